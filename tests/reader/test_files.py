"""One series, saved in many ways, and files that must be refused."""

import bz2
import gzip
import io
import json
import lzma
import os
import threading
import zipfile
from datetime import date, datetime, time

import polars as pl
import pytest
import xlsxwriter

import volshift as vs

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [(date(2024, 3, 11 + n), price) for n, price in enumerate([998.5, 1001.25, 1010.0, 1003.75])]
FRAME = pl.DataFrame(ROWS, schema=["time", "price"], orient="row")
BODY = "".join(f"{day},{price}\n" for day, price in ROWS)
CLEAN = "Date,Close\n" + BODY
OBJECTS = [{"date": str(day), "quote": {"close": price, "size": 3}} for day, price in ROWS]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def parquet(frame):
    frame.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "d/m/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return buffer.getvalue()


COPIES = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1250": ("Data,Otwarcie,Zamknięcie\n" + BODY.replace(",", ",7,")).encode("cp1250"),
    "cp1251": ("Дата,Объём,Закрытие\n" + BODY.replace(",", ",7,")).encode("cp1251"),
    "gbk": ("日期,成交量,收盘价\n" + BODY.replace(",", ",7,")).encode("gbk"),
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "   ", " , ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")},
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "no header": BODY,
    "no last line end": CLEAN.strip(),
    "titles": "Prices, as of today\nExported,2024-04-01\n\n# rows: 4\n" + CLEAN,
    "units under the header": "Date,Close\n(day),(USD)\n" + BODY,
    "comment inside": CLEAN.replace("2024-03-13", "# a holiday, then\n2024-03-13"),
    "line break in a cell": "Date,Close,Note\n" + BODY.replace("\n", ',"a\nb"\n'),
    "stray quote": "Date,Close,Note\n" + BODY.replace("\n", ",x\n").replace("x", '5" disk', 1),
    "unclosed quote": "Date,Close,Note\n" + BODY.replace("\n", ",x\n").replace("x", '"oh', 1),
    "shuffled": "Date,Close\n" + "".join(BODY.splitlines(True)[n] for n in (2, 0, 3, 1)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"a/p.csv": CLEAN, "__MACOSX/a/._p.csv": "", "README.txt": "hello"}),
    "JSON Lines": "\n".join(map(json.dumps, OBJECTS)),
    "JSON array": json.dumps(OBJECTS, indent=1),
    "Parquet": parquet(FRAME.reverse()),
    "Parquet of text": parquet(FRAME.cast(pl.String)),
    "Parquet, packed": gzip.compress(parquet(FRAME)),
    "workbook": workbook(Notes=[["hello"]], Data=[["Prices"], [], ["Date", "Close"], *ROWS]),
}


@pytest.mark.parametrize("way", COPIES)
def test_every_copy_gives_the_same_prices(read, way):
    assert read(COPIES[way]).equals(FRAME)


REFUSED = {
    "it is empty": b"",
    "no rows of numbers": "Date,Close\n",
    "web page": "<!DOCTYPE html><p>Too many requests: 429",
    "not text": bytes(range(32)) * 50,
    "cut short or damaged": gzip.compress(CLEAN.encode())[:-12],
    "can't be unpacked": zipped(p=CLEAN)[:-10],
    "must hold one table, and this holds 'a.csv', 'b.csv'": zipped(**{"a.csv": "", "b.csv": ""}),
    "can't be read as Parquet": parquet(FRAME)[:-9],
    "any of 'A', 'B': pass --sheet": workbook(A=ROWS, B=ROWS),
    "header has 2 columns and the rows have 3": CLEAN.replace(".", ","),
    "line must be under 1,048,576": CLEAN + "9" * 2**22,
    "may have 10,000 columns": "1," * 20_000,
    "no column looks like a price": "Date,Volume\n" + BODY,
    "4 of 4 rows can't be read .row 1 has 'soon' for a time.*--time": "time,price\n"
    + "soon,5\n" * 4,
    "time could be any of 'ordered', 'filled'": "ordered,filled,price\n2024-01-01,2024-01-02,5\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, cause):
    with pytest.raises(vs.InputError, match=f"prices: .*{cause}"):
        read(REFUSED[cause])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "Last"}, "no column 'Last' for the price; there are 'Date', 'Close'"),
        ({"value": 0}, "'Date' holds times"),
        ({"time": 2}, "no column 2 for the time"),
        ({"value": 1.5}, "value must be a column's name or number"),
        ({"dayfirst": "yes"}, "dayfirst must be True or False"),
        ({"encoding": "rot13"}, "encoding must be a text encoding"),
        ({"decimal": ";"}, "decimal must be one of"),
    ],
)
def test_a_bad_argument(read, options, message):
    with pytest.raises(vs.InputError, match=message):
        read(CLEAN, **options)


def test_a_named_sheet_with_the_time_of_day_apart(read):
    book = workbook(
        A=ROWS, B=[["Date", "Time", "Last"], [date(2024, 3, 1), time(9, 30), 0.1 + 0.2]]
    )
    [(when, price)] = read(book, sheet="B").rows()
    assert (when, price) == (datetime(2024, 3, 1, 9, 30), pytest.approx(0.3))


def test_a_workbook_keeps_every_digit(read):
    rows = [(date(2024, 3, 1), 1.234567890123e-8), (date(2024, 3, 2), 123456.7890123456)]
    assert read(workbook(A=[["Date", "Close"], *rows])).rows() == rows


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(CLEAN,), daemon=True).start()
    assert vs.read_prices(pipe).equals(FRAME)


def test_a_few_unreadable_rows_are_left_out_with_a_warning(read):
    with pytest.warns(vs.VolshiftWarning, match="2 unreadable: row 5 has 'about 7' for a price"):
        assert read(CLEAN + "2024-03-20,about 7\n2024-03-21,1,007.5\n").equals(FRAME)
    lines = [*map(json.dumps, OBJECTS), '{"date": "2024-']
    with pytest.warns(vs.VolshiftWarning, match="1 unreadable: row 5"):
        assert read("\n".join(lines)).equals(FRAME)


def test_an_adjusted_close_comes_first_and_adjusts_the_range(read):
    text = "Date,High,Low,Close,Adj Close\n2024-03-11,93,87,90,30\n2024-03-12,31,30,30.1,30.1\n"
    adjusted = read(text).drop("time").to_numpy().ravel()
    assert adjusted == pytest.approx([30, 31, 29, 30.1, 31, 30])
    assert read(text, value="Close").row(0)[1:] == (90, 93, 87)
    assert read(text, value="High").columns == ["time", "price"]


def test_a_range_that_cannot_be_right_is_null(read):
    prices = read("high,low,close\n0,0,5\n4,6,5\n4,3,5\n6,4,5\n")
    assert prices.rows() == [(5, None, None)] * 3 + [(5, 6, 4)]


def test_prices_as_large_as_epochs_are_still_prices(read):
    assert read("date,close\n2024-03-11,1100000000\n")["price"].to_list() == [1.1e9]


def test_a_file_may_have_no_times(read):
    for text in (
        "price\n1,5\n2,5\n",
        "1.5\n2.5\n",
        "close,volume\n1.5,900\n2.5,800\n",
    ):
        assert read(text).to_dict(as_series=False) == {"price": [1.5, 2.5]}
    with pytest.warns(vs.VolshiftWarning, match="too small for epochs.*--time-unit"):
        assert read("time,price\n0,1.5\n1,2.5\n").columns == ["price"]


def test_symbols_stay_text(read):
    prices = read("ticker,price\n007,1\n NA ,2\n=cmd(),3\n")
    assert prices["symbol"].to_list() == ["007", "NA", "=cmd()"]


def test_doubtful_symbols_get_a_warning(read):
    text = "symbol,price\nСбер,1\n".encode("cp1251")
    with pytest.warns(vs.VolshiftWarning, match="read as cp125.*--encoding"):
        read(text)
    assert read(text, encoding="cp1251")["symbol"][0] == "Сбер"
    with pytest.warns(vs.VolshiftWarning, match="'IBM' and 'ibm' are taken as different"):
        read("time,symbol,price\n2024-01-01,IBM,1\n2024-01-02,ibm,2\n")


def test_an_overlooked_column_gets_a_warning(read):
    with pytest.warns(vs.VolshiftWarning, match="if 'moment' holds epochs, pass --time"):
        read("moment,price\n1710235800,5\n1710235801,6\n")
    mixed = "what,price\ngold,2000\noil,80\ngold,2001\noil,80.5\n"
    with pytest.warns(vs.VolshiftWarning, match="'what' seems to tell several series apart"):
        read(mixed)
    assert read(mixed, symbol="what")["symbol"].n_unique() == 2
    assert read("side,price\nbuy,80.1\nsell,80\nbuy,80.2\nsell,80.1\n").height == 4


@pytest.mark.parametrize("name", ["*", "^a$", ""])
def test_no_name_is_special(read, name):
    frame = pl.DataFrame({"date": FRAME["time"], "x": FRAME["price"]})
    lines = "".join(json.dumps({"date": str(day), name: price}) + "\n" for day, price in ROWS)
    frame.columns = ["date", name]
    for content in (f"date,{name}\n{BODY}", lines, parquet(frame)):
        assert read(content).equals(FRAME)


def test_ties_keep_their_order_in_time(read):
    rows = ["2024-03-11,1\n", "2024-03-12,2\n", "2024-03-12,3\n", "2024-03-13,4\n"]
    for lines in (rows, rows[::-1]):
        assert read("date,price\n" + "".join(lines))["price"].to_list() == [1, 2, 3, 4]


def test_parquet_keeps_its_time_type_and_zone(read):
    times = pl.Series([1, 2]).cast(pl.Datetime("ns", "America/New_York"))
    frame = pl.DataFrame({"time": times, "price": [1.0, 2.0]})
    prices = read(parquet(frame.with_columns(extra=[1, 2])))
    assert prices.equals(frame)
    assert prices.schema == frame.schema


def test_utf8_may_first_show_after_the_head(saved):
    rows = "".join(f"{n + 1},A,100\n" for n in range(20_000))
    frame = vs.read_prices(saved(f"id,symbol,price\n{rows}0,Nestlé,5\n"))
    assert frame["symbol"][-1] == "Nestlé"
