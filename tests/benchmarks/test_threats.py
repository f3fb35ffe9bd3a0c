import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.stored import FOLDER
from benchmarks.threats import remedies, verdicts
from benchmarks.threats.studies import SEED, STORED_DRAWS, STUDIES, run


def stored(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def recompute(name, designs):
    about = json.loads((FOLDER / f"{name}.json").read_text())
    assert (about["seed"], about["draws"], about["failures"]) == (SEED, STUDIES[name][3], 0)
    assert set(stored(name)["design"]) == set(STUDIES[name][1])
    fresh = run(name, designs, STORED_DRAWS, workers=1, progress=False).results.astype(float)
    for design in designs:
        first = pd.DataFrame(about["first_draws"][design])
        np.testing.assert_allclose(fresh.loc[design], first, rtol=1e-4, atol=1e-8, err_msg=design)


@pytest.mark.parametrize(
    ("name", "designs"),
    [
        (
            "stress-test",
            [
                "highest covariate",
                "floor of 65%",
                "homophily, with a placebo",
                "realistic, near",
                "1 network, shared shocks",
            ],
        ),
        ("incomplete", remedies.GAPS[::3]),
        ("predicted", remedies.SHOCKS[1:]),
    ],
)
def test_the_stored_studies_come_from_todays_code(name, designs):
    recompute(name, designs)


def test_so_does_the_draw_on_real_links(karnataka_dir, monkeypatch):
    monkeypatch.setenv("PEERKIT_DATA", str(karnataka_dir))
    recompute("stress-test", ["clean, Karnataka"])


def test_false_findings_seldom_survive_and_true_ones_usually_do():
    table = stored("stress-test")
    false = table[~table["true"] & ~table["design"].isin(list(verdicts.UNRECORDED))]
    assert false["survives"].max() <= 0.08
    assert table.loc[table["design"].str.startswith("clean"), "survives"].min() >= 0.85
    true = table[table["true"]]
    realistic = true[true["design"].str.startswith("realistic") & (true["finding"] == "ranks")]
    assert len(realistic) == 4 and realistic["survives"].mean() >= 0.70
    assert true["contradicted"].sum() <= 0.05 * true["found"].sum()
    # Only these threats have a check that can estimate the truth.
    cured = false[false["design"].str.contains("number of friends|highest covariate|skewed")]
    assert cured["contradicted"].sum() >= 0.85 * cured["found"].sum()
    assert table.groupby("design")["true"].agg(tuple).to_dict() == {
        name: design[1:] for name, design in verdicts.DESIGNS.items()
    }


def test_keeping_incomplete_friends_restores_coverage_when_gaps_are_random():
    coverage = stored("incomplete").set_index(["design", "method"])["coverage"]["at random"]
    assert coverage["keep"] >= 0.90 > coverage["drop"]
