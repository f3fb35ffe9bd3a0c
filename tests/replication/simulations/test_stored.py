"""The stored full run is complete, and is what today's code produces."""

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from peerkit.replication.published import published
from peerkit.replication.simulations.cells import score
from peerkit.replication.simulations.experiments import EXPERIMENTS, SEED, TABLES
from peerkit.replication.simulations.report import by_difficulty, scoreboard
from peerkit.replication.simulations.run import stored_cells, stored_draws, stored_run
from peerkit.replication.simulations.six_processes import DGPS
from peerkit.replication.simulations.verdict import easy, judge

STALE = "The stored simulations are stale. Run `make simulations`."


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.name)
def test_stored_draws_are_not_stale(experiment):
    table = next(iter(experiment.tables))
    stored = stored_run(table)["parts"]
    parts = experiment.parts(SEED, experiment.paper_draws)
    assert list(stored) == list(parts)
    for part, arguments in parts.items():
        assert (stored[part]["seed"], stored[part]["draws"]) == (SEED, arguments["draws"])
        first = {name: values[:1] for name, values in arguments.get("settings", {}).items()}
        arguments |= {"draws": 1 if experiment.fixed_networks else 2, "settings": first}
        again = pk.monte_carlo(**arguments, workers=1, progress=False).results
        assert again.iloc[0].to_dict() == pytest.approx(stored[part]["first_draw"], abs=1e-4), STALE
        if not experiment.fixed_networks:
            assert np.allclose(again, stored_draws(table).head(2), atol=1e-4), STALE


@pytest.mark.parametrize("table", TABLES)
def test_every_printed_cell_has_the_rules_verdict(table):
    for _, cells in stored_cells(table).groupby("design"):
        printed = published(table).rename(columns={"value": "printed"})
        assert cells[printed.columns].reset_index(drop=True).equals(printed)
        assert judge(cells, TABLES[table].paper_draws)["agrees"].equals(cells["agrees"])


@pytest.mark.parametrize("table", ["4.2", "4.3", "C.4", "C.5"])
def test_summaries_are_those_of_the_stored_draws(table):
    again = score(table, {"scripts": stored_draws(table)})
    pd.testing.assert_frame_equal(again, stored_cells(table), atol=1e-5)


def test_cells_summarise_the_right_draws():
    draws = stored_draws("4.3")
    estimates = stored_cells("4.3").set_index(["dgp", "term", "statistic"])["ours"]
    assert estimates["E", "rho", "sd"] == pytest.approx(draws["E/ces/rho"].std(), abs=1e-5)
    tests = stored_cells("4.2").set_index(["dgp", "test", "level"]).loc["A", "3 vs 4", 0.1]
    assert tests["ours"] == pytest.approx((draws["A/paper/3 vs 4"] < 0.1).mean())
    assert tests["exact_variant"] == pytest.approx((draws["A/exact/3 vs 4"] < 0.1).mean())


@pytest.mark.parametrize("table", ["4.3", "C.5"])
def test_the_easy_means_are_those_printed_at_their_true_value(table):
    cells = stored_cells(table)
    truth = [*(effect for dgp in "ABCDE" for effect in DGPS[dgp][1]), 0.55, 1, 0.55]
    assert cells.loc[easy(cells), "printed"].tolist() == pytest.approx(truth, abs=0.0025)


def test_the_easy_cells_are_counted_as_the_paper_prints_them():
    # Tables 4.2 and C.4 print 1.000 twelve and thirteen times; 4.3 and C.5 have 23 true means.
    assert by_difficulty()["cells"].to_dict() == {"easy to match": 71, "informative": 169}


def test_95_percent_of_the_scripted_tables_agree_with_the_paper():
    cells = pd.concat(map(stored_cells, ["4.2", "4.3", "C.4", "C.5"]))
    assert cells["agrees"].mean() >= 0.95


def test_a_spread_between_samples_that_was_not_measured_is_not_counted_as_zero():
    board = scoreboard()
    closest = board.index.get_level_values("design") == "closest"
    assert board["differs (sample)"].notna().tolist() == closest.tolist()
    assert (board.drop(columns="cells").sum(axis=1) == board["cells"]).all()
