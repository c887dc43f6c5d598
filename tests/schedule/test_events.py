"""Scheduled events, against the plain rule and on markets that jump when they say."""

import pickle
from datetime import UTC, date, datetime, timedelta
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from markets import NEW_YORK, fat
from portfolio_markets import clock, joined, prices, weekdays

DAYS = weekdays(1500)
REPORTS = np.arange(70, 1490, 63)


def share(name="A", seed=0, reports=REPORTS, common=0.0):
    """It jumps on the day after each report."""
    moves = 0.01 * fat(len(DAYS), seed)
    moves[reports + 1] *= 5
    return prices(name, DAYS, moves + common)


def earnings(rows=REPORTS, **more):
    return [{"time": DAYS[row].item(), "event": "earnings"} | more for row in rows]


def monitored(events, frame=None, **options):
    monitor = vs.Monitor(events=events, **options)
    return monitor, monitor.update_many(share().drop("symbol") if frame is None else frame)


def test_the_factors_follow_the_plain_rule():
    monitor, rows = monitored(earnings())
    net = share()["price"].log().diff().to_numpy().copy()
    for slot, learned in enumerate(monitor.event_factors()["factor"]):
        total, weight = 4.4, 2.0
        for row in REPORTS + slot:
            factor = max(total / weight, 1)
            size = abs(net[row]) / (0.75 * rows["volatility"][int(row)] / factor)
            total, weight = 0.95 * total + min(size, 4 * factor), 0.95 * weight + 1
            net[row] /= factor
        assert learned == pytest.approx(max(total / weight, 1))
    assert monitor.event_factors()["factor"].round(0).to_list() in ([1, 4], [1, 5], [1, 6])
    # All else learns from the returns net of those factors.
    plain = vs.Monitor().update_many({"time": DAYS, "price": np.exp(np.nancumsum(net))})
    usual = rows["event"].is_null()
    np.testing.assert_allclose(rows["var_99"].filter(usual), plain["var_99"].filter(usual), 1e-6)
    assert rows["alarm"].equals(plain["alarm"])
    assert rows["event"].is_not_null().arg_true().to_list() == sorted([*REPORTS, *REPORTS + 1])
    assert rows["next_event"][:-1].to_list() == rows["event"][1:].to_list()


@pytest.mark.parametrize(("timing", "lag"), [("after_close", 1), ("before_open", 0)])
def test_a_timing_picks_the_day(timing, lag):
    _, rows = monitored(earnings(REPORTS + 1 - lag, timing=timing))
    assert rows["event"].is_not_null().arg_true().to_list() == (REPORTS + 1).tolist()
    assert rows["volatility"][int(REPORTS[0]) + 1] > 2 * rows["volatility"][int(REPORTS[0]) - 1]


def test_a_horizon_adds_the_variance_of_the_events_within_it():
    monitor, _ = monitored(earnings(), horizons=[1, 10, 20])
    before, factors = (
        [monitor.value_at_risk(0.99, days) for days in (1, 10, 20)],
        monitor.event_factors(),
    )
    monitor.add_events([{"time": np.busday_offset(DAYS[-1], 12).item(), "event": "earnings"}])
    extra = (factors["factor"] ** 2 - 1).sum()
    after = [monitor.value_at_risk(0.99, days) for days in (1, 10, 20)]
    assert after == pytest.approx([*before[:2], before[2] * np.sqrt(1 + extra / 20)])


@given(st.integers(0, 1499))
def test_late_events_ticks_and_a_restore_change_no_row(cut):
    frame, (whole, expected) = share().drop("symbol"), monitored(earnings(), horizons=[5])
    monitor, first = monitored(earnings(REPORTS[cut + 10 > REPORTS]), frame[:cut], horizons=[5])
    monitor = pickle.loads(pickle.dumps(monitor))
    monitor.add_events(earnings())
    ticked = [monitor.update(price, time) for time, price in frame[cut : cut + 3].rows()]
    assert [pickle.loads(pickle.dumps(one)).to_dict() for one in ticked] == expected[
        cut : cut + 3
    ].to_dicts()
    assert monitor.update_many(frame[cut + 3 :]).rows() == expected[cut + 3 :].rows()
    assert first.rows() == expected[:cut].rows() and monitor == whole


def test_past_events_leave_the_state():
    many = [{"time": day, "event": "x"} for day in DAYS[:-5].tolist()]
    sizes = [len(monitored(events)[0].to_bytes()) for events in (many, many[:1])]
    assert (
        abs(sizes[0] - sizes[1]) < 100 < len(vs.Monitor(events=many).to_bytes()) - sizes[0] + 10_000
    )
    book = vs.Book(events=[*many, *(one | {"symbol": "A"} for one in many)])
    book.update_many(share())
    assert vs.from_bytes(book.to_bytes())._events() == []


def test_a_release_has_its_bar_and_those_after_it():
    times = clock(200, 5, (570, 960))
    moves, rows = 0.001 * fat(len(times)), np.arange(10 * 78 + 54, len(times), 5 * 78)
    moves[rows] *= 8
    frame = prices("A", times, moves).drop("symbol")
    events = frame[rows].select("time", event=pl.lit("FOMC"))
    monitor, found = monitored(events, frame, every="5m", zone=NEW_YORK, horizons=[1])
    assert found["event"].is_not_null().arg_true().to_list() == rows.tolist()
    factors = dict(monitor.event_factors().select("slot", "factor").rows())
    assert list(factors) == ["bar 1", "bar 2", "bars 3-4", "bars 5-8"]
    assert factors["bar 1"] > 3 and factors["bars 5-8"] < 1.4
    day = found["next_volatility_1d"]
    assert np.median(day.gather(rows[10:] - 70) / day.gather(rows[10:] - 80)) > 1.05


def test_a_books_own_events_add_in_squares():
    common = 0.02 * fat(len(DAYS), 9)
    ticks, held = (
        joined(share("A", 0, common=common), share("B", 1, common=common)),
        {"A": 1e6, "B": -1e6},
    )
    book = vs.Book(positions=held, events=earnings(symbol="A"), horizons=[10])
    rows = book.update_many(ticks)
    assert rows.filter(symbol="B")["event"].null_count() == len(DAYS)
    assert (
        book["A"]
        == monitored(earnings(symbol="A"), ticks.filter(symbol="A").drop("symbol"), horizons=[10])[
            0
        ]
    )
    usual, own, covariance = book.risk().volatility, book["A"].volatility, book.covariance()["B"][0]
    book.add_events([{"time": DAYS[-1].item(), "event": "earnings", "symbol": "A"}])
    extra = 1e12 * (book["A"].volatility ** 2 - own**2)
    assert book.risk().volatility ** 2 == pytest.approx(usual**2 + extra) and extra > usual**2
    assert book.covariance()["B"][0] == pytest.approx(covariance)
    for horizon in (None, 10):
        alone = book.risk(0.99, horizon, positions={"A": 1.0}).value_at_risk
        assert alone == pytest.approx(-np.expm1(-book["A"].value_at_risk(0.99, horizon)))
    copy = vs.from_bytes(book.to_bytes())
    assert copy == book and copy.risk().value_at_risk == book.risk().value_at_risk
    assert copy.snapshot().equals(
        book.snapshot().cast(
            {"time": copy.snapshot()["time"].dtype, "next_time": copy.snapshot()["next_time"].dtype}
        )
    )
    tiny = {
        "symbol": "c",
        "type": "call",
        "underlying": "A",
        "vol_symbol": "B",
        "strike": 100,
        "quantity": 1e-3,
    }
    tiny |= {"expiry": "2099-01-01", "implied_vol": 0.3}
    assert book.risk(trade=[tiny]).value_at_risk == pytest.approx(
        book.risk().value_at_risk, rel=1e-3
    )


def test_the_record_has_the_books_figure_before_an_event():
    ticks, options = (
        joined(share("A"), share("B", 1)),
        {"positions": {"A": 1e6, "B": 1e6}, "events": earnings(symbol="A")},
    )
    book, row = vs.Book(**options), int(REPORTS[-1])
    book.update_many(ticks.filter(pl.col("time") <= DAYS[row].item()))
    assert vs.replay(ticks, **options)["var_99"][row + 1] == pytest.approx(
        book.risk().value_at_risk
    )


@pytest.mark.parametrize(
    ("text", "when", "time"),
    [
        ("time,event\n2024-01-25,Fed decision\n", "date", date(2024, 1, 25)),
        (
            "Our list\n\nEvent;Date;Timing\nFed decision;25.01.2024;After close\n",
            "after_close",
            date(2024, 1, 25),
        ),
        ("Earnings Date,Time,Type\n1/25/2024,BMO,Fed decision\n", "before_open", date(2024, 1, 25)),
        (
            "Date,Time,Event\n25-Jan-2024,14:00,Fed decision\n\nAll times are local.\n",
            "wall",
            datetime(2024, 1, 25, 14),
        ),
        (
            "time,event\n2024-01-25T14:00:00-05:00,Fed decision",
            "instant",
            datetime(2024, 1, 25, 19),
        ),
        ('[{"time": "2024-01-25T00:00:00Z", "event": "Fed decision"}]', "date", date(2024, 1, 25)),
    ],
)
def test_files_as_people_save_them(saved, text, when, time):
    stamp = np.datetime64(time, "ns").astype(int)
    for encoding in ("utf-8-sig", "utf-16"):
        assert vs.Monitor(events=saved(text.encode(encoding)))._events() == [
            (stamp, when, "Fed decision", False)
        ]


def test_a_kind_is_the_same_in_any_case():
    events, monitor = earnings(), vs.Monitor()
    monitor.add_events([one | {"event": "Earnings"} for one in events[:3]])
    monitor.add_events([one | {"event": "EARNINGS"} for one in events[2:]])
    usual = vs.Monitor(events=events)
    rows, expected = (one.update_many(share().drop("symbol")) for one in (monitor, usual))
    assert rows.drop("event", "next_event").equals(expected.drop("event", "next_event"))
    assert monitor.event_factors().drop("event").equals(usual.event_factors().drop("event"))


@pytest.mark.parametrize(
    ("events", "options", "cause"),
    [
        ([{"time": "01/02/2024", "event": "x"}], {}, "dayfirst|day first|day or"),
        ([{"time": "soon", "event": "x"}], {}, "soon"),
        ([{"time": "2024-01-02"}], {}, "event"),
        ([{"time": "2024-01-02", "event": "x", "timing": "lunch"}], {}, "timing"),
        ([{"time": "2024-01-02", "event": "x" * 101}], {}, "100 bytes"),
        (earnings(symbol="A") + earnings(symbol="B"), {}, "several symbols"),
        (earnings(), {"pool": "v2"}, "v3"),
        (5, {}, "a frame"),
    ],
)
def test_refusals(events, options, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.Monitor(events=events, **options)


def test_their_number_is_limited():
    start = datetime(2020, 1, 1, tzinfo=UTC)
    monitor = vs.Monitor(events=[{"time": start + timedelta(minutes=1), "event": "x"}])
    with pytest.raises(vs.InputError, match="number of events"):
        monitor._add_events([(time, "instant", "x", False) for time in range(1_000_000)], False)
    assert len(monitor._events()) == 1


def test_real_earnings_releases_and_nights(reference, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    study, folder = import_module("studies.events"), reference / "data"
    found = dict(study.earnings(*study.shares(folder), None).rows())
    assert found["median loss, dates"] <= 0.94 and found["median loss, random dates"] < 1.01
    assert found["% about earnings, dates"] <= 2 and 0.6 <= found["% 10d over them, dates"] <= 1.6
    assert study.releases(folder, None)["% with"][-1] <= 3
    assert study.nights(folder, None)["% with"].item() >= 99
