import json

import numpy as np
import pandas as pd
import pytest

from peerkit.cli import main
from peerkit.replication.simulations import TABLE_NUMBERS, six_processes
from peerkit.replication.simulations.experiments import TABLES
from peerkit.replication.simulations.report import write_report
from peerkit.replication.simulations.run import stored_cells, stored_run


def replicate(folder, *options):
    fixed = ["--workers", "1", "--quiet", "--output", str(folder)]
    return main(["replicate", "simulations", *fixed, *options])


def test_a_table_is_written_resumed_and_extended(tmp_path, capsys):
    assert replicate(tmp_path, "--table", "c.2", "--draws", "3", "--seed", "5") == 0
    assert "Failed draws: 0" in capsys.readouterr().out
    assert replicate(tmp_path, "--table", "C.2", "--draws", "6", "--seed", "5") == 0
    run = stored_run("C.2", tmp_path)
    assert run["command"] == "peerkit replicate simulations --table C.2 --draws 6 --seed 5"
    assert run["parts"]["stated"]["resumed"] == 3

    design = TABLES["C.2"].designs("closest", seed=5)[1]
    errors = pd.DataFrame(design.errors(np.random.default_rng(5).spawn(6)))["ranks/ols/5/peer_2of2"]
    cell = stored_cells("C.2", tmp_path).query(
        "design == 'closest' and method == 'ols' and term == 'peer_2of2' and networks == 5"
    )
    expected = [errors.mean(), (errors**2).mean()]
    assert cell.query("gamma == 1")["ours"].tolist() == pytest.approx(expected, abs=1e-5)

    latex = (tmp_path / "table-C.2.tex").read_text("utf-8")
    assert latex.count(r"\begin{tabular}") == 3
    assert f"& {errors.mean():z.3f} &" in latex
    report = (tmp_path / "report.md").read_text("utf-8")
    assert report.split("## Table C.2")[1].count("\n| ") == 96 + 2
    assert "since resuming" in report


def test_failed_draws_are_reported_and_two_tables_come_together(tmp_path, monkeypatch, capsys):
    real = stored_run("4.2")["parts"]["scripts"]["first_draw"]

    def draw(rng, contextual):
        if rng.bit_generator.seed_seq.spawn_key == (1,):
            raise ValueError("no equilibrium")
        return real

    monkeypatch.setattr(six_processes, "draw", draw)
    assert replicate(tmp_path, "--table", "4.3", "--draws", "4") == 0
    output = capsys.readouterr()
    assert "Failed draws: 1" in output.out
    assert "1 of 4 draws failed" in output.err
    errors = stored_run("4.3", tmp_path)["parts"]["scripts"]["errors"]
    assert errors == {"ValueError: no equilibrium": 1}
    assert set(stored_cells("4.2", tmp_path)["draws"]) == {3}
    report = (tmp_path / "report.md").read_text("utf-8")
    assert "| easy to match | 35 |" in report
    assert report.count("| not measured |") == 2


def test_the_options_offer_every_table():
    assert list(TABLE_NUMBERS) == list(TABLES)


def test_a_folder_without_the_centred_design_is_still_reported(tmp_path):
    cells = stored_cells("C.2").query("design != 'centred'")
    cells.to_csv(tmp_path / "table-C.2.csv", index=False)
    run = stored_run("C.2")
    del run["parts"]["centred"]
    (tmp_path / "run-C.2.json").write_text(json.dumps(run))
    write_report(tmp_path)
    report = (tmp_path / "report.md").read_text("utf-8")
    assert "verdict, closest" in report
    assert "centred" not in report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--draws", "1"], "at least 2"),
        (["--draws", "1000000000"], "at most 1,000,000"),
        (["--workers", "1000000"], "workers must be from 1 to 1,024"),
        (["--seed", "-1"], "seed must be at least 0"),
        (["--workers", "0"], "workers must be at least 1"),
    ],
)
def test_bad_options_get_one_message_and_write_nothing(tmp_path, capsys, options, message):
    assert replicate(tmp_path, *options) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_unknown_table_lists_the_known_ones(tmp_path, capsys):
    with pytest.raises(SystemExit):
        replicate(tmp_path, "--table", "5.1")
    assert "C.5" in capsys.readouterr().err


def test_results_of_another_version_are_refused(tmp_path):
    (tmp_path / "run-4.1.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(ValueError, match="another version"):
        stored_cells("4.1", tmp_path)
