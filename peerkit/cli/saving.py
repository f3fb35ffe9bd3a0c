"""Save a fit's table or plot, in the format that the file's extension names."""

import argparse
import glob
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import peerkit as pk
from peerkit.export import write_csv
from peerkit.results.table import Table
from peerkit.writing import expanded, replacing, write_text

JSON_VERSION = 1
TABLES = (".csv", ".tex", ".json", ".html")
PLOTS = (".png", ".pdf", ".svg")
_PAGE = '<!doctype html><meta charset="utf-8"><title>Peer effects</title>\n'


def check_paths(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse a file that cannot or must not be written, before any time is spent on the fit.

    An input can stand for many files, by ``{group}``, and can lie within an archive.
    """
    places = [place for path in map(expanded, inputs) for place in (path, *path.parents)]
    patterns = [re.sub(r"\{[^{}]*\}", "*", glob.escape(str(place))) for place in places]
    sources = [found for pattern in patterns for found in glob.glob(pattern, include_hidden=True)]
    for path in map(expanded, outputs):
        if path.suffix.lower() not in TABLES + PLOTS:
            raise ValueError(f"Cannot save {path}: end its name in {', '.join(TABLES + PLOTS)}.")
        if not path.parent.is_dir():
            raise ValueError(f"Cannot save {path}: there is no folder {path.parent}.")
        if path.is_file() and any(map(path.samefile, filter(os.path.isfile, sources))):
            raise ValueError(f"Saving {path} would overwrite your data. Choose another name.")


def save(
    fit: pk.Fit, options: argparse.Namespace, summary: Table, stress: pk.StressTest | None = None
) -> None:
    """Write every file that can be written, and then report those that could not."""
    failures = []
    for path in options.save:
        try:
            match path.suffix.lower():
                case ".csv":
                    write_csv(fit.tidy(options.level), path)
                case ".tex":
                    write_text(path, summary.to_latex())
                case ".html":
                    write_text(path, _PAGE + summary.to_html())
                case ".json":
                    write_text(path, _json(fit, options, summary, stress))
                case _:
                    _write_plot(fit, path, options.level)
        except OSError as error:
            failures.append(str(error))
    if failures:
        raise OSError(" ".join(failures))


def _write_plot(fit: pk.Fit, path: Path, level: float) -> None:
    from matplotlib.figure import Figure

    pk.use_style()
    figure = Figure()
    fit.plot(figure.subplots(), level)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=200, bbox_inches="tight")


def _json(
    fit: pk.Fit, options: argparse.Namespace, summary: Table, stress: pk.StressTest | None
) -> str:
    """Describe the fit in full precision. JSON has no NaN or infinity, so those become null."""

    def finite(table: pd.DataFrame) -> pd.DataFrame:
        return table.astype(object).where(np.isfinite(table), None)

    record = {
        "format": "peerkit fit",
        "version": JSON_VERSION,
        "peerkit": pk.__version__,
        "formula": options.formula,
        "peers": repr(fit.peers),
        "method": fit.method,
        "fixed_effects": options.fixed_effects,
        "cov": fit.cov_type,
        "level": options.level,
        "people": int(fit.nobs),
        "networks": int(fit.n_networks),
        "absorbed": list(fit.sample.observations.absorbed),
        "cluster": fit.sample.cluster_column,
        "clusters": int(fit.n_clusters),
        "people_incomplete": int(fit.sample.people_incomplete),
        "instruments": int(fit.n_instruments),
        "df": int(fit.df),
        "links_dropped": fit.net.dropped.to_dict(),
        "links_dropped_in_detail": fit.net.dropped_in_detail.to_dict(),
        "people_who_lost_all_friends": int(fit.net.lost_all_friends.sum()),
        "weighted": fit.net.weighted,
        "coefficients": finite(fit.tidy(options.level)).to_dict("index"),
        "totals": finite(fit.totals(options.level)).to_dict("index"),
        "covariance": finite(fit.cov).to_numpy().tolist(),
        "effective_f": finite(fit.effective_f.to_frame("f"))["f"].to_dict(),
        "anderson_rubin_pvalue": fit.weak_pvalue,
        "cautions": fit.cautions.to_dict("records"),
        "summary": str(summary),
    }
    if stress:
        facts = ("total", "ranks", "failed", "contradicted")
        record["stress_test"] = {name: getattr(stress, name) for name in facts}
    return json.dumps(record, indent=2) + "\n"
