"""The linear peer models. Each is no more than its table of weights."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import isqrt
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats
from peerkit.messages import require_choice, some
from peerkit.peers.base import LinearModel

# NumPy's names for types 1 to 9 of Hyndman and Fan (1996).
METHODS = (
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "linear",
    "median_unbiased",
    "normal_unbiased",
)
MAX_LEVELS = 1000
MAX_RANKED_FRIENDS = 40


@dataclass(frozen=True)
class Mean(LinearModel):
    """The linear-in-means model: friends' average.

    Examples
    --------
    >>> import peerkit as pk
    >>> pk.Mean().weights(2)
    array([[0.5],
           [0.5]])
    """

    @property
    def names(self) -> list[str]:
        """The name of the one term."""
        return ["peer_mean"]

    def table(self, d: int) -> Floats:
        return np.full((d, 1), 1 / d)


@dataclass(frozen=True)
class Sum(LinearModel):
    """The linear-in-sums model: friends' total.

    Examples
    --------
    >>> import peerkit as pk
    >>> pk.Sum().weights(2)
    array([[1.],
           [1.]])
    """

    uses_link_weights = False

    @property
    def names(self) -> list[str]:
        """The name of the one term."""
        return ["peer_sum"]

    def table(self, d: int) -> Floats:
        return np.ones((d, 1))


@dataclass(frozen=True, init=False, repr=False)
class Quantiles(LinearModel):
    """The quantile model: one term for each of several quantiles of friends' values.

    Parameters
    ----------
    levels : int or list of float
        The levels, or how many to space evenly from 0 to 1. One level is the minimum.
    method : str
        How to interpolate, by the name that `numpy.quantile` uses. The paper's is ``"linear"``.

    Examples
    --------
    The minimum, median and maximum of four friends:

    >>> import peerkit as pk
    >>> pk.Quantiles(3).weights(4)
    array([[1. , 0. , 0. ],
           [0. , 0.5, 0. ],
           [0. , 0.5, 0. ],
           [0. , 0. , 1. ]])
    """

    levels: tuple[float, ...]
    method: str

    def __init__(self, levels: int | Sequence[float] | Floats = 4, method: str = "linear") -> None:
        require_choice("method", method, METHODS)
        if isinstance(levels, int | np.integer) and not isinstance(levels, bool):
            if not 1 <= levels <= MAX_LEVELS:
                raise ValueError(f"The number of levels must be 1 to {MAX_LEVELS:,}, not {levels}.")
            levels = np.arange(levels) / max(levels - 1, 1)
        if np.ndim(levels) != 1:
            raise TypeError(
                f"levels must be a count such as 4 or a list such as [0.5], not {levels!r}."
            )
        values = tuple(float(level) for level in np.asarray(levels))
        if not values or not all(0 <= level <= 1 for level in values):
            raise ValueError(f"Quantile levels must lie between 0 and 1, not {list(values)}.")
        if len(set(values)) < len(values):
            raise ValueError(f"The quantile levels {list(values)} include a repeat.")
        object.__setattr__(self, "levels", values)
        object.__setattr__(self, "method", method)

    def __repr__(self) -> str:
        count = len(self.levels)
        even = self.levels == Quantiles(min(count, MAX_LEVELS)).levels
        levels = count if even else [round(level, 4) for level in self.levels]
        return f"Quantiles({levels}{'' if self.method == 'linear' else f', {self.method!r}'})"

    @property
    def names(self) -> list[str]:
        """Each level in percent, to as many decimals as it takes to tell them apart."""
        for digits in range(18):
            names = [f"peer_q{round(100 * level, digits):.15g}" for level in self.levels]
            if len(set(names)) == len(names):
                break
        return names

    def table(self, d: int) -> Floats:
        return _quantile_table(self.levels, self.method, d)


@lru_cache(maxsize=512)
def _quantile_table(levels: tuple[float, ...], method: Any, d: int) -> Floats:
    # The quantile of 0, 1, ..., d - 1 is the position at which to interpolate.
    ranks = np.arange(d, dtype=float)
    positions = np.quantile(ranks, levels, method=method)
    return np.maximum(1 - np.abs(ranks[:, None] - positions), 0)


@dataclass(frozen=True, init=False, repr=False)
class Ranks(LinearModel):
    """The saturated model: one term for each rank at each number of friends.

    Terms are ordered by degree, then rank. Their number grows with the square of the largest
    degree, so the limit is 40 friends.

    Parameters
    ----------
    degrees : int or list of int, optional
        The numbers of friends to cover; an integer means every number up to it. By default
        `fit` takes the degrees in its sample, and everything else all degrees up to the largest.

    Examples
    --------
    >>> import peerkit as pk
    >>> pk.Ranks(2).names
    ['peer_1of1', 'peer_1of2', 'peer_2of2']
    >>> pk.Ranks(2).weights(2)
    array([[0., 1., 0.],
           [0., 0., 1.]])
    """

    degrees: tuple[int, ...] | None
    uses_link_weights = False

    def __init__(self, degrees: int | Iterable[int] | None = None) -> None:
        if isinstance(degrees, int | np.integer):
            degrees = range(1, degrees + 1)
        present = None if degrees is None else tuple(sorted({int(d) for d in degrees}))
        if present is not None and (not present or present[0] < 1):
            raise ValueError(f"Ranks needs positive numbers of friends, not {list(present)}.")
        if present and present[-1] > MAX_RANKED_FRIENDS:
            raise ValueError(
                f"Somebody has {present[-1]:,} friends, and the limit for Ranks is "
                f"{MAX_RANKED_FRIENDS}, since its terms grow with the square. Use Quantiles, or "
                "leave those people out of the regression with where='degree <= 10'."
            )
        object.__setattr__(self, "degrees", present)

    def __repr__(self) -> str:
        if self.degrees is None:
            return "Ranks()"
        complete = len(self.degrees) == self.degrees[-1]
        return f"Ranks({self.degrees[-1] if complete else list(self.degrees)})"

    @property
    def names(self) -> list[str]:
        """``peer_2of3`` is the second lowest of three friends."""
        if self.degrees is None:
            raise ValueError("The terms of Ranks() depend on the data. Try Ranks(5).names.")
        return [f"peer_{k}of{d}" for d in self.degrees for k in range(1, d + 1)]

    def table(self, d: int) -> Floats:
        degrees = self.degrees or ()
        earlier = sum(degree for degree in degrees if degree < d)
        return np.eye(d, sum(degrees), earlier) * (d in degrees)

    def for_degrees(self, degrees: Iterable[int]) -> "Ranks":
        return Ranks(degrees) if self.degrees is None else self

    def for_beta(self, beta: ArrayLike, degrees: Iterable[int]) -> "Ranks":
        # D degrees have D (D + 1) / 2 coefficients, so beta's length gives D.
        model = self.for_degrees(range(1, max(isqrt(2 * np.size(beta)), 1) + 1))
        if uncovered := sorted(set(degrees) - set(model.degrees or ())):
            raise ValueError(
                f"Some people have {some(uncovered)} friends, and {np.size(beta)} coefficients "
                f"for {model} give them no effects. List beta by degree, then rank."
            )
        return model


class RankWeights(LinearModel):
    """A linear peer model of your own.

    Parameters
    ----------
    fn : callable
        ``fn(d)`` gives the weights on `d` friends' values, lowest first: a vector for one term,
        or a ``d x M`` table for ``M`` terms.
    names : list of str, optional
        The names of the terms.

    Examples
    --------
    The gap between the best and the worst friend:

    >>> import numpy as np, peerkit as pk
    >>> gap = pk.RankWeights(lambda d: np.eye(d)[-1] - np.eye(d)[0], names=["gap"])
    >>> gap.weights(3).ravel()
    array([-1.,  0.,  1.])
    """

    uses_link_weights = False

    def __init__(self, fn: Callable[[int], ArrayLike], names: Sequence[str] | None = None) -> None:
        if not callable(fn):
            raise TypeError(f"RankWeights needs a function of the number of friends, not {fn!r}.")
        self._fn = fn
        count = np.size(fn(1))
        default = [f"peer_w{term}" for term in range(1, count + 1)]
        self._names = default if names is None else [names] if isinstance(names, str) else [*names]
        if len(set(self._names)) != count or len(self._names) != count:
            raise ValueError(f"fn gives {count} term(s), so it needs as many different names.")

    def __repr__(self) -> str:
        return f"RankWeights({', '.join(self._names)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # The standard pickle cannot store a lambda.
        return _restore_rank_weights, (cloudpickle.dumps(self._fn), self._names)

    @property
    def names(self) -> list[str]:
        """The names of the terms."""
        return list(self._names)

    def table(self, d: int) -> Floats:
        table = np.asarray(self._fn(d), dtype=float)
        shape = (d, len(self._names))
        if table.ndim < 2 and table.size == d * shape[1] and 1 in shape:
            table = table.reshape(shape)
        if table.shape != shape or not np.isfinite(table).all():
            raise ValueError(
                f"For {d} friend(s) fn must return finite weights of shape {shape}, but it "
                f"returned shape {table.shape}{'' if np.isfinite(table).all() else ', not finite'}."
            )
        return table


def _restore_rank_weights(fn: bytes, names: list[str]) -> RankWeights:
    return RankWeights(cloudpickle.loads(fn), names)
