"""Are the instruments relevant, needed and in agreement? The table of `Fit.diagnostics`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import eigh

from peerkit.core.algebra import COLLINEAR, Orthonormal, unit_scale
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Block, Columns
from peerkit.core.estimators import two_stage
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.regression import Regression
from peerkit.estimation.covariance import covariance
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.messages import require_choice
from peerkit.results import strength
from peerkit.results.distributions import degrees_of_freedom, squared_distance, wald_tail

ERRORS = ("cluster", "robust", "iid")


class _Row(NamedTuple):
    stat: float
    df: int
    pvalue: float
    errors: str
    note: str = ""


class _Moments(NamedTuple):
    """The hypothesis that a residual is uncorrelated with some directions of the instruments.

    The residual is ``data @ combination`` less its projection on the first `partialled` columns
    of Q. The `directions` are orthonormal, in the coordinates of Q.
    """

    combination: Floats
    partialled: int
    directions: Floats


def diagnose(regression: Regression, sample: Sample, names: list[str], cov: str) -> pd.DataFrame:
    """Build the table of `Fit.diagnostics`, given the coefficients' names."""
    require_choice("cov", cov, (*ERRORS, None))
    fallback = f"too few {sample.unit}s"
    df, df_first = strength.free_instruments(regression), strength.first_stage_df(regression)
    if df_first < 1:
        raise ValueError(
            f"With {regression.z_matrix.n_excluded:,} instruments for "
            f"{len(regression.observations):,} people the "
            "first stage fits perfectly, and 2SLS is OLS. Use fewer instruments."
        )

    tests = _hypotheses(regression)
    too_few = cov == "cluster" and df >= regression.observations.n_clusters
    if not too_few:
        (lm, wald, hansen), unexplained = _test_moments(regression, tests, cov)
        too_few = cov == "cluster" and bool(np.isnan(lm.stat))  # few clusters carry an instrument
    if too_few:
        robust, unexplained = _test_moments(regression, tests, "robust")
        lm, wald, hansen = (row._replace(note=row.note or fallback) for row in robust)
    sargan = _moment_row(regression, tests[2], "iid")
    hausman = _wu_hausman(regression, unexplained, cov, fallback)
    if np.abs(regression.data @ tests[2].combination).max() <= 1e-7 * sample.y.std():
        hausman, sargan, hansen = (_void(row, "perfect fit") for row in (hausman, sargan, hansen))

    rows = {"kleibergen_paap_lm": lm, "kleibergen_paap_wald": wald}
    for name, f in zip(names, strength.conditional_f(regression), strict=False):
        pvalue, note = special.fdtrc(df, df_first, f), "weak" if f < strength.WEAK else ""
        rows[f"conditional_f({name})"] = _Row(f, df, pvalue, "iid", note)
    rows |= {"wu_hausman": hausman, "sargan": sargan, "hansen": hansen}
    return pd.DataFrame(rows.values(), index=pd.Index(rows, name="test"))


def _hypotheses(regression: Regression) -> list[_Moments]:
    """Write the two rank tests and the test of overidentification as moment conditions.

    The first stage lacks full rank when some combination of the peer terms is unrelated to the
    instruments. Kleibergen and Paap test the combination with the least canonical correlation,
    in the directions that the other combinations do not use. Hansen tests the 2SLS residual in
    the directions that no regressor uses.
    """
    on_excluded, products = strength.first_stage(regression)
    scale, n_exogenous = unit_scale(products), regression.z_matrix.span.n_first
    scaled = on_excluded / scale
    canonical = eigh(scaled.T @ scaled, products / np.outer(scale, scale))[1]
    weakest = np.zeros(regression.data.shape[1])
    weakest[: len(scale)] = canonical[:, 0] / scale

    def outside(used: Floats) -> Floats:
        rest = np.linalg.qr(used, mode="complete").Q[:, used.shape[1] :]
        return np.pad(rest, ((n_exogenous, 0), (0, 0)))

    unused = outside(scaled @ canonical[:, 1:])
    return [
        _Moments(weakest, n_exogenous, unused),
        _Moments(weakest, len(regression.coordinates), unused),
        _Moments(two_stage(regression).combination, 0, outside(scaled)),
    ]


def _test_moments(
    regression: Regression, tests: list[_Moments], cov: str
) -> tuple[list[_Row], Floats]:
    """Return each test, and the first-stage residuals, from one pass over the instruments."""
    span, k = regression.z_matrix.span, regression.n_endogenous
    combinations = np.column_stack(
        [*(test.combination for test in tests), np.eye(len(regression.products), k)]
    )
    coordinates = regression.coordinates @ combinations
    for column, test in enumerate(tests):
        coordinates[test.partialled :, column] = 0
    coefficients = span.coefficients(coordinates)

    def squares(block: Block, z: Floats) -> tuple[Floats, list[Floats]]:
        resid, result = regression.data[block.span] @ combinations - z @ coefficients, []
        for column in resid.T[: 0 if cov == "iid" else len(tests)]:
            scores = block.scores(z, column, clustered=cov == "cluster")
            result.append(scores.T @ scores)
        return resid[:, len(tests) :], result

    pieces, totals = [], np.zeros((len(tests), span.width, span.width))
    for piece, result in regression.z_matrix.map(squares):
        pieces.append(piece)
        for total, square in zip(totals, result, strict=False):
            total += square
    rows = [
        _moment_row(regression, test, cov, total) for test, total in zip(tests, totals, strict=True)
    ]
    return rows, np.concatenate(pieces)


def _moment_row(
    regression: Regression, test: _Moments, cov: str, squares: Floats | None = None
) -> _Row:
    """Test moments, given the sum of squares of instruments times residuals unless iid."""
    observations, span = regression.observations, regression.z_matrix.span
    df = test.directions.shape[1]
    if df == 0:
        return _Row(np.nan, 0, np.nan, cov, "exactly identified")
    coordinates = regression.coordinates @ test.combination
    moments = test.directions.T @ coordinates
    # A Wald statistic takes its variance from the first-stage residuals, an LM from the null's.
    wald, m = test.partialled == len(coordinates), observations.n_clusters
    df_resid = len(observations) - observations.effects.rank - wald * len(coordinates)
    total = ((regression.data @ test.combination) ** 2).sum()

    if cov == "iid" or squares is None:
        left = total - (coordinates[: test.partialled] ** 2).sum()
        spread = np.eye(df) * left / df_resid
    else:
        factor = len(observations) / df_resid if cov == "robust" else m / (m - 1) if wald else 1
        whole = span.coordinates(span.coordinates(squares).T)
        spread = factor * test.directions.T @ whole @ test.directions
    sizes, axes = np.linalg.eigh(spread)
    if sizes[0] <= COLLINEAR * max(sizes[-1], total / len(observations)):
        return _Row(np.nan, df, np.nan, cov, "singular covariance")
    stat = float(((axes.T @ moments) ** 2 / sizes).sum())

    if cov != "cluster":
        return _Row(stat, df, special.chdtrc(df, stat), cov)
    note = "low power" if 2 * df > m else ""
    if wald:
        return _Row(stat, df, wald_tail(stat, df, m - 1, hotelling=True), cov, note)
    # With uncentred scores the statistic cannot pass m, and its share of m has a beta distribution.
    return _Row(stat, df, special.betaincc(df / 2, (m - df) / 2, min(stat / m, 1)), cov, note)


def _wu_hausman(regression: Regression, unexplained: Floats, cov: str, fallback: str) -> _Row:
    """Add the first-stage residuals to the OLS regression, and test that they do not belong."""
    observations, k = regression.observations, regression.n_endogenous
    sizeable = (unexplained**2).sum(axis=0) > COLLINEAR * regression.products.diagonal()[:k]
    unexplained = unexplained[:, sizeable]
    unexplained = unexplained[:, Orthonormal(unexplained.T @ unexplained).kept]
    m, q = observations.n_clusters, unexplained.shape[1]
    if q == 0 or regression.df_resid <= q:
        return _Row(np.nan, q, np.nan, cov, "perfect first stage")
    cov, note = ("robust", fallback) if cov == "cluster" and q >= m else (cov, "")

    data = np.hstack([unexplained, regression.data])
    itself = InstrumentMatrix(observations, [], [Columns(observations.to_people(data[:, :-1]))])
    estimate, settings = two_stage(Regression(itself, data, q)), Settings(cov=cov)
    stat = squared_distance(estimate.params[:q], covariance(estimate, settings)[:q, :q])
    if cov == "robust":  # as in the rows above, the factor counts people with a fixed effect each
        stat *= 1 - observations.effects.alone.mean()
    df = degrees_of_freedom(estimate.regression, settings)
    return _Row(stat / q, q, wald_tail(stat, q, df, settings.clustered), cov, note)


def _void(row: _Row, why: str) -> _Row:
    return row._replace(stat=np.nan, pvalue=np.nan, note=why)
