"""The `fit` function: the path from a formula to a `Fit`, in one place."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core import estimators
from peerkit.core.algebra import pivoted_cholesky
from peerkit.core.arrays import Seed
from peerkit.core.regression import Regression
from peerkit.estimation.ces import estimate_ces
from peerkit.estimation.conformity import estimate_conformity
from peerkit.estimation.covariance import check_clusters, covariance
from peerkit.estimation.identification import idle_instruments, require_identified
from peerkit.estimation.instruments import Instruments, Predicted
from peerkit.estimation.limits import require_resamplable
from peerkit.estimation.optimal import with_optimal_instruments
from peerkit.estimation.regression import set_up
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.estimation.smooth import smooth
from peerkit.estimation.solution import Solution
from peerkit.messages import require_choice, some
from peerkit.networks import columns, convert
from peerkit.networks.network import Network
from peerkit.peers.base import LinearModel, PeerModel, require_model, require_network
from peerkit.peers.ces import CES
from peerkit.peers.linear import Ranks
from peerkit.results.fit import Fit

FIXED_EFFECTS = ("separate", "group", None)


def fit(
    formula: str,
    net: Network,
    peers: PeerModel,
    *,
    contextual: bool | Sequence[str] = True,
    instruments: Instruments | pd.DataFrame | str | None = None,
    fixed_effects: str | None = "separate",
    method: str = "2sls",
    cov: str = "cluster",
    where: str | ArrayLike | None = None,
    conformity: bool = False,
    seed: Seed = None,
    draws: int = 1000,
    cluster: str | None = None,
    contextual_model: LinearModel | None = None,
    incomplete: str = "drop",
) -> Fit:
    """Estimate how friends' outcomes affect a person's own.

    By default, people with a missing value in any column that the formula uses leave the network
    together with their links, and the summary counts both. While you hold a fit, a further one on
    the same network, people, covariates and instruments reuses its instruments.

    Parameters
    ----------
    formula : str
        The outcome and a person's own covariates, such as ``"y ~ age + C(race) + log(income)"``.
        ``degree`` is the number of friends who remain; it gets no friends' average and gives no
        instruments. Nor do fixed effects to absorb, which follow a bar: ``"y ~ age | grade"``.
        See :ref:`ch-formulas`.
    net : Network
    peers : peer model
        Such as ``Quantiles(4)``, ``Mean()`` or ``CES()``.
    contextual : bool or list of str
        Whether friends' averages of the covariates enter too, or the terms for which they do.
    instruments : Instruments, DataFrame, "predicted" or "optimal", optional
        How to build the excluded instruments, or your own, indexed like ``net.people``. Collinear
        ones are dropped and counted. By default `CES` uses the CES mean of an OLS prediction of the
        outcome, and its derivative in `rho`. The two names give each peer term of a linear model
        one instrument. ``"predicted"`` is that term of an OLS prediction of the outcome from the
        covariates and their friends' averages, cross-fitted over ten folds of networks; recoding a
        covariate does not change it. ``"optimal"`` is its expected value, simulated by solving the
        game at first-step 2SLS estimates with resampled errors. Pass `seed` to make that
        repeatable.
    fixed_effects : {"separate", "group", None}
        For each network one intercept for people with friends and one for people without; one
        for each network; or one for everyone. With the first, adding a constant to the outcome
        leaves the effects of `Quantiles` and `Mean` unchanged.
    method : {"2sls", "ols", "liml", "jive", "gmm", "smooth"}
        OLS ignores that friends respond to each other, and serves as a contrast. LIML and JIVE
        are less biased than 2SLS with many instruments; JIVE leaves out whole clusters. GMM
        weights the moments under the assumption that `cov` makes. ``"smooth"`` is for `Ranks`: it
        shrinks 2SLS toward a smooth profile, by as much as cross-validation over networks
        supports. Shrinkage is biased, so standard errors, tests and intervals remain those of 2SLS.
    cov : {"cluster", "jackknife", "bootstrap", "network", "robust", "iid"}
        The first three allow any dependence within a network, and use the t distribution with
        ``networks - 1`` degrees of freedom. ``"network"`` is for one network, or a few or unequal
        ones, and is meant to go with ``method="jive"``. It halves networks where few links cross,
        until no cluster holds over a sixteenth of the people, and jackknifes the clusters. They
        then take the place of networks in JIVE and in every test. With ``m`` networks, ``n`` people
        and ``k`` coefficients, ``"cluster"`` has the factor ``m / (m - 1) * (n - 1) / (n - k)``.
        The last two divide by ``n - k`` less the number of fixed effects, and ``"robust"`` leaves
        out of ``n`` anyone who has a fixed effect to themselves. Resampling repeats 2SLS, OLS and
        LIML in full, and the linear approximation of the other estimators.
    where : str or array of bool, optional
        Who is in the regression, such as ``"degree > 0"``. The others still count as friends.
    conformity : bool
        Whether to split the total effect into spillover and conformity; see `Fit.totals`. This
        needs people with no friends, and takes total conformity to be the same at every degree.
    seed : int or Generator, optional
        For the bootstrap and for optimal instruments.
    draws : int
        The number of bootstrap draws.
    cluster : str, optional
        A column that joins networks into clusters, such as a district, or that cuts them, such as
        a grade. The clusters take the place of networks in `cov`, in JIVE and in every test. In the
        factor of ``"cluster"``, ``k`` also counts the fixed effects that clusters share.
    contextual_model : linear peer model, optional
        Lets friends' covariates enter through this model as well as through their average. With
        ``Quantiles(3)``, ``x`` gains ``friends_q0(x)``, ``friends_q50(x)`` and ``friends_q100(x)``.
        Without it, any such direct effect passes for an effect of friends' ranks.
    incomplete : {"drop", "keep"}
        With ``"keep"``, someone whose outcome is known but who lacks a covariate leaves the
        regression and stays a friend. In friends' terms and instruments, the mean of their network
        stands in for the value. That is sound if the value is missing at random, and friends are no
        more alike in it than others are. Where they are alike it can mislead more than ``"drop"``
        does, so compare the two.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_network(seed=1)
    >>> net = pk.simulate_outcome(net, pk.Quantiles(3), [0.1, 0.4, 0.1], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(3))
    >>> fit.peer_effects.round(1).tolist()
    [0.1, 0.4, 0.1]
    """
    require_network(net)
    require_model(peers)
    require_choice("fixed_effects", fixed_effects, FIXED_EFFECTS)
    require_choice("incomplete", incomplete, ["drop", "keep"])
    named = instruments if isinstance(instruments, str) else None
    settings = Settings(method, cov, bool(conformity), named == "optimal", seed, draws)
    settings.require_suited(peers, fixed_effects)
    if cluster is not None and (settings.cuts_networks or not settings.clustered):
        why = "makes its own clusters" if settings.clustered else "takes errors to be independent"
        raise ValueError(f"cov='{cov}' {why}. Leave it out, or cluster=.")
    if not isinstance(contextual_model, LinearModel | None):
        raise TypeError(
            "contextual_model must be a linear peer model such as Quantiles(3), not "
            f"{contextual_model!r}."
        )
    if named in ("optimal", "predicted") and not settings.instrumented:
        raise ValueError(f"method='ols' uses no instruments. Leave out instruments='{named}'.")
    if instruments is None or named in ("optimal", "predicted"):
        instruments = Predicted() if named == "predicted" else Instruments()
    elif convert.is_table(instruments):
        instruments = columns.aligned(net, instruments, "instruments")
    if not isinstance(instruments, Instruments | pd.DataFrame):
        raise (ValueError if isinstance(instruments, str) else TypeError)(
            "instruments must be Instruments(...), 'predicted', a DataFrame or 'optimal', not "
            f"{instruments!r}."
        )

    sample = Sample.of(
        formula, net, contextual, instruments, fixed_effects, where, cluster, incomplete
    )
    if contextual_model is not None:
        if not sample.context.names:
            raise ValueError("contextual_model needs a covariate with a contextual effect.")
        contextual_model.check(sample.net, sample.y)
        sample = replace(
            sample, contextual_model=contextual_model.for_degrees(sample.net.friends.degrees)
        )
    return fit_sample(sample, peers, settings)


def fit_sample(sample: Sample, peers: PeerModel, settings: Settings) -> Fit:
    """Estimate on a sample that is ready, such as an altered copy of another fit's."""
    sample = (sample.partition() if settings.cuts_networks else sample).without_redundant()
    peers = peers.for_degrees(sample.degrees)
    peers.check(sample.net, sample.y)
    terms = [*peers.names, *["rho"] * (peers == CES()), *["conformity"] * settings.conformity]
    terms += sample.exogenous_names
    if repeated := sorted({name for name in terms if terms.count(name) > 1}):
        raise ValueError(f"The name {some(repeated)} is taken by a coefficient. Rename the column.")

    notes: list[str] = []
    if not isinstance(peers, LinearModel):
        assert isinstance(peers, CES)
        estimate, peers = estimate_ces(sample, peers, ols=not settings.instrumented)
        regression, solution = estimate.regression, Solution(estimate)
    elif settings.conformity:
        sample = replace(sample, far_from_zero=False)  # its two steps need the columns as they are
        regression = _identified(sample.only(sample.net.friends.degree > 0), peers, settings)
        solution = estimate_conformity(sample, regression, settings)
    else:
        if settings.optimal:
            first_step = estimators.two_stage(_identified(sample, peers, settings)).params
            beta = first_step[: len(peers.names)]
            sample, notes = with_optimal_instruments(sample, peers, beta, settings.seed)
        regression = _identified(sample, peers, settings)
        solution = _solve(regression, peers, settings)

    solution.notes += notes
    if sample.dropped:
        solution.notes.append(
            f"Dropped as empty, absorbed by fixed effects or collinear: {some(sample.dropped, 8)}."
        )
    if settings.instrumented and (idle := idle_instruments(regression, sample)):
        solution.notes.append(idle)
    check_clusters(sample, settings)
    spread = covariance(solution.estimate, settings, terms)
    return Fit(sample, peers, settings, regression, solution, terms, spread)


def _solve(regression: Regression, peers: PeerModel, settings: Settings) -> Solution:
    """Apply the estimator that the settings name."""
    match settings.method:
        case "smooth":
            assert isinstance(peers, Ranks)
            return smooth(regression, peers)
        case "liml":
            return Solution(estimators.liml(regression))
        case "jive":
            if regression.observations.n_clusters < 2:
                raise ValueError(
                    "method='jive' leaves out whole networks, and there is one. Add cov='network'."
                )
            require_resamplable(regression.observations)
            return Solution(estimators.jive(regression, partialled=settings.cuts_networks))
        case "gmm" if settings.errors != "iid":
            return _gmm(regression, settings.clustered)
        case _:
            return Solution(estimators.two_stage(regression))


def _identified(sample: Sample, peers: LinearModel, settings: Settings) -> Regression:
    regression = set_up(sample, peers, ols=not settings.instrumented)
    require_identified(regression, sample, peers)
    return regression


def _gmm(regression: Regression, clustered: bool) -> Solution:
    """Weight the moments by their covariance at the 2SLS residuals."""
    resid, notes = estimators.two_stage(regression).resid, []
    spread = regression.z_matrix.moment_covariance(resid, clustered)
    if clustered and len(pivoted_cholesky(spread / spread.max())[0]) < len(spread):
        spread = regression.z_matrix.moment_covariance(resid, clustered=False)
        notes.append(
            f"Clustered GMM weights cannot be formed from {regression.observations.n_clusters:,} "
            f"networks for {len(spread):,} moments, so the weights allow for heteroskedasticity "
            "only. The standard errors still allow for clustering."
        )
    return Solution(estimators.gmm(regression, spread), notes)
