"""Holdings files, as brokers write them and as people save them."""

import csv
import json
import runpy
import warnings
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs

FUZZER = runpy.run_path(str(Path(__file__).parents[2] / "fuzz/python/tables.py"))
BOOK = pl.DataFrame(
    {
        "symbol": ["Nestlé", "0700", "ES", "NA"],
        "quantity": [1234.5, -20000.0, -3.0, 7.0],
        "type": ["stock", "stock", "future", "stock"],
        "currency": ["CHF", "HKD", "USD", "CAD"],
        "multiplier": [1.0, 1.0, 50.0, 1.0],
        "portfolio": ["Equity/Europe", "Equity/Asia", "Macro", "Equity"],
        "sector": ["Food", "Tech", "Index", "Banks"],
    }
)
TEXT = BOOK.write_csv()


def read(path, *columns, **options):
    """Some columns of each row, and the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        frame = vs.read_holdings(path, **options)
    return frame.select("symbol", *columns).rows(), " ".join(str(one.message) for one in said)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("cp1252"),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.replace(",", ", "),
        TEXT.replace("\n", ",,\n"),
        "sep=;\n" + BOOK.write_csv(separator=";", decimal_comma=True),
        BOOK.write_csv(quote_style="always").replace("-20000.0", "(20,000)").replace("-3", "−3"),
        "Our fund\nAs of 13 March 2026,,\n\n" + TEXT + "\nPrices are indicative, and no advice.\n",
        TEXT + "Total,-18761.5,,,,,\n",
        TEXT.replace("\nES", f"\n\n{TEXT.split()[0]}\nES"),
        TEXT.replace(TEXT.split()[0], "Ticker,Qty,Asset Class,Ccy,Contract Size,Strategy,sector"),
        BOOK.write_json(),
        BOOK.write_ndjson(),
        json.dumps({"holdings": BOOK.to_dicts()}),
    ],
)
def test_the_usual_variants_give_one_book(saved, content):
    rows, said = read(saved(content), *BOOK.columns[1:])
    assert rows == BOOK.rows() and bool(said) == (content == TEXT.encode("cp1252"))


def test_workbooks_parquet_and_frames_give_it_too(tmp_path):
    BOOK.write_parquet(tmp_path / "book.parquet")
    BOOK.write_excel(tmp_path / "book.xlsx", position="B4")
    for given_as in (*tmp_path.iterdir(), BOOK, BOOK.lazy(), BOOK.to_pandas(), BOOK.to_dicts()):
        held = vs.Book(holdings=given_as, currency="USD").holdings
        assert held.select(BOOK.columns).rows() == BOOK.rows()


@pytest.mark.parametrize(
    ("text", "column", "expected", "words"),
    [
        (
            "symbol,qty,side\nA,5,short\nB,-5,Short\nC,5,SELL\nD,5,Buy",
            "quantity",
            [-5, -5, -5, 5],
            "",
        ),
        ("symbol;value\nAIR;250.000 €\nB;1.000,50 €", "value", [250_000, 1000.5], ""),
        ("symbol,value\nA,0.25 MIO\nB,+5k\nC,1.5bn", "value", [250_000, 5000, 1.5e9], ""),
        ("symbol,Position,Mkt Val\nA,10,1500", "quantity", [10], ""),
        ("symbol,weight\nA,60\nB,40", "weight", [0.6, 0.4], "percent"),
        ("symbol,Weight (%)\nA,6\nB,4", "weight", [0.06, 0.04], ""),
        ("symbol,qty,price,type\nZN,1,110'165,future", "price", [None], "multiplier"),
        ("symbol,qty\n#AIR,3\nB,4", "quantity", [3, 4], ""),
        ("symbol,qty\nTOTAL,3\nB,4", "quantity", [3, 4], ""),
        ("symbol,qty\nA,3\nA,4\nA Total,7", "quantity", [3, 4], ""),
        ("symbol,qty,level\nA,7,SUMMARY\nA,3,LOT\nA,4,LOT", "quantity", [3, 4], ""),
        ("date,symbol,qty\n2026-03-12,A,3\n2026-03-13,A,4", "quantity", [4], "2026-03-13"),
        ("symbol,qty,Put/Call,strike,expiry,iv\nA,1,put,90,2030-01-18,25%", "type", ["put"], ""),
        ("symbol,qty\n", "quantity", [], ""),
    ],
)
def test_what_a_row_means(saved, text, column, expected, words):
    rows, said = read(saved(text), column)
    assert [row[1] for row in rows] == pytest.approx(expected) and words in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("symbol,qty,note\nA,2,500\nB,30,", "2,500"),
        ("symbol,qty,side\nA,5,sideways", "side"),
        ("symbol,qty\nA,5\nB,1O0", "line 3"),
        ("symbol,weight\nA,30\nB,20", "fractions or percent"),
        ("symbol,sector\nA,Tech", "column named"),
    ],
)
def test_a_doubt_is_named(saved, text, cause):
    try:
        said = read(saved(text))[1]
    except vs.InputError as error:
        said = str(error)
    assert cause in said


def test_what_cannot_be_priced_is_listed_with_its_value(saved):
    text = "symbol,type,qty,value\nA,stock,5,50\nSWAP1,swap,1,7500\n"
    assert "7,500" in read(saved(text))[1]
    assert "lacks its strike" in read(saved("symbol,qty,type\nA,1,put\n"))[1]


def test_an_encoding_can_be_named(saved):
    path = saved("代码,数量\n贵州茅台,100\n".encode("gbk"))
    assert read(path, "quantity", encoding="gbk") == ([("贵州茅台", 100)], "")
    with pytest.raises(vs.InputError, match="encoding"):
        vs.read_holdings(path, encoding="utf-8")


@given(st.lists(st.integers(-(10**11), 10**11).filter(bool), min_size=1, max_size=5), st.booleans())
def test_accountants_numbers(tmp_path_factory, cents, is_german):
    def written(size):
        text = f"{abs(size) / 100:,.2f}".translate(str.maketrans(",.", ".,") if is_german else {})
        return f'"({text})"' if size < 0 else f'"{text}"'

    path = tmp_path_factory.mktemp("book") / "book.csv"
    path.write_text("symbol,value\n" + "".join(f"S{n},{written(c)}\n" for n, c in enumerate(cents)))
    assert vs.read_holdings(path)["value"].to_list() == [size / 100 for size in cents]


@pytest.mark.parametrize("data", FUZZER["SEEDS"])
def test_the_fuzzers_seeds(data):
    FUZZER["check"](data)


def own_rows(path, first_heading):
    """The rows under a header, for as long as they are as wide, by the standard library."""
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        lines = [[cell for cell in row if cell is not None] for row in sheet.values]
    else:
        lines = list(csv.reader(path.open(encoding="utf-8-sig")))
    header, *rows = lines[[line[:1] for line in lines].index([first_heading]) :]
    end = next((at for at, row in enumerate(rows) if len(row) != len(header)), None)
    return [dict(zip(header, row, strict=True)) for row in rows[:end]]


def number(cell):
    text = str(cell).replace(",", "").replace("$", "").replace("(", "-").rstrip(")")
    return None if text in ("", "--") else float(text)


@pytest.mark.parametrize(
    ("name", "first", "symbol", "quantity", "value", "types"),
    [
        (
            "ishares_ivv_holdings.csv",
            "Ticker",
            "Ticker",
            "Shares",
            "Notional Value",
            {"future": 1, "cash": 2},
        ),
        ("spdr_holdings_daily_us_en_spy.xlsx", "Name", "Ticker", "Shares Held", None, {"cash": 1}),
        (
            "schwab_positions_2019.csv",
            "Symbol",
            "Symbol",
            "Quantity",
            "Market Value",
            {"bond": 1, "cash": 1},
        ),
        (
            "merrill_holdings.csv",
            "COB Date",
            "Symbol",
            "Quantity",
            "Value ($)",
            {"call": 1, "put": 2, "cash": 2},
        ),
        (
            "ibkr_flex_positions.csv",
            "ClientAccountID",
            "Symbol",
            "Quantity",
            "PositionValue",
            {"call": 3, "put": 1},
        ),
        ("degiro_portfolio_fr.csv", "Produit", "Ticker/ISIN", "Quantité", None, {"cash": 2}),
    ],
)
def test_a_brokers_file_gives_its_own_rows(reference, name, first, symbol, quantity, value, types):
    path = reference / "data" / "holdings" / name
    found, own = vs.read_holdings(path), own_rows(path, first)
    own = [row for row in own if row[symbol] != "Account Total" and number(row.get(value, 1))]
    assert found.height == len(own)
    for held, row in zip(found.rows(named=True), own, strict=True):
        if held["type"] != "cash":
            assert (held["symbol"], held["quantity"]) == (row[symbol], number(row[quantity]))
        assert value is None or held["value"] == pytest.approx(number(row[value]))
    kinds = dict(found["type"].value_counts().rows())
    assert kinds == types | {"stock": len(own) - sum(types.values())}
    options = found.filter(pl.col("strike").is_not_null())
    assert set(options["multiplier"]) <= {100} and (options["expiry"] > date(2025, 1, 1)).all()
    assert vs.Book(holdings=path, currency="USD").holdings.height == len(own)


@pytest.mark.parametrize("kind", FUZZER["KINDS"])
def test_one_unknown_column_is_refused(kind, tmp_path):
    (path := tmp_path / "table.json").write_text('[{"sym": 1}]')
    with pytest.raises(vs.InputError, match="it must have a column named"):
        FUZZER["read"](kind, str(path))
