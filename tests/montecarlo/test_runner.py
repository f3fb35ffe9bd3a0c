import json
import os
import pickle
import sqlite3
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import peerkit as pk
from peerkit.montecarlo.worker import Batched

run = partial(pk.monte_carlo, seed=1, workers=1, progress=False)


def sample_mean():
    """Workers cannot import a test module, so they get a function that pickles by value."""

    def draw(rng, n=4):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return {"mean": rng.normal(size=n).mean(), "threads": threads}

    return draw


def uniform(rng, scale=1):
    return scale * rng.random()


class Counter:
    """A draw that counts its calls, and is interrupted at one of them."""

    def __init__(self, stop=None, shift=0):
        self.calls, self.stop, self.shift = 0, stop, shift

    def __call__(self, rng):
        self.calls += 1
        if self.calls == self.stop:
            raise KeyboardInterrupt
        return rng.random() + self.shift


def test_streams_are_numpys_spawned_children():
    expected = [child.random() for child in np.random.default_rng(1).spawn(5)]
    assert run(uniform, 5).results["value"].tolist() == expected


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**70), st.integers(1, 9), st.integers(1, 5))
def test_a_draw_depends_on_neither_length_nor_batching(seed, draws, size):
    batched = Batched(lambda streams: [rng.random() for rng in streams], size)
    longer = run(uniform, 9, seed=seed).results
    assert run(batched, draws, seed=seed).results.equals(longer.head(draws))


def test_workers_give_identical_results_on_one_blas_thread():
    one, two = (run(sample_mean(), 12, settings={"n": [2, 9]}, workers=w) for w in (1, 2))
    pd.testing.assert_frame_equal(one.results, two.results, check_exact=True)
    assert (two.results.threads == 1).all()


def test_dask_gives_identical_results():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    draw = sample_mean()
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        there = run(draw, 8, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(there.results, run(draw, 8).results, check_exact=True)


def test_missing_dask_names_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"dask\[distributed\]"):
        run(uniform, 2, scheduler="unused")


def test_summary_matches_the_moments_of_a_uniform():
    table = run(uniform, 2000, settings={"scale": [1, 6]}).summary({"value": 0})
    for scale in (1, 6):
        row = table.loc[scale, "value"]
        assert row["bias"] == pytest.approx(scale / 2, abs=3 * row["mc_error"])
        assert row["mc_error"] == pytest.approx(scale / np.sqrt(12 * 2000), rel=0.05)
        assert row["mse"] == pytest.approx(scale**2 / 3, rel=0.06)


def test_settings_may_be_tuples_models_and_none():
    grid = {"beta": [(1, 2), (3, 4)], "peers": [pk.Mean(), pk.Quantiles(3)], "cap": [None, "five"]}
    study = run(lambda rng, beta, peers, cap: sum(beta) * len(peers.names), 2, settings=grid)
    table = study.summary({"value": 1})
    assert table["mean"].tolist() == [3, 3, 9, 9, 7, 7, 21, 21]
    assert table["bias"].tolist() == [2, 2, 8, 8, 6, 6, 20, 20]


def test_missing_values_are_counted_by_term():
    study = run(lambda rng: pd.Series({"a": 1.0, "b": np.nan, "c": np.inf}), 3)
    assert study.summary()["draws"].to_dict() == {"a": 3, "b": 0, "c": 3}
    with pytest.raises(ValueError, match="truth has 'd'"):
        study.summary({"d": 0})


@pytest.mark.parametrize("batched", [False, True])
def test_failures_and_warnings_are_pinned_on_their_draws(batched):
    def draw(rng):
        u = rng.random()
        if u < 0.2:
            raise np.linalg.LinAlgError("singular")
        if u > 0.8:
            warnings.warn("weak", stacklevel=1)
        return u

    u = run(uniform, 40).results["value"]
    function = Batched(lambda streams: [draw(rng) for rng in streams], 8) if batched else draw
    with pytest.warns(pk.PeerkitWarning, match=f"{(u < 0.2).sum()} of 40 draws failed"):
        study = run(function, 40)
    assert study.results["value"].equals(u[u >= 0.2])
    assert study.failures.to_dict() == dict.fromkeys(u.index[u < 0.2], "LinAlgError: singular")
    assert study.warnings.to_dict() == dict.fromkeys(u.index[u > 0.8], "weak")
    assert json.loads(json.dumps(study.about))["failures"] == (u < 0.2).sum()


def test_progress_is_shown(capsys):
    run(uniform, 7, progress="Label")
    assert "Label: 100%" in capsys.readouterr().err


def test_a_study_needs_no_processes_threads_or_sqlite():
    script = """
import sys, threading, time
del time.thread_time, threading.Thread.start
sys.modules["sqlite3"] = None
sys.stderr.isatty = lambda: True
import peerkit as pk
for workers in (None, 1, 2):
    print(*pk.monte_carlo(lambda rng: rng.random(), 3, seed=1, workers=workers).results["value"])
"""
    env = {**os.environ, "JOBLIB_MULTIPROCESSING": "0"}
    printed = subprocess.check_output(
        [sys.executable, "-Werror::RuntimeWarning", "-c", script], env=env
    )
    assert list(map(float, printed.split())) == 3 * run(uniform, 3).results["value"].tolist()


def test_a_study_pickled_by_the_first_release_opens():
    study = run(uniform, 3)
    stored = pickle.dumps(study, 0).replace(b"montecarlo.study", b"replication.study")
    assert b"peerkit.replication.study" in stored
    assert pickle.loads(stored).results.equals(study.results)


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path):
    path = tmp_path / "new folder" / "study.sqlite"
    with pytest.raises(KeyboardInterrupt):
        run(Counter(stop=7), 10, checkpoint=path)
    counter = Counter()
    study = run(counter, 10, checkpoint=path)
    assert (study.about["resumed"], counter.calls) == (6, 4 + 1)  # one stored draw is repeated
    assert study.results.equals(run(uniform, 10).results)
    for draws in (3, 15):
        assert run(Counter(), draws, checkpoint=path).results.equals(run(uniform, draws).results)


def test_a_process_that_dies_resumes_in_another(tmp_path):
    script = """
import os, sys, time
import peerkit as pk
def draw(rng):
    u = rng.random()
    if len(sys.argv) > 2 and "x" in {"x", "y", "z"}:
        time.sleep(0.4)
        if rng.bit_generator.seed_seq.spawn_key == (5,):
            os._exit(9)
    return u
study = pk.monte_carlo(draw, 8, seed=1, workers=1, checkpoint=sys.argv[1], progress=False)
print(study.about["resumed"], *study.results["value"])
"""
    command = [sys.executable, "-c", script, tmp_path / "study"]
    assert subprocess.run([*command, "die"]).returncode == 9
    resumed, *values = map(float, subprocess.check_output(command).split())
    assert 0 < resumed <= 5
    assert values == run(uniform, 8).results["value"].tolist()


def test_without_a_seed_the_checkpoints_seed_is_used(tmp_path):
    first = run(uniform, 2, seed=None, checkpoint=tmp_path / "study")
    again = run(uniform, 4, seed=None, checkpoint=tmp_path / "study")
    assert again.results.equals(run(uniform, 4, seed=first.about["seed"]).results)


def cell(level, helper_scale=1):
    """Run a notebook cell whose draws are all 0, so only the fingerprint can tell it apart."""
    space = {"__name__": "notebook"}
    exec(
        f"LEVEL = {level}\ndef helper(u): return u * {helper_scale}\n"
        "def draw(rng, scale): return any(helper(rng.random()) < LEVEL for _ in range(2))",
        space,
    )
    return space["draw"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, r"different seed \(1, not 2\)"),
        ({"settings": {"scale": [2]}}, "different set of settings"),
        ({"draw": cell(1e-8)}, "different function"),
        ({"draw": cell(1e-9, 2)}, "different function"),
    ],
)
def test_a_checkpoint_refuses_another_design(tmp_path, change, message):
    design = {"draws": 3, "settings": {"scale": [1]}, "checkpoint": tmp_path / "study"}
    run(cell(1e-9), **design)
    with pytest.raises(ValueError, match=message):
        run(**{"draw": cell(1e-9), **design, **change})
    assert run(cell(1e-9), **design).about["resumed"] == 3


def test_a_checkpoint_refuses_a_change_that_only_shows_in_the_results(tmp_path):
    run(Counter(), 3, checkpoint=tmp_path / "study")
    with pytest.raises(ValueError, match="another result for draw"):
        run(Counter(shift=0.01), 5, checkpoint=tmp_path / "study")


def test_our_own_draws_resume_after_their_code_changes_but_not_their_results(tmp_path):
    def release(body):
        space = {"__name__": "peerkit.replication.tables"}
        exec(f"def draws(streams): return [{body} for rng in streams]", space)
        return Batched(partial(space["draws"]), 2)

    # The first release stored the fingerprint of every function, its own included.
    run(uniform, 3, checkpoint=tmp_path / "study")
    assert run(release("rng.random() + 0"), 4, checkpoint=tmp_path / "study").about["resumed"] == 3
    with pytest.raises(ValueError, match="another result for draw"):
        run(release("rng.random() + 0.01"), 4, checkpoint=tmp_path / "study")


def test_a_checkpoint_refuses_another_format_version(tmp_path, monkeypatch):
    run(uniform, 1, checkpoint=tmp_path / "study")
    monkeypatch.setattr("peerkit.montecarlo.checkpoint.VERSION", 2)
    with pytest.raises(ValueError, match="different format version"):
        run(uniform, 1, checkpoint=tmp_path / "study")


def test_a_checkpoint_that_cannot_be_opened_is_named(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "study"):
        with pytest.raises((OSError, ValueError), match=f"open the checkpoint .*{path.name}:"):
            run(uniform, 1, checkpoint=path)


def test_a_checkpoint_on_a_full_disk_is_named_and_keeps_its_draws(tmp_path):
    resource, path = pytest.importorskip("resource"), tmp_path / "study"
    run(uniform, 3, checkpoint=path)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(ValueError, match=r"Cannot write the checkpoint .*study:"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size, usual[1]))
            run(uniform, 300, checkpoint=path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    resumed = run(uniform, 300, checkpoint=path)
    assert resumed.about["resumed"] >= 3
    assert resumed.results.equals(run(uniform, 300).results)


def test_other_files_are_left_alone(tmp_path):
    text, database = tmp_path / "results.csv", tmp_path / "survey.db"
    text.write_text("id,y\n1,2\n" * 30)
    connection = sqlite3.connect(database)
    connection.execute("CREATE TABLE people (id)")
    connection.close()
    for path in (text, database):
        before = path.read_bytes()
        with pytest.raises(ValueError, match="not a peerkit checkpoint"):
            run(uniform, 1, checkpoint=path)
        assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"draw": 3}, TypeError, "draw must be a function"),
        ({"draws": 0}, ValueError, "draws must be at least 1"),
        ({"draws": 1e3}, TypeError, "draws must be a whole number"),
        ({"draws": 10**9}, ValueError, "at most 1,000,000"),
        ({"settings": {"scale": range(10**12)}, "draws": 1000}, ValueError, "10,000,000 draws"),
        ({"settings": dict.fromkeys("abcd", range(100))}, ValueError, "'d'.* 10,000,000 draws"),
        ({"workers": 10**6}, ValueError, "workers must be from 1 to 1,024"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"settings": [1]}, TypeError, "settings must be a dict"),
        ({"settings": {"scale": 2}}, TypeError, "needs a list of values"),
        ({"settings": {"scale": [[1], [2]]}}, TypeError, "tuples"),
        ({"settings": {"scale": [1, 1]}}, ValueError, "all different"),
        ({"settings": {"draw": [1]}}, ValueError, "another name"),
        ({"settings": {"size": [1]}}, ValueError, "Every draw failed.*'size'"),
        ({"draw": lambda rng: None}, ValueError, "of type NoneType"),
        ({"draw": lambda rng: {"a": "1"}}, ValueError, "'a' is of type str"),
        ({"draw": lambda rng: {}}, ValueError, "no numbers"),
        ({"draw": lambda rng: pd.Series([1, 2], ["a", "a"])}, ValueError, "'a' twice"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        run(**{"draw": uniform, "draws": 2, **change})
