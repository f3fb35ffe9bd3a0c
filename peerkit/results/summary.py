"""The lines and cells that describe one fit."""

import numpy as np
import pandas as pd

from peerkit.core.observations import Observations
from peerkit.core.regression import Regression
from peerkit.estimation.clusters import share_of_links_cut
from peerkit.estimation.instruments import Predicted
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import COVARIANCES, Settings
from peerkit.export import decimals
from peerkit.messages import counted
from peerkit.results.strength import free_instruments
from peerkit.results.table import Style

_FIXED_EFFECTS = {
    "separate": "by network, separately for people with and without friends",
    "group": "by network",
}


def count_networks(observations: Observations) -> int:
    """Count the networks that contribute to the estimates."""
    return len(np.unique(observations.groups[observations.rows[~observations.effects.alone]]))


def setting(sample: Sample, settings: Settings, df: int) -> list[str]:
    """Say who is in the regression, and how fixed effects and standard errors treat them."""
    observations = sample.observations
    effects = [_FIXED_EFFECTS[observations.fixed_effects]] if observations.fixed_effects else []
    effects += [f"by {name}" for name in observations.absorbed]
    named = sample.cluster_column and f"{sample.cluster_column} ({sample.counted_clusters})"
    units = named or (sample.counted_clusters if sample.partitioned else "networks")
    errors = COVARIANCES[settings.cov][2].format(unit=named or "network", units=units)
    if sample.partitioned:
        errors += f", which cut {share_of_links_cut(observations)[1]:.0%} of links"
    lines = [
        f"People: {len(observations):,} in {counted(count_networks(observations), 'network')}; "
        f"{int((~observations.social).sum()):,} with no friends",
        f"Fixed effects: {'; '.join(effects) or 'none'}",
        f"Standard errors: {errors}; t with {df:,} degrees of freedom",
    ]
    if sample.net.weighted:
        weights = observations.friends.matrix.data
        lines.append(f"Links are weighted, from {weights.min():g} to {weights.max():g}")
    return lines


def instruments(sample: Sample, count: int, dropped: int) -> str:
    """Count the instruments."""
    collinear = f" ({dropped:,} more dropped as collinear)" if dropped else ""
    source = ", from a predicted outcome" if isinstance(sample.instruments, Predicted) else ""
    return f"Excluded instruments: {count:,}{source}{collinear}"


def coefficients(tidy: pd.DataFrame, level: float, style: Style) -> pd.DataFrame:
    """Format the table of `Fit.tidy`."""
    tidy = tidy.loc[style.kept(tidy.index)]
    cells = tidy.map(style.number).assign(
        estimate=list(map(style.starred, tidy["estimate"], tidy["pvalue"])),
        t=tidy["t"].map(lambda t: decimals(t, 2)),
        pvalue=tidy["pvalue"].map(decimals),
    )
    cells.columns = pd.Index(["estimate", "std. error", "t", "p", f"{100 * level:g}% from", "to"])
    return cells.rename(index=style.label).rename_axis(None)


def totals(table: pd.DataFrame, style: Style) -> list[str]:
    """Give a line to each row of `Fit.totals`."""
    return [
        f"{'Total peer effect' if name == 'total' else str(name).capitalize()}: "
        f"{style.starred(row['estimate'], row['pvalue'])} "
        f"(std. error {style.number(row['std_error'])})"
        for name, row in table.to_dict("index").items()
    ]


def first_stage(
    sample: Sample,
    regression: Regression,
    f: pd.DataFrame,
    settings: Settings,
    pvalue: float | None,
) -> list[str]:
    """Say how strong the instruments are, and whether their diagnostics can be clustered.

    The table `f` has a row for the total, if there is one, and then for each peer term. The
    `pvalue` is that of the Anderson-Rubin test.
    """
    k = regression.n_endogenous
    conditional, effective = f["conditional"].iloc[-k:], f["effective"].iloc[-k:]
    parts = [f"{f['effective'].iloc[0]:,.1f} for the total"] if len(f) > k else []
    if k > 1 or not parts:
        parts.append(f"at least {effective.min():,.1f} for each term")
    errors = "clustered" if settings.clustered else settings.errors
    lines = [
        f"Smallest conditional first-stage F: {conditional.min():,.1f} ({conditional.idxmin()})",
        f"Effective F ({errors}): {', '.join(parts)}",
    ]
    if pvalue is not None:
        lines.append(
            f"Anderson-Rubin p-value of no peer effects, valid with weak instruments: {pvalue:.3f}"
        )
    if settings.clustered and free_instruments(regression) >= regression.observations.n_clusters:
        lines.append(
            f"Clustered Kleibergen-Paap and Hansen tests cannot be formed from "
            f"{sample.counted_clusters} for {regression.z_matrix.n_excluded:,} "
            "instruments, so in diagnostics() they allow for heteroskedasticity only. The standard "
            "errors are not affected."
        )
    return lines


def left_out(sample: Sample) -> list[str]:
    """Count the people and links that the fit does not use."""
    notes = []
    if sample.people_lost:
        notes.append(
            f"Left out for missing values: {counted(sample.people_lost, 'person', 'people')} and "
            f"their {counted(sample.links_lost, 'link')}."
        )
    if sample.people_incomplete:
        notes.append(
            "Kept as friends only, with a missing covariate filled by their network's mean: "
            f"{counted(sample.people_incomplete, 'person', 'people')}."
        )
    if outside := len(sample.net) - len(sample.observations) - sample.people_incomplete:
        notes.append(
            f"Outside the regression, but still friends: {counted(outside, 'person', 'people')}."
        )
    links = sample.net.dropped_in_detail
    dropped = [f"{count:,} ({why})" for why, count in links.items() if count]
    if dropped:
        notes.append(f"Links dropped from the network: {', '.join(dropped)}.")
    if alone := int(sample.net.lost_all_friends.to_numpy()[sample.observations.rows].sum()):
        notes.append(
            "Counted as having no friends, because all those they named are gone: "
            f"{counted(alone, 'person', 'people')}."
        )
    return notes
