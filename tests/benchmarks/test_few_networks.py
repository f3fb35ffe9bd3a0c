import pytest

import peerkit as pk
from benchmarks.few_networks import DRAWS, SEED, draw


def stored(measure):
    table = pk.stored_results("studies/few-networks.csv")
    assert set(table["draws"]) == {DRAWS}
    return table[table["measure"] == measure].pivot_table("value", ["links", "networks"], "of")


def test_the_stored_study_comes_from_todays_code():
    about = pk.stored_results("studies/few-networks.json")
    fresh = pk.monte_carlo(
        lambda rng: draw(rng, [("near", 1)]), 1, seed=SEED, workers=1, progress=False
    )
    assert (about["seed"], about["failures"]) == (SEED, 0)
    assert fresh.results.iloc[0].to_dict() == pytest.approx(about["first_draw"], abs=1e-5)
