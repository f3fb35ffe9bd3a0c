"""From raw files, or from nothing, to the tables; and the run stored in data/."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from peerkit.cli import addhealth, main
from peerkit.replication.addhealth import tables
from peerkit.replication.addhealth.codebook import COVARIATES, OUTCOMES, SELF_ESTEEM
from peerkit.replication.addhealth.estimates import CELL, Analysis, paper_fit
from peerkit.replication.addhealth.log import Log
from peerkit.replication.addhealth.sample import build_sample
from peerkit.replication.addhealth.survey import read_survey
from peerkit.replication.addhealth.synthetic import true_effects
from peerkit.replication.published import data_folder, published

STORED = data_folder() / "addhealth"


def replicate(*options):
    return main(["replicate", "addhealth", "--draws", "20", *map(str, options)])


@pytest.fixture(scope="module")
def raw(questionnaires, save, random_students):
    return save(*questionnaires(random_students([20, 25] + [80] * 20, seed=1, gaps=0.005)))


@pytest.fixture(scope="module")
def output(raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    assert replicate("--data", raw, "--outcomes", "smoking", "--output", folder) == 0
    return folder


@pytest.mark.parametrize("number", tables.TITLES)
def test_transport_files_fill_every_cell_beside_the_published_one(output, number):
    table = pd.read_csv(output / f"table-{number}.csv")
    paper = published(number).query("outcome == 'smoking'")
    assert table["value"].notna().all()
    assert table["published"].dropna().tolist() == paper["value"].tolist()
    assert "Smoking & supplied data &" in (output / f"table-{number}.tex").read_text()


def test_the_tables_match_two_stage_least_squares_written_out(raw, output):
    net, _ = build_sample(read_survey(raw), "smoking")
    people, a = net.people, net.adjacency.toarray()
    g, x = a / np.maximum(a.sum(axis=1, keepdims=True), 1), people[list(COVARIATES)].to_numpy()
    y, social = people["smoking"].to_numpy(), a.any(axis=1)
    dummies = pd.get_dummies(people["school"] + social.astype(str)).to_numpy(float)
    controls = np.column_stack([x, g @ x, people[["matched", "unmatched"]], dummies])
    z = np.column_stack([g @ g @ x, controls])
    mean = np.linalg.lstsq(np.column_stack([z @ np.linalg.lstsq(z, g @ y)[0], controls]), y)[0][0]
    levels = [np.quantile(y[row > 0] if row.any() else 0, [0, 1 / 3, 2 / 3, 1]) for row in a]
    ols = np.linalg.lstsq(np.column_stack([levels, controls]), y)[0][:4]

    def cells(number, query):
        return pd.read_csv(output / f"table-{number}.csv").query(query)["value"].to_numpy()

    assert cells("5.1", "model == 'mean' and statistic == 'estimate'") == pytest.approx(
        mean, abs=1e-6
    )
    assert cells("D.3", "model == 'ols' and statistic == 'estimate'") == pytest.approx(
        ols, abs=1e-6
    )
    assert cells("D.1", "term == 'students'") == len(y)
    assert (
        cells("D.3", "model == 'iv' and term != 'hausman'")
        == cells("D.2", "model == 'not_isolated'")
    ).all()


def test_no_file_names_a_student_unless_asked(output):
    names = {path.name for path in output.iterdir() if not path.name.startswith("table")}
    assert names == {"figure-5.1.png", "log.txt", "results.csv", "run.json"}
    for path in output.glob("*.[ctj]*"):
        assert not re.search(r"(?<![\d.])1000\d{4}", path.read_text())
    assert "students dropped, missing the outcome" in (output / "log.txt").read_text()


def test_every_synthetic_file_says_so_and_people_are_saved_on_request(tmp_path):
    size = ["--schools", 20, "--students", 1200, "--outcomes", "drinking"]
    assert (
        replicate(
            "--synthetic",
            *size,
            "--save-ranks",
            "--save-samples",
            "--stress-test",
            "--output",
            tmp_path,
        )
        == 0
    )
    for path in tmp_path.iterdir():
        assert path.name.startswith("synthetic-")
        assert path.suffix == ".png" or "synthetic" in path.read_text().lower()

    files = [tmp_path / f"synthetic-{kind}-drinking.csv" for kind in ("students", "links")]
    net = pk.read_network(*files, id="student", group="school")
    small = net.people.groupby("school")["student"].transform("size") < 50
    expected = pk.influence(paper_fit(net, "drinking", pk.Mean()), among=small, ranked=True)
    ranks = pd.read_csv(tmp_path / "synthetic-ranks.csv")
    np.testing.assert_allclose(ranks["mean"], expected, atol=0.01)

    stress = pk.stress_test(paper_fit(net, "drinking", pk.Quantiles(4)), seed=2026, progress=False)
    checks = pd.read_csv(tmp_path / "synthetic-stress-test.csv", index_col="check")
    assert checks.index.tolist() == stress.table.index.tolist()
    assert {*zip(checks["total_verdict"], checks["ranks_verdict"], strict=True)} == {
        (stress.total, stress.ranks)
    }
    np.testing.assert_allclose(checks["estimate"], stress.table["estimate"], atol=1e-4)
    assert "Surviving is not proof" in (tmp_path / "synthetic-log.txt").read_text()
    assert "--stress-test" in json.loads((tmp_path / "synthetic-run.json").read_text())["command"]
    assert (tmp_path / "synthetic-stress-test-drinking.png").exists()


def test_the_commands_choices_are_the_codebooks():
    assert (tuple(OUTCOMES), tuple(SELF_ESTEEM)) == (addhealth.OUTCOMES, addhealth.SELF_ESTEEM)


def test_steps_that_fail_are_logged_and_the_rest_is_written(tmp_path, capsys):
    size = ["--schools", 1, "--students", 60, "--outcomes", "gpa"]
    assert replicate("--synthetic", *size, "--stress-test", "--output", tmp_path) == 1
    assert "failed, and their cells are blank" in capsys.readouterr().err
    assert "gpa, mean FAILED" in (tmp_path / "synthetic-log.txt").read_text()
    assert "gpa, stress test FAILED" in (tmp_path / "synthetic-log.txt").read_text()
    assert pd.read_csv(tmp_path / "synthetic-table-5.1.csv")["value"].isna().all()
    assert (tmp_path / "synthetic-figure-5.1.png").exists()


def test_a_run_that_is_interrupted_before_any_result_leaves_the_earlier_log(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Analysis, "figures", interrupt)
    (tmp_path / "synthetic-log.txt").write_text("earlier")
    options = ["--synthetic", "--schools", "2", "--outcomes", "gpa", "--output", str(tmp_path)]
    assert main(["replicate", "addhealth", *options]) == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_ranks_past_assumption_1_are_flagged_in_the_log(tmp_path):
    net = pk.simulate_schools([12] + [60] * 19, outcomes="gpa", seed=1)
    fit = paper_fit(net, "gpa", pk.Quantiles(4), method="ols")
    fit.params.iloc[:4] = [-0.2, 0.4, 0.4, 0.1]
    lines = []
    log = Log(tmp_path / "log.txt", lines.append)
    ranks = Analysis(net, "gpa", 20, 1, log, {"quantiles": fit}).ranks()
    assert ranks["quantiles"].max() == 100
    assert re.search("Assumption 1 fails.*sum to 1.1", lines[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--data", "."], "no Inschool.xpt"),
        (["--data", ".", "--schools", 5], "--schools goes with --synthetic"),
        (["--synthetic", "--unknown-codes", "blank"], "--unknown-codes goes with --data"),
        (["--synthetic", "--draws", 5], "at least 20"),
        (["--synthetic", "--draws", 10**9], "at most 1,000,000"),
        (["--synthetic", "--noise", -1], "noise is a standard deviation"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(
    options, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert replicate(*options) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_without_noise_the_papers_estimator_returns_the_published_coefficients():
    net = pk.simulate_schools([60] * 20, outcomes="gpa", noise=0, seed=1)
    fit = paper_fit(net, "gpa", pk.Quantiles(4))
    np.testing.assert_allclose(fit.peer_effects, [0.071, 0.147, 0.637, -0.122], atol=1e-6)


def test_the_stored_run_is_complete_and_matches_a_fresh_fit(full):
    record = json.loads((STORED / "synthetic-run.json").read_text())
    assert (record["seed"], record["draws"], record["failed"]) == (2026, 1000, [])
    results = pd.read_csv(STORED / "synthetic-results.csv")
    assert list(results["outcome"].unique()) == list(OUTCOMES)
    stored = results.set_index(CELL)["value"].sort_index()
    fresh = paper_fit(full, "smoking", pk.Quantiles(4), method="ols").peer_effects
    np.testing.assert_allclose(
        stored["smoking", "ols", :, "estimate"][fresh.index], fresh, atol=1e-6
    )

    covering = sum(
        stored[outcome, "quantiles", term, "lower"]
        <= true
        <= stored[outcome, "quantiles", term, "upper"]
        for outcome in OUTCOMES
        for term, true in true_effects(outcome).items()
    )
    summary = tables.recovery_summary(results)
    assert summary.loc["2SLS, bootstrap", ["intervals", "covering"]].tolist() == [44, covering]
