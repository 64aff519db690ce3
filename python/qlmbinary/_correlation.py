"""A correlation matrix, from a number, an array or a labelled frame."""

from typing import Any

import numpy as np

from qlmbinary._arguments import Floats, floats, is_number, shown
from qlmbinary._errors import Error
from qlmbinary._quantlib import has_method
from qlmbinary._sources import quoted

# Of a type narrower than a double: by so many of its roundings a computed correlation may miss
# its diagonal of ones, or its own transpose.
_CORRELATION_ROUNDINGS = 4


def _is_frame(given: object) -> bool:
    return hasattr(given, "loc") and hasattr(given, "columns")


def _in_order(frame: Any, size: int, labels: list[Any], name: str) -> Any:
    """A DataFrame's rows and columns, by the assets' labels or numbers if it has those."""
    rows, columns = list(frame.index), list(frame.columns)
    for order in (labels, list(range(size)), [] if labels else columns):
        if order and all(label in rows and label in columns for label in order):
            return frame.loc[order, order]
    if labels:
        raise Error(
            f"the rows and columns of {name} must name the assets {shown(labels)}: "
            f"{shown(rows)} and {shown(columns)} given"
        )
    return frame


def matrix_of(correlation: Any, size: int, labels: list[Any], name: str) -> Floats:
    if _is_frame(correlation):
        correlation = _in_order(correlation, size, labels, name)
    if correlation is None:
        if size > 1:
            raise Error(f"{name} must be a matrix or a number for {size} assets: none given")
        return np.eye(size)
    if is_number(correlation) or has_method(correlation, "isValid"):
        return np.where(np.eye(size, dtype=bool), 1.0, quoted(correlation, name))
    matrix = floats(correlation, 2, name)
    return _without_rounding(matrix, _CORRELATION_ROUNDINGS * _narrow_epsilon(correlation))


def _narrow_epsilon(given: Any) -> float:
    """The rounding of entries that are narrower than a double, and else zero."""
    kinds = list(given.dtypes) if _is_frame(given) else [getattr(given, "dtype", None)]
    kinds = [getattr(kind, "numpy_dtype", kind) for kind in kinds]
    return float(np.finfo(np.float32).eps) if any(kind == np.float32 for kind in kinds) else 0.0


def _without_rounding(matrix: Floats, rounding: float) -> Floats:
    """Made symmetric and given its ones, unless that would change more than the rounding."""
    if not rounding or matrix.shape != matrix.T.shape:
        return matrix
    exact = (matrix + matrix.T) / 2
    exact = np.where(np.abs(np.abs(exact) - 1.0) <= rounding, np.sign(exact), exact)
    return exact if np.all(np.abs(exact - matrix) <= rounding) else matrix
