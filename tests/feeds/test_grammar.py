"""One grammar serves every route. Its engines in Python, Polars and Rust must agree."""

import io
import json
from datetime import datetime

import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import volshift as vs
from volshift._input.reader import Columns, parse_time
from volshift._input.reader.numbers import parse_numbers
from volshift._input.reader.numerals import parse_number
from volshift._input.reader.times import TimeParser
from volshift.feeds import Lines

PIECES = [
    *"0123456789.,' -+−’()eE$€%_٣１",
    "123",
    "000",
    ",456",
    ".789",
    "USD",
    "inf",
    "nan",
    "\xa0",
]
NUMERALS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join)


def second_tick(first, second, **options):
    """What a feed makes of a record once it knows its layout, as JSON and as delimited text."""
    as_json = "".join(json.dumps(record) + "\n" for record in (first, second))
    as_text = "".join("\t".join(row) + "\n" for row in (first, first.values(), second.values()))
    ticks = [list(Lines(io.StringIO(t), max_ahead=None, **options))[1:] for t in (as_json, as_text)]
    assert ticks[0] == ticks[1]
    return ticks[0][0] if ticks[0] else None


@settings(max_examples=300)
@given(NUMERALS | st.floats().map(repr), st.sampled_from(".,"))
@example("1,23,456", ".")
@example("(1.234,5)", ",")
@example("1_0", ".")
@example("1,5e3", ",")
def test_a_number_is_the_same_by_every_route(text, decimal):
    number = parse_number(text, decimal)
    for column in ([text], [text, "junk"]):
        assert parse_numbers(pl.Series(column), decimal)[0] == number
    first = {"time": "2024-01-02", "price": "1"}
    tick = second_tick(first, first | {"price": text}, decimal=decimal)
    assert (tick and tick.price) == (None if number is None or abs(number) > 1e100 else number)


@st.composite
def near_iso(draw):
    """An ISO time, or something a character or two away from one."""
    moment = draw(st.datetimes(datetime(1660, 1, 1), datetime(2280, 1, 1)))
    text = moment.isoformat(draw(st.sampled_from("T ")), "microseconds") + "1234"
    text = text[: draw(st.sampled_from([10, 16, 19, 21, 23, 26, 29, 30]))]
    text += draw(st.sampled_from(["", "Z", "+05:30", "-19:59", "+20:00", "+0100", " UTC"]))
    for place in draw(st.lists(st.integers(0, len(text) - 1), max_size=2)):
        text = text[:place] + draw(st.sampled_from("0123469:-.１")) + text[place + 1 :]
    return text


@settings(max_examples=200)
@given(near_iso())
@example("2023-02-29T00:00:00")
@example("2024-06-30T23:59:60Z")
@example("2024-06-30 24:00")
def test_a_time_is_the_same_by_every_route(text):
    try:
        time = parse_time(text, dayfirst=True)
    except vs.InputError:
        time = None
    assert (
        TimeParser(Columns("", time=""), dayfirst=True).read(pl.DataFrame({"": [text]}))[0] == time
    )
    first = {"time": "2024-01-02", "price": "1"}
    tick = second_tick(first, first | {"time": text}, dayfirst=True)
    assert (tick and tick.time) == time


TABLES = {
    "accountants' signs": "date,value\n2024-01-02,(3.5)\n2024-01-03,3.25-\n2024-01-04,-$2\n",
    "groups": 'date,price\n2024-01-02,"1,234,567"\n2024-01-03,"1,23,456"\n2024-01-04,1’234\n',
    "grouping points": "date;price\n2024-01-02;1.234.567\n2024-01-03;1,5E+03\n",
    "clocks as numbers": "date,time,price\n2024-01-02,09:30,1\n20240103.0,931.0,2\n20240104,0,3\n",
    "a midnight and a clock": "date,time,price\n2024-01-02 00:00:00,09:30:00,1\n",
    "spreadsheet days": "date;price\n45363;1\n45364,5;2\n",
    "an epoch's decimal comma": "time;price\n1710235800;1,5\n1710235801,5;2,5\n",
    "wide digits": "date,price\n２０２４-０１-０２,１２\n",
    "spaces": "date close\n2024-01-02  1.5\n2024-01-03 2.5\n",
    "comments": "date,price\n2024-01-02,1\n# a note\n2024-01-03,2\n",
    "symbols": "date,symbol,price\n2024-01-02, e\u0301 ,1\n2024-01-03,é,2\n",
}
ENCODED = {name: text.encode() for name, text in TABLES.items()}
ENCODED |= {
    name: text.encode(name)
    for name, text in {
        "cp1252": "Datum;Symbol;Höchst;Schluss\n13.03.2024;Ä;3;2,5 €\n",
        "cp1251": "Дата;Цена;Объём\n13.03.2024;2,5;7\n",
        "gbk": "日期,收盘,成交量\n2024-03-13,2.5,7\n",
        "utf-16-le": "date,price\n2024-03-13,2.5\n",
        "utf-16-be": "date,price\n2024-03-13,2.5\n",
        "utf-32": "date,price\n2024-03-13,2.5\n",
    }.items()
}


@pytest.mark.filterwarnings("ignore:.*garbled")
@pytest.mark.parametrize("name", ENCODED)
def test_a_pipe_takes_what_a_file_does(tmp_path, name):
    (path := tmp_path / "prices").write_bytes(ENCODED[name])
    rows = vs.read_prices(path).with_columns(pl.col("time").dt.epoch("ns"))
    feed = Lines(io.BytesIO(ENCODED[name]), max_ahead=None)
    assert [
        {column: getattr(t, column) for column in rows.columns} for t in feed
    ] == rows.to_dicts()
    assert feed.counts.bad == 0


@pytest.mark.parametrize(
    ("header", "time", "is_naive"),
    [
        ("time", "2024-01-02", True),
        ("time", "2024-01-02 09:30", True),
        ("time", "2024-01-02 09:30 EST", False),
        ("time", "2024-01-02T09:30:00+01:00", False),
        ("time", "1710235800", False),
        ("time (UTC)", "2024-01-02 09:30", False),
    ],
)
def test_a_batch_knows_whether_its_times_are_naive(tmp_path, header, time, is_naive):
    from volshift._running.config import FilePlan
    from volshift._running.file_source import FileSource

    (path := tmp_path / "prices").write_text(text := f"{header},price\n{time},1\n")
    for source in (Lines(io.StringIO(text)), FileSource(FilePlan(str(path)))):
        ticks = source._next_ticks()
        assert (len(ticks), ticks.is_naive) == (1, is_naive)
        source.close()
