"""The timing of alerts, on a clock of the test's own."""

import queue
from collections import Counter
from itertools import pairwise

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import Market
from volshift._input.messages.counts import Counts
from volshift._pipeline.alert import TOPICS, Alert
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Series, Tally
from volshift._running.alerts.digest import KEPT, Digest
from volshift._running.alerts.message import compose, inert
from volshift._running.alerts.outbox import Outbox
from volshift._running.alerts.staleness import Staleness

ALERTS = st.builds(
    Alert,
    st.sampled_from(list(TOPICS)),
    st.just(0.0),
    st.just("2024-01-02T09:30:00"),
    st.none() | st.text(max_size=200),
    st.just("it happened"),
)


class Desk:
    """An outbox with one receiver, which is this."""

    name, key, room = "1 (test)", "key", 3500

    def __init__(self, saved=None):
        self.outcomes, self.now, self.is_failing = queue.SimpleQueue(), 0.0, False
        self.attempts, self.taken, self.saved = [], [], saved or {}
        self.outbox = Outbox([self], lambda: self.now)
        self.outbox.restore(self.saved)

    def send(self, message):
        self.attempts.append(self.now)
        self.taken += [] if self.is_failing else [message]
        self.outcomes.put("no" if self.is_failing else None)

    def save(self):
        self.saved, self.outbox.has_changed = self.outbox.checkpoint(), False

    def tell(self, kind, text="it happened"):
        self.outbox.add(Digest([Alert(kind, 0.0, None, None, text)]))

    def wait(self, seconds):
        for _ in range(round(4 * seconds)):
            self.now += 0.25
            self.outbox.dispatch("a feed", self.save)


def test_alerts_in_quick_succession_are_one_message():
    desk = Desk()
    for _ in range(4):
        desk.tell("volatility_rose")
        desk.wait(2)
    desk.wait(60)
    assert desk.attempts == [8.5] and "4 change alarms (4 up, 0 down)" in desk.taken[0].title


@pytest.mark.parametrize(("kind", "most"), [("volatility_rose", 121), ("breach", 125)])
def test_a_flood_is_two_messages_a_minute_and_all_is_counted(kind, most):
    desk = Desk()
    for _ in range(3600):
        desk.tell(kind)
        desk.wait(1)
    desk.wait(60)
    assert desk.attempts[0] == 10 and most - 2 <= len(desk.taken) <= most
    assert sum(int(message.title.split()[1]) for message in desk.taken) == 3600


def test_the_limit_does_not_queue_behind_alarms():
    desk = Desk()
    desk.tell("volatility_rose")
    desk.wait(5)
    desk.tell("over_limit")
    desk.wait(5)
    assert desk.attempts == [2.5, 7.5]


def test_retries_slow_down_and_never_end():
    desk = Desk()
    desk.is_failing = True
    desk.tell("breach")
    desk.wait(3600)
    waits = [round(later - earlier) for earlier, later in pairwise(desk.attempts)]
    assert waits[:7] == [1, 2, 4, 8, 16, 32, 60] and set(waits[6:]) == {60}
    desk.is_failing = False
    desk.wait(61)
    (record,) = desk.outbox.deliveries
    assert (record.sent, record.waiting, record.failures) == (1, 0, len(desk.attempts) - 1)


@given(st.lists(st.sampled_from(["tell", "wait", "fail", "mend", "crash"]), max_size=25))
def test_crashes_lose_nothing_and_repeat_only_what_was_in_flight(steps):
    desk, raised, heard, in_flight = Desk(), [], Counter(), Counter()

    def texts(messages):
        return [line for message in messages for line in message.body.split("\n")[:-1]]

    for step in [*steps, "mend"]:
        if step == "tell":
            raised.append(f"alert {len(raised)}")
            desk.tell("breach", raised[-1])
            desk.save()
        elif step == "crash":
            heard.update(texts(desk.taken))
            in_flight.update([] if desk.outcomes.empty() else texts(desk.taken[-1:]))
            desk = Desk(desk.saved)
        elif step == "wait":
            desk.wait(2.5)
        else:
            desk.is_failing = step == "fail"
    desk.wait(200)
    heard.update(texts(desk.taken))
    assert heard.keys() == set(raised)
    assert all(count <= 1 + in_flight[text] for text, count in heard.items())


@given(st.lists(st.lists(ALERTS, max_size=60), max_size=6))
def test_a_digest_counts_all_and_keeps_the_latest_of_each_topic(lots):
    digest, everything = sum(map(Digest, lots), Digest()), [one for lot in lots for one in lot]
    digest = Digest.restored(digest.checkpoint())
    assert digest.counts == Counter(alert.kind for alert in everything)
    for topic in TOPICS.values():
        own = [alert for alert in everything if TOPICS[alert.kind] == topic]
        assert [alert for alert in digest.alerts if TOPICS[alert.kind] == topic] == own[-KEPT:]


@given(st.lists(ALERTS, min_size=1, max_size=150), st.integers(200, 3500))
def test_a_message_fits_and_accounts_for_every_alert(alerts, room):
    message = compose(Digest(alerts), "a feed", room)
    *lines, _ = message.body.splitlines()
    more = int(lines.pop().split()[1]) if lines[-1].startswith("and ") else 0
    assert len(lines) + more == len(alerts) and len(message.title + message.body) <= room


@pytest.mark.parametrize("symbol", ["BTC/USDT:USDT", "EUR_USD", "^GSPC", "M&M.NS", "ES=F", "日経"])
def test_usual_symbols_are_left_as_they_are(symbol):
    assert inert(symbol) == symbol


class Feed:
    """A status whose last row is a monitor's."""

    def __init__(self, row=None, bar=300, patience=None):
        self.status, self.now = Status("a feed", Tally([0.99]), Counts(), activity="live"), 0.0
        if row is not None:
            self.status.tally.series["A"] = Series(**dict.fromkeys(Series._fields) | {"last": row})
        self._staleness = Staleness(self.status, patience, lambda: bar * 10**9, lambda: self.now)
        self.tick()

    def tick(self):
        self.status.counts.ticks += 1
        return self.after(0)

    def after(self, seconds):
        self.now += seconds
        self.status.stale = self._staleness.reason()
        return self.status.stale


@pytest.mark.parametrize(
    ("options", "allowed"),
    [({"bar": 1}, 30), ({}, 900), ({"bar": 86_400}, 5 * 86_400), ({"patience": 45}, 45)],
)
def test_silence_is_stale_after_three_bars(options, allowed):
    feed = Feed(**options)
    assert feed.after(allowed) is None and "no new tick" in feed.after(1)
    assert feed.tick() is None


def test_a_lost_connection_is_stale_sooner():
    feed = Feed()
    feed.status.activity = "connecting"
    assert feed.after(30) is None and feed.after(1) == "no connection for 31 s"


def test_a_feed_that_repeats_itself_is_stale():
    feed = Feed()
    for _ in range(16):
        feed.now += 60
        feed.status.late += 1
        feed.tick()
    assert "no new tick" in feed.status.stale


@pytest.mark.parametrize(("bars_before", "hours"), [(0, 65.5), (78, 17.5), (10, 0)])
def test_a_learned_night_or_weekend_is_no_silence(bars_before, hours):
    market = Market(29)  # it ends on a Friday
    rows = market.monitor(every=None).update_many(market.bars(0), progress=False)
    row = rows.with_columns(pl.col("time", "next_time").dt.epoch("ns")).row(
        -1 - bars_before, named=True
    )
    feed = Feed(row)
    assert feed.after(3600 * hours + 890) is None and "no new tick" in feed.after(320)
