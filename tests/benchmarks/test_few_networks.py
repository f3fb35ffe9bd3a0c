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


def test_intervals_cover_in_every_design_at_a_modest_cost_in_width():
    coverage, width = stored("coverage"), stored("width")
    assert coverage[["network", "no effect"]].stack().between(0.91, 0.98).all()
    assert coverage["usual"].min() < 0.85
    ratio = width["network"] / width["usual"]
    assert ratio.drop(("near", 1)).max() < 1.5 < ratio["near", 1] < 1.7  # the one miss


def test_tests_keep_their_size_over_the_designs_and_the_effective_f_nearly_does():
    size = stored("size").mean()
    assert size.drop("effective F").between(0.03, 0.08).all()
    assert size["effective F"] < 0.10  # the aim was 0.08
    assert stored("called strong").max().item() < 0.05
