"""`peerkit fit` gives what the library gives, and one plain message for a mistake."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from peerkit.cli import fit_options, main
from peerkit.estimation.settings import COVARIANCES, METHODS

BASE = "people.csv links.csv 'y ~ x1 + x2' --group group"


@pytest.fixture(scope="module")
def net():
    net = pk.simulate_network(25, 20, max_friends=4, seed=1)
    net = pk.simulate_outcome(net, pk.Quantiles(2), [0.2, 0.3], seed=2)
    friends = pk.Mean().transform(net, pk.Mean().transform(net, "x1").iloc[:, 0])
    return net.assign(y=net.people["y"] + 40, z=friends.iloc[:, 0])


@pytest.fixture
def run(net, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    net.people.to_csv("people.csv", index=False)
    net.links.to_csv("links.csv", index=False)

    def run(line):
        try:
            status = main(["fit", *shlex.split(line)])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def assert_saved(fit, level=0.95):
    saved = pd.read_csv("out.csv", index_col=0)
    assert list(saved.index) == list(fit.params.index)
    np.testing.assert_allclose(saved, fit.tidy(level), rtol=1e-7, atol=1e-12)


@pytest.mark.filterwarnings("ignore::peerkit.PeerkitWarning")
@pytest.mark.parametrize(
    ("line", "peers", "options"),
    [
        ("", pk.Quantiles(4), {}),
        ("--quantiles 1", pk.Quantiles([0]), {}),
        ("--quantiles 1.0", pk.Quantiles([1]), {}),
        ("--quantiles 0.5 --quantile-method hazen", pk.Quantiles([0.5], "hazen"), {}),
        ("--mean --quantiles 0 1", pk.Mean() + pk.Quantiles([0, 1]), {}),
        ("--sum --no-contextual", pk.Sum(), {"contextual": False}),
        ("--ranks --contextual x1", pk.Ranks(), {"contextual": ["x1"]}),
        ("--ces", pk.CES(), {}),
        ("--rho -2", pk.CES(-2), {}),
        ("--mean --method ols --cov iid", pk.Mean(), {"method": "ols", "cov": "iid"}),
        ("--mean --fixed-effects none", pk.Mean(), {"fixed_effects": None}),
        ("--mean --optimal-instruments --seed 1", pk.Mean(), {"instruments": "optimal", "seed": 1}),
        ("--predicted-instruments", pk.Quantiles(4), {"instruments": "predicted"}),
        ("--mean --contextual-quantiles 2", pk.Mean(), {"contextual_model": pk.Quantiles(2)}),
        ("--ranks --method smooth", pk.Ranks(), {"method": "smooth"}),
        ("--mean --conformity", pk.Mean(), {"conformity": True}),
        ("--where 'degree > 0 and z > 1'", pk.Quantiles(4), {"where": "degree > 0 and z > 1"}),
        (
            "--mean --cov bootstrap --draws 50 --seed 3",
            pk.Mean(),
            {"cov": "bootstrap", "draws": 50, "seed": 3},
        ),
        (
            "--mean --instrument-levels 3 --distance 2 --instrument-terms x1",
            pk.Mean(),
            {"instruments": pk.Instruments(3, 2, ["x1"])},
        ),
    ],
)
def test_options_reach_the_library(run, net, line, peers, options):
    status, out, _ = run(f"{BASE} {line} --level 0.9 --save out.csv")
    fit = pk.fit("y ~ x1 + x2", net, peers, **options)
    assert (status, out) == (0, f"{fit.summary(0.9)}\n")
    assert_saved(fit, 0.9)


def test_tests_are_printed_on_request(run, net):
    _, out, _ = run(f"{BASE} --mean --diagnostics --anderson-rubin --confidence-set")
    fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    (row,) = [line.split() for line in out.splitlines() if line.startswith("hansen")]
    assert float(row[1]) == pytest.approx(fit.diagnostics().at["hansen", "stat"], abs=5e-4)
    assert str(pk.anderson_rubin_test(fit)) in out
    assert str(pk.anderson_rubin_set(fit)) in out


def test_the_table_is_printed_and_saved_as_asked(run, net, tmp_path):
    formula, labels = "y ~ x1 + I(x2 >= 2)", {"I(x2 >= 2)": "High (x2 = 2+)", "x1": "Age"}
    _, out, _ = run(
        f"people.csv links.csv '{formula}' --group group --mean --digits 2 --stars --save out.tex "
        "--label 'I(x2 >= 2)=High (x2 = 2+)' x1=Age --keep 'peer_*' x1 'I(x2 >= 2)'"
    )
    table = pk.fit(formula, net, pk.Mean()).summary(
        digits=2, stars=True, labels=labels, keep=["peer_*", "x1", "I(x2 >= 2)"]
    )
    assert (out, (tmp_path / "out.tex").read_text()) == (f"{table}\n", table.to_latex())


@pytest.mark.filterwarnings("ignore::peerkit.PeerkitWarning")
def test_the_columns_of_absorbed_effects_and_clusters_are_read(run, net):
    x1 = net.people["x1"]
    wider = net.assign(district=net.people["group"] // 2, x1=x1.mask(x1.index % 50 == 0))
    wider = wider.assign(**{"class": np.arange(len(net)) % 3, "hh.size": net.people["x2"]})
    wider.people.rename(columns=str.upper).to_csv("people.csv", index=False)
    formula = "y ~ x1 + sqrt(hh.size) + degree | class"
    run(
        f"people.csv links.csv '{formula}' --group group --mean --cluster district "
        "--incomplete keep --save out.csv"
    )
    assert_saved(pk.fit(formula, wider, pk.Mean(), cluster="district", incomplete="keep"))


def test_a_coded_matrix_for_each_network_of_a_panel(run, net):
    people = net.people.assign(wave=1)
    pd.concat([people, people.assign(wave=2)]).to_csv("people.csv", index=False, header=False)
    for label, rows in people.groupby("group").indices.items():
        cells = net.adjacency[rows][:, rows].toarray()
        np.savetxt(f"m{label}-1.dat", np.where(cells > 0, 11, -9), "%d")
    status, _, err = run(
        "people.csv 'm{group}-{wave}.dat' 'y ~ x1 + x2' --group group wave --mean --matrix "
        "--matrix-codes -9=0 11=1 --people-where 'wave == 1' --save out.csv --people-header "
        + " ".join(people.columns)
    )
    assert (status, err) == (0, "")
    assert_saved(pk.fit("y ~ x1 + x2", net, pk.Mean()))


def test_help_loads_nothing_heavy_and_offers_what_the_library_does():
    code = "import sys, peerkit.cli as c; c.build_parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    assert (METHODS, tuple(COVARIANCES)) == (fit_options.METHODS, fit_options.COVARIANCES)


def test_the_group_can_come_before_the_files(run):
    assert run("--group group people.csv links.csv 'y ~ x1 + x2' --mean") == run(f"{BASE} --mean")


def test_the_stress_test_reads_its_placebos(run, net):
    wider = net.assign(height=np.random.default_rng(3).normal(size=len(net)))
    wider.people.to_csv("people.csv", index=False)
    status, out, _ = run(f"{BASE} --mean --stress-test --placebo height --seed 4")
    result = pk.stress_test(pk.fit("y ~ x1 + x2", wider, pk.Mean()), placebo=["height"], seed=4)
    assert (status, out.endswith(f"{result}\n")) == (0, True)


def test_the_verdicts_join_the_saved_record(run, net):
    run(f"{BASE} --save plain.json")
    run(f"{BASE} --stress-test --save tested.json")
    plain, tested = (json.loads(Path(f"{name}.json").read_text()) for name in ("plain", "tested"))
    saved = tested.pop("stress_test")
    assert tested == plain
    result = pk.stress_test(pk.fit("y ~ x1 + x2", net, pk.Quantiles(4)))
    assert list(saved) == ["total", "ranks", "failed", "contradicted"]
    assert saved == {name: getattr(result, name) for name in saved}


def test_own_instruments(run, net):
    run(f"{BASE} --mean --instrument-columns z --save out.csv")
    assert_saved(pk.fit("y ~ x1 + x2", net, pk.Mean(), instruments=net.people[["z"]]))


def test_an_untidy_file_gives_the_clean_estimates(run, net):
    slots = net.links.assign(k=lambda links: links.groupby("source").cumcount())
    wide = slots.pivot(index="source", columns="k", values="target").add_prefix("f")
    people = net.people.join(wide, on="id").rename(columns={"x2": "my âge"})
    people = people.assign(unused=["oops", *range(len(net) - 1)], x1=[-99, *people["x1"][1:]])
    text = people.rename(columns=lambda name: f"{name.upper()} ").to_csv(sep=";", decimal=",")
    text = text.replace(",0;", ";").replace(",0\n", "\n")
    with open("untidy.csv", "w", encoding="utf-16") as file:
        file.write(f"Survey; final\n\n{text}")
    status, _, err = run(
        "untidy.csv 'y ~ x1 + `my âge`' --group group --nominations f0 f1 f2 f3 --missing x1=-99 "
        "--mean --save out.csv"
    )
    assert (status, err) == (0, "")
    clean = net.assign(x1=[np.nan, *net.people["x1"][1:]], **{"my âge": net.people["x2"]})
    assert_saved(pk.fit("y ~ x1 + `my âge`", clean, pk.Mean()))


def test_a_column_comes_before_a_built_in_name(run, net):
    own = net.assign(degree=np.arange(len(net)) % 3, scale=net.people["x2"])
    own.people.to_csv("people.csv")
    formula = "y ~ x1 + I(scale / 2)"
    run(f"people.csv links.csv '{formula}' --group group --where 'degree > 0' --save out.csv")
    assert_saved(pk.fit(formula, own, pk.Quantiles(4), where="degree > 0"))


def test_tables_and_plots_are_saved(run, net, tmp_path):
    run(f"{BASE} --quantiles 2 --save out.json out.tex out.html out.PNG out.pdf")
    fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    record = json.loads((tmp_path / "out.json").read_text())
    assert (record["version"], record["people"], record["networks"]) == (1, 500, 25)
    assert record["coefficients"]["peer_q0"] == pytest.approx(fit.tidy().loc["peer_q0"].to_dict())
    assert record["totals"]["total"]["estimate"] == pytest.approx(fit.total_effect)
    np.testing.assert_allclose(record["covariance"], fit.cov)
    assert (tmp_path / "out.tex").read_text() == fit.summary().to_latex()
    assert fit.summary().to_html() in (tmp_path / "out.html").read_text()
    assert (tmp_path / "out.PNG").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nobody.csv links.csv 'y ~ x1'", "nobody.csv: No such file"),
        ("people.csv links.csv", "a formula in quotes"),
        ("people.csv 'y ~ x1'", "either a links file or"),
        ("links.csv people.csv 'y ~ x1'", "links.csv: The table has no column 'id'"),
        ("people.csv links.csv 'y ~ x11'", "Did you mean 'x1'"),
        ("people.csv links.csv 'y ~ x1 +* ('", "Cannot read the formula"),
        ("people.csv links.csv 'y ~ x1'", "network"),
        (f"{BASE} --where 'x1 >'", "Cannot read the condition"),
        (f"{BASE} --quantiles 9", "peer_q"),
        (f"{BASE} --quantiles four", "a count such as 4"),
        (f"{BASE} --ces --mean", "cannot be combined"),
        (f"{BASE} --instrument-columns z --distance 2", "replaces the other"),
        (f"{BASE} --contextual 'y ~ x1'", "covariates alone"),
        (f"{BASE} --predicted-instruments --optimal-instruments", "replaces the other"),
        (f"{BASE} --placebo z", "--stress-test"),
        (f"{BASE} --cluster district", "no column 'district'"),
        (f"{BASE} --matrix-codes 10", "CODE=WEIGHT"),
        (f"{BASE} --matrix-codes 10=0", "need the --matrix option"),
        ("people.csv links.csv 'y ~ i.x1'", "Write C(x1)"),
        ("people.csv links.csv 'y ~ x1' --id group", "the --people-where option"),
        ("people.csv links.csv 'y ~ x1' --matrix", "leave out the --matrix option"),
        ("people.csv 'l{group}.csv' 'y ~ x1' --save links.csv", "overwrite your data"),
        (f"{BASE} --level 95", "a share such as 0.95"),
        (f"{BASE} --draws 1000000000", "at most 1,000,000"),
        (f"{BASE} --seed -1", "whole number"),
        (f"{BASE} --delimiter ';;'", "one character"),
        (f"{BASE} --save out.docx", ".csv, .tex"),
        (f"{BASE} --save nowhere/out.csv", "no folder"),
        (f"{BASE} --save ./people.csv", "overwrite your data"),
    ],
)
def test_a_mistake_gets_a_message_and_a_nonzero_status(run, line, message):
    status, out, err = run(line)
    assert status in (1, 2)
    assert out == ""
    assert "error: " in err
    assert message in err


@pytest.mark.parametrize(
    ("files", "target"),
    [
        ("~/people.csv links.csv", "people.csv"),
        ("people.csv links.csv", "~/links.csv"),
        ("people.csv links.csv", "nets/../people.csv"),
        ("people.csv links.csv", "soft.json"),
        ("soft.json links.csv", "people.csv"),
        ("people.csv links.csv", "hard.tex"),
        ("people.csv ~/nets/m[{group:02}].csv", "nets/m[01].csv"),
        ("people.csv {group}/m[01].csv", "nets/m[01].csv"),
        ("people.csv links.csv/inside.csv", "hard.tex"),
    ],
)
def test_no_spelling_lets_a_save_replace_an_input(run, tmp_path, monkeypatch, files, target):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets/m[01].csv").write_text("0")
    os.symlink("people.csv", "soft.json")
    os.link("links.csv", "hard.tex")
    status, _, err = run(f"{files} 'y ~ x1' --group group --save {target}")
    assert (status, "overwrite your data" in err) == (1, True)


def test_a_failed_save_withholds_neither_the_summary_nor_the_other_files(run, net, tmp_path):
    (tmp_path / "old.json").write_text("earlier")
    (tmp_path / "old.json").chmod(0o444)
    status, out, err = run(f"{BASE} --mean --save old.json out.csv")
    fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    assert (status, out) == (1, f"{fit.summary()}\n")
    assert "Could not write old.json" in err
    assert (tmp_path / "old.json").read_text() == "earlier"
    assert_saved(fit)


def test_warnings_are_plain_and_accents_survive_an_ascii_terminal(run, net):
    few = net.subset("group < 5")
    few.people.rename(columns={"x1": "town"}).assign(town=["Nîmes", "Lyon"] * 50).to_csv("few.csv")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = ["few.csv", "links.csv", "y ~ x2 + town", "--group", "group", "--mean"]
    done = subprocess.run(
        [sys.executable, "-m", "peerkit", "fit", *line],
        capture_output=True,
        text=True,
        env=os.environ | ascii_only,
    )
    assert done.returncode == 0
    assert r"N\xeemes" in done.stdout
    assert "jackknife" in done.stderr
    assert all(line.startswith("peerkit: warning: ") for line in done.stderr.splitlines())


def test_the_korean_survey(run, kfamily_dir):
    files = [kfamily_dir / "people.csv", kfamily_dir / "nominations.csv"]
    if not files[0].exists():
        pytest.skip("needs people.csv and nominations.csv beside kfamily.rdata")
    files = shlex.join(map(str, files))
    names = "--group village --source from_id --target to_id"
    status, out, _ = run(f"{files} 'sons ~ age' {names} --quantiles 4")
    assert status == 0
    assert "People: 1,046 in 25" in out
    run(
        f"{files} 'I(sons + daughts) ~ age + wifeed + hubed' {names} --quantiles 2 "
        "--links-where \"generator == 'net2'\" --missing age=0 --save out.csv"
    )
    effects = pd.read_csv("out.csv")["estimate"][:2].tolist()
    assert effects == pytest.approx([0.2492, 0.3799], abs=5e-5)


def test_the_karnataka_villages_as_published(run, karnataka_dir):
    archive = next(karnataka_dir.rglob("datav4.0*.zip"), None)
    if archive is None:
        pytest.skip("needs the zip archive of the Karnataka data")
    data = archive / "datav4.0" / "Data"
    files = [
        data / "2. Demographics and Outcomes/household_characteristics.dta",
        data
        / "1. Network Data/Adjacency Matrices/adj_allVillageRelationships_HH_vilno_{group}.csv",
    ]
    formula = "room_no ~ bed_no + leader"
    options = "--id hhid --group village --matrix --mean --save out.csv"
    assert run(f"{shlex.join(map(str, files))} '{formula}' {options}")[0] == 0
    tables = pk.load_karnataka(karnataka_dir)
    net = pk.Network(*tables, id="hhid", group="village", source="from_id", target="to_id")
    assert_saved(pk.fit(formula, net, pk.Mean()))


def test_each_class_is_a_network_unless_a_group_is_named(run, net):
    people = net.people.assign(room=net.people["id"] // 4)
    people.to_csv("rooms.csv", index=False)
    line = "rooms.csv 'y ~ x1' --classes room --mean --no-contextual --fixed-effects none"
    for more, networks in [("", 125), (" --group group", 25)]:
        status, out, _ = run(line + more)
        assert (status, f"500 in {networks} networks" in out) == (0, True)
