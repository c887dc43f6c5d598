"""CSV and JSON Lines from a stream."""

import gzip
import io
import json
import os
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from feed_servers import SECOND, START, csv_lines, json_lines, take, trades
from helpers import Trickle
from volshift._input.reader import parse_time
from volshift.feeds import Lines, Tick

NOON = 1_704_196_800 * SECOND  # 2024-01-02 12:00


def read(text, **options):
    feed = Lines(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)
    return list(feed), feed.counts


def outcome(function, value):
    try:
        return function(value)
    except vs.InputError:
        return None


def time_of(value):
    """The time that a feed makes of a field, once it knows its layout."""
    lines = json_lines([{"time": START, "price": 1}, {"time": value, "price": 1}])
    ticks, _ = read(lines, max_ahead=None)
    return ticks[1].time if len(ticks) == 2 else None


@pytest.mark.parametrize(
    "text",
    [
        "time,price\n2024-01-02 12:00:00,1234.5\n",
        "\ufeffTime,Price\r\n2024-01-02T12:00:00Z,1234.5\r\n",
        "time,price\r2024-01-02T13:00:00+01:00,1234.5",
        "Datum;Schluss\n2024-01-02 12:00;1.234,5\n",
        "time\tclose\tvolume\n1704196800\t1234.5\t7\n",
        'Saved 5 March\n\n# a note, 2 parts\nDate,Time,Last\n2024-01-02,12:00,"$1,234.50"\n',
        "Price,Close,Volume\nTicker,A,A\nDate,,\n2024-01-02 12:00,1234.5,7\n",
        "time,bid,ask\n1704196800000,1234,1235\n",
        "2024-01-02 12:00:00,1234.5\n",
        "time,price\n2024-01-02 11:00:00,\n2024-01-02 12:00:00,1234.5,\n",
        '{"time": 1704196800000000, "price": 1234.5}\n',
        '{"timestamp": "1704196800.000", "close": "1234.5", "other": NaN}\n',
        '[\n{"ts": 1704196800000000000, "last": 1234.5},\n]\n',
        'starting up\n{"id": 1}\n{"data": {"time": "2 Jan 2024 12:00", "price": 1234.5}}\n',
        "time,price\n2024-01-02 12:00:00,1234.5\n".encode("utf-16"),
    ],
)
def test_spellings_of_one_tick(text):
    assert read(text)[0] == [Tick(1234.5, NOON)]


@pytest.mark.parametrize("text", ["1.5\n2.5\n", "price\n1.5\n2.5", "t,price\n1,1.5\n2,2.5\n"])
def test_prices_without_times(text):
    assert read(text)[0] == [Tick(1.5), Tick(2.5)]


def test_a_text_stream_and_an_empty_one():
    assert list(Lines(io.StringIO("price\r\n2\r\n"))) == [Tick(2.0)]
    assert read("")[0] == []


def test_highs_and_lows_follow_an_adjusted_close():
    text = "Date,High,Low,Close,Adj Close\n2024-01-02,12,8,10,5\n2024-01-03,9,8,10,5\n"
    assert [tick[3:] for tick in read(text)[0]] == [(6, 4), (None, None)]


@pytest.mark.parametrize(
    ("message", "paths", "prices"),
    [
        ({"d": [{"x": 1, "t": START}, {"x": 2, "t": START}]}, ("d.x", "d.t"), [1, 2]),
        ({"d": [{"x": 1}, {"x": 2}], "at": START}, ("d.*.x", "at"), [1, 2]),
        ({"d": [{"x": 1, "t": START}, {"x": 2, "t": START}]}, ("d.-1.x", "d.0.t"), [2]),
        ([7, [["1", str(START)], ["2", str(START)]]], ("1.*.0", "1.*.1"), [1, 2]),
        ({"a.b": {"c": 3}, "a": {"t": START}}, ("a.b.c", "a.t"), [3]),
        ({"e": [{"d": [{"x": 1}, {"x": 2}], "t": START}]}, ("e.d.x", "e.t"), [1, 2]),
        ({"x": [1, 2], "t": [START, START]}, ("x.*", "t.*"), [1, 2]),
        ({"p": "4", "t": 12345, "T": START}, ("p", "T"), [4]),
    ],
)
def test_dotted_paths(message, paths, prices):
    ticks, counts = read(json_lines([{"hello": 1}, message]), value=paths[0], time=paths[1])
    assert ticks == [Tick(price, START * SECOND) for price in prices]
    assert (counts.ignored, counts.bad) == (1, 0)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("date,price\n01/02/2024,1\n", "--dayfirst"),
        ("date,price\n01/01/2024,1\n02/01/2024,1\n", "--dayfirst"),
        ("date;price\n2024-01-02;1,234\n", "--decimal"),
        ("date;price\n2024-01-02;12\n2024-01-03;12,125\n", "--decimal"),
        ("date,a,b\n2024-01-02,1,2\n", "--price"),
        ("date,price\n2024-01-02,1,234.5\n", "--separator"),
        ('{"p": 1, "t": 1500000000, "T": 1700000000000}\n', "--time"),
        ('{"time": 1700000000, "sequence": 4}\n', "'sequence'.*--price"),
        ("only words\n", "no rows of numbers"),
        (gzip.compress(b"1\n", mtime=0), "not text"),
    ],
)
def test_a_doubt_names_its_remedy(text, remedy):
    with pytest.raises(vs.InputError, match=remedy):
        read(text)


def test_the_order_of_day_and_month_is_learned():
    ticks, _ = read("date,price\n31/12/2023,1\n02/01/2024,1\n")
    assert ticks[1].time == NOON - 12 * 3600 * SECOND


JUNK = [
    "not json",
    "42",
    '{"time": 1700000041000, "price": "abc", "symbol": "A"}',
    '{"time": 1700000041000, "price": true, "symbol": "A"}',
    '{"time": 1700000041000, "price": "1_0", "symbol": "A"}',
    '{"time": 1700000041000, "price": 1e999, "symbol": "A"}',
    '{"time": 1700000041000, "price": [1], "symbol": "A"}',
    '{"time": "01/02/2024 x", "price": 1, "symbol": "A"}',
    '{"time": null, "price": 1, "symbol": "A"}',
    '{"time": 1e30, "price": 1, "symbol": "A"}',
    '{"price": 1, "symbol": "A"}',
    '{"time": 1700000041000, "price": 1, "symbol": {}}',
    '{"time": 1700000041000, "price": 1, "symbol": ""}',
    json.dumps({"time": 1700000041000, "price": 1, "symbol": "A" * 257}),
    "[" * 100_000,
    json.dumps({"time": 1700000041000, "price": 1, "symbol": "A", "padding": "x" * 2**20}),
    json.dumps({"time": 1700000041000, "price": 1, "x": "é" * 600_000}, ensure_ascii=False),
    "x" * 2**22,
]


@pytest.mark.parametrize("junk", JUNK, ids=range(len(JUNK)))
def test_a_bad_message_is_counted_and_skipped(junk):
    good = trades(200, ["A"])
    ticks, counts = read(json_lines(good[:70]) + junk + "\n" + json_lines(good[70:]))
    assert [tick.price for tick in ticks] == [record["price"] for record in good]
    assert counts.bad == 1


def test_bad_rows_of_csv_are_counted():
    ticks, counts = read(
        "time,price\n1700000000,1\n1700000001\n1700000002,2,5\nx,y\n1700000003,3\n"
    )
    assert ([tick.price for tick in ticks], counts.bad) == ([1, 3], 3)


def test_junk_does_not_flood_the_log(caplog):
    read(json_lines(trades(1)) + "junk\n" * 5000)
    assert len(caplog.records) == 8


def test_nanoseconds_survive():
    lines = ['{"time": 1767225600.00000000%d, "price": 1}\n' % n for n in (1, 2)]  # noqa: UP031
    assert [tick.time % 10 for tick in read("".join(lines))[0]] == [1, 2]


@given(st.integers(1, 50), st.sampled_from([csv_lines, json_lines]))
def test_it_does_not_matter_where_reads_end(size, write):
    data = write(trades(8, ["é", "円"])).replace("\n", "\r\n").encode()
    assert list(Lines(Trickle(data, size))) == read(data)[0]


@given(
    st.datetimes(datetime(1950, 1, 1), datetime(2200, 1, 1)),
    st.sampled_from(["", "Z", "+05:30", "-08:00"]),
    st.integers(10**8, 9 * 10**18),
    st.integers(0, 9),
)
def test_quick_times_agree_with_the_reader(moment, zone, count, digits):
    fraction = f"{count % (8 * 10**9) + 10**9}.{str(count)[:digits]}"
    for value in (moment.isoformat() + zone, count, str(count), count // 10**digits, fraction):
        assert outcome(time_of, value) == outcome(parse_time, value)
    expected = (moment.replace(tzinfo=UTC) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(0, 0, 1)
    assert time_of(moment.isoformat()) == expected * 1000


def test_a_line_comes_as_soon_as_it_ends():
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "wb", buffering=0) as pipe:
        feed = Lines(stream)
        pipe.write(b"1\n2")
        assert take(feed, 1) == [Tick(1.0)]
        assert feed.poll(0) == [] and feed.caught_up
        pipe.write(b"5\n")
        assert take(feed, 1) == [Tick(25.0)]


@pytest.mark.parametrize("symbols", [(), ("A", "B")])
def test_rows_are_those_of_a_frame(symbols):
    records = trades(900, symbols)
    records.insert(50, records[50] | {"price": -1})
    feed = Lines(io.StringIO(json_lines(records)))
    kind = vs.Book if symbols else vs.Monitor
    rows = list(feed.rows(kind(every="10s")))
    ticks = pl.DataFrame(records).filter(pl.col("price") > 0).with_columns(pl.col("time") * 10**6)
    expected = kind(every="10s").update_many(ticks).to_dicts()
    assert rows[: len(expected)] == expected
    assert len(rows) == len(expected) + max(len(symbols), 1)
    assert feed.counts.bad == 1


@pytest.mark.parametrize(
    "options",
    [{"grace": "-1s"}, {"grace": 3}, {"max_ahead": "999d"}, {"value": ""}, {"stream": "a.csv"}],
)
def test_bad_arguments(options):
    with pytest.raises(vs.InputError, match=next(iter(options))):
        Lines(**{"stream": io.BytesIO()} | options)


@pytest.mark.parametrize("position", [{}, 3, {"version": 1, "feed": "Kafka"}])
def test_a_foreign_position_is_refused(position):
    with pytest.raises(vs.StateError, match="position"):
        Lines(io.BytesIO(), position=position)


def test_a_header_alone_is_an_empty_input():
    assert read("time,price\n")[0] == []


def test_a_first_row_without_a_price_is_not_the_header():
    text = "day,RATE7\n2024-01-01 12:00,.\n2024-01-02 12:00,2\n"
    assert read(text, value="RATE7")[0] == [Tick(2.0, NOON)]


def test_rows_are_made_of_what_a_subclass_polls():
    class Doubled(Lines):
        def poll(self, timeout=0.1):
            return [tick._replace(price=2 * tick.price) for tick in super().poll(timeout)]

    assert [row["price"] for row in Doubled(io.StringIO("1\n2\n")).rows(vs.Monitor())] == [2, 4]


def test_symbols_past_the_limit_are_not_remembered():
    rows = "".join(f"S{number},1.5\n" for number in range(200_010))
    feed = Lines(io.StringIO("symbol,price\n" + rows))
    assert (len(list(feed)), feed.counts.bad) == (200_000, 10)
    assert len(feed._parser._grammar.spellings._firsts) == 200_000
