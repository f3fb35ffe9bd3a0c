"""Intervals and chances, against closed forms and brute force. Coverage is a stored study."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import peerkit as pk
from peerkit.counterfactuals import uncertainty
from peerkit.counterfactuals.link_terms import InterceptGaps


def draw_coefficients(fit, draws, rng):
    drawn = uncertainty.draw_coefficients(fit, draws, rng)
    return [pd.Series(params, fit.params.index) for params, _ in drawn]


def altered(fit, effects, errors):
    """The same fit with other peer effects, and independent errors for those alone."""
    new, names = copy.copy(fit), fit.peers.names
    new.params, new.cov = fit.params.copy(), fit.cov * 0
    new.params[names], new.cov.loc[names, names] = effects, np.diag(np.square(errors))
    new.centre = new.params
    return new


@pytest.fixture(scope="module")
def rings():
    """Twenty rings of six. Everyone has friends, so the multiplier is 1 / (1 - total effect)."""
    ring = sum(np.roll(np.eye(6), step, axis=1) for step in (1, 2))
    net = pk.Network.from_adjacency([ring] * 20, group="group")
    net = pk.simulate_outcome(net, pk.Mean(), 0.3, seed=1)
    return pk.fit("y ~ x1 + x2", net, pk.Mean(), fixed_effects="group")


def multiplier(fit, **options):
    return pk.counterfactual(fit, boost=1, mean_change=True, seed=1, **options)


@pytest.mark.parametrize("kind", ["quantiles", "conformity"])
def test_draws_give_back_the_fits_own_intervals(fitted, kind):
    fit = fitted(kind)
    drawn = pd.DataFrame(draw_coefficients(fit, 4000, np.random.default_rng(1)))
    ends = fit.conf_int(0.9)
    inside = (drawn.ge(ends["lower"]) & drawn.le(ends["upper"])).mean()
    np.testing.assert_allclose(inside, 0.9, atol=0.02)
    assert drawn[fit.peers.names].sum(axis=1).std() == pytest.approx(
        fit.totals().at["total", "std_error"], rel=0.06
    )


def test_the_multipliers_interval_is_that_of_the_effect_transformed(rings):
    fit = altered(rings, 0.3, [0.1])
    found = multiplier(fit, level=0.8, draws=299).iloc[0]
    expected = [0.3, *stats.t.interval(0.8, fit.df, 0.3, 0.1)]
    np.testing.assert_allclose(1 - 1 / found, expected, atol=0.03)  # 3 Monte Carlo errors


@pytest.mark.parametrize("kind", ["quantiles", "ces", "conformity", "group effects"])
def test_every_draw_backs_out_its_own_types(fitted, brute_force, kind):
    fit, types = fitted(kind), "updated" if kind == "group effects" else "fixed"
    inside = (fit.net.people["group"] == 7).to_numpy()
    person = np.flatnonzero(inside)[np.argmax(fit.net.degree[inside])]
    remove, worlds = np.arange(len(inside)) == person, []
    for params in draw_coefficients(fit, 3, np.random.default_rng(5)):
        other = copy.copy(fit)
        other.params, other.peers = params, pk.CES(params["rho"]) if kind == "ces" else fit.peers
        worlds.append(brute_force(other, 7, np.flatnonzero(remove[inside]), types=types))
    table = pk.counterfactual(fit, remove=remove, types=types, level=0.5, draws=3, seed=5)
    worlds.append(table["estimate"][inside])
    np.testing.assert_allclose(table["lower"][inside], np.min(worlds, axis=0), rtol=0, atol=1e-4)
    np.testing.assert_allclose(table["upper"][inside], np.max(worlds, axis=0), rtol=0, atol=1e-4)
    assert table["lower"][~inside].equals(table["upper"][~inside].rename("lower"))


def test_drawn_intercepts_vary_as_a_difference_of_two_means(fitted):
    sample, rng = fitted("mean").sample, np.random.default_rng(1)
    gaps = InterceptGaps(sample, np.zeros(len(sample.y), bool))
    errors = 2 * rng.standard_normal(len(sample.y))
    drawn = [gaps.of(errors, errors, noise) for noise in rng.standard_normal((100, len(errors)))]
    moves = drawn - gaps.of(errors, errors, None)
    counts = pd.crosstab(sample.net.group_numbers, sample.net.degree.to_numpy() > 0)
    expected = 4 * (1 / counts).sum(axis=1).to_numpy()[sample.net.group_numbers]
    assert (moves**2 / expected).mean() == pytest.approx(1, abs=0.1)


def test_draws_that_explode_open_only_the_end_they_run_to(rings):
    fit = altered(rings, 0.7, [0.4])
    drawn = np.sort([p["peer_mean"] for p in draw_coefficients(fit, 19, np.random.default_rng(1))])
    with pytest.warns(pk.PeerkitWarning, match="break Assumption 1.*may therefore be infinite"):
        table = multiplier(fit, level=0.9, draws=19)
    assert table.iloc[0].tolist() == pytest.approx([1 / 0.3, 1 / (1 - drawn[0]), np.inf])
    assert table.attrs["break_assumption_1"] == table.attrs["unsettled"] == (drawn >= 1).sum() > 0


def test_draws_that_explode_name_no_key_player_and_leave_ranks_open(rings):
    options = {"boost": 1, "among": "group == 0", "level": 0.6, "draws": 4, "seed": 1}
    with pytest.warns(pk.PeerkitWarning, match="reach no equilibrium"):
        table = pk.influence(altered(rings, 0.7, [1]), ranked=True, **options)
    assert 0 < table.attrs["unsettled"] < 4
    np.testing.assert_allclose(table["key_player"], 1 / 6)
    assert table[["lower", "upper"]].drop_duplicates().to_numpy().tolist() == [[0, 100]]


def test_draws_that_swing_open_both_ends(rings):
    with pytest.warns(pk.PeerkitWarning, match="reach no equilibrium"):
        table = multiplier(altered(rings, -0.8, [0.6]), level=0.9, draws=19)
    assert table.iloc[0].tolist() == pytest.approx([1 / 1.8, -np.inf, np.inf])


def test_draws_that_break_assumption_1_and_settle_are_used(rings):
    fit = pk.fit("y ~ x1 + x2", rings.net, pk.Quantiles(2), fixed_effects="group")
    fit = altered(fit, [-0.38, 0.6], [0.03, 0.03])
    totals = [p.iloc[:2].sum() for p in draw_coefficients(fit, 19, np.random.default_rng(1))]
    with pytest.warns(pk.PeerkitWarning, match=r"[1-9]\d* break Assumption 1.*only one\.$"):
        table = multiplier(fit, level=0.9, draws=19)
    np.testing.assert_allclose(1 - 1 / table.iloc[0], [0.22, min(totals), max(totals)], atol=1e-5)


@pytest.mark.parametrize("boost", [None, -2.0])
def test_chances_count_the_draws_that_each_person_tops(fitted, boost):
    fit, among = altered(fitted("quantiles"), [0.1, 0.1, 0.1], [0.1] * 3), "group < 6"
    table = pk.influence(fit, boost=boost, among=among, level=0.5, draws=8, seed=2)
    wins = pd.Series(0.0, table.index)
    for params in draw_coefficients(fit, 8, np.random.default_rng(2)):
        other = altered(fit, params[fit.peers.names].to_numpy(), [0] * 3)
        merit = pk.influence(other, boost=boost, among=among) / (boost or 1)
        wins[merit.groupby(fit.net.people["group"]).idxmax()] += 1 / 8
    assert table["estimate"].equals(pk.influence(fit, boost=boost, among=among))
    np.testing.assert_allclose(table["key_player"], wins)
    assert 0 < wins[wins > 0].min() < 1


def test_people_in_the_same_position_share_the_chance(rings):
    fit = altered(rings, 0.3, [0.05])
    table = pk.influence(fit, boost=1, among="group == 0", level=0.5, draws=5, seed=1)
    np.testing.assert_allclose(table["key_player"], 1 / 6)


def test_intervals_follow_the_outcomes_unit_and_ignore_its_origin(fitted):
    fit = fitted("quantiles")
    other = pk.fit("I(1000 * y + 7e4) ~ x1 + x2", fit.net, fit.peers)
    options = {"types": "updated", "among": "group == 0", "level": 0.6, "draws": 4, "seed": 1}
    first, second = (pk.influence(f, **options) for f in (fit, other))
    np.testing.assert_allclose(second / [1000, 1000, 1000, 1], first, atol=1e-5)
    ranks = pk.influence(fit, ranked=True, **options)
    assert ranks["key_player"].equals(first["key_player"])
    assert (ranks["lower"].min(), ranks["upper"].max()) == (0, 100)


def test_mean_changes_are_those_of_peoples_outcomes(fitted):
    fit = fitted("mean")
    people, options = fit.net.people, {"remove": "x2 == 4", "types": "updated"}
    change = pk.counterfactual(fit, **options) - people["y"]
    by_column = pk.counterfactual(fit, mean_change="x2", **options)
    expected = change.groupby(people["x2"]).mean()
    pd.testing.assert_series_equal(by_column, expected.rename("mean change"))
    overall = pk.counterfactual(fit, mean_change=True, **options)
    assert overall.to_dict() == {"everyone": pytest.approx(change.mean())}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"level": True}, "between 0 and 1"),
        ({"level": 0.95, "draws": 38}, "at least 39"),
        ({"level": 0.95, "draws": 10**9}, "at most"),
        ({"level": 0.9, "draws": 50.5}, "whole number"),
    ],
)
def test_bad_requests_are_named(fitted, options, message):
    for function in (pk.influence, pk.counterfactual):
        with pytest.raises(ValueError, match=message):
            function(fitted("mean"), **options)
