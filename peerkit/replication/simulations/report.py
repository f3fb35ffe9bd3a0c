"""The replication report, built from the files of a run."""

from pathlib import Path

import numpy as np
import pandas as pd

from peerkit.export import decimals
from peerkit.replication.simulations import verdict
from peerkit.replication.simulations.cells import labels
from peerkit.replication.simulations.experiments import TABLES, title
from peerkit.replication.simulations.run import stored_cells, stored_run
from peerkit.writing import write_text


def finished(folder: Path | None = None) -> list[str]:
    """List the tables that a folder holds; the stored full run has all eight."""
    return [t for t in TABLES if folder is None or (folder / f"run-{TABLES[t].name}.json").exists()]


def exhibits(folder: Path | None = None) -> pd.DataFrame:
    """Map the tables to their command, output, failed draws and run time."""
    rows = {}
    for table in finished(folder):
        run, together = stored_run(table, folder), TABLES[table].tables
        parts = pd.DataFrame(list(run["parts"].values()))
        rows[", ".join(together)] = {
            "command": run["command"],
            "output": ", ".join(f"table-{number}" for number in together) + " (.csv, .tex)",
            "failed draws": parts["failures"].sum(),
            "CPU minutes": round(parts["cpu_seconds"].sum() / 60, 1),
            "wall minutes": f"{parts['wall_seconds'].sum() / 60:.1f}"
            + (" since resuming" if parts["resumed"].any() else ""),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("table")


def with_verdicts(table: str, folder: Path | None = None) -> pd.DataFrame:
    """Load a table's cells, with the verdict in words."""
    cells = stored_cells(table, folder)
    explained = "sample_sd" in cells and verdict.within_sample_spread(cells)
    words = np.where(cells["agrees"], "agrees", np.where(explained, "differs (sample)", "differs"))
    return cells.assign(verdict=words)


def scoreboard(folder: Path | None = None) -> pd.DataFrame:
    """Count the cells of each table and design by verdict.

    "differs (sample)" is missing, not zero, where the spread between samples was not measured.
    """
    cells = pd.concat({t: with_verdicts(t, folder) for t in finished(folder)}, names=["table"])
    counts = pd.get_dummies(cells.set_index("design", append=True)["verdict"])
    counts = counts.reindex(columns=["agrees", "differs (sample)", "differs"], fill_value=False)
    counts.insert(0, "cells", 1)
    measured = cells.reindex(columns=["sample_sd"]).notna().to_numpy().ravel()
    counts["differs (sample)"] = counts["differs (sample)"].astype("Int64").where(measured)
    return counts.groupby(["table", "design"], sort=False).sum(min_count=1)


def by_difficulty(folder: Path | None = None) -> pd.DataFrame:
    """Count the cells of the tables with new networks in every draw, easy ones apart."""
    tables = [stored_cells(t, folder) for t in finished(folder) if not TABLES[t].fixed_networks]
    cells = pd.concat(table.assign(easy=verdict.easy(table)) for table in tables)
    kind = np.where(cells["easy"], "easy to match", "informative")
    return cells.assign(kind=kind, cells=1).groupby("kind")[["cells", "agrees"]].sum()


def side_by_side(table: str, folder: Path | None = None) -> pd.DataFrame:
    """Put each printed cell beside ours, its Monte Carlo error in brackets, and the verdict."""
    cells = with_verdicts(table, folder)
    cells = cells.set_index(labels(cells))
    columns = {}
    for design, part in cells.groupby("design", sort=False):
        ours, error = (part[name].apply(decimals, digits=4) for name in ("ours", "mc_error"))
        single = design == "scripts"
        columns["printed"] = part["printed"].map(decimals)
        columns["ours" if single else str(design)] = ours + " (" + error + ")"
        columns["verdict" if single else f"verdict, {design}"] = part["verdict"]
    return pd.DataFrame(columns)


def write_report(folder: Path) -> None:
    """Write ``report.md`` for the tables in a folder."""
    sections = [
        "# Replication of the simulations in Herstad, Houndetoungan and Shin (2026)",
        "Printed figures are the paper's; ours are simulated, with Monte Carlo errors in brackets. "
        f"A cell agrees if the gap is within {verdict.STANDARD_ERRORS:.0f} standard errors of the "
        f"difference plus {verdict.ROUNDING} for rounding. 'differs (sample)' marks a miss no "
        "larger than the choice of the fixed sample could cause. That band is wide, and is "
        "measured for the closest design only. The book's replication report describes the "
        "designs.",
        _markdown(scoreboard(folder)),
        _markdown(exhibits(folder)),
    ]
    if any(not TABLES[table].fixed_networks for table in finished(folder)):
        sections += [
            "In Tables 4.2, 4.3, C.4 and C.5, a cell is easy to match if it is a rejection rate "
            "printed as 1.000, or the mean estimate of a model that contains the truth.",
            _markdown(by_difficulty(folder)),
        ]
    for table in finished(folder):
        sections += [f"## Table {table}: {title(table)}", _markdown(side_by_side(table, folder))]
    write_text(folder / "report.md", "\n\n".join(sections) + "\n")


def _markdown(table: pd.DataFrame) -> str:
    flat = table.reset_index().astype("string").fillna("not measured")
    rows = [flat.columns, ["---"] * flat.shape[1], *flat.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
