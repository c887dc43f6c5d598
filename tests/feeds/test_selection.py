"""Which records are ticks, in what order a list's are taken, and what their stamps mean."""

import io
import json
import os
import pickle
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from feed_servers import json_lines, trades, wait_for
from volshift._pipeline.engine import Engine
from volshift._pipeline.loop import Loop
from volshift.feeds import Lines


def read(text, **options):
    return list(Lines(io.StringIO(text), max_ahead=None, **options))


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 1), st.sampled_from("AB")), min_size=1), min_size=1),
    st.booleans(),
)
def test_a_list_is_read_oldest_first_whichever_way_it_runs(batches, is_newest_first):
    number, second, messages, expected = 0, 1_700_000_000, [], []
    for batch in batches:
        items = []
        for step, symbol in batch:
            number, second = number + 1, second + step
            items.append(
                {"trade_id": str(number), "symbol": symbol, "price": number, "time": second}
            )
            expected.append((symbol, number))
        messages.append({"events": [{"trades": items[:: -1 if is_newest_first else 1]}]})
    found = [(tick.symbol, tick.price) for tick in read(json_lines(messages))]
    assert sorted(found, key=lambda one: one[0]) == sorted(expected)


def test_tied_stamps_without_numbers_go_the_way_of_the_lists_before():
    def batch(*pairs):
        return [{"price": price, "time": 1_700_000_000 + second} for price, second in pairs]

    backward = [batch((3, 1), (2, 1), (1, 0)), batch((5, 2), (4, 2))]
    forward = [batch((1, 0), (2, 1), (3, 1)), batch((4, 2), (5, 2))]
    for messages in (backward, forward):
        assert [tick.price for tick in read(json_lines(messages))] == [1, 2, 3, 4, 5]


@given(st.lists(st.lists(st.sampled_from("txq"), max_size=4), max_size=6))
def test_where_keeps_just_the_records_that_meet_it(kinds):
    numbers = iter(range(1, 100))
    messages = [[{"T": k, "bp" if k == "q" else "p": next(numbers)} for k in one] for one in kinds]
    wanted = [item["p"] for message in messages for item in message if item["T"] == "t"]
    text = json_lines([*messages, [{"T": "t", "p": 100}]])
    assert [tick.price for tick in read(text, value="p", where={"T": "t"})] == [*wanted, 100]


@pytest.mark.parametrize(
    ("where", "prices"),
    [
        ({"type": "update"}, [2, 3, 4]),
        ({"data.side": ["buy", "é"]}, [1, 2, 4]),
        ({"type": "update", "data.*.side": "buy"}, [2]),
        ({"data.odd": True}, [1, 3]),
        ({"data.c.*": 7}, [3, 4]),
        ({"data.0.side": "é"}, [4]),
    ],
)
def test_where_takes_paths_several_fields_and_several_values(where, prices):
    def item(price, side, *conditions):
        return {"price": price, "side": side, "odd": price % 2 == 1, "c": conditions}

    messages = [
        {"type": "snapshot", "data": [item(1, "buy")]},
        {"type": "update", "data": [item(2, "buy", 1), item(3, "sell", 1, 7)]},
        {"type": "update", "data": [item(4, "é", 7)]},
    ]
    assert [tick.price for tick in read(json_lines(messages), where=where)] == prices


def test_where_on_csv_and_what_it_says_when_nothing_meets_it():
    text = "kind,price\nx,1\nt,2\nx,3\nt,4\n"
    assert [tick.price for tick in read(text, where={"kind": "t"})] == [2, 4]
    with pytest.raises(vs.InputError, match="names 'Kind', but the columns are 'kind', 'price'"):
        read(text, where={"Kind": "t"})
    for source in (text, '{"kind": "t", "price": 1}\n'):
        with pytest.raises(vs.InputError, match="meets --where kind=T"):
            read(source, where={"kind": "T"})


@pytest.mark.filterwarnings("ignore::volshift.MixedSeriesWarning")
def test_many_late_ticks_are_said_while_the_feed_runs(caplog):
    records = trades(400, step=30)
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "w") as sink:
        print(json_lines([*records[::2], *records[1::2]]), end="", file=sink, flush=True)
        feed, rows = Lines(stream, grace=None), []
        steps = Loop(feed, Engine(vs.Monitor(every="1m"))).steps()
        wait_for(lambda: rows.append(next(steps)) or caplog.text)
    assert "199 of the last 400 ticks were late" in caplog.text and not feed.ended


def test_counts_pickled_without_dropped_open_with_none_dropped():
    old = vs.feeds.Counts.__new__(vs.feeds.Counts)
    old.__setstate__((None, {"ticks": 3, "ignored": 0, "bad": 1, "ahead": 0, "reconnections": 0}))
    assert pickle.loads(pickle.dumps(old)) == vs.feeds.Counts(ticks=3, bad=1)


def stamped(instants, zone, symbol="A"):
    walls = (f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S.%f}" for instant in instants)
    return json_lines({"time": wall, "price": 100, "symbol": symbol} for wall in walls)


def nanoseconds(instant):
    return (instant - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


@pytest.mark.parametrize("day", [datetime(2023, 11, 5, 4), datetime(2023, 3, 12, 5)])
@pytest.mark.parametrize("split", [0, 13, 15])
def test_naive_stamps_are_placed_through_a_clock_change_and_a_restart(day, split):
    zone = "America/New_York"
    instants = [day.replace(tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(24)]
    first = Lines(io.StringIO(stamped(instants[:split], zone)), zone=ZoneInfo(zone))
    ticks = list(first)
    position = json.loads(json.dumps(first.position))
    ticks += Lines(io.StringIO(stamped(instants[split:], zone)), zone=zone, position=position)
    assert [tick.time for tick in ticks] == list(map(nanoseconds, instants))


def test_a_zone_leaves_absolute_stamps_alone_and_must_be_known():
    text = "time,price\n2024-01-02T09:30:00Z,1\n"
    assert read(text, zone="Asia/Tokyo") == read(text)
    with pytest.raises(vs.InputError, match="Asia/Tokio"):
        read(text, zone="Asia/Tokio")


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Los_Angeles"])
@pytest.mark.parametrize("owner", ["feed", "book", "symbol"])
def test_a_live_local_stamp_is_not_held_and_its_bar_closes_on_time(zone, owner):
    zones = {"book": {"zone": zone}, "symbol": {"zones": {"A": zone}}}.get(owner, {})
    book, (reader, writer) = vs.Book(every="200ms", **zones), os.pipe()
    with open(reader, "rb") as stream, open(writer, "w") as sink:
        feed = Lines(stream, grace="100ms", zone=zone if owner == "feed" else None)
        now = datetime.now(UTC)
        print(stamped([now], zone), end="", file=sink, flush=True)
        next(feed.rows(book))
        waited = time.time_ns() - nanoseconds(now) // (2 * 10**8) * 2 * 10**8
    assert 3 * 10**8 <= waited < 9 * 10**9 and abs(feed.settled - time.time_ns()) < 9 * 10**9
