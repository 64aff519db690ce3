"""Multivariate normal probabilities."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlmbinary import _core
from qlmbinary._accuracy import Estimate, ToleranceLike, native_tolerance
from qlmbinary._arguments import Floats, floats, shown
from qlmbinary._errors import Error

# A few roundings in float32, as np.corrcoef makes.
_SINGLE_ROUNDING = 4.0 * float(np.finfo(np.float32).eps)


def multivariate_normal_probability(
    lower: ArrayLike, upper: ArrayLike, covariance: ArrayLike, tolerance: ToleranceLike = None
) -> Estimate:
    """The probability that a normal vector of zero mean lies in a box.

    Limits may be infinite, and the covariance singular; up to 2,000 dimensions. The default aim is
    an error of 1e-5 or a thousandth of the value, whichever is smaller.
    """
    _require_one_order(lower, upper, covariance)
    matrix = floats(covariance, 2, "covariance")
    if _is_single_precision(covariance):
        matrix = _without_single_rounding(matrix)
    return Estimate(
        *_core.multivariate_normal_probability(
            floats(lower, 1, "lower"),
            floats(upper, 1, "upper"),
            matrix,
            native_tolerance(tolerance),
        )
    )


def _require_one_order(*arguments: Any) -> None:
    """Entries are paired by place, so labels in another order would be paired wrongly."""
    axes = [list(axis) for each in arguments for axis in getattr(each, "axes", ())]
    for i, axis in enumerate(axes):
        for earlier in axes[:i]:
            if axis != earlier and set(axis) == set(earlier):
                raise Error(
                    "lower, upper and covariance must have their labels in one order: "
                    f"{shown(earlier)} and {shown(axis)} given"
                )


def _is_single_precision(matrix: Any) -> bool:
    kinds = getattr(matrix, "dtypes", [getattr(matrix, "dtype", None)])
    return all(str(kind).lower() == "float32" for kind in kinds)


def _without_single_rounding(matrix: Floats) -> Floats:
    """Symmetric and semidefinite, if rounding alone keeps it from that; otherwise as it is."""
    size = len(matrix)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        return matrix
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    scale = np.outer(deviations, deviations)
    if (np.abs(matrix - matrix.T) > _SINGLE_ROUNDING * scale).any():
        return matrix
    symmetric = (matrix + matrix.T) / 2.0
    values, vectors = np.linalg.eigh(symmetric / np.where(scale > 0.0, scale, 1.0))
    noise = size * _SINGLE_ROUNDING
    if not -noise <= values.min(initial=0.0) < 0.0:
        return symmetric
    # The matrix is singular, and its other eigenvalues of that size are rounding too.
    factor = deviations[:, None] * vectors * np.sqrt(np.where(values > -values[0], values, 0.0))
    return np.asarray(factor @ factor.T)
