"""Draw the results of a stress test. `StressTest.plot` calls this."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from peerkit.plots.style import COLORS, GREY, INK, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_TICKS = 8
MARKERS = "osD^v"


def plot_stress(
    table: pd.DataFrame, profiles: pd.DataFrame, titles: list[str], outcome: str
) -> "Figure":
    """Draw the total under each check and, if there are several peer terms, their profile."""
    import matplotlib.pyplot as plt

    rows = table[table["estimate"].notna() | (table["total"] == "failed")]
    rows = rows[rows["total"] != "skipped"]  # a placebo's wide interval would dwarf the others
    heights = [1 + 0.32 * len(rows), 3.0][: 1 + (profiles.shape[1] > 1)]
    figure = plt.figure(figsize=(5.4, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    axes = [panel.subplots() for panel in panels]
    _totals(axes[0], rows)
    axes[0].set_xlabel("Total effect (95% interval)")
    if len(axes) == 1:
        titles = ["\n".join(titles)]
    else:
        _profiles(axes[1], profiles, table["ranks"])
        axes[1].set(xlabel="Peer term", ylabel=f"Effect on {literal(outcome)}")
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(title.replace(", but", ",\nbut"))
    return figure


def _totals(ax: "Axes", rows: pd.DataFrame) -> None:
    for at, (_, row) in enumerate(rows.iterrows()):
        color = COLORS[1] if row["total"] == "failed" else COLORS[0]
        if np.isnan(row["estimate"]):
            across, words = ax.get_yaxis_transform(), "cannot be estimated"
            ax.text(0.5, at, words, color=color, ha="center", va="center", transform=across)
        else:
            ax.plot([row["lower"], row["upper"]], [at, at], color=color)
            ax.plot(row["estimate"], at, "X" if row["total"] == "failed" else "o", color=color)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yticks(
        range(len(rows)), [_label(name, status) for name, status in rows["total"].items()]
    )
    ax.set_ylim(len(rows) - 0.5, -0.5)


def _profiles(ax: "Axes", profiles: pd.DataFrame, statuses: pd.Series) -> None:
    shown = profiles[~profiles.round(10).duplicated()]
    terms = np.arange(profiles.shape[1])
    for (name, effects), color, marker in zip(
        shown.iterrows(), (INK, *COLORS), MARKERS, strict=False
    ):
        style = "-" if color == INK else ":"
        label = _label(name, statuses[str(name)])
        ax.plot(terms, effects, style, color=color, marker=marker, markersize=5, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    step = 1 + (len(terms) - 1) // MOST_TICKS
    names = [literal(name).removeprefix("peer_") for name in profiles.columns]
    ax.set_xticks(terms[::step], names[::step])
    ax.figure.legend(loc="outside lower center", ncols=2, fontsize=9)


def _label(name: object, status: str) -> str:
    return literal(name) + (" (fails)" if status == "failed" else "")
