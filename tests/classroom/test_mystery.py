"""Personal schools and the secret."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peerkit as pk
from classroom.handouts import new_secret, read_secret
from classroom.masters import ROOT
from classroom.mystery import PATTERNS, draw_school
from classroom.traps import TRAPS


def test_a_school_depends_on_the_secret_the_assignment_and_the_student():
    keys = [("s", "4", "ada"), ("t", "4", "ada"), ("s", "5", "ada"), ("s", "4", "bo")]
    schools = [draw_school(*key, list(PATTERNS)) for key in keys]
    assert draw_school(*keys[0], list(PATTERNS)) == schools[0]
    assert len({school.truth["total"] for school in schools}) == 4
    for name in ("pupils.csv", "friends.csv"):
        assert len({school.files[name] for school in schools}) == 4


@pytest.mark.parametrize("pattern", PATTERNS)
@settings(max_examples=1)
@given(student=st.text(min_size=1))
def test_the_data_follow_the_recorded_truth(pattern, student):
    """Among pupils with four friends, the truth should leave only the error, of variance 1."""
    school = draw_school("secret", "4", student, [pattern])
    pupils, links = (pd.read_csv(io.StringIO(text)) for text in school.files.values())
    pupils = pupils.set_index("pupil")
    named = links.join(pupils, on="friend").groupby("pupil").filter(lambda rows: len(rows) == 4)
    ordered = named.sort_values(["pupil", "score"])["score"].to_numpy().reshape(-1, 4)
    context = named.groupby("pupil")[["entry", "books"]].mean()
    own = pupils.loc[context.index]
    controls = np.c_[own[["entry", "books"]], context, pd.get_dummies(own["room"])].astype(float)

    def variance(ranks):
        _, (squares,), rank, _ = np.linalg.lstsq(controls, own["score"] - ordered @ ranks)
        return squares / (len(own) - rank)

    assert 0.7 < variance(school.truth["ranks"]) < 1.3
    rivals = {name: variance(school.truth["total"] * np.array(s)) for name, s in PATTERNS.items()}
    assert min(rivals, key=rivals.get) == school.truth["pattern"] == pattern


@pytest.mark.parametrize(
    ("assignment", "student", "fingerprint"),
    [
        ("4-mystery-school", "zoë.b", "2752becfc064ecfe"),
        ("5-key-players", "ada", "518cc6c1f84bf0bf"),
    ],
)
def test_schools_that_were_handed_out_are_drawn_again(assignment, student, fingerprint):
    """Commit 9a2fcbb wrote these fingerprints into its handouts."""
    patterns = list(PATTERNS)[: 5 if assignment.startswith("4") else 4]
    assert draw_school("5eed" * 16, assignment, student, patterns).fingerprint == fingerprint


@pytest.mark.parametrize(
    ("trap", "fingerprint"),
    [
        ("none", "2a7bfa139197141b"),
        ("degree", "bc228775000ae9c5"),
        ("context", "6116c62d32ade5c4"),
        ("floor", "300a8087d041d3b4"),
    ],
)
def test_todays_stress_test_solves_the_handouts_of_the_second_release(trap, fingerprint):
    """Commit 9cf99d5 drew these schools, and judged them clear by its own stress test."""
    school = draw_school("0ld5ecret", "4", f"{trap}0", list(PATTERNS), [trap], fingerprint)
    assert school.fingerprint == fingerprint
    pupils, links, survey = (pd.read_csv(io.StringIO(text)) for text in school.files.values())
    ends = {"source": "pupil", "target": "friend"}
    net = pk.Network(pupils.merge(survey), links, id="pupil", group="room", **ends)
    result = pk.stress_test(pk.fit("effort ~ entry + books", net, pk.Quantiles(4)))
    assert result.ranks == school.truth["verdict"]
    if trap in ("degree", "context"):
        assert result.failed["ranks"][0] == result.contradicted["ranks"][0] == TRAPS[trap]


@pytest.mark.parametrize("trap", TRAPS)
def test_a_trap_makes_a_false_finding_that_only_its_own_remedy_removes(trap, monkeypatch):
    school = draw_school("secret", "4", trap, ["average"], [trap])
    pupils, links, survey = (pd.read_csv(io.StringIO(text)) for text in school.files.values())
    net = pk.Network(
        pupils.merge(survey), links, id="pupil", group="room", source="pupil", target="friend"
    )

    def fit(more="", **options):
        return pk.fit(f"effort ~ entry + books {more}", net, pk.Quantiles(4), **options)

    fits = {
        "first": fit(),
        "degree": fit("+ degree"),
        "context": fit(contextual_model=pk.Quantiles(2)),
    }
    pvalues = {
        name: pk.linear_in_means_test(f, draws=300, seed=9).pvalue for name, f in fits.items()
    }
    cures = [name for name, p in pvalues.items() if p > 0.05]
    assert "first" not in cures and (trap == "floor" or cures == [trap] * (trap in fits))
    assert ((survey["effort"] == 0).mean() > 0.2) == (trap == "floor")
    assert pk.stress_test(fits["first"], seed=9).ranks == school.truth["verdict"]

    monkeypatch.setattr(pk, "stress_test", None)  # a handout is found again without it
    assert draw_school("secret", "4", trap, ["average"], [trap], school.fingerprint) == school


def test_a_secret_is_private_random_and_never_replaced(tmp_path, monkeypatch):
    first, second = tmp_path / "course" / "a", tmp_path / "b"
    new_secret(first), new_secret(second)
    secret = read_secret(str(first))
    assert secret != read_secret(str(second)) and first.stat().st_mode & 0o077 == 0
    with pytest.raises(ValueError, match="exists"):
        new_secret(first)
    with pytest.raises(ValueError, match="never published"):
        new_secret(ROOT / "secret.txt")
    monkeypatch.setattr("sys.stdin", io.StringIO(first.read_text()))
    assert read_secret("-") == secret
    second.write_text("econ101")
    with pytest.raises(ValueError, match="not a secret made by"):
        read_secret(str(second))
