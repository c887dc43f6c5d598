"""Invented prices in the shapes that vendors export, and real exports if they are at hand."""

import json
from datetime import UTC, date, datetime

import pytest

import volshift as vs

pytestmark = pytest.mark.filterwarnings("error")

DAYS = [date(2024, 3, 12), date(2024, 3, 13)]
MINUTES = [datetime(2024, 3, 12, 9, 30), datetime(2024, 3, 12, 9, 31)]
IN_UTC = [time.replace(tzinfo=UTC) for time in MINUTES]

# Each file says that the price was 1210.5 and then 1234.25.
SHAPES = {
    "yahoo": (
        "Date,Open,High,Low,Close,Adj Close,Volume\n"
        "2024-03-11,null,null,null,null,null,null\n"
        "2024-03-12,1200,1240,1190,1210.5,1210.5,900\n2024-03-13,1211,1240,1190,1234.25,1234.25,800\n",
        DAYS,
    ),
    "yahoo, newest first": (
        "Date,Open,High,Low,Close,Volume,Adj Close\n2024-03-13,1211,1240,1190,1234.25,800,1234.25\n"
        "2024-03-12,1200,1240,1190,1210.5,900,1210.5\n\n",
        DAYS,
    ),
    "yfinance": (
        "Price,Close,High,Low,Open,Volume\nTicker,XYZ,XYZ,XYZ,XYZ,XYZ\nDate,,,,,\n"
        "2024-03-12,1210.5,1240,1190,1200,893249984\n2024-03-13,1234.25,1240,1190,1211,885985984\n",
        DAYS,
    ),
    "stooq": (
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen\n"
        "2024-03-12,1200,1240,1190,1210.5,900\n2024-03-13,1211,1240,1190,1234.25,800\n",
        DAYS,
    ),
    "investing": (
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"\n'
        '"03/13/2024","1,234.25","1,211.0","1,240.0","1,190.0","3.1K","1.96%"\n'
        '"03/12/2024","1,210.50","1,200.0","1,240.0","1,190.0","2.9K","-0.17%"\n',
        DAYS,
    ),
    "investing, Brazil": (
        '\ufeff"Data","Último","Abertura","Máxima","Mínima","Vol.","Var%"\n'
        '"13.03.2024","1.234,25","1.211","1.240","1.190","3,10M","1,96%"\n'
        '"12.03.2024","1.210,50","1.200","1.240","1.190","2,90M","-0,17%"\n',
        DAYS,
    ),
    "nasdaq": (
        "Date, Close/Last, Volume, Open, High, Low\n"
        "03/13/2024, $1234.25, 800, $1211, $1240, $1190\n"
        "03/12/2024, $1210.5, 900, $1200, $1240, $1190\n",
        DAYS,
    ),
    "fred": ("DATE,DEXXYZ\n2024-03-11,.\n2024-03-12,1210.5\n2024-03-13,1234.25\n", DAYS),
    "binance bars": (
        "1710235800000,1200,1240,1190,1210.5,36.2,1710235859999,1.03,79,19.0,0.55,0\n"
        "1710235860000,1211,1240,1190,1234.25,89.6,1710235919999,2.54,98,59.2,1.68,0\n",
        IN_UTC,
    ),
    "binance trades": (
        "1700397495,1210.50,0.08,1723703861,1723703861,1710235800000000,True,True\n"
        "1700397496,1234.25,0.01,1723703862,1723703862,1710235860000000,False,True\n",
        IN_UTC,
    ),
    "metatrader": (
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\n"
        "2024.03.12\t09:30:00\t1200\t1240\t1190\t1210.5\t22\n"
        "2024.03.12\t09:31:00\t1211\t1240\t1190\t1234.25\t24\n",
        MINUTES,
    ),
    "metatrader, no header": (
        "2024.03.12,09:30,1200,1240,1190,1210.5,22\n2024.03.12,09:31,1211,1240,1190,1234.25,24\n",
        MINUTES,
    ),
    "finam": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nXYZ,1,20240312,93000,1210.5\n"
        "XYZ,1,20240312,093100,1234.25\n",
        MINUTES,
    ),
    "histdata": (
        "20240312 093000;1200;1240;1190;1210.5;0\n20240312 093100;1211;1240;1190;1234.25;0\n",
        MINUTES,
    ),
    "dukascopy": (
        "Gmt time,Open,High,Low,Close,Volume\n12.03.2024 00:00:00.000,1200,1240,1190,1210.5,2.5\n"
        "13.03.2024 00:00:00.000,1211,1240,1190,1234.25,1.5\n",
        [datetime(2024, 3, day, tzinfo=UTC) for day in (12, 13)],
    ),
    "cryptodatadownload": (
        "https://example.com\nunix,date,symbol,open,high,low,close,Volume XYZ\n"
        "1710235860000,2024-03-12 09:31:00,XYZ/USD,1211,1240,1190,1234.25,8\n"
        "1710235800000,2024-03-12 09:30:00,XYZ/USD,1200,1240,1190,1210.5,9\n",
        MINUTES,
    ),
    "alpha vantage": (
        "timestamp,1. open,2. high,3. low,4. close,5. volume\r\n"
        "2024-03-13,1211,1240,1190,1234.25,800\r\n2024-03-12,1200,1240,1190,1210.5,900\r\n",
        DAYS,
    ),
    "ariva": (
        "Datum;Erster;Hoch;Tief;Schlusskurs;Volumen\n"
        "2024-03-13;1.211,00;1.240,00;1.190,00;1.234,25;1.469.980\n"
        "2024-03-12;1.200,00;1.240,00;1.190,00;1.210,50;2.136.324\n",
        DAYS,
    ),
    "nse": (
        '\ufeff"Date ","series ","HIGH ","LOW ","PREV. CLOSE ","ltp ","close ","VOLUME "\n'
        '"13-Mar-2024","EQ","1,240.00","1,190.00","1,210.50","1,233.00","1,234.25","57,77,575"\n'
        '"12-Mar-2024","EQ","1,240.00","1,190.00","1,200.00","1,209.00","1,210.50","1,32,23,177"\n',
        DAYS,
    ),
    "tradingview": (
        "time,open,high,low,close,Plot,Plot\n2024-03-12T01:30:00-08:00,1200,1240,1190,1210.5,NaN,1\n"
        "2024-03-12T02:31:00-07:00,1211,1240,1190,1234.25,NaN,2\n",
        IN_UTC,
    ),
    "R": (
        '"XYZ.Open" "XYZ.High" "XYZ.Low" "XYZ.Close"\n"2024-03-12" 1200 1240 1190 1210.5\n'
        '"2024-03-13" 1211 1240 1190 1234.25\n',
        DAYS,
    ),
    "epochs and spaces": ("1710235800 1210.5\n1710235860 1234.25\n", IN_UTC),
    "pandas": (",when,0\n0,2024-03-12,1210.5\n1,2024-03-13,1234.25\n", DAYS),
    "quotes": (
        "time,bid,ask\n1710235800,1210,1211\n1710235830,0,9\n1710235860,1234,1234.5\n",
        IN_UTC,
    ),
}


@pytest.mark.parametrize("vendor", SHAPES)
def test_a_vendors_shape(read, vendor):
    text, times = SHAPES[vendor]
    prices = read(text)
    assert prices["time"].to_list() == times
    assert prices["price"].to_list() == [1210.5, 1234.25]
    if "240" in text.replace("20240", ""):
        assert prices.select("high", "low").rows() == [(1240, 1190)] * 2


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("1710235800,1210.5,1.1\n1710235860,1234.25,0.05\n", 1),
        ("Date,USD,JPY,CYP,\n2024-03-13,1234.25,163.4,N/A,\n2024-03-12,1210.5,163.1,N/A,\n", "usd"),
    ],
)
def test_a_file_that_does_not_say_which_is_the_price_asks(read, text, column):
    with pytest.raises(vs.InputError, match=r"the price could be any of .* --price"):
        read(text)
    assert read(text, value=column)["price"].to_list() == [1210.5, 1234.25]


def test_tickers_side_by_side_are_symbols_unless_one_is_picked(read):
    text = "Price,Close,Close\nTicker,AAA,BBB\nDate,,\n2024-03-12,5,1210.5\n2024-03-13,6,1234.25\n"
    assert read(text).filter(symbol="AAA")["price"].to_list() == [5, 6]
    assert read(text, value="Close BBB")["price"].to_list() == [1210.5, 1234.25]


@pytest.mark.parametrize("field", ["symbol", "*", "^a$", ""])
def test_tickers_side_by_side_may_have_a_field_of_any_name(read, field):
    text = (
        f",AAA,AAA,BBB,BBB\n,Close,{field},Close,{field}\nDate,,,,\n"
        "2024-03-12,5,AAA,1210.5,BBB\n2024-03-13,6,AAA,1234.25,BBB\n"
    )
    rows = read(text).select("symbol", "price").rows()
    assert rows == [("AAA", 5), ("BBB", 1210.5), ("AAA", 6), ("BBB", 1234.25)]


def test_the_real_exports(reference):
    folder = reference / "data" / "exports"
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == 20
    for name, facts in expected.items():
        if not facts["knowable"]:
            with pytest.raises(vs.InputError, match="--price"):
                vs.read_prices(folder / name)
        column = None if facts["knowable"] else facts["price_column"]
        prices = vs.read_prices(folder / name, value=column)
        assert prices.height == facts["rows"], name
        for row, end in ((0, "first"), (-1, "last")):
            text = facts[f"{end}_time"]
            time = (date if len(text) == 10 else datetime).fromisoformat(text)
            assert prices.select("time", "price").row(row) == (time, facts[f"{end}_price"]), name


def test_the_oil_prices_are_those_that_arch_has():
    from arch.data import wti

    theirs, ours = wti.load().dropna(), vs.datasets.wti()
    assert ours.columns == ["time", "price"]
    assert ours["time"].to_list() == list(theirs.index.date)
    assert ours["price"].to_list() == theirs.iloc[:, 0].tolist()
