"""The Kenyan experiment, against figures that were computed without peerkit."""

import pytest
from linearmodels.iv import IV2SLS

import peerkit as pk

CONTROLS = "std_mark + girl + agetest + etpteacher"
BASELINE, FINAL = "rMEANstream_std_baselinemark", "rMEANstream_std_total"


def to_3_digits(figures):
    return pytest.approx(figures, abs=5e-4)


def others_mean(table, name):
    by_section = table.groupby("section")[name]
    total, count = by_section.transform("sum"), by_section.transform("count")
    return (total - table[name].fillna(0)) / (count - table[name].notna())


@pytest.fixture(scope="module")
def pupils(kenya_dir):
    table = pk.load_kenya(kenya_dir)
    untracked = table["totalscore"][table["tracking"] == 0]
    table = table.assign(
        score=(table["totalscore"] - untracked.mean()) / untracked.std(),
        agetest=table["agetest"].fillna(table["r2_age"] - 1),
        section=table.groupby(["schoolid", "etpteacher"]).ngroup(),
    )
    return table.assign(in_file=others_mean(table, "std_mark"))


@pytest.fixture(scope="module")
def lottery(pupils):
    return pupils[pupils["tracking"] == 0].dropna(subset=["score", "std_mark", "girl", "agetest"])


def reference(formula, table, term, clusters):
    """An estimate by linearmodels, and its standard error for each column of clusters."""
    model = IV2SLS.from_formula(formula, table)
    fits = [model.fit(cov_type="clustered", clusters=table[c], debiased=True) for c in clusters]
    return [fits[0].params[term], *(fit.std_errors[term] for fit in fits)]


def test_the_table_holds_the_experiment(pupils, lottery):
    assert len(pupils) == pupils["pupilid"].nunique() == 7022
    assert pupils.groupby("tracking")["schoolid"].nunique().tolist() == [61, 60]
    assert set(map(str, pupils.select_dtypes("number").dtypes)) == {"float64", "int64"}
    assert [len(lottery), *lottery[["section", "schoolid"]].nunique()] == [2188, 96, 48]
    by_lot = pupils[pupils["tracking"] == 0]
    assert by_lot.dropna(subset="std_mark")["schoolid"].nunique() == 48
    assert (by_lot.groupby("section")["MEANstream_std_mark"].nunique() > 1).sum() == 3
    assert round(by_lot[BASELINE].corr(by_lot["in_file"]), 2) == 0.69
    within = by_lot.groupby("schoolid")["score"].transform(lambda v: (v - v.mean()) / v.std())
    assert round(by_lot[FINAL].corr(others_mean(by_lot.assign(w=within), "w")), 2) == 0.97


@pytest.mark.parametrize(
    ("right", "term", "figures"),
    [
        (BASELINE, BASELINE, [0.345, 0.157, 0.211]),
        ("in_file", "in_file", [0.170, 0.147]),
        (f"[{FINAL} ~ {BASELINE}]", FINAL, [0.444, 0.132, 0.164]),
    ],
)
def test_the_authors_regressions(lottery, right, term, figures):
    formula = f"score ~ {CONTROLS} + C(schoolid) + {right}"
    clusters = ["section", "schoolid"][: len(figures) - 1]
    assert reference(formula, lottery, term, clusters) == to_3_digits(figures)


@pytest.mark.filterwarnings("ignore::peerkit.PeerkitWarning")
def test_peerkit_agrees_with_linearmodels(lottery):
    net = pk.Network.from_groups(lottery, "section", id="pupilid", group="schoolid")
    options = {"contextual": False, "instruments": net.people[[BASELINE]]}
    school = pk.fit(f"score ~ {CONTROLS}", net, pk.Mean(), **options)
    section = pk.fit(f"score ~ {CONTROLS}", net, pk.Mean(), cluster="section", **options)
    assert [school.total_effect, school.std_errors["peer_mean"]] == to_3_digits([0.479, 0.163])

    table = lottery.assign(peers=others_mean(lottery, "score"))
    formula = f"score ~ {CONTROLS} + C(schoolid) + [peers ~ {BASELINE}]"
    estimate, by_section, by_school = reference(formula, table, "peers", ["section", "schoolid"])
    assert school.total_effect == pytest.approx(estimate, rel=1e-6)
    assert section.std_errors["peer_mean"] == pytest.approx(by_section, rel=1e-3)
    # linearmodels counts the 48 school effects in its factor, though they lie within clusters.
    factor = ((2188 - 5 - 48) / (2188 - 5)) ** 0.5
    assert school.std_errors["peer_mean"] == pytest.approx(by_school * factor, rel=1e-6)


@pytest.mark.parametrize(
    ("who", "figures"),
    [
        ("schoolid > 0", [0.140, 0.078]),
        ("bottomhalf == 1", [0.143, 0.075]),
        ("bottomhalf == 0", [0.181, 0.095]),
    ],
)
def test_the_effect_of_tracking(pupils, who, figures):
    tested = pupils.dropna(subset="score")
    assert len(tested) == 5795
    found = reference("score ~ 1 + tracking", tested.query(who), "tracking", ["schoolid"])
    assert found == to_3_digits(figures)


def test_the_forecast_for_each_half(pupils):
    means = pupils.groupby(["tracking", "bottomhalf"])[BASELINE].mean()
    top, bottom = means[1] - means[0]
    assert [round(shift, 2) for shift in (bottom, top)] == [-0.78, 0.79]
    assert [round(0.345 * shift, 2) for shift in (bottom, top)] == [-0.27, 0.27]
