"""The result of fitting a peer model."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from peerkit.core.arrays import Floats
from peerkit.core.regression import Regression
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.estimation.solution import Solution
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.results import cautions, format1, stored, strength, summary
from peerkit.results.anderson_rubin import pvalue_of_no_effects
from peerkit.results.cautions import Caution
from peerkit.results.diagnostics import diagnose
from peerkit.results.distributions import degrees_of_freedom, require_level
from peerkit.results.table import Style, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit:
    """A fitted peer model, as `fit` returns it.

    A fit holds the survey's rows: every column of the people table, and the links. A pickled fit
    holds them too, so keep it as confidential as the data. To share results, use `summary` or
    `tidy`.

    Attributes
    ----------
    params, std_errors, pvalues : Series
        Peer terms come first, then own covariates, then ``friends(x)`` for friends' averages.
    cov : DataFrame
        The covariance of `params`.
    resid : Series
        Residuals, indexed like the people in the regression.
    nobs, n_networks : int
        The people in the regression, and the networks that contribute to it.
    n_instruments, n_instruments_dropped : int
        The excluded instruments in use, and those dropped as collinear.
    df : int
        The degrees of freedom of the t distribution behind intervals and p-values.
    net : Network
        The network without the people who had a missing value.
    peers : peer model
        With what the data settled filled in: the degrees of `Ranks`, or the `rho` of `CES`.
    outcome, method, cov_type : str
        The outcome's name, and the `method` and `cov` that were asked for.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0.1, 0.4], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    >>> fit.peer_effects.round(1).to_dict()
    {'peer_q0': 0.1, 'peer_q100': 0.4}
    """

    def __init__(
        self,
        sample: Sample,
        peers: PeerModel,
        settings: Settings,
        regression: Regression,
        solution: Solution,
        terms: list[str],
        cov: Floats,
    ) -> None:
        observations, estimate = sample.observations, solution.estimate
        resid = estimate.resid if solution.reported_resid is None else solution.reported_resid
        results = {
            "terms": terms,
            "params": estimate.params if solution.shrunk is None else solution.shrunk,
            "centre": estimate.params,
            "cov": cov,
            "resid": observations.to_people(resid)[observations.used],
            "df": degrees_of_freedom(estimate.regression, settings),
            "first_step_df": solution.first_step_df,
            "notes": solution.notes,
            "method": settings.method,
            "cov_type": settings.cov,
        }
        self._fill(sample, peers, regression, results)

    def _fill(
        self, sample: Sample, peers: PeerModel, regression: Regression, results: stored.Plain
    ) -> None:
        """Label the plain `results`, whether they are new or were stored."""
        self.sample, self.regression, self._results = sample, regression, results
        self.net, self.peers, self.outcome = sample.net, peers, sample.outcome
        self.method: str = results["method"]
        self.cov_type: str = results["cov_type"]
        self.df: int = results["df"]
        self.notes: list[str] = results["notes"]
        self._first_step_df: int | None = results["first_step_df"]
        self.conformity = self._first_step_df is not None
        free_rho = regression.n_endogenous > len(peers.names)
        self.settings = Settings(self.method, self.cov_type, self.conformity, free_rho=free_rho)

        terms = pd.Index(results["terms"], name="term")
        self.params = pd.Series(results["params"], terms, float, name="estimate", copy=True)
        # Tests and intervals are centred on the estimates that `cov` describes: unshrunk ones.
        self.centre = pd.Series(results["centre"], terms, float, name="estimate", copy=True)
        self.cov = pd.DataFrame(results["cov"], terms, terms, copy=True)
        people = self.net.people.index[sample.observations.used]
        self.resid = pd.Series(results["resid"], people, float, name="residual", copy=True)
        self.nobs, self.n_networks = len(people), summary.count_networks(sample.observations)
        z_matrix = regression.z_matrix
        self.n_instruments = z_matrix.n_excluded if self.settings.instrumented else 0
        self.n_instruments_dropped = z_matrix.width - len(z_matrix.span.kept)
        self._own = {*vars(self), "_own"}

    def __repr__(self) -> str:
        return f"<Fit of {self.outcome} on {self.peers}: {self.nobs:,} people; see .summary()>"

    def __getstate__(self) -> stored.Plain:
        added = {k: v for k, v in vars(self).items() if not (k in self._own or hasattr(Fit, k))}
        data = stored.to_plain(self.sample, self.peers, self.regression)
        return {"format": stored.FORMAT, "data": data, "results": self._results, "added": added}

    def __setstate__(self, state: stored.Plain) -> None:
        if state["format"] > stored.FORMAT:
            raise ValueError("This Fit was saved by a newer peerkit. Upgrade to open it.")
        if state["format"] == 1:
            state = format1.migrate(state["state"])
        self._fill(*stored.from_plain(state["data"]), state["results"])
        vars(self).update(state["added"])  # attributes that the user gave it

    @property
    def n_clusters(self) -> int:
        """The number of clusters, which is `n_networks` unless they were joined or cut."""
        return self.sample.observations.n_clusters

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`."""
        return self.tidy()["std_error"]

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of zero."""
        return self.tidy()["pvalue"]

    @property
    def fitted_values(self) -> pd.Series:
        """The outcome less `resid`, from fixed effects, covariates and friends' actual outcomes."""
        outcome = self.sample.y[self.sample.observations.used]
        return pd.Series(outcome - self.resid.to_numpy(), self.resid.index, name="fitted value")

    @property
    def peer_effects(self) -> pd.Series:
        """The coefficients of the peer terms, ready to pass to `equilibrium` with `peers`."""
        return self.params[self.peers.names]

    @property
    def total_effect(self) -> float:
        """How much an outcome rises when the outcome of every friend rises by one.

        For `Quantiles` and `Mean` this is the sum of the peer effects, and for `CES` it is beta.
        Where it depends on the number of friends, it is the average over people with friends.
        """
        return float(self.totals().at["total", "estimate"])  # type: ignore[arg-type]

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return confidence intervals, in the columns ``lower`` and ``upper``."""
        return self.tidy(level)[["lower", "upper"]]

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each coefficient: estimate, std_error, t, pvalue, lower and upper."""
        return self._inference(np.eye(len(self.params)), self.params.index, level)

    def totals(self, level: float = 0.95) -> pd.DataFrame:
        """Return the total effect, with the columns of `tidy`.

        A fit with ``conformity=True`` also splits it into ``spillover`` and ``conformity``.
        """
        rows = pd.DataFrame(0.0, index=["total"], columns=self.params.index)
        rows.loc["total", self.peers.names] = self.total_weights
        if self.conformity:
            conformity = (self.params.index == "conformity").astype(float)
            rows.loc["spillover"] = rows.loc["total"] - conformity
            rows.loc["conformity"] = conformity
        return self._inference(rows.to_numpy(), rows.index, level)

    @cached_property
    def total_weights(self) -> Floats:
        """What each of `peer_effects` counts for in the total.

        :meta private:
        """
        if not isinstance(self.peers, LinearModel):
            return np.ones(1)
        observations = self.sample.observations
        degrees, counts = np.unique(
            observations.friends.degree[observations.rows[observations.social]], return_counts=True
        )
        sums = [self.peers.table(int(d)).sum(axis=0) for d in degrees]
        return np.average(sums, axis=0, weights=counts).round(14)

    def df_of(self, rows: Floats) -> Floats:
        """Return the degrees of freedom of each of some combinations of the coefficients."""
        beyond_peers = rows[:, len(self.peers.names) :].any(axis=1)
        return np.where(beyond_peers, min(self._first_step_df or self.df, self.df), self.df)

    def _inference(self, rows: Floats, names: pd.Index, level: float) -> pd.DataFrame:
        require_level(level)
        estimates, df = pd.Series(rows @ self.params.to_numpy(), names), self.df_of(rows)
        errors = np.sqrt(np.maximum(np.diag(rows @ self.cov.to_numpy() @ rows.T), 0))
        centre = pd.Series(rows @ self.centre.to_numpy(), names)
        t: pd.Series = centre / errors
        margin = special.stdtrit(df, (1 + level) / 2) * errors
        return pd.DataFrame(
            {
                "estimate": estimates,
                "std_error": errors,
                "t": t,
                "pvalue": 2 * special.stdtr(df, -t.abs()),
                "lower": np.minimum(centre - margin, estimates),
                "upper": np.maximum(centre + margin, estimates),
            }
        )

    @property
    def effective_f(self) -> pd.Series:
        """The strength of the instruments for the total and for each peer term, given the rest.

        This is a first-stage F that allows for the same dependence as the fit's `cov`. For one
        peer term it is the effective F of Montiel Olea and Pflueger (2013), and with
        ``cov="iid"`` it is the conditional F of `diagnostics`. For OLS it is empty.
        """
        return self._strength["effective"].rename("effective F")

    @cached_property
    def _strength(self) -> pd.DataFrame:
        if not self.settings.instrumented:
            return pd.DataFrame({"effective": [], "conditional": []})
        names = self.params.index[: self.regression.n_endogenous]
        return strength.f_table(self.regression, [*names], self.total_weights, self.settings)

    @property
    def cautions(self) -> pd.DataFrame:
        """What may make this fit mislead, with a row for each reason. Nothing is refitted.

        The columns are ``name``; ``threatens``, which is ``"total"``, ``"ranks"`` or ``"both"``;
        and ``advice``, which says what was found and what to do. The summary, `compare`, the plot
        and the results of tests repeat them.

        - ``weak instruments``: for the total, `effective_f` or the conditional F is below 10.
        - ``weak instruments for ranks``: the same holds for one of several peer terms.
        - ``many instruments``: they are so many for their strength that the bias of 2SLS in the
          total could make a 5% test reject 10% of the time. JIVE is exempt.
        - ``complete groups``: for at least half of the people who have friends, three quarters
          or more of their friends' friends are their own friends, and no absorbed fixed effect
          matches their group.
        - ``lost links``: over 5% of the nominations by people in the regression name somebody
          who is not in the network, or who was dropped from it.
        - ``nomination cap``: over 15% of people name the largest number of friends, and clearly
          fewer name one less.
        - ``binary outcome``, ``outcome at a floor`` and ``outcome at a ceiling``: the outcome
          has two values, or over 15% of people have its lowest or its highest.
        - ``few networks``: there are under 20 networks or clusters, or their sizes are so unequal
          that they count for under 10. With ``cov="network"``, only if the method is not JIVE.
        - ``cut links``: the clusters of ``cluster=`` separate some friends.
        - ``Assumption 1``: at the estimates, the game need not have exactly one equilibrium.

        An empty table does not clear a fit: `stress_test` looks for what takes a refit to see.

        Examples
        --------
        >>> import peerkit as pk
        >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
        >>> pk.fit("y ~ x1 + x2", net, pk.Mean()).cautions
        No cautions.
        >>> floored = net.assign(y=net.people["y"].clip(lower=net.people["y"].median()))
        >>> pk.fit("y ~ x1 + x2", floored, pk.Mean()).cautions["name"].tolist()
        ['outcome at a floor']
        """
        return cautions.tabulate(self.caution_list)

    @cached_property
    def caution_list(self) -> list[Caution]:
        """The rows of `cautions`, as other results take them over.

        :meta private:
        """
        data, effects = (self.sample, self.peers, self.regression), self.peer_effects
        return cautions.find(*data, effects, self._strength, self.settings)

    @cached_property
    def weak_pvalue(self) -> float | None:
        """The Anderson-Rubin p-value of no peer effects, if instruments are weak and allow one.

        :meta private:
        """
        if not (self._strength < strength.WEAK).to_numpy().any():
            return None
        return pvalue_of_no_effects(self.sample, self.peers, self.regression, self.settings)

    def summary(
        self,
        level: float = 0.95,
        *,
        digits: int = 4,
        labels: Mapping[str, str] | None = None,
        keep: str | Sequence[str] | None = None,
        stars: bool | Sequence[float] = False,
    ) -> Table:
        """Return a table that prints as text, is HTML in a notebook and has ``to_latex()``.

        Parameters
        ----------
        level : float
            The coverage of the intervals.
        digits : int
            The decimals of estimates, standard errors and intervals.
        labels : dict, optional
            Names to show for terms and for the outcome. A covariate's label also serves for its
            friends' average.
        keep : str or list of str, optional
            The terms to show, in this order. A ``*`` stands for any text, as in ``"peer_*"``.
            The total and the cautions are always shown.
        stars : bool or list of float
            Whether to star estimates with p-values below 0.1, 0.05 and 0.01, or your own levels.

        Examples
        --------
        >>> import peerkit as pk
        >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
        >>> fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
        >>> table = fit.summary(digits=1, labels={"peer_mean": "Peers"}, keep="peer_*", stars=True)
        >>> table.to_frame()["estimate"].to_dict()
        {'Peers': '0.5***'}
        """
        style, sample, regression = Style(digits, labels, keep, stars), self.sample, self.regression
        estimator = self.settings.estimator
        above = summary.setting(sample, self.settings, self.df)
        below = summary.totals(self.totals(level), style)
        if self.settings.instrumented:
            above.insert(
                1, summary.instruments(sample, self.n_instruments, self.n_instruments_dropped)
            )
            below += summary.first_stage(
                sample, regression, self._strength, self.settings, self.weak_pvalue
            )
        below += [*self.notes, *summary.left_out(sample), *style.notes(self.params.index)]
        return Table(
            f"Peer effects on {style.label(self.outcome)}: {self.peers}, by {estimator}",
            summary.coefficients(self.tidy(level), level, style),
            above,
            below,
            [str(caution) for caution in self.caution_list],
        )

    def diagnostics(self, cov: str | None = None) -> pd.DataFrame:
        """Check the instruments, with a row for each test.

        - ``kleibergen_paap_lm`` and ``kleibergen_paap_wald``: the null is that some combination
          of the peer terms is unrelated to the instruments, so that the model is not identified.
        - ``conditional_f(term)``: Sanderson and Windmeijer's first-stage F for one peer term given
          the others, always for iid errors. Below 10 it is marked weak.
        - ``wu_hausman``: the null is that the peer terms are exogenous, so that OLS would do.
        - ``sargan`` (always for iid errors) and ``hansen``: the null is that every instrument is
          uncorrelated with the error.

        The tests are those of 2SLS, whichever `method` was used. For `CES` the peer terms are the
        derivatives in ``beta`` and ``rho`` at the estimate. With conformity the tests cover the
        people who have friends, and leave the effects of their covariates free.

        Parameters
        ----------
        cov : {"cluster", "robust", "iid"}, optional
            What to assume about the errors. The default is the fit's own assumption. Clustered
            p-values allow for a finite number of networks, or of the fit's clusters. With too few
            for the instruments, a test falls back on ``"robust"`` and its row says so. With more
            degrees of freedom than half their number, it is marked as having low power.

        Returns
        -------
        DataFrame
            With the columns ``stat``, ``df``, ``pvalue``, ``errors`` (the assumption used) and
            ``note``. A statistic that does not exist is NaN, and the note says why.

        Examples
        --------
        >>> import peerkit as pk
        >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
        >>> table = pk.fit("y ~ x1 + x2", net, pk.Mean()).diagnostics()
        >>> bool(table.loc["conditional_f(peer_mean)", "stat"] > 10)
        True
        """
        if not self.settings.instrumented:
            raise ValueError(
                "OLS uses no instruments, so there are none to check. Fit with '2sls'."
            )
        errors = self.settings.errors if cov is None else cov
        return diagnose(self.regression, self.sample, [*self.params.index], errors)

    def plot(self, ax: "Axes | None" = None, level: float = 0.95) -> "Axes":
        """Draw the peer effects with their intervals, and name any cautions below them.

        `Quantiles` are drawn against their levels, from 0 to 1. `Ranks` fill a triangle with a row
        for each number of friends. Any other model gets a row for each term. Each interval is for
        one coefficient alone, so use a test to compare two.

        Examples
        --------
        >>> import matplotlib.pyplot as plt, peerkit as pk
        >>> net = pk.simulate_network(seed=1)
        >>> net = pk.simulate_outcome(net, pk.Quantiles(2), [0.1, 0.4], seed=2)
        >>> ax = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2)).plot()
        >>> ax.lines[0].get_xydata().round(1).tolist()
        [[0.0, 0.1], [1.0, 0.4]]
        >>> plt.close(ax.figure)
        """
        from peerkit.plots.effects import plot_effects

        names = [caution.name for caution in self.caution_list]
        return plot_effects(self.tidy(level), self.peers, self.outcome, level, names, ax)


def require_fit(fit: object, argument: str = "fit") -> None:
    """Refuse anything but a `Fit`."""
    if not isinstance(fit, Fit):
        raise TypeError(f"{argument} must be a result of peerkit.fit, not {type(fit).__name__}.")
