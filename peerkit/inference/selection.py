"""Choose the number of quantile levels by a sequence of encompassing tests."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from peerkit.core.arrays import Seed
from peerkit.fitting import fit
from peerkit.inference.encompassing import VARIANTS, encompassing_test, require_comparable
from peerkit.messages import require_choice, require_draws
from peerkit.networks.network import Network
from peerkit.peers.linear import Quantiles
from peerkit.results.cautions import in_brief
from peerkit.results.fit import Fit
from peerkit.results.strength import WEAK

POWER = 0.8  # the conventional chance of finding an effect that a study should have


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """What `select_quantiles` returns."""

    path: pd.DataFrame
    fit: Fit
    reason: str
    underpowered: bool = False

    @property
    def cautions(self) -> pd.DataFrame:
        """The cautions of the chosen fit."""
        return self.fit.cautions

    @property
    def levels(self) -> int:
        """The chosen number of levels."""
        return len(self.fit.peer_effects)

    def __repr__(self) -> str:
        formats: Any = {"stat": "{:.2f}".format, "pvalue": "{:.3f}".format}
        path = self.path.reset_index().to_string(index=False, formatters=formats)
        verdict = fill(f"Chosen: {self.fit.peers}. {self.reason}", 78)
        verdict += in_brief(self.fit.caution_list)
        return f"{path}\n{verdict}" if len(self.path) else verdict


def select_quantiles(
    formula: str,
    net: Network,
    *,
    start: int = 2,
    most: int = 8,
    significance: float = 0.05,
    variant: str = "exact",
    draws: int = 1000,
    seed: Seed = None,
    **options: Any,
) -> Selection:
    """Raise the number of evenly spaced quantile levels until the test stops rejecting.

    Each model is tested against the one with a level more. A model that survives has not been
    shown to be right, and its standard errors take no account of the search.

    Parameters
    ----------
    formula, net
        As in `fit`.
    start, most : int
        The fewest and the most levels to fit.
    significance : float
        A model is rejected when its p-value is below this.
    variant, draws, seed
        As in `encompassing_test`.
    **options
        Passed on to `fit`, such as `instruments` and `fixed_effects`.

    Returns
    -------
    Selection
        ``.fit`` is the chosen fit and ``.levels`` its number of levels. ``.path`` has a row for
        each model tested, with the columns ``against``, ``stat``, ``df``, ``pvalue`` and
        ``rejected``. ``.reason`` says why the search ended: a model survived, it reached `most`,
        or the data cannot identify another level. ``.underpowered`` is True, and the reason says
        so, if the model survived only because the data could not have told: the instruments are
        weak for the next model's inner levels, or an effect there as large as all the chosen
        effects together would be found less than 80% of the time.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_network(seed=1)
    >>> net = pk.simulate_outcome(net, pk.Quantiles(3), [0.1, 0.4, 0.1], seed=2)
    >>> chosen = pk.select_quantiles("y ~ x1 + x2", net, seed=3)
    >>> chosen.levels, chosen.path["rejected"].to_dict()
    (3, {2: True, 3: False})
    """
    require_choice("variant", variant, VARIANTS)
    if not all(isinstance(count, int | np.integer) for count in (start, most)) or not start < most:
        raise ValueError(f"start and most must be whole numbers, start < most; got {start, most}.")
    if not 0 < significance < 1:
        raise ValueError(f"significance must lie between 0 and 1, not {significance}.")
    rng = np.random.default_rng(seed)
    chosen = fit(formula, net, Quantiles(start), seed=rng, draws=draws, **options)
    # Bad arguments must fail here, so that an error below can only mean too many levels.
    require_comparable(chosen, chosen)
    require_draws(draws)

    rows, reason = [], f"The search stopped at most={most}, so this model was not tested."
    doubt = ""
    for levels in range(start, most):
        try:
            larger = fit(formula, net, Quantiles(levels + 1), seed=rng, draws=draws, **options)
            test = encompassing_test(chosen, larger, variant=variant, draws=draws, seed=rng)
        except ValueError as error:
            reason = f"It cannot be tested against {levels + 1} levels: {error}"
            break
        rejected = test.pvalue < significance
        rows.append((levels, levels + 1, test.stat, test.df, test.pvalue, rejected))
        if not rejected:
            reason = f"It is not rejected against {levels + 1} levels at {100 * significance:g}%."
            doubt = _lack_of_power(chosen, larger, significance)
            break
        chosen = larger
    path = pd.DataFrame(rows, columns=["levels", "against", "stat", "df", "pvalue", "rejected"])
    return Selection(path.set_index("levels"), chosen, reason + doubt, bool(doubt))


def _lack_of_power(chosen: Fit, larger: Fit, significance: float) -> str:
    """Say why the larger model's inner levels could not have shown an effect, if that is so."""
    inner = larger.peers.names[1:][: max(len(larger.peers.names) - 2, 1)]
    margin = special.stdtrit(larger.df, [1 - significance / 2, POWER]).sum()
    detectable, size = margin * larger.std_errors[inner].min(), chosen.peer_effects.abs().sum()
    if detectable > size:
        why = (
            f"an effect at another level would have to be about {detectable:.2g} to be found "
            f"{POWER:.0%} of the time, and the chosen effects come to {size:.2g} in all"
        )
    elif (strongest := larger.effective_f[inner].max()) < WEAK:
        why = f"the instruments are weak for the further levels (F of {strongest:.1f} at most)"
    else:
        return ""
    return (
        f" But these data could not have told: {why}. Do not read the choice as evidence that "
        "other friends do not matter."
    )
