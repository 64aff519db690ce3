"""What each column holds, going by its header."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from qlmbinary._arguments import shown
from qlmbinary._errors import Error

SIDES = ("call", "put")
# In the order that a fit prefers them.
QUOTE_GROUPS = (("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price",), ("volatility",))
QUOTES = tuple(role for group in QUOTE_GROUPS for role in group)
WINGS = ("risk_reversal", "butterfly")
CONVENTIONS = ("delta_type", "at_the_money_type", "butterfly_type")
NUMBERS = (*QUOTES, *WINGS, "strike", "at_the_money", "delta", "zero_rate", "spot")

_VOLATILITY = "volatility iv ivol vol impliedvol impliedvolatility implvol impvol"


def _volatility_of(word: str) -> str:
    return " ".join(f"{word}{name} {name}{word}" for name in _VOLATILITY.split())


# A role's own name comes first. Those after a bar give way to those before it.
_SPELLINGS = {
    "expiry": "expiry | expiration expirationdate expirydate expdate exdate expiredate expires exp "
    "expiries maturitydate | maturity | tenor term period | t ttm tte years maturityyears "
    "expiryyears timetoexpiry timetomaturity",
    "settlement": "settlement | ampm settlementtime",
    "strike": "strike | strikes strikeprice exerciseprice | k",
    "type": "type | optiontype opttype callput putcall callorput cp pc cpflag right | kind",
    "bid": "bid | bidprice bestbid pxbid",
    "ask": "ask | askprice bestask pxask offer offerprice bestoffer",
    "bid_volatility": f"bidvolatility | {_volatility_of('bid')}",
    "ask_volatility": f"askvolatility | {_volatility_of('ask')} {_volatility_of('offer')}",
    "price": "price | mid midprice midpoint pxmid | premium optionprice",
    "last": "lastprice | last lastsale pxlast",
    "volatility": "volatility | iv ivol impliedvol impliedvolatility implvol impvol | "
    f"{_volatility_of('mid')} | vol",
    "zero_rate": "zerorate | zerorates",
    "at_the_money": f"atthemoney | atm {_volatility_of('atm')} {_volatility_of('atthemoney')}",
    "delta": "delta",
    "risk_reversal": "riskreversal | rr",
    "butterfly": "butterfly | bf fly bfly",
    "delta_type": "deltatype | deltaconvention",
    "at_the_money_type": "atthemoneytype | atmtype atmconvention",
    "butterfly_type": "butterflytype | bftype flytype butterflyconvention",
    "symbol": "contractsymbol | optionsymbol occsymbol contractname | symbol | contract ticker",
    "root": "root | optionroot",
    "underlying": "underlyingsymbol underlyingticker | underlying | pair currencypair",
    "spot": "spot | spotprice underlyingprice underlyinglast undprice stockprice",
    "date": "quotedate | valuationdate asof asofdate datadate quotedatetime | date | tradedate",
}
_ROLES = {
    name: (role, rank)
    for role, spellings in _SPELLINGS.items()
    for rank, names in reversed(list(enumerate(spellings.split("|"))))
    for name in names.split()
}
CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|hkd|cny|inr|krw|brl|sek|nok|dkk"
_UNITS = re.compile(rf"{CURRENCIES}|in|pct|percent|dd|mm|yy|yyyy")
_PERCENT = re.compile(r"%|(?<![a-z])(pct|percent)(?![a-z])", re.IGNORECASE)
_WING = re.compile(r"(\d\d?)(?:d|delta)?([a-z]+)|([a-z]+?)(\d\d?)(?:d|delta)?")
_SIDE_WORDS = {word: side for side in SIDES for word in (side, side + "s", side[0])}
_YFINANCE = {"contractsymbol", "lasttradedate", "inthemoney"}


class Meaning(NamedTuple):
    role: str
    rank: int = 0
    part: str = ""  # a side, or the delta of a wing


@dataclass
class Layout:
    """The place of each column that is understood, by its role and its part."""

    places: dict[tuple[str, str], int] = field(default_factory=dict)
    is_vendors: bool = False  # Cboe's or yfinance's, of which only the bid and ask are of use

    def part(self, name: str) -> dict[str, int]:
        return {role: place for (role, part), place in self.places.items() if part == name}


def folded(text: str) -> str:
    """In lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(label: object) -> list[str]:
    if not isinstance(label, str) or len(label) > 80:
        return []
    text = re.sub(r"(?<=[a-zA-Z])\.\d$", "", label)  # pandas numbers a repeated header
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    words = re.findall(r"[^\W\d_]+|\d+", folded(text).replace("\N{GREEK SMALL LETTER DELTA}", "d"))
    return [word for word in words if not _UNITS.fullmatch(word)]


def says_percent(label: object) -> bool:
    return bool(_PERCENT.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))))


def meaning_of(label: object) -> Meaning | None:
    return _meaning_of(label) if isinstance(label, str) and len(label) <= 80 else None


@lru_cache(maxsize=1024)
def _meaning_of(label: str) -> Meaning | None:
    words = words_of(label)
    name = "".join(words)
    if name in _ROLES:
        return Meaning(*_ROLES[name])
    if name in _SIDE_WORDS and len(name) > 1:
        return Meaning("side", 0, _SIDE_WORDS[name])
    if wing := _WING.fullmatch(name):
        role, _ = _ROLES.get(wing[2] or wing[3], ("", 0))
        return Meaning(role, 0, str(int(wing[1] or wing[4]))) if role in WINGS else None
    for word, side in _SIDE_WORDS.items():
        if len(word) > 1 or word in words:
            for rest in (name.removeprefix(word), name.removesuffix(word)):
                role, rank = _ROLES.get(rest, ("", 0))
                if role in (*QUOTES, "last", "symbol"):
                    return Meaning(role, rank, side)
    return None


def likeness(labels: Sequence[object]) -> int:
    """How much a row is like a header: 2 if it names options and quotes, 1 if some of that."""
    roles = {meaning.role for label in labels if (meaning := meaning_of(label))}
    names_options = roles & {"expiry", "strike", "symbol", "side"}
    names_quotes = roles & {*QUOTES, *WINGS, "last", "at_the_money"}
    if (names_options and names_quotes) or {"side", "strike"} <= roles:
        return 2
    return int(bool(names_quotes or roles & {"expiry", "strike"}))


def layout_of(labels: Sequence[object], above: Sequence[object] = ()) -> Layout:
    """The row above the header may say which half has the calls."""
    meanings = {i: meaning for i, label in enumerate(labels) if (meaning := meaning_of(label))}
    layout = Layout(is_vendors=any("".join(words_of(label)) in _YFINANCE for label in labels))
    if len(halves := _halves(labels)) == 2:
        layout.is_vendors |= _share_out(meanings, halves, in_header=True)
    elif len(halves := _halves(above)) == 2:
        _share_out(meanings, halves, in_header=False)
    rivals: dict[tuple[str, str], list[int]] = {}
    for place, meaning in sorted(meanings.items(), key=lambda entry: entry[1].rank):
        rivals.setdefault((meaning.role, meaning.part), []).append(place)
    for (role, part), (best, *others) in rivals.items():
        if others and meanings[others[0]].rank == meanings[best].rank:
            if role == "delta" and ("strike", "") in rivals:  # the Greek, of calls and of puts
                continue
            remedy = f"name them 'call {role}' and 'put {role}'" if role in QUOTES else "rename one"
            raise Error(
                f"the chain must have one column of {role}: {shown(labels[best])} and "
                f"{shown(labels[others[0]])} given; {remedy}, or remove one"
            )
        layout.places[role, part] = best
    return layout


def _halves(labels: Sequence[object]) -> list[tuple[int, str]]:
    meanings = enumerate(map(meaning_of, labels))
    found = [(i, meaning.part) for i, meaning in meanings if meaning and meaning.role == "side"]
    return found if len({side for _, side in found}) == 2 else []


def _share_out(
    meanings: dict[int, Meaning], halves: list[tuple[int, str]], in_header: bool
) -> bool:
    """Gives a header that comes twice to each side in turn, and tells whether any did.

    "Calls" and "Puts" in the header bound their halves. Above it they may be anywhere over them.
    """
    (left, left_side), (right, right_side) = halves
    shared = False
    for meaning in set(meanings.values()):
        places = [place for place, other in meanings.items() if other == meaning]
        if len(places) == 2 and meaning.role in (*QUOTES, "last", "symbol") and not meaning.part:
            first, second = places
            in_turn = left < first < right < second or first < left < second < right
            if in_turn if in_header else (first < right and left < second):
                meanings[first] = meaning._replace(part=left_side)
                meanings[second] = meaning._replace(part=right_side)
                shared = True
    return shared


def missing(what: str, labels: Sequence[object], remedy: str = "") -> Error:
    names = [shown(label) for label in labels if label is not None and label != ""]
    given = ", ".join(names[:25]) + (", ..." if len(names) > 25 else "")
    return Error(f"the chain must have {what}: {given or 'no columns'} given{remedy}")
