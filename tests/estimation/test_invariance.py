"""Estimates must not depend on how the data happen to be written down."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS

import peerkit as pk
from peerkit.fitting import fit_sample

seeds = st.integers(0, 10**6)


def tied_tables(seed):
    """Tenths are not exact in binary, so their averages tie only up to rounding."""
    net = pk.simulate_outcome(pk.simulate_network(20, 30, seed=seed), pk.Mean(), 0.5, seed=seed)
    rng = np.random.default_rng(seed)
    people = net.people.assign(x1=net.people["x1"].round() / 10, x2=rng.integers(1, 4, 600) / 10)
    return people, net.links.assign(weight=rng.integers(1, 3, len(net.links)))


def estimate(people, links, weight=None, **options):
    net = pk.Network(people, links, group="group", weight=weight)
    return pk.fit("y ~ x1 + x2", net, pk.Quantiles(3), instruments=pk.Instruments(3, 2), **options)


def same(first, second):
    np.testing.assert_allclose(first.params, second.params, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(first.std_errors, second.std_errors, rtol=1e-7)


@given(seeds, st.sampled_from([None, "weight"]))
def test_order_of_rows_and_links(seed, weight):
    people, links = tied_tables(seed)
    options = {"weight": weight, "cov": "bootstrap", "draws": 20, "seed": 1}
    first = estimate(people, links, **options)
    second = estimate(*(t.sample(frac=1, random_state=seed) for t in (people, links)), **options)
    same(first, second)
    np.testing.assert_allclose(second.resid.sort_index(), first.resid, atol=1e-7)


@given(seeds)
def test_labels_of_people_and_networks(seed):
    people, links = tied_tables(seed)
    label = {i: f"p{j}" for i, j in enumerate(np.random.default_rng(seed).permutation(600))}
    renamed = people.assign(
        id=people["id"].map(label), group=people["group"].map(lambda g: f"{-g}x")
    )
    relinked = links.assign(source=links["source"].map(label), target=links["target"].map(label))
    same(estimate(people, links), estimate(renamed, relinked))


@given(seeds, st.floats(-1e4, 1e4))
def test_constant_added_to_the_outcome(seed, constant):
    people, links = tied_tables(seed)
    same(estimate(people, links), estimate(people.assign(y=people["y"] + constant), links))


@pytest.mark.parametrize("method", ["2sls", "liml", "jive", "gmm"])
@pytest.mark.parametrize("cov", ["cluster", "jackknife"])
def test_units_of_covariates(method, cov):
    people, links = tied_tables(1)
    first = estimate(people, links, method=method, cov=cov)
    rescaled = people.assign(x1=people["x1"] * 1e9, x2=people["x2"] / 1e6)
    second = estimate(rescaled, links, method=method, cov=cov)
    units = np.array([1, 1, 1, 1e9, 1e-6, 1e9, 1e-6])
    np.testing.assert_allclose(second.params * units, first.params, rtol=1e-7)
    np.testing.assert_allclose(second.std_errors * units, first.std_errors, rtol=1e-6)


def survey(seed, networks, size):
    """Everyone names three friends and answers on a coarse scale, so that much ties."""
    rng, person = np.random.default_rng(seed), np.arange(networks * size)
    steps = 1 + rng.random((len(person), size - 1)).argsort(axis=1)[:, :3]
    target = (person // size * size)[:, None] + (person[:, None] + steps) % size
    links = pd.DataFrame({"source": person.repeat(3), "target": target.ravel()})
    grade = rng.integers(8, 12, len(person))
    grade[:2] = 12  # a category that one network holds alone
    people = pd.DataFrame({"id": person, "group": person // size, "grade": grade})
    people["x"] = rng.normal(size=len(person))
    links = links[links["source"] % 11 > 0]
    net, types = pk.Network(people, links, group="group"), 3 * people["x"] + grade / 2
    y = pk.equilibrium(net, pk.Quantiles(2), [0.1, 0.4], types + rng.normal(size=len(person)))
    return people.assign(y=(y - y.min()).round() + 1), links


def rewritten(people, links, seed):
    """Shuffle the rows, rename people and networks, store labels as text, and change the base."""
    rng = np.random.default_rng(seed)
    name, label = rng.permutation(len(people)), rng.permutation(people["group"].max() + 1)
    people = people.assign(
        id=name[people["id"]],
        group=label[people["group"]].astype(str),
        grade=pd.Categorical(
            people["grade"].astype(str), rng.permutation(range(8, 13)).astype(str)
        ),
    )
    links = links.assign(source=name[links["source"]], target=name[links["target"]])
    return (table.sample(frac=1, random_state=seed) for table in (people, links))


def answers(people, links, peers, options):
    net = pk.Network(people, links, group="group")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pk.PeerkitWarning)  # about the category of one network
        fit = pk.fit("y ~ x + C(grade)", net, peers, seed=1, draws=30, **options)
        stress = pk.stress_test(fit)
    found = [*fit.tidy().loc[fit.peers.names].to_numpy().ravel(), *fit.effective_f]
    found += [*stress.table[["estimate", "total_wald", "total_ar", "ranks_wald"]].fillna(0).sum()]
    if peers == pk.Quantiles(2) and options.get("instruments") != "optimal":
        found += [pk.anderson_rubin_test(fit, [0.1, 0.4], draws=99).pvalue]
        found += [*np.ravel(pk.anderson_rubin_set(fit, draws=99).intervals)]
        found += [pk.monotonicity_test(fit).pvalue]
        if fit.settings.encompasses:
            found += [pk.linear_in_means_test(fit, draws=30, seed=1).pvalue]
    return found, (stress.total, stress.ranks, fit.cautions["name"].tolist())


@pytest.mark.parametrize(
    ("networks", "peers", "options"),
    [
        (24, pk.Quantiles(2), {"cov": "bootstrap"}),
        (24, pk.Quantiles(2), {"instruments": "predicted", "method": "liml"}),
        (24, pk.Quantiles(2), {"instruments": "optimal", "method": "gmm"}),
        (24, pk.Quantiles(2), {"method": "jive", "cov": "jackknife"}),
        (24, pk.Ranks(), {"method": "smooth"}),
        (24, pk.CES(), {}),
        (1, pk.Quantiles(2), {"cov": "network", "method": "jive"}),
        (3, pk.Quantiles(2), {"cov": "network", "instruments": "predicted"}),
    ],
    ids=str,
)
@settings(max_examples=settings.default.max_examples // 12, phases=[Phase.generate])
@given(seed=seeds)
def test_no_estimate_set_pvalue_or_verdict_depends_on_how_data_are_written(
    networks, peers, options, seed
):
    people, links = survey(seed, networks, 600 // networks)
    numbers, words = answers(people, links, peers, options)
    again, said = answers(*rewritten(people, links, seed), peers, options)
    np.testing.assert_allclose(again, numbers, rtol=1e-5, atol=1e-7)
    assert said == words


def test_fits_whose_covariates_break_ties_differently_can_still_be_compared():
    rng, person = np.random.default_rng(1), np.arange(600)
    people = pd.DataFrame({"id": person, "group": person // 10, "y": person % 10 < 4})
    links = pd.DataFrame({"source": person.repeat(2)})
    links["target"] = links["source"] // 10 * 10 + (links["source"] + np.tile([1, 3], 600)) % 10
    net = pk.Network(
        people.assign(a=rng.normal(size=600), b=rng.normal(size=600)), links, group="group"
    )
    null, other = pk.fit("y ~ a", net, pk.Mean()), pk.fit("y ~ a + b", net, pk.Mean())
    assert not null.regression.observations.same_as(other.regression.observations)
    aligned = fit_sample(
        replace(other.sample, observations=null.sample.observations), pk.Mean(), other.settings
    )
    ours, expected = (
        pk.encompassing_test(null, each, draws=30, seed=1) for each in (other, aligned)
    )
    assert ours.stat == pytest.approx(expected.stat)


@pytest.mark.parametrize("name", ["rho", "conformity", "Intercept", "total"])
def test_the_name_of_a_covariate(net, name):
    renamed = net.assign(**{name: net.people["x1"]})
    first, second = (pk.fit(f"y ~ {x} + x2", renamed, pk.CES(2)) for x in ("x1", name))
    assert str(first.summary(keep="beta")) == str(second.summary(keep="beta"))
    assert str(pk.stress_test(first)) == str(pk.stress_test(second))


@pytest.mark.parametrize(
    ("formula", "peers", "options"),
    [
        ("y ~ x1 + t + t^2 + t^3", pk.Mean(), {}),
        ("y ~ x1 + sex * (t + t^2)", pk.Mean(), {"method": "jive", "cov": "jackknife"}),
        ("y ~ x1 + sex * (t + t^2)", pk.Quantiles(2), {"instruments": "predicted"}),
        ("y ~ x1 + t + t^2 | sex", pk.Mean(), {"method": "liml", "fixed_effects": None}),
        ("y ~ x1 + t + t^2", pk.Mean(), {"fixed_effects": None, "cov": "iid"}),
        ("y ~ x1 + t + t^2 + t^3", pk.CES(), {}),
        ("I(y + 500 * origin) ~ I(x1 + 500 * origin)", pk.Quantiles(2), {"fixed_effects": None}),
    ],
)
def test_the_origin_of_a_variable(formula, peers, options):
    net = pk.simulate_network(30, 30, seed=1, mutual=True)
    net = pk.simulate_outcome(net.subset("degree > 0"), pk.Mean(), 0.4, seed=2)
    rng = np.random.default_rng(0)
    t, sex = rng.integers(-5, 5, len(net)), rng.choice(["f", "m"], len(net))
    centred, far = (
        pk.fit(formula.replace("origin", str(at)), net.assign(t=t + at, sex=sex), peers, **options)
        for at in (0, 2015)
    )
    assert (len(far.params), far.n_instruments) == (len(centred.params), centred.n_instruments)
    # The highest power's coefficient does not depend on the origin either.
    last = len(far.params) - 1 - ("Intercept" in far.params)
    for at in (0, last):
        np.testing.assert_allclose(far.tidy().iloc[at], centred.tidy().iloc[at], 1e-4, 1e-8)
    np.testing.assert_allclose(far.resid, centred.resid, atol=1e-4)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(far)).effective_f, centred.effective_f, 1e-4
    )


def test_coefficients_far_from_zero_are_those_of_the_users_own_columns(net):
    data = net.assign(year=2000 + np.arange(len(net)) % 20, y=net.people["y"] + 1e4)
    fit = pk.fit("y ~ x1 + year", data, pk.Mean(), fixed_effects=None, method="ols", cov="robust")
    x = data.people[["x1", "year"]].to_numpy()
    g = data.friends.averager
    w = np.c_[g @ data.people["y"], x, g @ x, np.ones(len(x))]
    theirs = IV2SLS(data.people["y"], w, None, None).fit(cov_type="robust", debiased=True)
    assert fit.sample.far_from_zero
    np.testing.assert_allclose(fit.params, theirs.params, rtol=1e-5)
    np.testing.assert_allclose(fit.std_errors, theirs.std_errors, rtol=1e-5)


@pytest.mark.parametrize(
    "terms", ["year + I(2 * year - 7)", "year + year^2 + year^3 + year^4 + year^5"]
)
def test_what_is_collinear_even_so_is_refused_with_advice_to_centre(net, terms):
    with pytest.raises(ValueError, match=r"is collinear with.*centring"):
        pk.fit(f"y ~ x1 + {terms}", net.assign(year=2010 + np.arange(len(net)) % 7), pk.Mean())
