"""Data as they come: each awkward table must give the estimates of its plain twin."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS
from numpy.testing import assert_allclose

import peerkit as pk

FORMULA = "y ~ x1 + x2"
PEERS = pk.Quantiles(2)


@pytest.fixture(scope="module")
def survey():
    net = pk.simulate_outcome(
        pk.simulate_network(24, 15, max_friends=4, seed=1), PEERS, [0.2, 0.3], seed=2
    )
    people = net.people[["id", "group", "x1", "x2", "y"]]
    rng = np.random.default_rng(3)
    return people.assign(
        age=rng.integers(12, 100, len(people)),
        female=rng.integers(0, 2, len(people)),
        town=rng.choice(["Lyon", "Nîmes", "St. Denis"], len(people)),
    ), net.links


@pytest.fixture
def people(survey):
    return survey[0].copy()


@pytest.fixture
def links(survey):
    return survey[1].copy()


def fit(people, links, formula=FORMULA, **options):
    return pk.fit(formula, pk.Network(people, links, group="group"), PEERS, **options)


def assert_same(awkward, plain):
    assert awkward.nobs == plain.nobs
    assert_allclose(awkward.params, plain.params, rtol=1e-7, atol=1e-10)
    assert_allclose(awkward.std_errors, plain.std_errors, rtol=1e-7)


def by_hand(people, links, covariates=("x1", "x2")):
    """The default model from group-bys, dummies and another library's 2SLS."""
    people = people.set_index("id")
    links = links[links["source"].isin(people.index) & links["target"].isin(people.index)]

    def of_friends(table, how):
        friends = table.loc[links["target"]].set_axis(links["source"]).groupby(level=0).agg(how)
        return friends.reindex(people.index, fill_value=0.0).add_prefix(f"{how} ")

    own = people[list(covariates)].astype(float)
    covariates = own.join(of_friends(own, "mean"))
    social = people.index.isin(links["source"]).astype(str)
    cells = pd.get_dummies(people["group"].astype(str) + social, dtype=float)
    terms, instruments = (
        of_friends(table, "min").join(of_friends(table, "max"))
        for table in (people[["y"]], covariates)
    )
    params = IV2SLS(people["y"], covariates.join(cells), terms, instruments).fit().params
    return params[[*terms, *covariates]].to_numpy()


def test_the_plain_twin_is_right(people, links):
    assert_allclose(fit(people, links).params, by_hand(people, links), rtol=1e-7)


# Column types


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "uint64", "float16", "Int8", "Float64", "int64[pyarrow]", object]
)
def test_any_type_of_number(people, links, dtype):
    formula = "y ~ x1 + age + I(age**2) + I(female - 1)"
    awkward = people.astype({"age": dtype, "female": dtype})
    assert_same(fit(awkward, links, formula), fit(people, links, formula))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", "category"])
def test_any_type_of_flag(people, links, dtype):
    awkward = people.assign(female=people["female"].astype(bool).astype(dtype))
    assert_same(fit(awkward, links, "y ~ x1 + female"), fit(people, links, "y ~ x1 + female"))


@pytest.mark.parametrize("dtype", [object, "str", "string[python]", "category"])
def test_any_type_of_label_gives_dummies(people, links, dtype):
    dummies = people.assign(b=people["town"] == "Nîmes", c=people["town"] == "St. Denis")
    awkward = fit(people.astype({"town": dtype}), links, "y ~ x1 + town")
    assert_same(awkward, fit(dummies, links, "y ~ x1 + b + c"))


def test_unused_categories_and_the_declared_baseline(people, links):
    order = ["Nowhere", "St. Denis", "Lyon", "Paris", "Nîmes"]
    awkward = people.assign(
        town=pd.Categorical(people["town"], order),
        group=pd.Categorical(people["group"], range(-3, 40)),
    )
    named = {"b": "Lyon", "c": "Nîmes", "d": "St. Denis"}
    dummies = people.assign(**{name: people["town"] == town for name, town in named.items()})
    result = fit(awkward, links, "y ~ x1 + town")
    # The instruments leave out the lowest label, whichever is the coefficients' base.
    instruments = pk.Instruments(terms=["x1", "c", "d"])
    assert_same(result, fit(dummies, links, "y ~ x1 + b + c", instruments=instruments))
    assert result.n_networks == 24


def test_a_category_seen_only_in_someone_who_drops_out(people, links):
    people.loc[0, ["town", "y"]] = ["Aix", np.nan]
    formula = "y ~ x1 + town"
    assert_same(fit(people, links, formula), fit(people.iloc[1:], links, formula))


@pytest.mark.parametrize("dtype", ["float64", "Float64", "double[pyarrow]", object])
def test_any_type_of_missing_number(people, links, dtype):
    awkward = people.astype({"x1": dtype, "y": dtype})
    awkward.loc[3, "x1"] = awkward.loc[40, "y"] = None
    assert_allclose(fit(awkward, links).params, by_hand(people.drop([3, 40]), links), rtol=1e-7)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_missing_label_is_not_the_baseline(people, links, dtype):
    awkward = people.astype({"town": dtype})
    awkward.loc[5, "town"] = None
    formula = "y ~ x1 + town"
    assert_same(fit(awkward, links, formula), fit(people.drop(5), links, formula))


def test_a_flag_with_gaps_can_be_the_outcome(people, links):
    flags = (people["y"] > people["y"].median()).astype(object)
    flags[7] = None
    assert_same(
        fit(people.assign(y=flags), links), fit(people.assign(y=flags.astype(float)), links)
    )


def test_faults_in_unused_columns_cost_nobody(people, links):
    awkward = people.assign(notes=None, ratio=np.inf, lists=[[1]] * len(people))
    awkward[0] = pd.Timestamp("2020-01-01")
    assert_same(fit(awkward, links, where="x1 < 1e9"), fit(people, links))


def test_a_stray_word_is_reported_and_never_becomes_dummies(people, links):
    people["age"] = people["age"].astype(object)
    people.loc[17, "age"] = "refused"
    with pytest.raises(ValueError, match=r"'age'.*'refused'.*17"):
        fit(people, links, "y ~ x1 + age")


@pytest.mark.parametrize("style", ["{},5", "${}", "{} years"])
def test_numbers_written_as_text_never_become_dummies(people, links, style):
    with pytest.raises(ValueError, match="'age'"):
        fit(people.assign(age=(people["age"] // 4).map(style.format)), links, "y ~ x1 + age")


# Names and indexes


@pytest.mark.parametrize(
    "name",
    [
        "monthly income",
        "âge",
        "나이",
        "a.b",
        "x-1",
        "2nd",
        "share (%)",
        "C",
        "scale",
        "class",
        "µg",
    ],
)
def test_any_column_name(people, links, name):
    formula = f"y ~ x1 + `{name}` + I(`{name}`**2)"
    awkward = fit(people.rename(columns={"age": name}), links, formula, where=f"`{name}` > 15")
    assert_same(awkward, fit(people, links, "y ~ x1 + age + I(age**2)", where="age > 15"))
    assert name in awkward.params.index


def test_awkward_names_for_the_outcome_and_the_keys(people, links):
    names = {"y": "note finale", "id": "n° élève", "group": "source", "source": "de", "target": "à"}
    net = pk.Network(
        people.rename(columns=names),
        links.rename(columns=names),
        id="n° élève",
        group="source",
        source="de",
        target="à",
    )
    assert_same(pk.fit("`note finale` ~ x1 + x2", net, PEERS), fit(people, links))


def test_a_covariate_named_like_a_peer_term_is_not_confused_with_it(people, links):
    with pytest.raises(ValueError, match="peer_q0"):
        fit(people.rename(columns={"x2": "peer_q0"}), links, "y ~ x1 + peer_q0")


INDEXES = {
    "all equal": lambda table: table.set_axis([0] * len(table)),
    "reversed": lambda table: table.set_axis(range(len(table), 0, -1)),
    "text": lambda table: table.set_axis([f"row {k % 7}" for k in range(len(table))]),
    "two levels": lambda table: table.set_index(["group", table.index % 3], drop=False),
    "named like a column": lambda table: table.set_index("group", drop=False),
    "with gaps": lambda table: table.set_axis([np.nan, *range(1, len(table))]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_on_shuffled_rows(people, links, kind):
    people.loc[4, "x1"] = np.nan
    shuffled = people.sample(frac=1, random_state=0)
    awkward = INDEXES[kind](shuffled)
    plain = fit(people, links, where="age > 20")
    for where in ("age > 20", awkward["age"] > 20):
        result = fit(awkward, INDEXES[kind](links), where=where)
        assert_same(result, plain)
    used = (shuffled["age"] > 20) & shuffled["x1"].notna()
    assert result.resid.index.equals(awkward.index[used])
    assert_allclose(result.resid, plain.resid[shuffled.index[used]], atol=1e-8)


@pytest.mark.parametrize(
    "kind", ["str", "category", "Int64", "float64", "uint16", "int64[pyarrow]"]
)
def test_keys_of_different_types_in_the_two_tables(people, links, kind):
    local = people.assign(id=people["id"] % 15).astype({"id": kind, "group": kind})
    named = links.assign(source=links["source"] % 15, target=(links["target"] % 15).astype(float))
    assert_same(fit(local, named), fit(people, links))


def test_a_condition_that_compares_text_with_a_number_is_refused(people, links):
    with pytest.raises(ValueError, match="group"):
        fit(people.astype({"group": str}), links, where="group != 3")


def test_the_users_tables_are_neither_changed_nor_followed(people, links):
    before = people.copy(), links.copy()
    net = pk.Network(people, links, group="group")
    first = pk.fit(FORMULA, net, PEERS)
    assert people.equals(before[0])
    assert links.equals(before[1])
    people.loc[:, "y"], links.loc[:, "target"] = 0.0, 0
    assert_same(pk.fit(FORMULA, net, PEERS), first)


# Shapes of network


@pytest.mark.parametrize("cov", ["cluster", "jackknife", "robust", "iid"])
def test_one_person_networks_change_nothing(people, links, cov):
    alone = people.head(30).assign(id=range(1000, 1030), group=range(100, 130))
    awkward = fit(pd.concat([alone, people]), links, cov=cov)
    plain = fit(people, links, cov=cov)
    assert_allclose(awkward.params, plain.params, rtol=1e-7)
    assert_allclose(awkward.std_errors, plain.std_errors, rtol=1e-3)
    assert awkward.df == plain.df


def test_networks_with_no_links_still_inform_own_effects(people, links):
    links = links[links["group"] > 3]
    assert_allclose(fit(people, links).params, by_hand(people, links), rtol=1e-7)


def test_a_network_that_drops_out_whole(people, links):
    people.loc[people["group"] == 2, "y"] = np.nan
    result = fit(people, links, cov="jackknife")
    assert_same(result, fit(people.dropna(), links, cov="jackknife"))
    assert result.n_networks == 23


def test_no_links_at_all(people):
    net = pk.Network(people, pd.DataFrame(columns=["source", "target"]), group="group")
    assert net.degree.sum() == 0
    with pytest.raises(ValueError, match="friend"):
        pk.fit(FORMULA, net, PEERS)


def test_a_single_large_network(people, links):
    net = pk.Network(people, links)
    with pytest.raises(ValueError, match="robust"):
        pk.fit(FORMULA, net, PEERS)
    result = pk.fit(FORMULA, net, PEERS, cov="robust")
    assert_allclose(result.params, by_hand(people.assign(group=0), links), rtol=1e-7)


def test_someone_with_hundreds_of_friends(people, links):
    star = pd.DataFrame({"source": 0, "target": range(1, 301)})
    links = pd.concat([links[["source", "target"]], star]).drop_duplicates()
    net = pk.Network(people, links)
    result = pk.fit(FORMULA, net, PEERS, cov="robust")
    assert_allclose(result.params, by_hand(people.assign(group=0), links), rtol=1e-7)
    with pytest.raises(ValueError, match="300"):
        pk.fit(FORMULA, net, pk.Ranks(), cov="robust")


def test_ranks_beyond_the_limit_are_refused(people):
    crowd = pd.DataFrame([(i, j) for i in range(300) for j in range(i + 1, 301)])
    net = pk.Network(people, crowd.set_axis(["source", "target"], axis=1))
    with pytest.raises(ValueError, match=r"300 friends.*limit for Ranks is 40"):
        pk.fit(FORMULA, net, pk.Ranks(), cov="robust")


# Scales


@pytest.mark.parametrize("contextual", [True, False])
@pytest.mark.parametrize("unit", [1.0, 0.1, 1e6 / 3])
def test_a_covariate_constant_within_networks_is_named(people, links, unit, contextual):
    people["budget"] = (people["group"] + 1) * unit
    with pytest.raises(ValueError, match=r"budget.*fixed effects"):
        fit(people, links, "y ~ x1 + budget", contextual=contextual)


@pytest.mark.parametrize("unit", [1e-9, 1e6, 1e12])
@pytest.mark.parametrize("method", ["2sls", "liml", "gmm"])
def test_a_covariate_in_millions_or_millionths(people, links, unit, method):
    scaled = fit(people.assign(x1=people["x1"] * unit), links, method=method).tidy()
    scaled.loc[["x1", "friends(x1)"], ["estimate", "std_error"]] *= unit
    plain = fit(people, links, method=method).tidy()
    assert_allclose(scaled[["estimate", "std_error"]], plain[["estimate", "std_error"]], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_outcome_in_millions_or_millionths(people, links, unit):
    scaled = fit(people.assign(y=people["y"] * unit), links)
    assert_allclose(scaled.tidy()["t"], fit(people, links).tidy()["t"], rtol=1e-6)


def test_a_covariate_far_from_zero(people, links):
    """A date such as 20240131 varies little beside its size, but is not constant."""
    options = {"contextual": False, "instruments": pk.Instruments(terms=["x1", "x2"])}
    formula = "y ~ x1 + x2 + age"
    shifted = fit(people.assign(age=people["age"] + 20_240_000), links, formula, **options)
    assert_same(shifted, fit(people, links, formula, **options))
