import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from scipy.stats import f

import peerkit as pk
from benchmarks.realistic import realistic
from benchmarks.threats import designs, verdicts
from peerkit.estimation.sample import Sample
from peerkit.inference.stress import controls, strangers
from peerkit.inference.stress.checks import Checks
from peerkit.inference.stress.evidence import Evidence, Nested, Size
from peerkit.inference.stress.strangers import Strangers

FORMULA, PEERS = "y ~ x1 + x2", pk.Quantiles(3)


@pytest.fixture(scope="module")
def net():
    rng = np.random.default_rng(0)
    links = pk.simulate_network(30, 40, max_friends=4, seed=rng)
    net = pk.simulate_outcome(links, PEERS, [0, 0.2, 0.4], noise=0.3, seed=rng)
    n, people = len(net), net.people
    return net.assign(
        noise=rng.normal(size=n),
        grade=rng.integers(3, size=n),
        district=people["group"] // 2,
        gappy=people["x2"].mask(rng.random(n) < 0.05),
        alike=pk.equilibrium(net, pk.Mean(), 0.7, people["x1"] + rng.normal(size=n)),
    )


@pytest.fixture(scope="module")
def fit(net):
    return pk.fit(FORMULA, net, PEERS)


@pytest.fixture(scope="module")
def result(fit):
    return pk.stress_test(fit)


def test_a_true_finding_survives_and_the_report_says_that_this_is_no_proof(result):
    assert (result.total, result.ranks) == ("survives", "survives")
    report = " ".join(repr(result).split())
    assert "Surviving is not proof. Sorting on unobserved traits" in report
    assert "Skipped placebo" in report
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("design", "finding", "check"),
    [
        ("number of friends", "ranks", "number of friends"),
        ("highest covariate, true total", "ranks", "friends' covariates"),
        ("floor of 5%", "ranks", "outcome's scale"),
        ("skewed scale", "ranks", "outcome's scale"),
        ("complete classes", "total", "friends' covariates"),
    ],
)
@pytest.mark.filterwarnings("ignore:Nobody has friends of friends")
def test_a_false_finding_is_fragile_and_the_check_is_named(design, finding, check):
    data, true_total, _ = verdicts.DESIGNS[design]
    result = pk.stress_test(pk.fit(FORMULA, data(np.random.default_rng(0)), PEERS))
    assert getattr(result, finding) == "fragile"
    assert check in result.failed[finding]
    assert f'"{check}"' in " ".join(repr(result).split())
    assert (result.total == "survives") == true_total
    # A floor, or a complete class, leaves no estimate that could collapse.
    refuted = "floor" not in design and "complete" not in design
    assert (check in result.contradicted[finding]) == refuted
    assert f"fragile ({'contradicted' if refuted else 'inconclusive'})" in repr(result)


def test_weak_instruments_are_blamed_for_most_of_their_false_totals():
    data, rng = verdicts.DESIGNS["weak instruments, shared shocks"][0], np.random.default_rng(0)
    results = [pk.stress_test(pk.fit(FORMULA, data(rng), PEERS)) for _ in range(5)]
    assert sum(result.failed["total"][:1] == ["weak instruments"] for result in results) >= 3


def test_what_the_fit_does_not_show_is_not_found(net):
    result = pk.stress_test(pk.fit("noise ~ x1 + x2", net, PEERS), placebo="alike")
    assert (result.total, result.ranks) == ("not found", "not found")
    assert result.failed == {"total": [], "ranks": []}


def text(result):
    return " ".join(repr(result).split())


def test_a_true_finding_that_the_checks_cannot_confirm_is_inconclusive():
    nets = (realistic("near", 50, *designs.RISING, strength=0.5, seed=seed) for seed in range(5))
    results = [pk.stress_test(pk.fit(FORMULA, net, PEERS)) for net in nets]
    unproven = [r for r in results if r.ranks == "fragile" and not r.contradicted["ranks"]]
    assert len(unproven) >= 2
    assert "many false findings end this way too" in text(unproven[0])


def test_the_multiple_of_the_fitted_pattern_is_that_of_linearmodels(net):
    context = pd.DataFrame({f"g{name}": designs.friends(net, name) for name in ("x1", "x2")})
    x = net.people[["x1", "x2"]].join(context)
    z = pd.concat([PEERS.transform(net, x[name]).add_suffix(name) for name in x], axis=1)
    checks = Checks(pk.fit(FORMULA, net, PEERS, instruments=z, fixed_effects=None), 0)
    checks.as_fitted(Evidence())
    y, terms = net.people["y"], (pk.Mean() + PEERS).transform(net, "y")
    pattern = IV2SLS(y, x.assign(one=1), terms, z).fit().params[PEERS.names]
    terms = terms[["peer_mean"]].assign(pattern=terms[PEERS.names] @ pattern)
    options = {"cov_type": "clustered", "clusters": net.people["group"], "debiased": True}
    theirs = IV2SLS(y, x.assign(one=1), terms, z).fit(**options)
    assert checks.fitted_ranks.value == pytest.approx(1)
    assert checks.fitted_ranks.std_error == pytest.approx(theirs.std_errors["pattern"])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("value", "noise", "collapses"),
    [(0.4, 0.05, True), (0.6, 0.05, False), (0.4, 0.3, False), (-1, 0.3, True), (3, 0.05, False)],
)
def test_a_collapse_is_large_and_significant_by_the_paired_test(sign, value, noise, collapses):
    shared, own = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 2)))[0].T
    # Both have a standard error near one, but nearly all of it is common to the two.
    fitted, checked = Size(sign, 1, shared), shared + noise * own
    assert Size(sign * value, np.hypot(1, noise), checked).collapses_from(fitted) == collapses


def test_a_total_that_changes_sign_fails_although_both_tests_support_it(net):
    extra = net.people["alpha"] - 3 * net.degree
    flipped = net.assign(y=pk.equilibrium(net, pk.Mean(), 0.3, extra))
    options = {"fixed_effects": None, "instruments": pk.Instruments(3, 2)}
    result = pk.stress_test(pk.fit(FORMULA, flipped, pk.Sum(), **options))
    row = result.table.loc["number of friends"]
    assert result.table.at["as fitted", "estimate"] < 0 < row["estimate"]
    assert max(row["total_wald"], row["total_ar"]) < 0.01
    assert (row["total"], row["note"]) == ("failed", "The total changes sign.")
    assert "number of friends" in result.contradicted["total"]


def test_a_total_that_moves_a_lot_survives_with_a_warning(result):
    net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    net = net.assign(y=pk.equilibrium(net, pk.Mean(), 0.5, net.people["alpha"] + 2 * net.degree))
    moved = pk.stress_test(pk.fit(FORMULA, net, PEERS))
    first, last = moved.table["estimate"].dropna().iloc[[0, -1]]
    assert last == pytest.approx(0.5, abs=0.05) and first > 2 * last
    assert (moved.total, moved.contradicted["total"]) == ("survives", [])
    assert f"Its size is unsettled: it moves between {last:.3f} and {first:.3f}" in text(moved)
    assert "unsettled" not in text(result)


def test_surviving_is_qualified_under_a_cap():
    data = verdicts.DESIGNS["cap of three nominations"][0](np.random.default_rng(1))
    capped = pk.stress_test(pk.fit(FORMULA, data, PEERS))
    assert capped.total == "survives"  # as in many samples, although there is no peer effect
    assert "survives, but links may be missing." in text(capped)
    whole = pk.stress_test(pk.fit(FORMULA, realistic("random", 50, pk.Mean(), 0.5, seed=0), PEERS))
    assert "Friends matter: survives. " in text(whole)


@pytest.mark.filterwarnings("ignore:With only")
@pytest.mark.parametrize(
    ("networks", "options"),
    [
        (1, {"cov": "robust"}),
        (1, {"cov": "network", "method": "jive"}),
        (3, {}),
        (8, {"cov": "jackknife", "method": "gmm"}),
    ],
)
def test_few_networks_are_cut_into_clusters(networks, options):
    net = realistic("schools", networks, pk.Mean(), 0.5, seed=0)
    result = pk.stress_test(pk.fit(FORMULA, net, pk.Mean(), **options))
    direct = pk.fit(FORMULA, net, pk.Mean(), cov="network", method="jive")
    row = result.table.loc["weak instruments"]
    assert result.total == "survives"
    assert row["std_error"] == pytest.approx(direct.totals().at["total", "std_error"])
    assert row["total_ar"] == pk.anderson_rubin_test(direct, draws=1999).pvalue
    assert ("cov='network'" in row["note"]) == (options.get("cov") != "network")


@pytest.mark.filterwarnings("ignore:With only")
def test_a_users_own_few_clusters_are_kept(net):
    net = net.assign(region=net.people["group"] % 5)
    result = pk.stress_test(pk.fit(FORMULA, net, PEERS, cluster="region"))
    assert result.total == "fragile"
    assert "too few clusters" in text(result)


def test_fixed_effects_too_many_to_jackknife_leave_clustered_errors(monkeypatch):
    monkeypatch.setattr("peerkit.estimation.limits.MAX_CROSSING", 0)
    net = realistic("schools", 1, *designs.RISING, seed=0)
    assert pk.stress_test(pk.fit(FORMULA, net, PEERS, cov="robust")).total == "survives"


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot open what pandas 3 pickled")
def test_results_pickled_in_the_first_format_open():
    stored = pickle.loads(Path(__file__).with_name("stress-format-1.pickle").read_bytes())
    old = stored["quantiles"]
    assert (old.total, old.ranks, stored["mean"].ranks) == ("survives", "fragile", None)
    assert old.failed["ranks"][0] == "number of friends"
    assert "Their rank matters: fragile. It fails" in text(old)
    assert "Run the test again" in text(pickle.loads(pickle.dumps(old)))
    assert "errors are taken as independent" in text(stored["mean"])
    for each in stored.values():
        assert each.contradicted == {"total": [], "ranks": []}
        plt.close(each.plot())
    old._format = 99
    with pytest.raises(ValueError, match="newer peerkit"):
        pickle.loads(pickle.dumps(old))


def test_the_first_rows_are_the_public_tests(fit, result):
    row = result.table.loc["weak instruments"]
    assert row["estimate"] == fit.total_effect
    assert row["total_ar"] == pk.anderson_rubin_test(fit, draws=1999).pvalue


def test_the_wald_test_of_ranks_is_that_of_linearmodels(net):
    context = pd.DataFrame({f"g{name}": designs.friends(net, name) for name in ("x1", "x2")})
    x = net.people[["x1", "x2"]].join(context)
    z = pd.concat([PEERS.transform(net, x[name]).add_suffix(name) for name in x], axis=1)
    one = pk.Network(net.people, net.links)
    fit = pk.fit("alike ~ x1 + x2", one, PEERS, instruments=z, fixed_effects=None, cov="robust")
    terms = (pk.Mean() + PEERS).transform(net, "alike")
    theirs = IV2SLS(net.people["alike"], x.assign(one=1), terms, z).fit(debiased=True)
    stat = theirs.wald_test(formula=[f"{name} = 0" for name in PEERS.names]).stat
    table = pk.stress_test(fit).table
    assert table.at["as fitted", "ranks_wald"] == pytest.approx(f.sf(stat / 3, 3, theirs.df_resid))


@pytest.mark.parametrize(
    ("formula", "peers", "options", "ranks"),
    [
        (FORMULA, PEERS, {"method": "ols"}, "survives"),
        (FORMULA, PEERS, {"method": "jive", "cov": "iid"}, "survives"),
        (FORMULA, PEERS, {"instruments": "optimal", "seed": 1}, "survives"),
        (FORMULA, PEERS, {"instruments": "predicted", "contextual_model": PEERS}, "survives"),
        (FORMULA, PEERS, {"conformity": True, "cov": "bootstrap", "draws": 50}, "survives"),
        ("y ~ x1 + gappy + degree | grade", PEERS, {"incomplete": "keep"}, "survives"),
        (FORMULA, PEERS, {"cluster": "district", "cov": "jackknife"}, "survives"),
        (FORMULA, pk.Ranks(), {"method": "smooth"}, "survives"),
        (FORMULA, pk.CES(), {}, "survives"),
        ("alike ~ x1 + x2", pk.Mean(), {"where": "grade > 0"}, None),
    ],
)
def test_any_fit_can_be_tested(net, formula, peers, options, ranks):
    result = pk.stress_test(pk.fit(formula, net, peers, **options))
    assert (result.total, result.ranks) == ("survives", ranks)


@pytest.mark.parametrize(
    ("peers", "equal", "ranked"),
    [(pk.Mean(), 1, 0), (pk.Sum(), 2, 0), (PEERS, 1, 3), (pk.Ranks(), 4, 6), (pk.CES(1), 1, 0)],
)
def test_rank_means_unequal_weights_among_one_persons_friends(net, peers, equal, ranked):
    nested = Nested.around(pk.fit(FORMULA, net, peers))
    assert (nested.n_equal, len(nested.names) - nested.n_equal) == (equal, ranked)
    assert not np.ptp(nested.table(4)[:, :equal], axis=0).any()


@pytest.mark.filterwarnings("ignore::peerkit.PeerkitWarning")
@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot open what pandas 3 pickled")
def test_a_fit_stored_by_the_first_release_gives_the_table_of_a_new_one():
    path = Path(__file__).parents[1] / "results" / "fit-format-1.pickle"
    stored = pickle.loads(path.read_bytes())["quantiles"]
    net = pk.Network(stored.net.people, stored.net.links, group="group")
    fresh = pk.fit(FORMULA, net, stored.peers, instruments=pk.Instruments(3, 2))
    old, new = (pk.stress_test(fit, placebo="x1").table for fit in (stored, fresh))
    pd.testing.assert_frame_equal(old, new)


def test_a_placebo_that_shows_an_effect_breaks_both_findings(fit):
    result = pk.stress_test(fit, placebo=["noise", "alike", "district"])
    assert (result.total, result.ranks) == ("fragile", "fragile")
    assert result.failed == {"total": ["placebo: alike"], "ranks": ["placebo: alike"]}
    assert result.table.at["placebo: district", "total"] == "skipped"
    assert "constant within each network" in result.table.at["placebo: district", "note"]


@pytest.mark.parametrize(
    ("pvalue", "count", "status"),
    [(0.03, 1, "passed"), (0.02, 1, "failed"), (0.02, 2, "passed"), (0.01, 2, "failed")],
)
def test_the_level_is_divided_among_both_tests_of_every_placebo(
    net, monkeypatch, pvalue, count, status
):
    monkeypatch.setattr(Checks, "_no_effect", lambda *_: pvalue)
    noise = np.random.default_rng(1).normal(size=len(net))
    net = net.assign(height=net.people["x1"] + designs.friends(net, "x1") + noise / 5)
    fit = pk.fit(FORMULA, net, pk.Mean())
    row = pk.stress_test(fit, placebo=["height", "noise"][:count]).table.loc["placebo: height"]
    assert row["total_wald"] > 0.05
    assert row["total"] == status


def test_a_placebo_too_noisy_to_show_anything_does_not_pass(fit):
    result = pk.stress_test(fit, placebo="grade")
    row = result.table.loc["placebo: grade"]
    assert row["lower"] < 0 < fit.total_effect < row["upper"]
    assert (row["total"], row["ranks"], result.total) == ("skipped", "skipped", "survives")
    assert "too wide to show anything" in text(result)


def test_a_placebo_takes_only_its_own_terms_out_of_the_covariates(net):
    columns = {
        "x1 band": net.people["noise"],
        "kind": net.people["grade"].map(["a", "x1", "z"].__getitem__),
    }
    fit = pk.fit("y ~ x1 + I(x1**2) + x1:x2 + `x1 band` + kind", net.assign(**columns), pk.Mean())
    left = controls.with_placebo(fit.sample, "x1", net.people["x1"].to_numpy()).own.names
    assert [name.strip("`")[:4] for name in left] == ["x1 b", "kind", "kind"]


def test_a_placebo_may_have_gaps_or_be_a_covariate(net):
    flag = (net.people["noise"] > 0).astype("boolean").mask(net.people["group"] < 5)
    net = net.assign(flag=flag, copy=2 * net.people["x2"])
    table = pk.stress_test(pk.fit(FORMULA, net, PEERS), placebo=["flag", "x1", "copy"]).table
    for name, formula in {"flag": "flag ~ x1 + x2", "x1": "x1 ~ x2"}.items():
        direct = pk.fit(formula, net.assign(flag=flag.astype(float)), PEERS).total_effect
        assert table.at[f"placebo: {name}", "estimate"] == pytest.approx(direct)
    assert table.at["placebo: copy", "total"] == "skipped"


@pytest.mark.parametrize(
    ("placebo", "error", "message"),
    [
        ("nosie", ValueError, "Did you mean 'noise'"),
        ("y", ValueError, "its own placebo"),
        ("word", ValueError, "Placebo 'word' must hold numbers"),
        ("blank", ValueError, "does not vary"),
        (np.zeros(3), TypeError, "name of a column"),
    ],
)
def test_a_bad_placebo_is_refused(net, placebo, error, message):
    net = net.assign(word=np.where(net.people["noise"] > 0, "a", "b"), blank=np.nan)
    with pytest.raises(error, match=message):
        pk.stress_test(pk.fit(FORMULA, net, pk.Mean()), placebo=placebo)


def test_a_randomised_instrument_survives_homophily():
    rng = np.random.default_rng(0)
    net = designs.alike(rng)
    offer = rng.integers(2, size=len(net))
    types = 2 * offer + net.people["trait"] + rng.normal(size=len(net))
    net = net.assign(offer=offer, y=pk.equilibrium(net, pk.Mean(), 0.5, types))
    z = pk.Mean().transform(net, "offer")
    result = pk.stress_test(pk.fit("y ~ offer", net, pk.Mean(), contextual=False, instruments=z))
    assert result.total == "survives"
    assert "own instruments are kept" in result.table.at["friends' covariates", "note"]


def test_units_and_the_order_of_rows_change_nothing(net, result):
    people = net.people.assign(y=1e4 * net.people["y"], x1=net.people["x1"] / 1e3)
    shuffled = pk.Network(people.sample(frac=1, random_state=0), net.links, group="group")
    again = pk.stress_test(pk.fit(FORMULA, shuffled, PEERS))
    pd.testing.assert_frame_equal(again.table, result.table, rtol=1e-4)


def relabelled(people):
    return people.assign(group=people["group"].map(lambda number: f"school {(37 * number) % 101}"))


WRITINGS = {
    "labels": (relabelled, "x1 + kind"),
    "rows": (lambda people: people.sample(frac=1, random_state=0), "x1 + kind"),
    "base": (lambda people: people.astype({"kind": pd.CategoricalDtype([*"cab"])}), "x1 + kind"),
    "storage": (
        lambda people: people.astype({"group": "category", "kind": "category"}),
        "x1 + kind",
    ),
    "name": (lambda people: people.rename(columns={"x1": "rho"}), "rho + kind"),
}


@pytest.mark.parametrize("writing", WRITINGS)
@pytest.mark.parametrize(("networks", "cov"), [(25, "cluster"), (3, "robust")])
def test_how_the_data_were_written_down_changes_nothing(writing, networks, cov):
    net = realistic("schools", networks, *designs.HIGHEST, seed=0)
    people = net.people.assign(
        kind=np.array(["a", "b", "c"])[np.sign(net.people["x2"]).astype(int)]
    )
    people["x1"] = people["x1"].round()  # so that friends tie
    rewrite, terms = WRITINGS[writing]
    first, second = (
        pk.stress_test(
            pk.fit(f"y ~ {names}", pk.Network(table, net.links, group="group"), PEERS, cov=cov),
            placebo="alpha",
        )
        for table, names in ((people, "x1 + kind"), (rewrite(people), terms))
    )
    assert first.table["ranks_wald"].notna().sum() == 5
    pd.testing.assert_frame_equal(first.table, second.table, rtol=1e-5)
    assert first.contradicted == second.contradicted


def test_a_covariate_named_rho_is_not_the_curvature(net):
    named = net.assign(rho=net.people["x1"])
    tables = (
        pk.stress_test(pk.fit(f"y ~ {x} + x2", named, pk.CES(2))).table for x in ("rho", "x1")
    )
    pd.testing.assert_frame_equal(*tables)


def test_strangers_never_list_the_paths_through_a_hub():
    n, rng = 4000, np.random.default_rng(0)
    people = pd.DataFrame(rng.normal(size=(n, 2)), columns=["y", "x"]).assign(id=range(n))
    pairs = np.vstack([rng.integers(n, size=(3 * n, 2)), np.arange(1, n)[:, None] * [0, 1]])
    net = pk.Network(people, pd.DataFrame(pairs, columns=["source", "target"]), directed=False)
    sample = Sample.of("y ~ x", net, True, pk.Instruments(), None, None)
    tracemalloc.start()
    Strangers(sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n**2  # bytes, where a number for each path takes eight


@pytest.mark.parametrize("dense", [0, 1])
@given(seed=st.integers(0, 10**6), density=st.floats(0.1, 0.9), weighted=st.booleans())
def test_strangers_are_those_outside_a_persons_circle(dense, seed, density, weighted):
    rng, n = np.random.default_rng(seed), 12
    links = (rng.random((n, n)) < density) * (1 + weighted * rng.random((n, n))) * (1 - np.eye(n))
    links[0, 1] = 1
    x, rows = rng.normal(size=n), np.maximum(links.sum(axis=1, keepdims=True), 1)
    people = pd.DataFrame({"x": x, "y": x + 2 * links / rows @ x})
    net = pk.Network.from_adjacency(links, people)
    expected = []
    for i, j in zip(*net.adjacency.nonzero(), strict=True):
        outside = [k for k in range(n) if k != i and not links[i, k]]
        expected.append(
            sum(2 * links[j, k] / rows[j, 0] * (x[k] - x[outside].mean()) for k in outside)
        )
    sample = Sample.of("y ~ x", net, True, pk.Instruments(), None, None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strangers, "DENSE", dense)
        patch.setattr(strangers, "ROWS_AT_ONCE", 5)
        np.testing.assert_allclose(Strangers(sample).by_link, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("record", "found"),
    [
        (lambda y: y, ""),
        (lambda y: (y / 2).round(), ""),
        (lambda y: y.clip(upper=y.quantile(0.97)), "3.0% of outcomes are at the highest"),
        (lambda y: pd.qcut(y, [0, 0.05, 0.5, 0.95, 1], labels=False), "5.0% of outcomes are at"),
        (lambda y: y > y.median(), "two values"),
    ],
)
def test_a_pile_is_a_bound_and_not_a_rounded_tail(fit, record, found):
    y = record(pd.Series(np.random.default_rng(0).normal(0, 4, len(fit.net)))).to_numpy(float)
    said = controls.pile(replace(fit.sample, y=y))
    assert found in said
    assert bool(said) == bool(found)


def test_straightening_undoes_an_increasing_function(fit):
    bent = replace(fit.sample, y=np.exp(fit.sample.y / fit.sample.y.std() / 2))
    straight = controls.straightened(bent, fit.regression.z_matrix).y
    gaps = [1 - np.corrcoef(y, fit.sample.y)[0, 1] for y in (straight, bent.y)]
    assert gaps[0] < gaps[1] / 3


def test_progress_is_short_and_only_on_request_for_a_small_fit(net, capsys):
    fit = pk.fit(FORMULA, net, pk.Mean())
    pk.stress_test(fit)
    assert not capsys.readouterr().err
    pk.stress_test(fit, progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert "100%" in lines[-1]
    assert len(lines) <= 8  # once for each of five checks, and a bar also opens and closes


def test_the_plot_shows_the_table_and_names_stay_text(net):
    name = "<b>$a^$"
    fit = pk.fit(FORMULA, net.assign(**{name: net.people["alike"]}), PEERS)
    result = pk.stress_test(fit, placebo=name)
    figure = result.plot()
    figure.draw_without_rendering()
    totals, profile = figure.axes
    points = [line.get_xdata()[0] for line in totals.lines if len(line.get_xdata()) == 1]
    assert points == result.table["estimate"].dropna().tolist()
    assert totals.get_yticklabels()[-1].get_text().endswith("(fails)")
    np.testing.assert_array_equal(profile.lines[0].get_ydata(), fit.peer_effects)
    assert "<b>" not in result._repr_html_()
    plt.close(figure)
