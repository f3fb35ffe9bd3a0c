"""Run an experiment, write its files, and read them back."""

import json
import os
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from peerkit.export import to_latex, write_csv
from peerkit.messages import require_choice, require_draws
from peerkit.montecarlo.runner import monte_carlo, require_count
from peerkit.replication.published import data_folder
from peerkit.replication.simulations.cells import as_printed, score
from peerkit.replication.simulations.experiments import SEED, TABLES, Experiment, title
from peerkit.writing import replacing, write_text

VERSION = 1
CAPTIONS = {
    "scripts": "the design of the authors' scripts",
    "stated": "the design as stated",
    "closest": "the closest design found",
    "centred": "the design as stated, with fixed effects centred on zero",
}


def replicate(
    experiment: Experiment,
    folder: Path,
    *,
    draws: int | None = None,
    seed: int = SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> None:
    """Run or resume an experiment, and write its tables and the record of the run."""
    draws = experiment.paper_draws if draws is None else draws
    require_draws(draws, least=2)
    require_count("seed", seed, least=0)
    studies = {
        part: monte_carlo(
            **arguments,
            workers=workers,
            scheduler=scheduler,
            checkpoint=folder / "checkpoints" / f"{experiment.name}-{part}-seed{seed}.sqlite",
            progress=progress and f"{' and '.join(experiment.tables)} ({part})",
        )
        for part, arguments in experiment.parts(seed, draws).items()
    }
    for table in experiment.tables:
        cells = score(table, {part: study.results for part, study in studies.items()})
        write_csv(cells.round(7), folder / f"table-{table}.csv", index=False)
        typeset = [
            to_latex(
                as_printed(part),
                caption=f"{title(table)}: Table {table} under {CAPTIONS[str(design)]}",
                notes=[f"Simulated by peerkit: {part['draws'].iloc[0]:,} draws, seed {seed}."],
            )
            for design, part in cells.groupby("design", sort=False)
        ]
        write_text(folder / f"table-{table}.tex", "\n".join(typeset))
    if not experiment.fixed_networks:
        with replacing(folder / f"draws-{experiment.name}.csv.gz") as draft:
            studies["scripts"].results.to_csv(
                draft, float_format="%.6g", compression={"method": "gzip", "mtime": 0}
            )
    options = f"--table {next(iter(experiment.tables))} --draws {draws} --seed {seed}"
    record = {
        "version": VERSION,
        "command": f"peerkit replicate simulations {options}",
        "workers": "Dask" if scheduler else workers or joblib.cpu_count(),
        "cores": joblib.cpu_count(),
        "load_average": round(os.getloadavg()[2], 1) if hasattr(os, "getloadavg") else None,
        "parts": {
            part: study.about
            | {
                "errors": study.failures.value_counts().to_dict(),
                "warnings": study.warnings.value_counts().to_dict(),
                # What the first draw gave, so that a change in the code can be noticed.
                "first_draw": study.results.iloc[0].round(8).to_dict(),
            }
            for part, study in studies.items()
        },
    }
    write_text(folder / f"run-{experiment.name}.json", json.dumps(record) + "\n")


def stored_cells(table: str, folder: Path | None = None) -> pd.DataFrame:
    """Load a table's cells: printed, ours, and the verdict. By default from the stored full run.

    Examples
    --------
    >>> from peerkit.replication.simulations.run import stored_cells
    >>> cells = stored_cells("4.3")
    >>> len(cells), int(cells["draws"].max())
    (84, 1000)
    """
    stored_run(table, folder)  # refuses another version
    return pd.read_csv(_folder(folder) / f"table-{table}.csv")


def stored_draws(table: str, folder: Path | None = None) -> pd.DataFrame:
    """Load every draw behind Table 4.2, 4.3, C.4 or C.5."""
    require_choice("table", table, [t for t in TABLES if not TABLES[t].fixed_networks])
    stored_run(table, folder)
    return pd.read_csv(_folder(folder) / f"draws-{TABLES[table].name}.csv.gz", index_col="draw")


def stored_run(table: str, folder: Path | None = None) -> dict[str, Any]:
    """Load the command, seed, versions, failures and run time behind a table."""
    require_choice("table", table, TABLES)
    path = _folder(folder) / f"run-{TABLES[table].name}.json"
    record: dict[str, Any] = json.loads(path.read_text("utf-8"))
    if record.get("version") != VERSION:
        raise ValueError(f"{path} was written by another version of peerkit. Run the table again.")
    return record


def _folder(folder: Path | None) -> Path:
    return data_folder() / "simulations" if folder is None else Path(folder)
