"""Multivariate normal probabilities."""

from numpy.typing import ArrayLike

from qlmbinary import _core
from qlmbinary._accuracy import Estimate, ToleranceLike, native_tolerance
from qlmbinary._arguments import floats


def multivariate_normal_probability(
    lower: ArrayLike, upper: ArrayLike, covariance: ArrayLike, tolerance: ToleranceLike = None
) -> Estimate:
    """The probability that a normal vector of zero mean lies in a box.

    Limits may be infinite, and the covariance singular; up to 2,000 dimensions. The default aim is
    an error of 1e-5 or a thousandth of the value, whichever is smaller.
    """
    return Estimate(
        *_core.multivariate_normal_probability(
            floats(lower, 1, "lower"),
            floats(upper, 1, "upper"),
            floats(covariance, 2, "covariance"),
            native_tolerance(tolerance),
        )
    )
