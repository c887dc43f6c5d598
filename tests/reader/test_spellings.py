"""Numbers and times, in a file's column and in one message."""

from datetime import UTC, date, datetime, timedelta, timezone

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volshift as vs
from volshift._input.reader import Columns, parse_time, pick_columns
from volshift._input.reader.numbers import parse_numbers
from volshift._input.reader.times import TimeParser

pytestmark = pytest.mark.filterwarnings("error")

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def nanoseconds(time):
    return (time.replace(tzinfo=time.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1) * 1000


def column(cells):
    return "time;price\n" + "".join(f"{cell};1\n" for cell in cells)


LAYOUTS = [
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y/%m/%d %H:%M",
    "%Y%m%d-%H:%M:%S.%f",
    "%Y%m%dT%H%M%SZ",
    "%Y年%m月%d日",
    "%d.%m.%Y %H:%M:%S,%f GMT%z",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y",
    "%d%b%Y:%H:%M:%S",
    "%B %d, %Y",
    "%a, %d %b %Y %H:%M:%S %z",
]
ZONES = st.integers(-48, 56).map(lambda quarters: timezone(timedelta(minutes=15 * quarters)))
TIMES = st.datetimes(datetime(1969, 1, 2), datetime(2049, 12, 30), timezones=ZONES)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=5)
@given(st.lists(TIMES, min_size=10, max_size=30))
def test_a_spelling_means_what_strptime_says(layout, times):
    cells = [time.strftime(layout) for time in times]
    expected = [nanoseconds(datetime.strptime(cell, layout)) for cell in cells]
    dayfirst = layout.startswith("%d")
    assert [parse_time(cell, dayfirst=dayfirst) for cell in cells] == expected
    assert TimeParser(Columns(""), dayfirst=dayfirst).parse(pl.Series(cells)).to_list() == expected


@pytest.mark.parametrize(
    "cell",
    [
        "1710235800.5",
        "1710235800500",
        "1710235800500000",
        "1710235800500000000",
        "1.7102358005E+12",
    ],
)
def test_an_epochs_size_tells_its_unit(read, cell):
    time = datetime(2024, 3, 12, 9, 30, 0, 500_000, UTC)
    assert read(column([cell]))["time"].to_list() == [time]
    assert parse_time(cell) == parse_time(1710235800.5) == nanoseconds(time)


def test_units_may_change_within_a_file(read):
    times = read(column([1710235800, 1710235801000, 1710235802000000]))["time"]
    assert times.dt.second().to_list() == [0, 1, 2]


def test_epochs_on_both_sides_of_1970_keep_one_unit(read):
    times = read(column([-631152000000, 0, 86400000, 1710201600000]))["time"].dt.date()
    assert times.cast(str).to_list() == ["1950-01-01", "1970-01-01", "1970-01-02", "2024-03-12"]


@pytest.mark.parametrize("start", ["177000000000000000", "1770000000.00000000", None])
def test_times_a_nanosecond_apart_stay_apart(read, start):
    cells = [f"{start or '2026-02-02 02:40:00.00000000'}{digit}" for digit in (1, 2)]
    expected = [1770000000000000001, 1770000000000000002]
    assert read(column(cells))["time"].dt.epoch("ns").to_list() == expected
    assert list(map(parse_time, cells)) == expected


def test_spreadsheet_days_and_a_stated_unit(read):
    assert read("date,price\n45363,1\n")["time"][0] == date(2024, 3, 12)
    assert read(column([45363.5]), time_unit="excel")["time"][0] == datetime(2024, 3, 12, 12)
    assert read(column([90]), time_unit="s")["time"][0] == EPOCH + timedelta(seconds=90)


def test_day_or_month_first_is_never_guessed(read):
    text = column(["01/02/2024", "01/03/2024"])
    with pytest.raises(vs.InputError, match=r"'01/02/2024'.*--dayfirst or --monthfirst"):
        read(text)
    with pytest.raises(vs.InputError, match="--dayfirst or --monthfirst"):
        parse_time("01/02/2024")
    assert read(text, dayfirst=True)["time"][0] == date(2024, 2, 1)
    assert read(text, dayfirst=False)["time"][0] == date(2024, 1, 2)
    with pytest.raises(vs.InputError, match="'13/02/2024' has the day first and '02/14/2024'"):
        read(column(["13/02/2024", "02/14/2024"]))
    with pytest.raises(vs.InputError, match="two-digit year"):
        read(column(f"24/01/{day:02}" for day in range(1, 20)))


def test_the_day_order_may_show_only_far_into_the_file(read, monkeypatch):
    monkeypatch.setattr("volshift._input.reader.source.BLOCK_SIZE", 200)
    assert read(column(["01/02/2024"] * 40 + ["13/02/2024"]))["time"][0] == date(2024, 2, 1)
    with pytest.warns(vs.VolshiftWarning, match="'03/02/2024' for a time"):
        assert read(column(["2024-02-01"] * 40 + ["03/02/2024"])).height == 40


@pytest.mark.parametrize(
    "value",
    [None, True, 5, "", "soon", "2023-02-29", "2024-01-01 25:00", "9999-01-01", 10**30, 1e400, [1]],
)
def test_what_is_no_time_is_refused(value):
    with pytest.raises(vs.InputError, match="time must be"):
        parse_time(value)


@given(st.lists(st.integers(-(10**12), 10**12)), st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]))
def test_grouped_numbers_read_back(cents, marks):
    cells = [f"{count / 100:,.2f}".translate(str.maketrans(",.", marks)) for count in cents]
    numbers = parse_numbers(pl.Series(cells, dtype=pl.String), marks[1])
    assert numbers.to_list() == [count / 100 for count in cents]


def test_decorated_and_damaged_numbers():
    cells = {"$1,234.5": 1234.5, "1234.5 USD": 1234.5, "1,23,456": 123456, "(3.5)": -3.5}
    cells |= {"−3.5": -3.5, "3.5-": -3.5, "-$2": -2, "１２": 12, "1.5E+03": 1500}
    cells |= dict.fromkeys(["12,5", "1.2.3", "inf", "3K", "1e999", "", "1 2"])
    assert parse_numbers(pl.Series(list(cells)), ".").to_list() == list(cells.values())


def test_a_mark_before_three_digits(read):
    assert read("price\n110.125\n110.250\n")["price"][0] == 110.125
    assert read("price;change\n110.125;0,5%\n110.250;1,2%\n")["price"][0] == 110125
    for text, mark in (("1,998;x\n1,002;x\n", "."), ("998;x\n1.002;x\n", ",")):
        with pytest.raises(vs.InputError, match=r"decimals or thousands.*--decimal"):
            read("price;note\n" + text)
        assert read("price;note\n" + text, decimal=mark)["price"][1] == 1002


def test_a_header_alone_gives_the_columns():
    assert pick_columns(["ts", "Ticker", "bid", "ask"]) == Columns(
        "bid", "ask", "ts", None, "Ticker"
    )
    assert pick_columns(["Date", "Time", "Last"]) == Columns("Last", None, "Date", "Time")
    assert pick_columns(["a", "b", "c"], value=2, time="a+b") == Columns("c", None, "a", "b")
