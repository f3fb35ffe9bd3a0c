"""Step through rounds of best responses, on a web page or in a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.peers.base import PeerModel, require_network
from peerkit.peers.game import best_response, game_of

MOST_PEOPLE, MOST_ROUNDS = 30, 30


def step_through(
    net: Network,
    peers: PeerModel,
    beta: ArrayLike,
    alpha: str | ArrayLike,
    starts: Sequence[str | ArrayLike],
    rounds: int = 9,
) -> "Rounds":
    """Play best responses from two starting points, to watch the gap between the runs.

    In a notebook the result is a panel with a button for each round. It is HTML and CSS alone,
    so it goes on working in a static page. Anywhere else it prints as a table.

    Parameters
    ----------
    net, peers, beta, alpha
        As in `equilibrium`. Assumption 1 need not hold.
    starts : pair
        The outcomes at which each run begins.
    rounds : int
        How many rounds to play.

    Examples
    --------
    >>> import peerkit as pk
    >>> pair = pk.Network.from_adjacency([[0, 1], [1, 0]])
    >>> step_through(pair, pk.Mean(), 0.5, [1, 4], starts=([0, 0], [8, 2]), rounds=2)
           largest gap  bound
    round
    0              8.0    8.0
    1              4.0    4.0
    2              2.0    2.0
    """
    require_network(net)
    if len(net) > MOST_PEOPLE:
        raise ValueError(f"The panel fits {MOST_PEOPLE} people, not {len(net):,}. Use net.subset.")
    if not isinstance(rounds, int | np.integer) or not 1 <= rounds <= MOST_ROUNDS:
        raise ValueError(f"rounds must be a whole number from 1 to {MOST_ROUNDS}, not {rounds!r}.")
    if isinstance(starts, str) or len(starts) != 2:
        raise ValueError("starts must be a pair: the outcomes at which each of two runs begins.")
    path = [[columns.numbers(net, start, "A start") for start in starts]]
    for _ in range(rounds):
        path.append([best_response(net, peers, beta, alpha, y).to_numpy() for y in path[-1]])
    return Rounds(net, np.array(path), game_of(net.friends, peers, beta).modulus)


@dataclass(frozen=True, repr=False, eq=False)
class Rounds:
    """Two runs of best responses. `path` is indexed by round, run and person."""

    net: Network
    path: Floats
    modulus: float

    def __repr__(self) -> str:
        return self.gaps.round(9).round(3).to_string()

    @property
    def gaps(self) -> pd.DataFrame:
        """The sup-norm gap between the runs in each round, and the most the modulus allows."""
        gap = np.abs(self.path[:, 0] - self.path[:, 1]).max(axis=1)
        bound = gap[0] * self.modulus ** np.arange(len(gap))
        return pd.DataFrame({"largest gap": gap, "bound": bound}).rename_axis("round")

    def _repr_html_(self) -> str:
        ids = self.net.people[self.net.id]
        names = [escape(id if isinstance(id, str) else f"person {id}") for id in ids]
        low, high = np.floor(self.path.min().round(9)), np.ceil(self.path.max().round(9))
        places = 100 * (self.path - low) / (high - low or 1)
        rules, buttons = "", ""
        for t, gap in enumerate(self.gaps["largest gap"]):
            now = f'.pk-rounds:has([value="{t}"]:checked)'
            rules += f"{now} .pk-track {{--a: var(--a{t}); --b: var(--b{t})}}\n"
            rules += f'{now} [data-round="{t}"] {{visibility: visible}}\n'
            buttons += (
                f'<label><input type="radio" name="round" value="{t}"{" checked" * (t == 0)} '
                'data-lm-suppress-shortcuts="true" '  # or JupyterLab takes the arrow keys
                f'aria-label="Round {t}: largest gap {_number(gap)}">{t}</label>'
            )
        rows = ""
        for i, name in enumerate(names):
            stops = ";".join(
                f"--a{t}:{_number(a)}%;--b{t}:{_number(b)}%"
                for t, (a, b) in enumerate(places[:, :, i])
            )
            first, second = (_by_round([*map(_number, run)]) for run in self.path[:, :, i].T)
            rows += (
                f'<div>{name}</div><div class="pk-track" style="{stops}" aria-hidden="true">'
                f'<i class="pk-gap"></i><i class="pk-b"></i><i class="pk-a"></i></div>'
                f"{first}{second}\n"
            )
        css = files(__package__).joinpath("rounds.css").read_text(encoding="utf-8")
        # A form keeps each panel's buttons apart from those of other panels.
        return (
            f"<style>\n{css}{rules}</style>\n"
            '<form class="pk-rounds">\n'
            f"<fieldset><legend>Round (click, or use the arrow keys)</legend>{buttons}</fieldset>\n"
            '<div class="pk-people"><div></div><div class="pk-scale">'
            f"<span>{low:zg}</span><span>Outcome</span><span>{high:zg}</span></div>"
            '<div class="pk-run"><i class="pk-a"></i> A</div>'
            f'<div class="pk-run"><i class="pk-b"></i> B</div>\n{rows}</div>\n'
            f"{_by_round([self._remark(t, names) for t in range(len(self.path))])}\n</form>"
        )

    def _remark(self, t: int, names: list[str]) -> str:
        """Say how far apart the runs are, and who sees their friends in different orders."""
        gap, bound = self.gaps.iloc[t]
        a, b = self.path[t].round(9)
        widest = names[np.abs(a - b).round(8).argmax()]
        swapped = np.sign(a[:, None] - a) * np.sign(b[:, None] - b) < 0
        named = self.net.adjacency.toarray() != 0
        torn = [name for name, row in zip(names, named, strict=True) if swapped[row][:, row].any()]
        return (
            f"<b>Round {t}.</b> The largest gap is <b>{_number(gap)}</b> ({widest}). "
            f"The modulus, {self.modulus:.3g}, allows {_number(bound)}. "
            f"Who ranks their friends differently in A and B? {', '.join(torn) or 'Nobody'}."
        )


def _number(value: float) -> str:
    # Rounding twice keeps a value such as 2.125 from falling either way on different machines.
    return f"{round(float(value), 9):z.2f}"


def _by_round(texts: list[str]) -> str:
    """Stack a text for each round in one place; the style shows only the chosen round's."""
    spans = "".join(f'<span data-round="{t}">{text}</span>' for t, text in enumerate(texts))
    return f'<div class="pk-stack">{spans}</div>'
