"""Amounts, conditions and contracts, and their operators."""

from __future__ import annotations

import datetime as dt
import operator
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeAlias

from qlmbinary import _core
from qlmbinary._arguments import (
    LAST_SERIAL,
    NO_DATE,
    date_of,
    is_number,
    listed,
    number,
    wrong_type,
)
from qlmbinary._errors import Error, WrongType

_LONGEST_REPR, _LONGEST_TEXT = 1000, 1_000_000
NO_HISTORY = _core.Record()

_NO_BRACKETS = "& and | bind tighter than comparisons: write (x > 80) & (y > 75)"
_NO_TRUTH = """\
a condition is not true or false until its fixings are known, so Python would drop it. Write
    a & b, a | b, ~a             for  a and b, a or b, not a
    (80 < x) & (x < 120)         for  80 < x < 120
    mb.max(x, y), mb.min(x, y)   for  max(x, y), min(x, y)
    mb.all_of(v), mb.any_of(v)   for  all(v), any(v)
    mb.when(a, then, otherwise)  for  if; between amounts, use mb.indicator(a)"""


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}


def _scalar(value: Any) -> Any:
    """Python's own kind of what NumPy holds, which does not come back to __array_ufunc__."""
    if value.dtype.kind in "mM":  # item() would give the nanoseconds as a number
        raise wrong_type("what is combined with a term of a contract", "a number", value)
    return float(value) if value.dtype.kind == "f" else value.item()


class _Expression:
    """Immutable, so a copy is the thing itself."""

    __slots__ = ()
    _native: _core.Amount | _core.Condition | _core.Contract

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> Any:
        """NumPy's numbers reach our operators through here."""
        plain = [_scalar(each) if getattr(each, "ndim", None) == 0 else each for each in operands]
        operation = _OPERATORS.get(function.__name__)
        if operation is None or method != "__call__" or any(hasattr(x, "ndim") for x in plain):
            raise WrongType(
                f"NumPy's {function.__name__} cannot take a term of a contract: write mb.max(x, y),"
                " mb.min(x, y), abs(x), x ** 0.5, a & b or a | b, and a list for an array"
            )
        return operation(*plain)

    def __repr__(self) -> str:
        return self._native.text(_LONGEST_REPR)

    def __str__(self) -> str:
        return self._native.text(_LONGEST_TEXT)

    def __deepcopy__(self, memo: object) -> _Expression:
        return self

    def __reduce__(self) -> tuple[Callable[[str, str], _Expression], tuple[str, str]]:
        # Only contracts have a stored form, so the others travel inside one.
        native = self._native
        if isinstance(native, _core.Amount):
            kind, native = "amount", _core.pay(native, LAST_SERIAL)
        elif isinstance(native, _core.Condition):
            kind, native = "condition", _core.when(native, _core.Contract(), _core.Contract())
        else:
            kind = "contract"
        return _unpickle, (kind, _core.to_json(native, NO_HISTORY))


def _unpickle(kind: str, text: str) -> _Expression:
    contract = _core.from_json(text.encode(), None)
    if kind == "amount":
        return amount_of(contract.amount_paid())
    return (
        condition_of(contract.condition_tested()) if kind == "condition" else contract_of(contract)
    )


class Amount(_Expression):
    """A number that is known once its fixings are.

    Amounts and numbers combine with + - * / and **. Comparing them gives a Condition.
    """

    __slots__ = ("_native",)
    _native: _core.Amount

    def __init__(self, value: float = 0.0) -> None:
        self._native = native_amount(value, "an amount")

    def __add__(self, other: AmountLike) -> Amount:
        return amount_of(self._native.plus(native_amount(other, "a term of a sum")))

    def __radd__(self, other: AmountLike) -> Amount:
        return amount_of(native_amount(other, "a term of a sum").plus(self._native))

    def __sub__(self, other: AmountLike) -> Amount:
        return amount_of(self._native.minus(native_amount(other, "a term of a difference")))

    def __rsub__(self, other: AmountLike) -> Amount:
        return amount_of(native_amount(other, "a term of a difference").minus(self._native))

    def __mul__(self, other: AmountLike) -> Amount:
        return amount_of(self._native.times(native_amount(other, "a factor of an amount")))

    def __rmul__(self, other: AmountLike) -> Amount:
        return amount_of(native_amount(other, "a factor of an amount").times(self._native))

    def __truediv__(self, other: AmountLike) -> Amount:
        return amount_of(self._native.over(native_amount(other, "a divisor")))

    def __rtruediv__(self, other: AmountLike) -> Amount:
        return amount_of(native_amount(other, "a dividend").over(self._native))

    def __pow__(self, exponent: float) -> Amount:
        return amount_of(self._native.power(number(exponent, "an exponent")))

    def __neg__(self) -> Amount:
        return -1.0 * self

    def __pos__(self) -> Amount:
        return self

    def __abs__(self) -> Amount:
        return amount_of(_core.max_of([self._native, (-self)._native]))

    def __lt__(self, other: AmountLike) -> Condition:
        return condition_of(self._native.less(native_amount(other, "what is compared")))

    def __le__(self, other: AmountLike) -> Condition:
        return condition_of(self._native.less_or_equal(native_amount(other, "what is compared")))

    def __gt__(self, other: AmountLike) -> Condition:
        return condition_of(self._native.greater(native_amount(other, "what is compared")))

    def __ge__(self, other: AmountLike) -> Condition:
        return condition_of(self._native.greater_or_equal(native_amount(other, "what is compared")))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Amount) or is_number(other):
            raise WrongType("amounts have no == or !=: write (x >= y) & (x <= y), or ~ of that")
        return NotImplemented

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise WrongType(
            "an amount is not true or false until its fixings are known: "
            "compare it, as in mb.when(x > 0, then, otherwise)"
        )

    def __float__(self) -> NoReturn:
        raise WrongType(
            "an amount is not a number until its fixings are known: "
            "write x ** 0.5, mb.max(x, y) or abs(x), not a function of math or NumPy"
        )

    def __and__(self, other: object) -> NoReturn:
        raise WrongType(_NO_BRACKETS)

    __rand__ = __or__ = __ror__ = __and__


class Condition(_Expression):
    """True or false once its fixings are known. Conditions combine with &, | and ~."""

    __slots__ = ("_native",)
    _native: _core.Condition

    def __init__(self) -> None:
        raise WrongType("a condition is made by comparing amounts, as in mb.fixing(0, date) > 80")

    def __and__(self, other: Condition) -> Condition:
        return condition_of(_core.all_of([self._native, _other_side(other)]))

    def __or__(self, other: Condition) -> Condition:
        return condition_of(_core.any_of([self._native, _other_side(other)]))

    def __invert__(self) -> Condition:
        return condition_of(self._native.negated())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Condition | bool):
            raise WrongType("conditions have no == or !=: write a, ~a or (a & b) | (~a & ~b)")
        return NotImplemented

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise WrongType(_NO_TRUTH)

    def __add__(self, other: object) -> NoReturn:
        raise WrongType("a condition is not a number: write mb.indicator(condition) for 1 or 0")

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__


class Contract(_Expression):
    """What its holder receives, and when. It knows no market, and Contract() pays nothing.

    Contracts add and subtract, also with sum(), and are multiplied and divided by numbers.
    """

    __slots__ = ("_native",)
    _native: _core.Contract

    def __init__(self) -> None:
        self._native = _core.Contract()

    def source(self) -> str:
        """The whole contract in the language, where print() gives a few lines of its terms."""
        return self._native.text(_LONGEST_TEXT)

    def __str__(self) -> str:
        return self._native.summary()

    def __repr__(self) -> str:
        summary = self._native.summary()
        return summary if "\n" in summary else self._native.text(_LONGEST_REPR)

    @property
    def maturity_date(self) -> dt.date | None:
        """The date of the last payment or choice, if there is one."""
        last = self._native.maturity_date()
        return None if last == NO_DATE else date_of(last)

    def __add__(self, other: Contract) -> Contract:
        return contract_of(self._native.plus(native_contract(other, "what is added to a contract")))

    def __radd__(self, other: Contract | int) -> Contract:
        if is_number(other) and other == 0:  # where sum() starts
            return self
        return contract_of(native_contract(other, "what is added to a contract").plus(self._native))

    def __sub__(self, other: Contract) -> Contract:
        taken = native_contract(other, "what is taken from a contract")
        return contract_of(self._native.minus(taken))

    def __mul__(self, quantity: float) -> Contract:
        return contract_of(self._native.times(number(quantity, "the quantity of a contract")))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Contract:
        divisor = number(divisor, "the divisor of a contract")  # a float32 would divide in float32
        if divisor == 0.0:
            raise Error("the divisor of a contract must not be zero: 0 given")
        return self * (1.0 / divisor)

    def __neg__(self) -> Contract:
        return -1.0 * self

    def __bool__(self) -> NoReturn:
        raise WrongType(
            "a contract is not true or false: write a + b for both, "
            "mb.choose(date, [a, b]) for a choice, or mb.when(condition, a, b)"
        )


AmountLike: TypeAlias = Amount | float


def amount_of(native: _core.Amount) -> Amount:
    result = object.__new__(Amount)
    result._native = native
    return result


def condition_of(native: _core.Condition) -> Condition:
    result = object.__new__(Condition)
    result._native = native
    return result


def contract_of(native: _core.Contract) -> Contract:
    result = object.__new__(Contract)
    result._native = native
    return result


def native_amount(value: object, name: str) -> _core.Amount:
    if isinstance(value, Amount):
        return value._native
    if isinstance(value, Condition):
        raise WrongType(f"{name} must be an amount: a condition given; use mb.indicator(condition)")
    if not is_number(value):
        raise wrong_type(name, "an amount or a number", value)
    return _core.Amount(number(value, name))


def native_condition(value: object, name: str) -> _core.Condition:
    if not isinstance(value, Condition):
        raise wrong_type(name, "a condition", value)
    return value._native


def native_contract(value: object, name: str) -> _core.Contract:
    if not isinstance(value, Contract):
        raise wrong_type(name, "a contract, such as mb.pay(amount, date)", value)
    return value._native


def native_amounts(values: Iterable[AmountLike], name: str) -> list[_core.Amount]:
    return [native_amount(value, f"each of {name}") for value in listed(values, name)]


def native_conditions(values: Iterable[Condition], name: str) -> list[_core.Condition]:
    return [native_condition(value, f"each of {name}") for value in listed(values, name)]


def contract_or_nothing(contract: Contract | None, name: str) -> _core.Contract:
    return _core.Contract() if contract is None else native_contract(contract, name)


def _other_side(other: object) -> _core.Condition:
    if isinstance(other, Amount):
        raise WrongType(_NO_BRACKETS)
    return native_condition(other, "each side of & and |")
