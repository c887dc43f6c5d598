"""Stamps far ahead, and the timer that closes quiet bars."""

import io
import json
import os
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from feed_servers import SECOND, START, json_lines, trades
from volshift._native.ticks import TickBatch
from volshift.feeds import Counts, Lines, Tick
from volshift.feeds._tick import one_by_one
from volshift.feeds._timing import FeedClock, StampGuard

DAY = 86_400
YEAR = 365 * DAY


def screened(seconds, now=YEAR):
    """What passes at each of some ticks. All times are in seconds after START."""
    guard = StampGuard(600 * SECOND, Counts())
    ticks = [Tick(1.0, (START + second) * SECOND) for second in seconds]
    passed = [one_by_one(guard.screen(TickBatch([tick]), (START + now) * SECOND)) for tick in ticks]
    return [[tick.time // SECOND - START for tick in some] for some in passed]


@pytest.mark.parametrize(
    ("seconds", "passed"),
    [
        ([0, 1, 3600, 2, 3], [[0], [1], [], [2], [3]]),
        ([0, 1, 3600, 3601], [[0], [1], [], [3600, 3601]]),
        ([0, 1, 3600, 0, 3599], [[0], [1], [], [0], [3600, 3599]]),
        ([0, 1, 50 * YEAR, DAY, DAY + 1], [[0], [1], [], [], [DAY, DAY + 1]]),
        ([50 * YEAR, 0, 1], [[], [0], [1]]),
        ([0, 100 * DAY, 1], [[0], [], [1]]),
        ([0, DAY, 4 * DAY, 5 * DAY], [[0], [DAY], [4 * DAY], [5 * DAY]]),
        ([0, 1, YEAR], [[0], [1], [YEAR]]),
        ([YEAR - 1, YEAR, YEAR + 60, YEAR + 1], [[YEAR - 1], [YEAR], [], [YEAR + 1]]),
    ],
    ids=[
        "a wrong stamp",
        "a true gap",
        "a straggler in between",
        "a wrong stamp before a gap",
        "the first is wrong",
        "the second is wrong",
        "daily data is not held",
        "the wall clock confirms",
        "the wall clock doubts",
    ],
)
def test_a_leap_needs_a_second_tick(seconds, passed):
    assert screened(seconds) == passed


@given(st.lists(st.integers(0, 10) | st.integers(0, DAY), max_size=30))
def test_ticks_in_order_are_delayed_at_most_but_never_lost(steps):
    times = [START + sum(steps[: n + 1]) for n in range(len(steps))]
    feed = Lines(io.StringIO(json_lines({"time": at, "price": 1} for at in times)))
    assert [tick.time // SECOND for tick in feed] == times


def test_symbols_do_not_confirm_or_refute_each_other():
    records = trades(8, ["A", "B"])
    records[4]["time"] = records[5]["time"] = (START + 50 * YEAR) * 1000
    feed = Lines(io.StringIO(json_lines(records)))
    assert len(list(feed)) == 6 and feed.counts.ahead == 2
    assert len(list(Lines(io.StringIO(json_lines(records)), max_ahead=None))) == 8


def test_a_held_tick_is_part_of_the_position():
    records = trades(3) + trades(2, step=1)
    records[3]["time"] = records[4]["time"] = (START + DAY) * 1000
    first = Lines(io.StringIO(json_lines(records[:4])))
    assert len(first.poll()) == 3
    position = json.loads(json.dumps(first.position))
    second = Lines(io.StringIO(json_lines(records[4:])), position=position)
    assert [tick.price for tick in second] == [record["price"] for record in records[3:]]


def test_a_live_clock_runs_on_from_the_last_stamp():
    clock = FeedClock(2 * SECOND)
    assert clock.settled(0) is None
    clock.hear(START * SECOND, (START + 1) * SECOND, 0)
    assert clock.settled(5 * SECOND) == (START + 3) * SECOND
    clock.lose_touch(60 * SECOND)
    assert clock.settled(61 * SECOND) is None


@pytest.mark.parametrize(("speed", "is_trusted"), [(1, True), (60, False)])
def test_a_delayed_feed_is_trusted_and_a_replay_is_not(speed, is_trusted):
    clock = FeedClock(2 * SECOND)
    for second in range(30):
        clock.hear((START + speed * second) * SECOND, (START + DAY) * SECOND, second * SECOND)
    assert (clock.settled(30 * SECOND) is not None) == is_trusted
    assert clock.settled(40 * SECOND) == (START + speed * 29 + 9) * SECOND


@pytest.mark.parametrize("kind", ["Monitor", "Book"])
def test_the_timer_closes_a_quiet_bar(kind):
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "w", buffering=1) as pipe:
        now = time.time_ns()
        pipe.write(json_lines([{"time": now, "price": 7, "symbol": "A"}]))
        row = next(Lines(stream, grace="50ms").rows(getattr(vs, kind)(every="100ms")))
    assert (row["price"], row["time"]) == (7, now - now % 10**8)
    assert time.time_ns() >= row["time"] + 150 * 10**6


def test_the_timer_waits_while_there_is_a_backlog(tmp_path):
    path = tmp_path / "ticks"
    path.write_text(json_lines([{"time": time.time_ns(), "price": 1}] * 5000))
    with path.open("rb") as stream:
        feed = Lines(stream, grace="0s")
        assert feed.poll() and not feed.caught_up and feed.settled is None


def test_time_spent_away_from_the_feed_closes_no_bar():
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "w", buffering=1) as pipe:
        feed, now = Lines(stream, grace="0s"), time.time_ns()
        pipe.write(json_lines([{"time": now, "price": 7}]))
        assert feed.poll(5)
        time.sleep(0.01)
        assert feed.settled == now
