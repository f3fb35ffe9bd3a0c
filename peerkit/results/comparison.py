"""Several fits side by side."""

from collections.abc import Mapping, Sequence

import pandas as pd

from peerkit.results.fit import Fit
from peerkit.results.table import Style, Table

_TOTAL = "Total peer effect"
_FACTS = ["Outcome", "Estimator", "Fixed effects", "Standard errors", "People", "Networks"]


def compare(
    fits: Sequence[Fit] | Mapping[str, Fit],
    *,
    digits: int = 4,
    labels: Mapping[str, str] | None = None,
    keep: str | Sequence[str] | None = None,
    stars: bool | Sequence[float] = False,
) -> Table:
    """Put several fits in one table, with standard errors in parentheses and cautions below.

    Parameters
    ----------
    fits : list or dict of Fit
        A dictionary's keys become the column headings.
    digits, labels, keep, stars
        As in `Fit.summary`.

    Returns
    -------
    Table
        Prints as text, shows as HTML in a notebook, and has ``to_latex()`` and ``to_frame()``.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> fits = [pk.fit("y ~ x1 + x2", net, peers) for peers in (pk.Mean(), pk.Quantiles(2))]
    >>> list(pk.compare(fits).to_frame().columns)
    ['(1) Mean()', '(2) Quantiles(2)']
    """
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(listed, Sequence) or not all(isinstance(fit, Fit) for fit in listed):
        raise TypeError("compare takes a list or a dictionary of the results of fit.")
    if not listed:
        raise ValueError("compare needs at least one fit.")
    style = Style(digits, labels, keep, stars)
    if isinstance(fits, Mapping):
        headings = keys = list(map(str, fits))
    else:
        keys = [f"({position})" for position in range(1, len(listed) + 1)]
        headings = [f"{key} {fit.peers}" for key, fit in zip(keys, listed, strict=True)]

    peer_terms = [
        name for fit in listed for name in fit.params.index[: fit.regression.n_endogenous]
    ]
    terms = dict.fromkeys(peer_terms + [name for fit in listed for name in fit.params.index])
    shown = style.kept(terms)
    rows = [label for term in [*shown, _TOTAL] for label in (style.label(term), "")] + _FACTS
    columns = [_column(fit, shown, style) for fit in listed]
    cells = pd.DataFrame(columns, index=headings, columns=rows).T
    below = ["Standard errors are in parentheses.", *style.notes(terms)]
    return Table("Peer effects", cells, below=below, cautions=_cautions(keys, listed))


def _column(fit: Fit, terms: list[str], style: Style) -> list[str]:
    tidy, cells = pd.concat([fit.tidy().reindex(terms), fit.totals().head(1)]), []
    for estimate, error, pvalue in tidy[["estimate", "std_error", "pvalue"]].to_numpy():
        absent = pd.isna(estimate)
        cells += [style.starred(estimate, pvalue), "" if absent else f"({style.number(error)})"]
    observations = fit.sample.observations
    column = fit.sample.cluster_column
    return [
        *cells,
        style.label(fit.outcome),
        fit.settings.estimator,
        ", ".join(filter(None, [observations.fixed_effects, *observations.absorbed])) or "none",
        f"{fit.cov_type} ({column}: {fit.n_clusters:,})" if column else fit.cov_type,
        f"{fit.nobs:,}",
        f"{fit.n_networks:,}",
    ]


def _cautions(keys: Sequence[str], fits: Sequence[Fit]) -> list[str]:
    """State each caution once, with the columns that it applies to."""
    columns: dict[tuple[str, str], list[str]] = {}
    for key, fit in zip(keys, fits, strict=True):
        for name, _, advice in fit.caution_list:
            columns.setdefault((name, advice), []).append(key)
    return [
        f"Caution ({name}) for {', '.join(where)}: {advice}"
        for (name, advice), where in columns.items()
    ]
