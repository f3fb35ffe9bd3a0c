import json

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from benchmarks import explanations
from benchmarks.explanations import DRAWS, EFFECTS, LINKS, SEED, WORLDS
from benchmarks.stored import FOLDER


def test_the_stored_study_is_complete_and_not_stale():
    about = json.loads((FOLDER / "explanations.json").read_text())
    stored = pd.read_csv(FOLDER / "explanations.csv")
    assert (about["seed"], about["failures"], set(stored["draws"])) == (SEED, 0, {DRAWS})
    assert len(stored.groupby(["links", "world", "effect"])) == np.prod(
        [len(LINKS), len(WORLDS), len(EFFECTS)]
    )

    world = "homophily and smoking scale"

    def one_world(rng):
        return explanations.draw(rng, worlds=[world])

    fresh = pk.monte_carlo(one_world, 1, seed=SEED, workers=1, progress=False).results.iloc[0]
    first = stored.loc[stored["world"] == world, "first_draw"]
    assert fresh.to_numpy(float) == pytest.approx(first.to_numpy(), abs=1e-5)


def test_each_flaw_has_the_size_that_the_book_gives():
    net = explanations.draw_links("stand-in", False, np.random.default_rng(1))

    def survey(world):
        return explanations.survey(net, world, 0.6, np.random.default_rng(2))

    noisy = survey("measurement error").people
    assert noisy["y"].corr(noisy["again"]) == pytest.approx(0.5, abs=0.03)
    kept = survey("unrecorded links").degree.sum() / net.degree.sum()
    assert kept == pytest.approx(0.7, abs=0.01)
    for world in ("floor", "smoking scale"):
        y = survey(world).people["y"]
        assert (y == y.min()).mean() == pytest.approx(0.6, abs=0.001)
