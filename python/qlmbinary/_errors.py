"""The one exception that the package refuses with, and its one warning."""

import re
import warnings


class Error(RuntimeError):
    """A refusal. Its message names the argument, the rule and the value."""

    __module__ = "qlmbinary"


class WrongType(Error, TypeError):
    """A refusal that Python would call a TypeError."""


class Unreadable(Error):
    """What a surface of QuantLib's threw at one place. The library judges whether that matters."""


class InputWarning(UserWarning):
    """An input is priced as it was given, but is seldom what was meant."""

    __module__ = "qlmbinary"


def caution(*messages: str) -> None:
    """Warns at the line that called the caller."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


_CAMEL_CASE = re.compile(r"\b[a-z]+(?:[A-Z][a-z]*)+\b")
_BEFORE_QUOTATION = re.compile("(QuantLib says: |the contract needs it: )")
_RENAMED = {
    "fitSmiles(market)": "market.with_fitted_smiles()",
    "MBinaryOption::": "Valuation.",
    "Tolerance::": "Tolerance.",
    "QL_MAX_REAL": "None",
    "must be null": "must be None",
}


def refusal(cpp_message: bytes) -> Error:
    message = cpp_message.decode(errors="replace")
    return Error(message if message.startswith("stored ") else in_python(message))  # quotes a file


def in_python(message: str) -> str:
    """The library's message, with the names that it has in Python."""
    message, *quotation = _BEFORE_QUOTATION.split(message, maxsplit=1)
    for cpp, python in _RENAMED.items():
        message = message.replace(cpp, python)
    message = _CAMEL_CASE.sub(lambda name: re.sub("([A-Z])", r"_\1", name[0]).lower(), message)
    return "".join([message, *quotation])
