"""Have otter run and test a notebook, within limits that otter sets only under Docker.

This contains accidents. It is no sandbox: the code can do all that the user can.
"""

import json
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import nbformat
import psutil
from nbformat.v4 import new_code_cell, new_notebook
from otter.api import grade_submission

from classroom.autograder import GUARD
from classroom.checks import advice
from classroom.handouts import write_zip
from classroom.kernel import TESTS_CELL
from classroom.marking import NOTES
from classroom.masters import KERNEL

STEPS_IN_ALL = 5  # all the cells, and then all the tests, may take this many times a cell's limit
STARTING_SECONDS = 120
MAX_BYTES = 4 * 2**30
# Forking a server that has loaded otter saves seconds on each notebook. The server is a fresh
# interpreter, so it has never held the secret. Forking is not safe on macOS.
START = "forkserver" if sys.platform == "linux" else "spawn"


@dataclass(frozen=True)
class Job:
    """All that the process is told. It holds neither the secret nor the truth."""

    cells: list[str]
    autograder: dict[str, bytes]
    files: Mapping[str, str | bytes]
    seconds: float

    def place(self, source: str) -> str:
        """Say which cell this is."""
        if source not in self.cells:
            return "the tests" if source.startswith(TESTS_CELL) else "its start-up"
        opening = source.strip().partition("\n")[0][:40]
        return f"code cell {self.cells.index(source) + 1} ({opening})"


@dataclass
class Report:
    """What otter found, or the `status` and `reason` if it did not finish."""

    status: str = "finished"
    reason: str = ""
    errors: list[str] = field(default_factory=list)
    messages: dict[str, list[str]] = field(default_factory=dict)  # "" for each case that passes
    notes: dict[str, str] = field(default_factory=dict)
    answers: dict[str, Any] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)  # libraries that could not be imported
    figures: list[str] = field(default_factory=list)  # PNG, in base 64


def run(job: Job) -> Report:
    """Run a job in a temporary folder, and end whatever it started."""
    context: Any = multiprocessing.get_context(START)
    multiprocessing.set_forkserver_preload([__name__, "nbconvert.preprocessors"])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        (folder / "place").touch()
        process = context.Process(target=_work, args=(job, folder))
        family: set[psutil.Process] = set()
        process.start()
        try:
            return _watch(job, folder, process, family)
        finally:
            _survey(process, family)
            for member in family:
                with suppress(psutil.Error):
                    member.kill()
            process.join()


def _watch(job: Job, folder: Path, process: BaseProcess, family: set[psutil.Process]) -> Report:
    limit = STEPS_IN_ALL * job.seconds
    deadlines = {"its": time.monotonic() + STARTING_SECONDS}
    while True:
        process.join(0.2)
        alive = process.is_alive()
        place = job.place((folder / "place").read_bytes().decode(errors="replace"))
        if (folder / "report.json").exists():
            return Report(**json.loads((folder / "report.json").read_text()))
        if not alive:
            return Report("crashed", f"Python stopped in {place}.")
        if _survey(process, family) > MAX_BYTES:
            return Report("crashed", f"Used over {MAX_BYTES / 2**30:g} GB of memory in {place}.")
        stage = place.partition(" ")[0]  # start-up, the cells and the tests have a clock each
        if time.monotonic() > deadlines.setdefault(stage, time.monotonic() + limit):
            return Report("timed out", f"Ended after {limit:g} seconds, while still in {place}.")


def _survey(process: BaseProcess, family: set[psutil.Process]) -> int:
    """Add the process and its descendants to `family`, and return the most memory one uses."""
    with suppress(psutil.Error):
        if process.is_alive():
            head = psutil.Process(process.pid)
            family.update([head, *head.children(recursive=True)])
    most = 0
    for member in family:
        with suppress(psutil.Error):
            most = max(most, member.memory_info().rss)
    return most


def _work(job: Job, folder: Path) -> None:
    """Do what ``otter run`` does, and write the result as JSON."""
    threading.Thread(target=_end_with_grader, daemon=True).start()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    tempfile.tempdir = str(folder)
    os.environ.pop("MPLBACKEND", None)
    os.environ.update(TMPDIR=str(folder), IPYTHONDIR=str(folder))
    os.environ.update(PEERKIT_SECONDS=str(job.seconds), PEERKIT_PLACE=str(folder / "place"))
    # A leftover `pip install` should not change the environment that grades everyone else.
    os.environ.update(PIP_NO_INDEX="1", LOKY_MAX_CPU_COUNT="1", OPENBLAS_NUM_THREADS="1")

    cells = [new_code_cell(source, metadata={"student": True}) for source in job.cells]
    cells = [new_code_cell(GUARD), *cells]
    notebook = nbformat.writes(new_notebook(cells=cells, metadata={"kernelspec": KERNEL}))
    write_zip(folder / "submission.zip", "", {**job.files, "submission.ipynb": notebook})
    write_zip(folder / "autograder.zip", "", job.autograder)
    results = grade_submission(str(folder / "submission.zip"), str(folder / "autograder.zip"))
    (folder / "written").write_text(json.dumps(asdict(_report(job, results))))
    (folder / "written").rename(folder / "report.json")


def _report(job: Job, results: Any) -> Report:
    if not results.results:
        return Report("crashed", "The notebook left Python unable to run the tests.")
    report = Report()
    for name, tests in results.results.items():
        outcomes = tests.test_case_results
        report.messages[name] = ["" if case.passed else advice(case.message) for case in outcomes]
    for cell in results.notebook.cells:
        for output in cell.outputs:
            data = output.get("data", {})
            if not cell.metadata.get("student"):
                report = replace(report, **data.get(NOTES, {}))
            elif output.output_type == "error":
                error = f"{output.ename}: {output.evalue}"[:500]
                report.errors.append(f"In {job.place(cell.source)}: {error}")
            elif "image/png" in data:
                report.figures.append(data["image/png"])
    return report


def _end_with_grader() -> None:
    grader = multiprocessing.parent_process()
    assert grader is not None
    grader.join()
    for process in [*psutil.Process().children(recursive=True), psutil.Process()]:
        with suppress(psutil.Error):
            process.kill()
