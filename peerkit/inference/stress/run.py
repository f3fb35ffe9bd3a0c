"""`stress_test`, which runs the checks in turn."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from peerkit.core.arrays import Floats, Seed
from peerkit.inference.stress.checks import Checks
from peerkit.inference.stress.evidence import Evidence
from peerkit.inference.stress.report import AS_FITTED, StressTest
from peerkit.messages import PeerkitWarning
from peerkit.networks import columns
from peerkit.networks.tables import column_of
from peerkit.progress import progress_bar
from peerkit.results.fit import Fit, require_fit

LONG = 2e6  # people times instruments and regressors, from which the test takes seconds


def stress_test(
    fit: Fit, *, placebo: str | Sequence[str] = (), seed: Seed = None, progress: bool | None = None
) -> StressTest:
    """Refit under the usual threats, and say whether the findings survive.

    There are two findings. "Friends matter" is a total effect that differs from zero, and "their
    rank matters" is a rejection of equal weights on all of a person's friends. Each check keeps the
    controls of those before it. The total passes a check if the Wald and Anderson-Rubin tests both
    support it at the 5% level, and it keeps its sign. The ranks must pass both tests in the first
    check. Each later one estimates what multiple of the fitted pattern of ranks remains, which
    must be positive and pass the Wald test.

    A finding that fails a check is *contradicted* if its estimate falls there by more than half,
    and significantly. Such a fall itself fails the ranks. Any other failure is *inconclusive*.

    - ``weak instruments`` adds the Anderson-Rubin tests, and errors are clustered from here on. If
      networks are few or unequal, the checks use ``cov="network"``, and JIVE for the total, unless
      the fit has its own ``cluster=``. An OLS fit is refitted by 2SLS, as ``simultaneity``.
    - ``number of friends`` controls for each number of friends, for how often a person is named,
      and for their friends' average number of friends.
    - ``friends' covariates`` controls for quantiles, squares and sums of friends' covariates. Its
      instruments are the covariates of friends' friends outside a person's own circle, and whether
      a friend names anyone. Complete groups have neither, and fail. Your own instruments are kept.
    - ``outcome's scale`` judges the ranks alone. It refits on the scale on which the outcome is
      most nearly linear. If it is binary or piled at a floor or ceiling, the check asks instead
      whether those instruments matter more when they come through friends of some ranks.
    - ``placebo: name`` refits with another outcome, and fails if either test finds an effect. The
      5% is divided among the tests of all the placebos. This errs towards failing: a placebo with
      weak instruments and shocks that friends share may fail by its Wald test alone. One
      that finds nothing is skipped if its interval is wide enough to hold the fit's total.

    Parameters
    ----------
    fit : Fit
        Any fit. `CES`, and a model with too many terms for the number of networks, has its ranks
        checked through ``Quantiles(3)``. A conformity fit is checked on the people with friends.
    placebo : str or list of str
        Columns that friends cannot cause, such as a trait fixed before the links formed. They may
        have missing values. A placebo that is also a covariate leaves the covariates for its check.
    seed : int or Generator, optional
        For the Anderson-Rubin tests. By default the verdicts are the same each time.
    progress : bool, optional
        Whether to show progress. By default only a large fit does.

    Returns
    -------
    StressTest
        Surviving is not proof. Sorting on unobserved traits can pass every check but a placebo,
        and no check catches links that were not recorded.

    Examples
    --------
    Here the outcome rises with the number of friends, and only friends' average has an effect.

    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> net = net.assign(y=pk.equilibrium(net, pk.Mean(), 0.5, net.people["alpha"] + net.degree))
    >>> result = pk.stress_test(pk.fit("y ~ x1 + x2", net, pk.Quantiles(3)))
    >>> result.total, result.ranks, result.contradicted["ranks"][0]
    ('survives', 'fragile', 'number of friends')
    """
    require_fit(fit)
    placebos = _read_placebos(fit, placebo)
    checks = Checks(fit, 0 if seed is None else seed)
    plan: dict[str, Callable[[Evidence], None]] = {
        AS_FITTED: checks.as_fitted,
        "simultaneity" if fit.method == "ols" else "weak instruments": checks.weak_instruments,
        "number of friends": checks.number_of_friends,
        "friends' covariates": checks.friends_covariates,
        "outcome's scale": checks.outcome_scale,
    }
    for name, values in placebos.items():
        plan[f"placebo: {name}"] = partial(checks.placebo, name, values, len(placebos))

    results = {name: Evidence() for name in plan}
    show = fit.nobs * fit.regression.z_matrix.width > LONG if progress is None else progress
    with (
        warnings.catch_warnings(),
        progress_bar("Stress test", len(plan), show=show, unit="check") as advance,
    ):
        warnings.simplefilter("ignore", PeerkitWarning)  # the fit has given these already
        for name, check in plan.items():
            check(results[name])
            advance(1)
    if not placebos:
        results["placebo"] = Evidence(note="None was given, so sorting into links is untested.")
    return StressTest(fit, results, checks.has_ranks)


def _read_placebos(fit: Fit, placebo: str | Sequence[str]) -> dict[str, Floats]:
    names = [placebo] if isinstance(placebo, str) else placebo
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(
            "placebo must be the name of a column, or a list of names. Add a new column with "
            "net.assign before you fit."
        )
    found = {}
    for name in names:
        column = column_of(fit.net.people, name, "people")
        if name == fit.outcome:
            raise ValueError(f"'{name}' is the outcome, so it cannot be its own placebo.")
        known = column.notna().to_numpy()
        if column[known].nunique() < 2:
            raise ValueError(f"The placebo '{name}' does not vary among the people in the fit.")
        filled = column.where(known, column[known].iloc[0])
        found[name] = np.where(known, columns.numbers(fit.net, filled, f"Placebo '{name}'"), np.nan)
    return found
