"""The terms of a stochastic volatility."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from qlmbinary._arguments import number, wrong_type
from qlmbinary._errors import Error
from qlmbinary._quantlib import library_of, reading


@dataclass(frozen=True)
class Heston:
    """dv = kappa (theta - v) dt + sigma sqrt(v) dZ. Feller's condition need not hold.

    Attributes:
        v0: Today's variance, such as 0.04 for a volatility of 20%.
        kappa: The speed of reversion, per year.
        theta: The variance that it reverts to.
        sigma: The volatility of variance.
        rho: The correlation of Z with the price.
    """

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float


PARAMETERS = [each.name for each in fields(Heston)]


def is_quantlibs_heston(given: object, kind: str) -> bool:
    """Whether it is a HestonProcess or a HestonModel, as asked, or of a subclass."""
    library = library_of(given)
    return library is not None and isinstance(given, getattr(library, kind, ()))


def heston_of(given: Any, name: str) -> Heston:
    if not isinstance(given, Heston):
        given = _model_of(given, name)
        given = Heston(*(getattr(given, each)() for each in PARAMETERS))
    return Heston(*(number(getattr(given, each), f"{each} of {name}") for each in PARAMETERS))


def _model_of(given: Any, name: str) -> Any:
    kinds = [kind for kind in ("HestonProcess", "HestonModel") if is_quantlibs_heston(given, kind)]
    if not kinds:
        raise wrong_type(name, "a Heston, or QuantLib's HestonProcess or HestonModel", given)
    library = library_of(given)
    if type(given) is not getattr(library, kinds[0]):
        raise Error(
            f"{name} must be a plain {kinds[0]}, since nothing would read what a subclass adds, "
            f"such as Bates's jumps: a {type(given).__name__} given"
        )
    with reading(name):  # a process hides its parameters
        return given if kinds[0] == "HestonModel" else library.HestonModel(given)


def shifted(terms: Heston, shift: float) -> Heston:
    """With so much added to the roots of v0 and theta."""
    if shift == 0.0:
        return terms
    roots = math.sqrt(terms.v0) + shift, math.sqrt(terms.theta) + shift
    if min(roots) < 0.0:
        raise Error(
            f"the roots of v0 and theta must not be negative after a shift: {min(roots)} given"
        )
    return replace(terms, v0=roots[0] ** 2, theta=roots[1] ** 2)
