import datetime as dt
import io
import re
import sys
import zipfile
from collections import namedtuple
from math import nan

import openpyxl
import pandas as pd
import pytest
import QuantLib as ql
from pandas.testing import assert_frame_equal

import qlmbinary as mb
from qlmbinary._chains import read_chain

SIX = ["expiry", "settlement", "strike", "type", "bid", "ask"]
JANUARY, FEBRUARY = pd.Timestamp("2027-01-15"), pd.Timestamp("2027-02-05")
FRIDAY = dt.date(2026, 3, 13)

PLAIN = """\
expiry,strike,type,bid,ask
2027-01-15,4500,call,1210.5,1212.25
2027-02-05,950,put,0,
"""
PLAIN_ROWS = [
    (JANUARY, "PM", 4500, "call", 1210.5, 1212.25),
    (FEBRUARY, "PM", 950, "put", 0, nan),
]

TITLES = """
Made-up Index,Last: 4510.25,Change:  -3.5
"Date: March 14 2026, 8:09 PM EST",Bid: 4500.5,Ask: 4520.5,Size: 1*1,Volume: 0
"""
HALF = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
CBOE = f"""\
Expiration Date,Calls,{HALF},Strike,Puts,{HALF}
Fri Jan 15 2027,SPX270115C04500000,9,0,31,32,7,0.2,0.5,0,1,4500.00,SPX270115P04500000,9,0,21,22,0,0.2,-0.5,0,3
Fri Jan 15 2027,SPXW270115C04600000,9,0,0,0.05,7,0.2,0.5,0,1,4600.00,SPXW270115P04600000,9,0,92,91,0,0.2,-0.5,0,3
"""  # noqa: E501
CBOE_ROWS = [
    (JANUARY, "AM", 4500, "call", 31, 32),
    (JANUARY, "AM", 4500, "put", 21, 22),
    (JANUARY, "PM", 4600, "call", 0, 0.05),
    (JANUARY, "PM", 4600, "put", 92, 91),
]
OLD_CBOE = """\
SPX (MADE-UP INDEX),4510.25,+7.5,
Mar 13 2026 @ 14:03 ET,
Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,
27 Jan 4500.00 (SPX2716A4500-E),9,0,31,32,0,0,27 Jan 4500.00 (SPX2716M4500-E),9,0,21,22,1,5,
27 Jan 4600.00 (SPXPM2715A4600),9,0,0,0.05,0,0,27 Jan 4600.00 (SPXPM2715M4600),9,0,92,91,1,5,
"""


def read(source, **options):
    """Every result must also come back unchanged from a second reading."""
    if isinstance(source, str | bytes):
        source = io.BytesIO(source.encode() if isinstance(source, str) else source)
    chain = read_chain(source, **options)
    again = read_chain(chain)
    assert_frame_equal(again, chain, check_exact=True)
    assert again.attrs == chain.attrs
    return chain


def check(chain, rows, columns=SIX):
    expected = pd.DataFrame(rows, columns=columns)
    assert_frame_equal(chain, expected, check_dtype=False, check_exact=True)


def refused(source, message, **options):
    with pytest.raises(mb.Error, match=re.escape(message)):
        read(source, **options)


def volatilities(**columns):
    return pd.DataFrame({"expiry": JANUARY, "strike": [90, 100, 110], "iv": 0.2} | columns)


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, style in formats:
            sheet[cell].number_format = style
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("text", [TITLES + CBOE, OLD_CBOE])
@pytest.mark.parametrize("is_european", [False, True])
def test_cboes_layouts(text, is_european):
    chain = read(text.replace(",", ";").replace(".", ",") if is_european else text)
    check(chain, CBOE_ROWS)
    assert chain.attrs == {"spot": 4510.25, "date": FRIDAY}
    assert list(map(str, chain.dtypes[["expiry", "strike"]])) == ["datetime64[ns]", "float64"]


def test_cboes_layout_through_pandas_or_reordered():
    check(read(pd.read_csv(io.StringIO(CBOE))), CBOE_ROWS)
    chain = read(pd.read_csv(io.StringIO(TITLES + CBOE), names=range(22)))
    check(chain, CBOE_ROWS)
    assert chain.attrs == {"spot": 4510.25, "date": FRIDAY}
    check(read("\n".join(",".join(line.split(",")[::-1]) for line in CBOE.split("\n"))), CBOE_ROWS)


@pytest.mark.parametrize(
    "stamp, date",
    [
        ("Date: 14 March 2026 at 07:34 GMT-4", FRIDAY),
        ("Date: March 15, 2026 at 7:34 AM EDT", FRIDAY),
        ("Date: 13. März 2026 um 07:34 GMT-4", FRIDAY),
        ("Date: 13 de marzo de 2026, 7:34 GMT-4", FRIDAY),
        ("Date: 13 mars 2026 à 07 h 34", FRIDAY),
        ("Date: 2026年3月13日 GMT-4 07:34", FRIDAY),
        ("Date: 13 marraskuuta 2026 klo 7.34", None),
        ("Date: 03/04/2026", None),
        ("Date of expiry: 15 January 2027", None),
    ],
)
def test_a_titles_date(stamp, date):
    assert read(f"{stamp},Bid: 1,Ask: 2\n{CBOE}").attrs.get("date") == date


@pytest.mark.parametrize(
    "last, spot",
    [("4,510.25", 4510.25), ("4510,25", 4510.25), ("4.510", 4510), ("n/a", None), ("0", None)],
)
def test_a_titles_spot(last, spot):
    assert read(f"Index,Last: {last},Change: 1\n{CBOE}").attrs.get("spot") == spot


def test_symbols_settle_the_order_of_day_and_month():
    text = CBOE.replace("Fri Jan 15 2027", "02/05/2027").replace("270115", "270205")
    assert set(read(text).expiry) == {FEBRUARY}


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("SPXW", "SPX1", "remove the rows of SPX1"),
        ("SPXW", "NDX", "one underlying: ['NDX', 'SPX'] given"),
        ("4600.00", "4650.00", "'Strike' in line 3 must agree with the option's symbol"),
        ("Jan 15", "Jan 22", "'Expiration Date' in line 2 must agree"),
        ("P046", "P047", "'Puts' in line 3 must have the root, expiry and strike of the call"),
        ("P046", "C046", "must be the symbol of a put"),
        ("SPXW270115C04600000", "?", "'Calls' in line 3 must be an option's symbol"),
    ],
)
def test_symbols_that_do_not_fit(old, new, message):
    refused(CBOE.replace(old, new), message)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.upper().replace("CALL", "C"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("1210.5", "1210.50 €").replace("\n", "\r\n").encode("cp1252"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " | "),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("4500", "4.500"),
        PLAIN.replace("4500", '"4,500"').replace("1210.5", '"$1,210.50"'),
        PLAIN.replace("1210.5", "1'210.5").replace("0,\n", "0,N/A\n"),
        PLAIN.replace("950", "\uff19\uff15\uff10"),
        "Quotes, made up\n\n" + PLAIN + "\n,,,,\nTotal,,,1210.5,\nSource: none, really\n",
        "".join(f",{line},\n,,\n" for line in PLAIN.splitlines()),
        PLAIN.replace("\n2027-02", "\n# the puts\nExpiry,Strike,Type,Bid,Ask\n2027-02"),
        PLAIN.replace("expiry,strike,type,bid,ask", "Exp. Date,Strike ($),C/P,Bid Price,Offer"),
    ],
)
def test_a_file_as_people_save_it(content):
    check(read(content), PLAIN_ROWS)


def test_paths_and_open_files(tmp_path):
    (path := tmp_path / "chain.txt").write_text(PLAIN, encoding="utf-16")
    check(read_chain(str(path)), PLAIN_ROWS)
    with path.open(encoding="utf-16") as file:
        check(read(file), PLAIN_ROWS)
    with path.open(encoding="utf-8") as file:
        refused(file, "the encoding that it was opened with")
    refused(tmp_path, "it is not a file")
    refused(tmp_path / "absent.csv", "source must be a file that can be read")


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "must have a header"),
        ("expiry,strike,iv\n", "must have some quotes"),
        (b"\xd0\xcf\x11\xe0", "an .xls file"),
        (b"PK\x03\x04 damaged", "a sound .xlsx file"),
        (b"\x89PNG\n\0\0 and more", "a zero byte given in line 2"),
        (PLAIN.replace(".", ","), "line 2 must have 5 cells, as the header has: 7 given"),
        (PLAIN.replace("1210.5,", ""), "line 2 must have 5 cells"),
        (PLAIN + "2027-02-05;960;put;1;2\n", "line 4 must have 5 cells"),
        (PLAIN + "soon,960,put,1,2\n", "'expiry' in line 4 must be a date"),
        (PLAIN + ",960,put,1,2\n", "give each row its expiry"),
        (PLAIN + "####,960,put,1,2\n", "'####' given"),
        ("2027-02-05,960,put,1,2\n" + PLAIN, "line 1 has one above it"),
        (PLAIN.replace("1212.25", '"1212.25'), "a quotation mark in line 2 must be closed"),
        (PLAIN.replace("1210.5", "#REF!"), "'bid' in line 2 must be a number: '#REF!' given"),
        (PLAIN.replace("950", "95%"), "must be an amount, not a percentage"),
        (PLAIN.replace("950", "-950"), "'strike' in line 3 must be a positive number"),
        (PLAIN.replace("put", "straddle"), "'type' in line 3 must be 'call' or 'put'"),
        (PLAIN.replace("type", "note"), "a column of type"),
        (PLAIN.replace("ask", "note"), "both bid and ask"),
        (PLAIN.replace("ask", "Bid"), "one column of bid"),
        ("expiry,strike,call,put\n2027-01-15,100,0.2,0.3\n", "'call price' and 'put price'"),
    ],
)
def test_a_file_that_would_be_misread(content, message):
    refused(content, message)


@pytest.mark.parametrize(
    "source, options, message",
    [
        (None, {}, "source must be a path"),
        ([], {}, "source must have some quotes"),
        ([1], {}, "source[0] must be a DataFrame"),
        (PLAIN, {"decimal": ";"}, "decimal must be"),
        (PLAIN, {"dayfirst": "yes"}, "dayfirst must be"),
        (PLAIN, {"sheet": 0}, "sheet must be None"),
        (volatilities(iv=[[1], [2], [3]]), {}, "one number, date or word in each cell"),
        (volatilities(strike=[1, 2, float("inf")]), {}, "'strike' in row 2 must be finite"),
    ],
)
def test_wrong_arguments(source, options, message):
    refused(source, message, **options)


@pytest.mark.parametrize(
    "cell",
    [
        *["15/01/2027", "1/15/27", "15.1.2027", "2027/01/15", "15-Jan-27", "15JAN2027", "20270115"],
        *["Friday, January 15th, 2027", "15 janv. 2027", "2027-01-15T16:00:00-05:00", "46402"],
        *[20270115, 46402, 46402.5, dt.date(2027, 1, 15), ql.Date(15, 1, 2027)],
        pd.Timestamp("2027-01-15 23:00", tz="America/New_York"),
    ],
)
def test_spellings_of_a_date(cell):
    assert set(read(volatilities(expiry=[cell] * 3)).expiry) == {JANUARY}


@pytest.mark.parametrize(
    "cells, message",
    [
        (["05/02/2027"] * 3, "pass dayfirst"),
        (["15/01/2027", "01/15/2027", "05/02/2027"], "row 1 must have the day first"),
        (["27-01-15"] * 3, "which number is the year"),
        ([0.25, 0.5, 1], "not a year fraction"),
        ([30, 60, 90], "or a number of days"),
        (["Jan 2027"] * 3, "must be a date"),
        (["3rd Friday Jan 2027"] * 3, "must be a date"),
        (["2027-02-30"] * 3, "must be a date"),
        (["1M", "2027-01-15", "2M"], "row 1 must be a period"),
        ([JANUARY, pd.NaT, JANUARY], "row 1 must be a date or a period"),
    ],
)
def test_dates_that_are_unclear(cells, message):
    refused(volatilities(expiry=cells), message)


def test_the_order_of_day_and_month_is_given_or_shown():
    unclear = volatilities(expiry="05/02/2027")
    assert set(read(unclear, dayfirst=True).expiry) == {FEBRUARY}
    assert set(read(unclear, dayfirst=False).expiry) == {pd.Timestamp("2027-05-02")}
    assert set(read(unclear.assign(quote_date="13/03/2026")).expiry) == {FEBRUARY}
    shown = volatilities(expiry=["05/02/2027", "15/01/2027", "05/02/2027"])
    assert list(read(shown).expiry) == [FEBRUARY, JANUARY, FEBRUARY]
    refused(shown, "the month first, as dayfirst says", dayfirst=False)


def test_periods():
    chain = read(volatilities(expiry=["on", "2 weeks", ql.Period("6M")]))
    assert list(chain.expiry) == ["1D", "2W", "6M"]


def test_the_decimal_mark_is_given_or_shown():
    text = "expiry;strike;iv\n2027-01-15;1.250;25%\n"
    refused(text, "'strike' in line 2 must show whether it has decimals or thousands")
    assert read(text, decimal=",").strike[0] == 1250
    assert read(text, decimal=".").strike[0] == 1.25
    assert read(text.replace("25%", "0,25")).strike[0] == 1250
    assert read(text.replace(";", ",")).strike[0] == 1.25
    refused(PLAIN, "with ',' as its decimal mark", decimal=",")
    refused(volatilities(iv=["0.2", "0,2", "0.2"]), "row 1 must be a number with '.'")


def test_percentages():
    assert list(read(volatilities(iv=["25.1%", "20 %", "350%"])).volatility) == [0.251, 0.2, 3.5]
    assert list(read(volatilities(iv=[0.25, 0.2, 3.5])).volatility) == [0.25, 0.2, 3.5]
    chain = read("expiry,strike,Implied Vol (%),zero rate %\n2027-01-15,100,25,-0.4\n")
    assert (chain.volatility[0], chain.zero_rate[0]) == (0.25, -0.004)
    refused(volatilities(iv=[25, 20, 22]), "'iv' in row 0 must be a fraction")
    refused(volatilities(iv=[0.25, 20, 0.22]), "'iv' in row 1 must be a fraction")
    refused(volatilities(iv=["25%", 0.2, "22%"]), "row 1 must have a % sign")
    refused(volatilities(zero_rate=3.57), "'zero_rate' in row 0 must be a fraction")
    refused(volatilities().rename(columns={"iv": "iv %"}), "not look like a fraction")


def test_quotes_of_several_kinds():
    header = "expiry,strike,type,last,mid,Ask IV,bid_vol,iv"
    chain = read(f"{header}\n2027-01-15,100,c,9,5,0.3,0.1,0.2\n")
    columns = [*SIX[:4], "bid_volatility", "ask_volatility", "price", "volatility"]
    check(chain, [(JANUARY, "PM", 100, "call", 0.1, 0.3, 5, 0.2)], columns)
    for spare in ("iv\n2027-01-15,100,c,1,2,25", "Vol\n2027-01-15,100,c,1,2,1"):
        assert list(read(f"expiry,strike,type,bid,ask,{spare}")) == SIX


def test_settlement():
    chain = read(volatilities(settlement=["Open", "evening", None]))
    assert list(chain.settlement) == ["AM", "PM", "PM"]
    assert list(read(volatilities(root=["NDX", "NDXP", "NDX"])).settlement) == ["AM", "PM", "AM"]
    refused(volatilities(settlement="cash"), "must be 'AM' or 'PM'")


@pytest.mark.parametrize(
    "header",
    [
        "expiry,call bid,CallAsk,strike,bid_put,P Ask",
        ",Calls,,,Puts,\nexpiry,bid,ask,strike,bid,ask",
    ],
)
def test_calls_and_puts_side_by_side(header):
    rows = [(JANUARY, "PM", 100, "call", 1, 2), (JANUARY, "PM", 100, "put", 3, nan)]
    check(read(f"{header}\n2027-01-15,1,2,100,3,-\n"), rows)


def test_a_frame_keeps_what_is_its_own():
    frame = volatilities(note=["a", "b", "c"], delta=0.5).set_axis([7, 7, 2])
    frame.attrs = {"spot": 101.0, "desk": "index"}
    before = frame.copy(deep=True)
    chain = read(frame)
    assert list(chain) == [*SIX[:3], "volatility", "note", "delta"]
    assert (list(chain.index), list(chain.note)) == ([7, 7, 2], ["a", "b", "c"])
    assert chain.attrs == frame.attrs
    chain.iloc[0, 3:] = [9.0, "z", 9.0]
    chain.attrs["spot"] = 9.0
    assert_frame_equal(frame, before)
    assert frame.attrs["spot"] == 101.0


def test_frames_of_other_shapes():
    expected = read(volatilities())
    assert_frame_equal(read(volatilities().convert_dtypes()), expected)
    assert_frame_equal(read(volatilities().astype("category")), expected)
    assert_frame_equal(read(volatilities().reindex(range(5))), expected)
    indexed = read(volatilities().set_index(["expiry", "strike"]))
    assert_frame_equal(indexed.reset_index(drop=True), expected)
    assert_frame_equal(read([volatilities()[:1], volatilities()[1:]]), expected)
    refused([volatilities(), volatilities(type="call")], "must have the same columns")


def test_constant_columns():
    frame = volatilities(underlying_price="101,5", quote_date="08/03/2026")
    assert read(frame, dayfirst=True).attrs == {"spot": 101.5, "date": dt.date(2026, 3, 6)}
    refused(volatilities(spot=[100, 100, 200]), "row 2 must be 100.0 as above")
    refused(volatilities(date=["2026-03-12", "2026-03-13", None]), "has one quote date")
    refused(volatilities(ticker=["A", "A", "B"]), "one underlying: ['A', 'B'] given")


def yfinance(day="270115", root="SPX", spot=4510.25):
    def frame(letter):
        return pd.DataFrame(
            {"contractSymbol": [f"{root}{day}{letter}04500000"], "strike": 4500.0}
            | {"lastPrice": 9.0, "bid": 1.0, "ask": 2.0, "impliedVolatility": 1e-5}
        )

    underlying = {
        "regularMarketPrice": spot,
        "regularMarketTime": pd.Timestamp("2026-03-13 01:00").timestamp(),
        "gmtOffSetMilliseconds": -14_400_000,
    }
    return namedtuple("Options", "calls puts underlying")(frame("C"), frame("P"), underlying)


def test_yfinance():
    chain = read(yfinance())
    check(chain, [(JANUARY, "AM", 4500, side, 1, 2) for side in ("call", "put")])
    assert chain.attrs == {"spot": 4510.25, "date": dt.date(2026, 3, 12)}
    chain = read([yfinance(), yfinance("270205", "SPXW", spot=4511)])
    assert list(chain.settlement) == ["AM", "AM", "PM", "PM"]
    assert "spot" not in chain.attrs
    unquoted = read(yfinance().puts.drop(columns=["bid", "ask"]))
    check(unquoted, [(JANUARY, "AM", 4500, "put", 9)], [*SIX[:4], "price"])
    refused([yfinance(root="AAPL"), yfinance(root="AAPL1")], "one deliverable")


BY_DELTA = ["expiry", "at_the_money", "delta", "risk_reversal", "butterfly"]


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,ATM,25RR,25BF,10RR,10BF\n1m,0.08,-0.005,0.002,-0.009,0.006",
        ",atm,bf_10,rr10,25D Fly,risk_reversal_25\n1M,8%,0.6%,-0.9%,0.2%,-0.5%",
        "expiry;ATM (%);25d RR;25d BF;10d RR;10d BF\n1M;8;-0,5;0,2;-0,9;0,6",
        "expiry,atm,delta,rr,fly\n1M,0.08,25,-0.005,0.002\n1M,0.08,10D,-0.009,0.006",
    ],
)
def test_quotes_by_delta(text):
    rows = [("1M", 0.08, 0.25, -0.005, 0.002), ("1M", 0.08, 0.1, -0.009, 0.006)]
    check(read(text), rows, BY_DELTA)


def test_at_the_money_alone():
    check(read("tenor,atm\nON,0.07\n2Y,0.09"), [("1D", 0.07), ("2Y", 0.09)], BY_DELTA[:2])
    assert list(read(pd.DataFrame({"ATM": [0.07]}, index=["1W"])).expiry) == ["1W"]


@pytest.mark.parametrize(
    "text, message",
    [
        ("atm,25RR,25BF\n1M,8,-0.5,0.2", "'atm' in line 2 must be a fraction"),
        ("atm,25RR,25BF\n1M,0.08,-0.5,0.2", "'25RR' in line 2 must be smaller than 'atm'"),
        ("atm,25RR,25BF\n1M,8%,-0.005,0.002", "must show whether it is in percent"),
        ("atm,25RR\n1M,0.08,-0.005", "both a risk reversal and a butterfly"),
        ("atm,rr,bf\n1M,0.08,-0.005,0.002", "a column of delta"),
        ("atm,25D Call,25D Put\n1M,0.08,0.08,0.09", "'25D Call' given"),
        ("atm,delta,rr,bf\n1M,0.08,75,-0.005,0.002", "must be between 0 and 0.5"),
    ],
)
def test_quotes_by_delta_that_are_unclear(text, message):
    refused(f"tenor,{text}", message)


SHEET = [["Spot", 101.5], [], [None, "Expiry", "Strike", "Vol %"], [None, JANUARY, 100, 0.25]]


def test_a_spreadsheet():
    content = workbook([("D4", "0.0%")], notes=[["nothing"]], quotes=SHEET)
    chain = read(content)
    check(chain, [(JANUARY, "PM", 100, 0.25)], [*SIX[:3], "volatility"])
    assert chain.attrs == {"spot": 101.5}
    content = workbook([("D4", "0%")], first=SHEET, second=[*SHEET, [None, JANUARY, 110, 22]])
    refused(content, "sheet must be one of ['first', 'second'], which all have quotes")
    refused(content, "'third' given", sheet="third")
    assert list(read(content, sheet="second").volatility) == [0.25, 0.22]
    assert len(read(content, sheet=1)) == 1


def test_a_formula_without_a_value_is_no_blank():
    content = workbook(quotes=[["expiry", "strike", "iv"], [JANUARY, 100, "=1/4"]])
    refused(content, "'iv' in row 2 of sheet 'quotes' must be a number: '=1/4' given")


def test_without_openpyxl(monkeypatch):
    content = workbook(quotes=SHEET)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    refused(content, "pip install openpyxl")


def test_the_limits_of_size():
    refused(PLAIN + " " * 20_000_000, "at most 20 MB")
    refused(volatilities(strike=[100] * 500_001), "at most 500,000 rows")
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 50_000_001)
    refused(file.getvalue(), "unpack to at most 50 MB")


def test_the_manuals_example(root):
    page = (root / "docs/chains.md").read_text()
    names = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    assert list(names["chain"].strike) == [4500, 4500, 4600, 4600]
