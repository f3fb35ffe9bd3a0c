"""What every estimator hands to the results."""

from dataclasses import dataclass, field

from peerkit.core.arrays import Floats
from peerkit.core.estimators import Estimate


@dataclass
class Solution:
    """The core's estimate, with what the user is told about it.

    Attributes
    ----------
    reported_resid : array, optional
        The residuals to show the user, if they are not the estimate's.
    first_step_df : int, optional
        The degrees of freedom of coefficients that rest on the first step of a conformity fit.
    shrunk : array, optional
        Smoothed coefficients to show the user. Inference still rests on the estimate's.
    """

    estimate: Estimate
    notes: list[str] = field(default_factory=list)
    reported_resid: Floats | None = None
    first_step_df: int | None = None
    shrunk: Floats | None = None
