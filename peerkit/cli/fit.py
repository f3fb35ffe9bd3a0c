"""``peerkit fit``: from a survey's files to a table of peer effects."""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import reduce
from inspect import signature
from operator import add
from typing import Any

import pandas as pd

import peerkit as pk
from peerkit.cli import saving
from peerkit.export import decimals
from peerkit.files.file import File
from peerkit.files.headers import matches
from peerkit.files.table import column_names
from peerkit.formulas.specification import Specification
from peerkit.messages import require_draws
from peerkit.networks.conditions import names_in
from peerkit.peers.base import LinearModel, PeerModel


def run(options: argparse.Namespace) -> None:
    """Read the files, fit the model, print the summary and save what was asked for."""
    if "~" not in options.formula:
        raise ValueError(
            'After the files must come a formula in quotes, such as "y ~ x1 + x2", not '
            f"'{options.formula}'."
        )
    if options.placebo and not options.stress_test:
        raise ValueError("--placebo names outcomes for --stress-test, so add that option too.")
    require_draws(options.draws, least=1)
    saving.check_paths(options.save, filter(None, [options.people, options.links]))
    peers = _peer_model(options)
    net = _network(options)
    fit = _call(
        pk.fit,
        options,
        net=net,
        peers=peers,
        instruments=_instruments(options, net),
        fixed_effects=None if options.fixed_effects == "none" else options.fixed_effects,
        contextual_model=_quantiles(options.contextual_quantiles, options),
    )
    summary = _call(fit.summary, options, labels=dict(options.label), keep=options.keep or None)
    report = [str(summary)]
    if options.diagnostics:
        report.append(fit.diagnostics().to_string(float_format=decimals, index_names=False))
    if options.anderson_rubin:
        report.append(str(pk.anderson_rubin_test(fit, seed=options.seed or 0)))
    if options.confidence_set:
        report.append(str(pk.anderson_rubin_set(fit, options.level, seed=options.seed or 0)))
    stress = None
    if options.stress_test:
        stress = pk.stress_test(fit, placebo=options.placebo, seed=options.seed)
        report.append(str(stress))
    if options.power:
        shares = pk.power(fit, options.power, stress=options.stress_test, seed=options.seed)
        listed = ", ".join(f"{name} {share:.0%}" for name, share in shares.dropna().items())
        report.append(f"Power{' to survive the stress test' * options.stress_test}: {listed}")
    try:
        print("\n\n".join(report), flush=True)
    finally:  # neither a closed pipe nor a full disk withholds the other copy of the results
        saving.save(fit, options, summary, stress)


def _call(function: Callable[..., Any], options: argparse.Namespace, **others: Any) -> Any:
    """Call a function with each option that is named as one of its arguments, and with `others`."""
    names = signature(function).parameters.keys() & vars(options).keys()
    return function(**{name: vars(options)[name] for name in names} | others)


def _peer_model(options: argparse.Namespace) -> PeerModel:
    """Add up the linear models that were named; with none, take the paper's four quantiles."""
    chosen: list[LinearModel] = [
        model() for model in (pk.Mean, pk.Sum, pk.Ranks) if vars(options)[model.__name__.lower()]
    ]
    if options.ces or options.rho is not None:
        if chosen or options.quantiles:
            raise ValueError("CES cannot be combined with another peer model.")
        return pk.CES(options.rho)
    if quantiles := _quantiles(options.quantiles or ([] if chosen else [4]), options):
        chosen.append(quantiles)
    return reduce(add, chosen)


def _quantiles(levels: list[Any] | None, options: argparse.Namespace) -> pk.Quantiles | None:
    if not levels:
        return None
    is_count = len(levels) == 1 and isinstance(levels[0], int)
    return pk.Quantiles(levels[0] if is_count else levels, options.quantile_method)


def _instruments(
    options: argparse.Namespace, net: pk.Network
) -> pk.Instruments | pd.DataFrame | str:
    recipe = pk.Instruments(options.instrument_levels, options.distance, options.instrument_terms)
    named = [kind for kind in ("optimal", "predicted") if vars(options)[f"{kind}_instruments"]]
    if (recipe != pk.Instruments()) + bool(options.instrument_columns) + len(named) > 1:
        raise ValueError(
            "Each of --instrument-columns, --predicted-instruments and --optimal-instruments "
            "replaces the other instrument options."
        )
    if options.instrument_columns:
        return net.people[options.instrument_columns]
    return named[0] if named else recipe


def _network(options: argparse.Namespace) -> pk.Network:
    missing: dict[str, list[str]] = {}
    for code in options.missing:
        column, _, value = code.rpartition("=")
        missing.setdefault(column or "*", []).append(value)
    return _call(
        pk.read_network,
        options,
        people_path=options.people,
        links_path=options.links,
        directed=not options.undirected,
        matrix_codes=dict(options.matrix_codes),
        columns=_columns_used(options),
        missing=missing,
    )


def _columns_used(options: argparse.Namespace) -> list[str]:
    """List the columns that the model needs, so that a fault in any other does no harm."""
    labels = [*([options.cluster] if options.cluster else []), *options.instrument_columns]
    tested = names_in(options.where or "")
    terms = [options.formula, options.contextual, options.instrument_terms]
    written = " ".join(text for text in terms if isinstance(text, str))
    quoted = [text for _, text in re.findall(r"""([`'"])(.+?)\1""", written)]
    dotted = [word.split(".") for word in re.findall(r"[\w.]+", written)]
    words = [".".join(parts[: at + 1]) for parts in dotted for at in range(len(parts))]

    # Which of those words are columns? A column comes before a built-in name such as `degree`.
    with warnings.catch_warnings(action="ignore"):  # they come again when the file is read in full
        file = _call(File, options, path=options.people)
        expected = [options.id, *options.group, *labels, *quoted, *words]
        header = column_names(file, expected, options.sheet, options.people_header)
        known = [name for name in dict.fromkeys(quoted + words) if matches(header, [name])]
        model = Specification(
            options.formula,
            pd.DataFrame(columns=known),
            options.contextual,
            options.instrument_terms,
        )
    built_in = [name for name in ("degree", "index") if not matches(header, [name])]
    return [
        name
        for name in (*model.columns, *labels, *tested, *options.placebo)
        if name not in built_in
    ]
