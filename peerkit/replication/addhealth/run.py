"""Analyse each outcome's sample, and write the tables, the figure and the log."""

import json
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from peerkit.export import to_latex, write_csv
from peerkit.inference.stress import StressTest
from peerkit.montecarlo.versions import versions
from peerkit.networks.network import Network
from peerkit.plots.style import use_style
from peerkit.replication.addhealth import tables
from peerkit.replication.addhealth.codebook import OUTCOMES
from peerkit.replication.addhealth.estimates import SMALL_SCHOOL, Analysis
from peerkit.replication.addhealth.figure import draw_ranks
from peerkit.replication.addhealth.log import Log
from peerkit.writing import replacing, write_text

FORMAT = 1
BANNERS = {
    "synthetic": "SYNTHETIC: invented schools, with outcomes drawn at the published coefficients. "
    "This is no evidence about real students.",
    "supplied data": "Estimated from the files supplied.",
}


class Run:
    """One replication and the folder it writes to. Every file says where its data came from."""

    def __init__(self, folder: Path, synthetic: bool, echo: Callable[[str], object]) -> None:
        self._started = time.perf_counter()
        self.source = "synthetic" if synthetic else "supplied data"
        self._folder, self._prefix = folder, "synthetic-" * synthetic
        folder.mkdir(parents=True, exist_ok=True)
        self.log = Log(self._path("log.txt"), echo)
        self.log.write(BANNERS[self.source])
        self._results: list[pd.DataFrame] = []
        self._ranks: list[pd.DataFrame] = []
        self._checks: list[pd.DataFrame] = []

    def _path(self, name: str) -> Path:
        return self._folder / f"{self._prefix}{name}"

    def _save(self, table: pd.DataFrame, name: str) -> None:
        write_csv(table.round(8).assign(data=self.source), self._path(name), index=False)
        self.log.save()

    def analyse(
        self,
        net: Network,
        outcome: str,
        dropped: Mapping[str, int],
        draws: int,
        seed: int,
        stress: bool = False,
    ) -> None:
        """Log a sample and estimate everything on it. The results so far are saved."""
        kept = {
            "students in the sample": len(net),
            "schools in the sample": net.n_groups,
            "links in the sample": int(net.degree.sum()),
            "students with no friend in the sample": int((net.degree == 0).sum()),
        }
        self.log.counts(f"Outcome: {outcome}", {**dropped, **kept})
        analysis = Analysis(net, outcome, draws, seed, self.log)
        self._results.append(analysis.figures())
        self._ranks.append(analysis.ranks())
        self._save(pd.concat(self._results), "results.csv")
        if stress:
            with self.log.step(f"{outcome}, stress test"):
                self._write_stress_test(analysis.stress_test(), outcome)

    def _write_stress_test(self, result: StressTest, outcome: str) -> None:
        import matplotlib as mpl
        import matplotlib.pyplot as plt

        self.log.write(f"\n{result}")
        verdicts = {"total_verdict": result.total, "ranks_verdict": result.ranks}
        table = result.table.reset_index().assign(**verdicts)
        table.insert(0, "outcome", outcome)
        self._checks.append(table)
        self._save(pd.concat(self._checks), "stress-test.csv")
        with mpl.rc_context():
            use_style()
            figure = result.plot()
            figure.suptitle(f"{OUTCOMES[outcome].label} ({self.source})")
            with replacing(self._path(f"stress-test-{outcome}.png")) as draft:
                figure.savefig(draft, dpi=200)
            plt.close(figure)

    def write_exhibits(self) -> None:
        """Write each table as CSV, LaTeX and text, and the figure as PNG."""
        results, banner = pd.concat(self._results, ignore_index=True), BANNERS[self.source]
        pages = [banner]
        for number, title in tables.TITLES.items():
            cells = tables.beside_published(results, number)
            self._save(cells, f"table-{number}.csv")
            table, note = tables.laid_out(cells, self.source), tables.NOTES[number]
            caption = f"Table {number}. {title}: {self.source} and published"
            latex = to_latex(table, caption=caption, notes=[note, banner])
            write_text(self._path(f"table-{number}.tex"), latex)
            pages.append(f"{caption}\n{table.to_string()}\n{note}")
        if self.source == "synthetic" and len(summary := tables.recovery_summary(results)):
            pages.append(f"Recovery of the true values\n{summary.round(4).to_string()}")
            self.log.write(f"\n{pages[-1]}")
        write_text(self._path("tables.txt"), "\n\n".join(pages) + "\n")
        self._write_figure()

    def _write_figure(self) -> None:
        import matplotlib as mpl
        from matplotlib.figure import Figure

        title = f"Influence in schools under {SMALL_SCHOOL} ({self.source})"
        with mpl.rc_context():
            use_style()
            figure = Figure()
            draw_ranks(pd.concat(self._ranks), title, figure)
            with replacing(self._path("figure-5.1.png")) as draft:
                figure.savefig(draft, dpi=200)

    def write_ranks(self) -> None:
        """Write the points of the figure, which are person-level data."""
        self._save(pd.concat(self._ranks).round(2), "ranks.csv")

    def write_sample(self, net: Network, outcome: str) -> None:
        """Write an outcome's students and links, which are person-level data."""
        self._save(net.people, f"students-{outcome}.csv")
        self._save(net.links, f"links-{outcome}.csv")

    def write_record(self, settings: Mapping[str, object]) -> None:
        """Write the settings, the library versions and what the process has cost."""
        record = {
            "format": FORMAT,
            "data": self.source,
            **settings,
            "failed": self.log.failures,
            "wall_seconds": round(time.perf_counter() - self._started, 1),
            "cpu_seconds": round(time.process_time(), 1),
            "peak_gigabytes": _peak_gigabytes(),
            "versions": versions(),
        }
        self.log.save()
        write_text(self._path("run.json"), json.dumps(record, indent=2) + "\n")


def _peak_gigabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9, 2)
