"""The options of ``peerkit fit``. Only the standard library is loaded until they are parsed."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

METHODS = ("2sls", "ols", "liml", "jive", "gmm", "smooth")
COVARIANCES = ("cluster", "jackknife", "bootstrap", "network", "robust", "iid")
_COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}


def _terms(text: str) -> str:
    if "~" in text or "|" in text:
        raise argparse.ArgumentTypeError(f'give covariates alone, such as "x1 + x2", not "{text}"')
    return text


def _count_or_level(text: str) -> int | float:
    """Keep ``1``, a count of levels, apart from ``1.0``, the level of the maximum."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a count such as 4, or levels such as 0 0.5 1, not '{text}'"
        ) from None


_TERMS: dict[str, Any] = {"type": _terms, "metavar": "TERMS"}
_LEVELS: dict[str, Any] = {"type": _count_or_level, "metavar": "M", "nargs": "+"}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command, and its options in the order in which they take effect."""
    parser = commands.add_parser(
        "fit",
        help="estimate peer effects from your own files",
        usage="%(prog)s PEOPLE [LINKS] FORMULA [options]",
        description="Estimate peer effects from text, Excel, Stata, SPSS, R, SAS transport, "
        "Parquet, Pajek, GraphML or DL files. Column names match whatever their letter case.",
        epilog='example: peerkit fit people.csv links.csv "gpa ~ age + female" --group school '
        "--quantiles 4 --save table.tex effects.pdf",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("people", metavar="PEOPLE", type=Path, help="a file with one row for each person")
    add("links", metavar="LINKS", type=Path, nargs="?", help="a list of nominations, or a matrix")
    add("formula", metavar="FORMULA", help='the outcome and covariates: "y ~ x1 + C(x2) | grade"')
    for title, add_group in {
        "network": _network,
        "reading files": _files,
        "peer model (linear models add up; default: --quantiles 4)": _peers,
        "instruments": _instruments,
        "estimation": _estimation,
        "output": _output,
    }.items():
        add_group(parser.add_argument_group(title).add_argument)
    parser.set_defaults(run=_run)


def bound(words: Sequence[str]) -> list[str]:
    """Give a ``--group`` that precedes the formula one column, so that it takes no file's name."""
    done: list[str] = []
    for word in words:
        early = done[-1:] == ["--group"] and not any("~" in earlier[1:] for earlier in done)
        done.append(f"{done.pop()}={word}" if early else word)
    return done


def _run(options: argparse.Namespace) -> None:
    from peerkit.cli.fit import run

    run(options)


def _network(add: Any) -> None:
    add("--id", metavar="COLUMN", default="id", help="a person's id (default: id)")
    add("--group", **_COLUMNS, help="the label of their network: school, or school wave")
    add("--source", metavar="COLUMN", default="source", help="who names (default: source)")
    add("--target", metavar="COLUMN", default="target", help="who is named (default: target)")
    add("--weight", metavar="COLUMN", help="a link's strength")
    add("--undirected", action="store_true", help="let every link also run the other way")
    add("--nominations", **_COLUMNS, help="columns of PEOPLE with friends' ids, in place of LINKS")
    add("--classes", **_COLUMNS, help="in place of LINKS: all who share these labels are friends")
    add("--matrix", action="store_true", help="LINKS is a matrix; {group} in its path is a label")
    add("--matrix-order", metavar="COLUMN", help="what sorts a matrix without ids, or 'rows'")
    add("--matrix-codes", **_pairs("CODE=WEIGHT"), help="what cells mean: 10=0 11=1 NA=0")
    add("--people-where", metavar="CONDITION", help='keep some rows of PEOPLE: "wave == 1"')
    add("--links-where", metavar="CONDITION", help="keep some rows of LINKS: \"kind == 'friend'\"")


def _files(add: Any) -> None:
    codes = _COLUMNS | {"metavar": "CODE"}
    add("--missing", **codes, help="further codes for missing: -99 anywhere, age=0 in one column")
    add("--text", **_COLUMNS, help="columns of labels, kept as written")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode: cp1251")
    add("--delimiter", metavar="CHARACTER", type=_delimiter, help="what separates cells, or 'tab'")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark, '.' or ','")
    add("--sheet", metavar="NAME", help="the worksheet, or R object, with the people")
    add("--links-sheet", metavar="NAME", help="the worksheet, or R object, with the links")
    add("--people-header", **_COLUMNS, help="the names of all columns, if PEOPLE has no header")
    add("--links-header", **_COLUMNS, help="the names of all columns, if LINKS has no header")


def _peers(add: Any) -> None:
    add(
        "--quantiles",
        **_LEVELS,
        help="a number of evenly spaced quantiles (4), or their levels (0 0.5 1)",
    )
    add("--quantile-method", metavar="NAME", default="linear", help="as in NumPy (default: linear)")
    add("--mean", action="store_true", help="the mean of friends' outcomes: linear-in-means")
    add("--sum", action="store_true", help="their sum")
    add("--ranks", action="store_true", help="an effect for each rank and number of friends")
    add("--ces", action="store_true", help="their CES mean, with rho estimated")
    add("--rho", type=float, help="their CES mean, with this rho")


def _instruments(add: Any) -> None:
    add("--instrument-levels", metavar="M", type=int, help="use this many quantiles of covariates")
    add("--distance", type=int, choices=[1, 2], default=1, help="at 2, add friends of friends")
    add("--instrument-terms", **_TERMS, help='build them from these alone: "x1 + x2"')
    add("--instrument-columns", **_COLUMNS, help="your own instruments, in columns of PEOPLE")
    add("--predicted-instruments", action="store_true", help="peer terms of a predicted outcome")
    add("--optimal-instruments", action="store_true", help="simulate the optimal instruments")


def _estimation(add: Any) -> None:
    add("--contextual", **_TERMS, default=True, help="friends' averages of these alone")
    add("--no-contextual", dest="contextual", action="store_false", help="no friends' averages")
    add(
        "--contextual-quantiles",
        **_LEVELS,
        help="also control for these quantiles of friends' covariates",
    )
    for option, choices in {
        "--incomplete": ["drop", "keep"],
        "--fixed-effects": ["separate", "group", "none"],
        "--method": METHODS,
        "--cov": COVARIANCES,
    }.items():
        add(option, choices=choices, default=choices[0], help=f"(default: {choices[0]})")
    add("--cluster", metavar="COLUMN", help="cluster the errors by this, such as district or grade")
    add("--where", metavar="CONDITION", help='who is in the regression: "degree > 0"')
    add("--conformity", action="store_true", help="split the total into spillover and conformity")
    add("--draws", metavar="N", type=int, default=1000, help="bootstrap draws (default: 1000)")
    add("--seed", metavar="N", type=_whole, help="make random draws repeatable")


def _output(add: Any) -> None:
    add("--level", type=_level, default=0.95, help="the coverage of intervals (default: 0.95)")
    add("--digits", metavar="N", type=_whole, default=4, help="decimal places (default: 4)")
    add("--label", **_pairs("TERM=TEXT"), help='rename rows of the table: "age=Age in years"')
    add("--keep", **_COLUMNS | {"metavar": "TERM"}, help='show these rows alone: "peer_*" age')
    add("--stars", action="store_true", help="mark significant estimates with stars")
    add("--diagnostics", action="store_true", help="also print tests of the instruments")
    add("--anderson-rubin", action="store_true", help="also test that every peer effect is zero")
    add("--confidence-set", action="store_true", help="also print the total's Anderson-Rubin set")
    add("--stress-test", action="store_true", help="also try to refute the conclusions")
    add("--placebo", **_COLUMNS, help="for --stress-test: outcomes that friends cannot affect")
    add("--power", nargs="+", type=float, metavar="BETA", help="how often these would be found")
    add(
        "--save",
        **_COLUMNS | {"metavar": "FILE"},
        type=Path,
        help="the table as .csv, .tex, .json or .html; the plot as .png, .pdf or .svg",
    )


def _pairs(shape: str) -> dict[str, Any]:
    """Describe an option that takes any number of pairs, such as 10=0."""

    def pair(text: str) -> tuple[str, str]:
        # A term can hold a sign of its own, as I(age >= 16) does.
        parts = re.fullmatch(r"(.*?)(?<![=<>!])=(?!=)(?![^(\[]*[)\]])(.*)", text)
        if not parts:
            raise argparse.ArgumentTypeError(f"give {shape}, not '{text}'")
        return parts[1], parts[2]

    return _COLUMNS | {"type": pair, "metavar": shape}


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not '{text}'")
    return int(text)


def _level(text: str) -> float:
    if not (text.replace(".", "", 1).isdecimal() and 0 < float(text) < 1):
        raise argparse.ArgumentTypeError(f"give a share such as 0.95, not '{text}'")
    return float(text)
