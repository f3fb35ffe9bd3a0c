"""Draw people and their links."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from peerkit.core.arrays import Bools, Floats, Seed
from peerkit.messages import some
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.peers.base import require_network
from peerkit.plots.layout import spring_positions
from peerkit.plots.style import COLORS, GREY, INK, axes_or_new, ink_on, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PEOPLE = 5000
PLAIN, MISSING = "#CFE5F3", "#DDDDDD"


def draw_network(
    net: Network,
    group: Hashable | None = None,
    *,
    color: str | ArrayLike | None = None,
    labels: bool | str | ArrayLike | None = None,
    highlight: Any = None,
    arrows: bool | None = None,
    positions: Mapping[Any, ArrayLike] | ArrayLike | None = None,
    seed: Seed = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a network. An arrow runs from a person to a friend they name.

    A link's width is in proportion to its weight. Wherever an argument has one value for each
    person, it covers every row of ``net.people``, even if only one group is drawn.

    Parameters
    ----------
    net : Network
    group : optional
        The label of the one network to draw. By default all are drawn, side by side.
    color : str or array, optional
        A column, or one value for each person. Numbers get a colour bar, and anything else a
        legend; a Series lends its name to either. Missing values are grey.
    labels : bool, str or array, optional
        True for ids, a column, or one text for each person. By default, ids for up to 15 people.
    highlight : optional
        The people to ring: an id, a list of ids, or True or False for each person.
    arrows : bool, optional
        By default there are arrowheads if some link is one-way and there are at most 300 links.
    positions : dict or array, optional
        ``{id: (x, y)}``, or one row of coordinates for each person.
    seed : int or Generator
        Settles the layout when there are no `positions`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import matplotlib.pyplot as plt, peerkit as pk
    >>> net = pk.simulate_network(3, 30, seed=1)
    >>> ax = pk.draw_network(net, group=0, color=net.degree, highlight=[4, 7])
    >>> len(ax.collections[-1].get_offsets())
    30
    >>> plt.close(ax.figure)
    """
    require_network(net)
    shown = _shown(net, group)
    links = net.adjacency[shown][:, shown]
    if positions is None:
        xy = spring_positions(links, net.group_numbers[shown], seed)
    else:
        xy = _given_positions(net, shown, positions)
    ringed = _highlighted(net, shown, highlight)
    texts = _texts(net, shown, labels)
    values = None if color is None else columns.per_person(net, color, "color")[shown]

    longest = max(map(len, texts), default=0)
    inside = 0 < longest <= 5
    diameter = max(17.0, 7.5 * longest + 5) if inside else np.clip(70 / len(xy) ** 0.5, 2.5, 18)
    ax = axes_or_new(ax)
    fills = [PLAIN] * len(xy) if values is None else _fills(ax, values)
    _draw_links(ax, links, xy, diameter, arrows)
    x, y = xy.T
    if ringed.any():
        area = (diameter + 6) ** 2
        ax.scatter(
            x[ringed], y[ringed], area, "white", ec=COLORS[1], lw=2.2, clip_on=False, zorder=2
        )
    ax.scatter(x, y, diameter**2, fills, ec=INK, lw=diameter / 30, clip_on=False, zorder=3)
    for text, point, fill in zip(texts, xy, fills, strict=False):
        ax.annotate(
            literal(text),
            point,
            xytext=(0, 0 if inside else -diameter / 2 - 9),
            textcoords="offset points",
            color=ink_on(fill) if inside else INK,
            ha="center",
            va="center_baseline",
            fontsize=10,
        )
    pad = (0.12 if len(xy) <= 15 else 0.05) * (np.ptp(xy, axis=0).max() or 1)
    ax.update_datalim([xy.min(axis=0) - pad, xy.max(axis=0) + pad])
    ax.margins(0)
    ax.set_axis_off()
    return ax


def _shown(net: Network, group: Hashable | None) -> Bools:
    shown = np.ones(len(net), dtype=bool)
    if group is not None:
        if net.group is None:
            raise ValueError("This network has no groups. Leave group= out to draw all of it.")
        labels = net.group_labels.tolist()  # tuples, if several columns label a network
        label = tuple(group) if isinstance(group, list) else group
        if label not in labels:
            raise ValueError(f"There is no {net.group} {group!r}. The labels are {some(labels)}.")
        shown = net.group_numbers == labels.index(label)
    if shown.sum() > MOST_PEOPLE:
        raise ValueError(
            f"{shown.sum():,} people are too many to draw; the limit is {MOST_PEOPLE:,}. "
            "Choose one network with group=, or draw net.subset(...)."
        )
    return shown


def _given_positions(net: Network, shown: Bools, positions: Any) -> Floats:
    if isinstance(positions, Mapping):
        ids = net.people[net.id][shown]
        if not ids.is_unique:
            raise ValueError("Ids repeat across groups. Draw one group, or give an array.")
        if absent := [person for person in ids if person not in positions]:
            raise ValueError(f"positions has no entry for {net.id} {some(absent)}.")
        xy = np.array([positions[person] for person in ids], dtype=float)
    else:
        xy = np.asarray(columns.aligned(net, positions, "positions"), dtype=float)[shown]
    if xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise ValueError("positions must give two finite coordinates for each person drawn.")
    return xy


def _highlighted(net: Network, shown: Bools, highlight: Any) -> Bools:
    chosen = [] if highlight is None else highlight
    chosen = list(chosen) if pd.api.types.is_list_like(chosen) else [chosen]
    if pd.api.types.infer_dtype(chosen) == "boolean":
        return columns.condition(net, highlight, "highlight")[shown]
    ids = net.people[net.id][shown]
    known = set(ids)
    if absent := [person for person in chosen if person not in known]:
        raise ValueError(f"Cannot highlight {some(absent)}: nobody drawn has that {net.id}.")
    return ids.isin(chosen).to_numpy()


def _texts(net: Network, shown: Bools, labels: Any) -> list[str]:
    if labels is None:
        labels = shown.sum() <= 15
    if isinstance(labels, bool | np.bool_):
        return [str(person) for person in net.people[net.id][shown]] if labels else []
    return [
        "" if pd.isna(value) else f"{value:zg}" if isinstance(value, float) else str(value)
        for value in columns.per_person(net, labels, "labels")[shown]
    ]


def _fills(ax: "Axes", values: pd.Series) -> list[Any]:
    """Give each value a colour, and add the colour bar or legend that explains them."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.lines import Line2D

    title = "" if values.name is None else literal(values.name)
    if pd.api.types.is_any_real_numeric_dtype(values):
        numbers = np.ma.masked_invalid(values.to_numpy(float, na_value=np.nan))
        scale = ScalarMappable()
        scale.set_array(numbers)
        ax.figure.colorbar(scale, ax=ax, label=title, shrink=0.8)
        scale.set_cmap(scale.get_cmap().with_extremes(bad=MISSING))
        return list(scale.to_rgba(numbers))
    codes, kinds = pd.factorize(values, sort=True)
    if len(kinds) > len(COLORS):
        raise ValueError(
            f"color has {len(kinds):,} categories, and only {len(COLORS)} colours can be told "
            "apart. Merge some categories, or colour by a number."
        )
    keys = [Line2D([], [], marker="o", ls="", color=color) for color in COLORS[: len(kinds)]]
    # Matplotlib 3.8 would leave out a name that starts with an underscore, so name them afterwards.
    legend = ax.legend(
        keys, ["-"] * len(keys), title=title, loc="center left", bbox_to_anchor=(1, 0.5)
    )
    for text, kind in zip(legend.get_texts(), kinds, strict=True):
        text.set_text(literal(kind))
    return [MISSING if code < 0 else COLORS[code] for code in codes]


def _draw_links(
    ax: "Axes", links: sparse.csr_array, xy: Floats, diameter: float, arrows: bool | None
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    if links.nnz == 0:
        return
    if arrows is None:
        arrows = links.nnz <= 300 and (links != links.T).nnz > 0
    pairs = links.tocoo()
    widest = np.clip(diameter / 12, 0.3, 1.3) * (2.5 if np.ptp(pairs.data) else 1)
    widths = widest * pairs.data / pairs.data.max()
    segments = np.stack([xy[pairs.row], xy[pairs.col]], axis=1)
    if not arrows:
        ax.add_collection(LineCollection(list(segments), linewidths=widths, color=GREY, zorder=1))
        return
    returned = links[pairs.col, pairs.row]
    for (start, end), width, weight, back in zip(
        segments, widths, pairs.data, returned, strict=True
    ):
        # Two directions of unequal weight bend apart, so that both widths can be seen.
        bend = 0 if back in (0, weight) else 0.15
        arrow = FancyArrowPatch(
            start,
            end,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=diameter / 2 + (6 if back == weight else 0),
            shrinkB=diameter / 2 + 1,
            mutation_scale=min(5 + diameter / 3, 13),
            linewidth=width,
            color=GREY,
            zorder=2.5,
        )
        ax.add_artist(arrow)
