"""The result of a stress test: two verdicts, and the table behind them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from peerkit.export import decimals
from peerkit.inference.stress.evidence import Evidence
from peerkit.results.fit import Fit
from peerkit.results.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AS_FITTED = "as fitted"
FINDINGS = {"total": "Friends matter", "ranks": "Their rank matters"}
NOT_PROOF = (
    "Surviving is not proof. Sorting on unobserved traits can pass every check but a placebo, and "
    "no check catches links that were not recorded."
)
UNRECORDED = ("nomination cap", "lost links")  # the cautions that point to such links
MOVES = 1.5  # the ratio between two totals from which the report calls the size unsettled
FORMAT = 2  # of a pickle; the first had no `contradicted`


class StressTest:
    """What `stress_test` returns. Printing it gives the report.

    Attributes
    ----------
    total, ranks : {"survives", "fragile", "not found"}
        The verdicts on "friends matter" and "their rank matters". A finding is ``"not found"`` if
        the fit does not show it, and ``"fragile"`` if it does and some check fails. `ranks` is
        None for a model that weighs all friends equally, such as `Mean`.
    failed : dict
        For ``"total"`` and ``"ranks"``, the checks that broke the finding, in order.
    contradicted : dict
        Those of them under which the estimate itself collapses: it falls by more than half, and
        significantly. A fragile finding with none is inconclusive, which false findings often are
        too. The lists are empty in a result that was pickled before this attribute existed.
    table : DataFrame
        A row for each check. ``total`` and ``ranks`` are ``"passed"``, ``"failed"`` or
        ``"skipped"``, and empty where there is nothing to judge. ``estimate``, ``std_error``,
        ``lower`` and ``upper`` describe the total effect. ``total_wald``, ``total_ar``,
        ``ranks_wald`` and ``ranks_ar`` are the p-values of the Wald and Anderson-Rubin tests.
        After the first check, ``ranks_wald`` tests the fitted pattern alone. ``note`` says what
        was skipped or done differently.
    profiles : DataFrame
        The coefficients of the peer terms, with a row for each check that refits them.
    cautions : DataFrame
        Those of the fit.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> result = pk.stress_test(pk.fit("y ~ x1 + x2", net, pk.Mean()))
    >>> result.total, result.ranks
    ('survives', None)
    >>> result.table.loc["number of friends", ["total", "estimate"]].tolist()  # doctest: +ELLIPSIS
    ['passed', ...0.5...]
    """

    def __init__(self, fit: Fit, results: dict[str, Evidence], has_ranks: bool) -> None:
        self._outcome, self._title = fit.outcome, f"Stress test of {fit.peers} on '{fit.outcome}'"
        self._threats = {name: result.threat for name, result in results.items()}
        self.cautions, self._format = fit.cautions, FORMAT
        found = [finding for finding in FINDINGS if results[AS_FITTED].passed.get(finding)]
        self.failed = {
            finding: [
                name
                for name, result in results.items()
                if finding in found and not result.passed.get(finding, True)
            ]
            for finding in FINDINGS
        }
        self.contradicted = {
            finding: [name for name in checks if results[name].contradicts.get(finding)]
            for finding, checks in self.failed.items()
        }
        total, ranks = (
            "not found" if finding not in found else "fragile" if checks else "survives"
            for finding, checks in self.failed.items()
        )
        self.total: str = total
        self.ranks: str | None = ranks if has_ranks else None
        rows = [_row(result, found) for result in results.values()]
        self.table = pd.DataFrame(rows, pd.Index(list(results), name="check"))
        effects = {name: r.effects for name, r in results.items() if r.effects is not None}
        self.profiles = pd.DataFrame(effects).T.rename_axis("check")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_format", 1) > FORMAT:
            raise ValueError("This StressTest was saved by a newer peerkit. Upgrade to open it.")
        vars(self).update({"_format": 1, "contradicted": {"total": [], "ranks": []}} | state)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def summary(self) -> Table:
        """Return the report, as a table that prints as text and has ``to_latex()``."""
        table = self.table
        cells = pd.DataFrame(
            {
                "Total (s.e.)": [
                    "" if np.isnan(estimate) else f"{decimals(estimate)} ({decimals(error)})"
                    for estimate, error in table[["estimate", "std_error"]].to_numpy()
                ]
            },
            table.index.rename(None),
        )
        above = []
        for finding in FINDINGS:
            if getattr(self, finding):
                pvalues = table[[f"{finding}_wald", f"{finding}_ar"]]
                placebo = table.index.str.startswith("placebo")
                deciding = pvalues.max(axis=1).mask(placebo, pvalues.min(axis=1))
                cells[FINDINGS[finding]] = list(map(_cell, table[finding], deciding))
                above.append(f"{self._headline(finding)}.{self._why(finding)}")
        notes = [
            f"{'Skipped ' if row['total'] == 'skipped' else ''}{name}: {row['note']}"
            for name, row in table.iterrows()
            if row["note"]
        ]
        below = [
            "p is the larger of the Wald and Anderson-Rubin p-values; for a placebo, the smaller.",
            *(note[0].upper() + note[1:] for note in notes),
            NOT_PROOF,
        ]
        if names := self.cautions["name"].tolist():
            below.append(f"Caution: {'; '.join(names)}. See .cautions for what to do.")
        return Table(self._title, cells, above, below)

    def _headline(self, finding: str) -> str:
        verdict = getattr(self, finding)
        if verdict == "fragile" and self._format > 1:
            verdict += " (contradicted)" if self.contradicted[finding] else " (inconclusive)"
        elif verdict == "survives" and self.cautions["name"].isin(UNRECORDED).any():
            verdict += ", but links may be missing"
        return f"{FINDINGS[finding]}: {verdict}"

    def _why(self, finding: str) -> str:
        """Explain the first check that failed, and any placebo, which is the gravest."""
        if not (failed := self.failed[finding]):
            return self._reservations(finding) if getattr(self, finding) == "survives" else ""
        told = [name for name in failed if name == failed[0] or name.startswith("placebo")]
        text = "".join(f' It fails the check "{name}": {self._threats[name]}.' for name in told)
        if rest := [f'"{name}"' for name in failed if name not in told]:
            text += f" It also fails {' and '.join(rest)}."
        if against := self.contradicted[finding]:
            return f'{text} Its estimate falls by more than half under "{against[0]}".'
        if self._format == 1:
            return f"{text} Run the test again to learn whether it is contradicted."
        return f"{text} No check shows a collapse, but many false findings end this way too."

    def _reservations(self, finding: str) -> str:
        """Say what surviving leaves in doubt."""
        text, totals = "", self.table["estimate"].filter(self.profiles.index).abs()
        if finding == "total" and totals.max() > MOVES * totals.min():
            ends = self.table["estimate"][totals.index].agg(["min", "max"]).map(decimals)
            text = f" Its size is unsettled: it moves between {' and '.join(ends)} in the checks."
        if self.cautions["name"].isin(UNRECORDED).any():
            text += " Unrecorded friends can make a false finding that passes every check."
        return text

    def plot(self) -> "Figure":
        """Draw how the total, and the profile of the peer effects, move from check to check."""
        from peerkit.plots.stress import plot_stress

        titles = [self._headline(finding) for finding in FINDINGS if getattr(self, finding)]
        return plot_stress(self.table, self.profiles, titles, self._outcome)


def _row(result: Evidence, found: list[str]) -> dict[str, object]:
    def status(finding: str) -> str:
        if not result.passed:
            return "skipped"
        if finding not in found or finding not in result.passed:
            return ""
        return "passed" if result.passed[finding] else "failed"

    return {
        **{finding: status(finding) for finding in FINDINGS},
        **{
            name: result.total.get(name, np.nan)
            for name in ("estimate", "std_error", "lower", "upper")
        },
        **{
            f"{finding}_{test}": result.pvalues.get((finding, test), np.nan)
            for finding in FINDINGS
            for test in ("wald", "ar")
        },
        "note": result.note.strip(),
    }


def _cell(status: str, pvalue: float) -> str:
    shown = "" if np.isnan(pvalue) else "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
    return ", ".join(part for part in (status, shown) if part)
