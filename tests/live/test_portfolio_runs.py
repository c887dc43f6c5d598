"""A portfolio from the command, on feeds and files as a desk has them."""

import re
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import volshift as vs
from desks import frame, minutes, saved_book
from feed_servers import csv_lines, trades, wait_for
from markets import NEW_YORK
from portfolio_markets import clock, fed, panel, weekdays

HELD = {"a": 1e6, "b": -5e5}
BOOK = "--positions", "held.csv"
KEPT = "prices.csv", *BOOK, "--state", "state"
RECORD = "--portfolio-output", "record.csv"
DAYS = weekdays(300)
CLOSES = panel(DAYS).with_columns(pl.col("price").round(4))
TIME, SYMBOL = pl.col("time"), pl.col("symbol")


def hold(positions):
    Path("held.csv").write_text("".join(f"{name},{size}\n" for name, size in positions.items()))


@pytest.fixture(autouse=True)
def holdings(in_a_new_folder):
    hold(HELD)


def headline(notes):
    return re.findall(r"volshift: portfolio .*", notes)[-1]


def shown(positions, ticks, **options):
    return f"99% VaR {fed(positions, ticks, **options).risk().value_at_risk:,.2f},"


def assert_record(ticks, positions=HELD, **options):
    expected = vs.replay(ticks, positions=positions, **options)
    assert_frame_equal(
        pl.read_csv("record.csv", schema=expected.schema), expected, check_exact=True
    )


def lagging(seconds):
    """Ticks in the order of their arrival, if those of b come late."""
    records = trades(4000, ["a", "b", "c"], step=7)
    return sorted(records, key=lambda one: one["time"] + 1000 * seconds * (one["symbol"] == "b"))


@pytest.mark.parametrize("source", ["-", "ticks.csv"])
@pytest.mark.parametrize("watching", [("--limit", 1e9), ("--report", "page.html"), RECORD])
def test_watching_changes_no_bar_and_no_figure(monitor, source, watching):
    Path("ticks.csv").write_text(text := csv_lines(lagging(150)))
    flags = source, *BOOK, "--every", "1m"
    plain, watched = monitor(*flags, stdin=text), monitor(*flags, *watching, stdin=text)
    assert (watched.out, headline(watched.err)) == (plain.out, headline(plain.err))
    assert "warning" not in watched.err
    if watching == RECORD:
        assert_record(frame(lagging(0)), every="1m")


def test_the_record_waits_over_restarts_for_a_symbol_that_lags(monitor):
    records, flags = lagging(150), ("-", *BOOK, "--every", "1m", "--state", "state", *RECORD)
    for start in range(0, len(records), 334):
        monitor(*flags, stdin=csv_lines(records[start : start + 334]))
    expected = vs.replay(frame(lagging(0)), positions=HELD, every="1m")
    found = pl.read_csv("record.csv", schema=expected.schema)
    assert found.height > expected.height - 5 and found.equals(expected[: found.height])


def test_it_waits_only_so_long_and_loses_no_profit(monitor):
    records, flags = lagging(1500), ("-", *BOOK, "--every", "1m", "--state", "state", *RECORD)
    hold({"a": 1})
    Path("units.csv").write_text("b,1000\n")
    flags += "--quantities", "units.csv"
    head = lagging(0)[:9]
    rest = [one for one in records if one not in head]
    notes = "".join(
        monitor(*flags, stdin=csv_lines(part)).err
        for part in [head + rest[:100], *(rest[at : at + 130] for at in range(100, len(rest), 130))]
    )
    record = pl.read_csv("record.csv", try_parse_dates=True)
    own = (
        frame(lagging(0))
        .filter(symbol="b")
        .group_by_dynamic("time", every="1m")
        .agg(pl.last("price"))
    )
    made = 1000 * (own.filter(TIME.le(record["time"][-1]))["price"][-1] - own["price"][0])
    assert "lag the others'" in notes and record["pnl"].sum() == pytest.approx(made, abs=1)


def test_an_unheld_symbol_stamped_a_year_ahead_stops_nothing(monitor):
    records = minutes([1] * 400 + [8] * 40, "ab")
    ahead = [
        {"time": records[0]["time"] + 31_536_000_000 + n * 60_000, "symbol": "z", "price": 1.0}
        for n in range(2)
    ]
    text = csv_lines(records[:300] + ahead + records[300:])
    run = monitor(
        "-", *BOOK, *RECORD, "--every", "1m", "--limit", 5000, "--max-ahead", "off", stdin=text
    )
    assert_record(frame(records), every="1m")
    assert "over its limit" in run.err


def test_a_held_symbol_stamped_a_year_ahead_does_not_stop_the_others_rows(monitor):
    records = minutes([1] * 200, "ab")
    ahead = [records[0] | {"time": records[0]["time"] + 31_536_000_000 + n} for n in (0, 60_000)]
    flags = "-", *BOOK, *RECORD, "--every", "1m", "--max-ahead", "off", "--state", "state"
    monitor(*flags, stdin=csv_lines(records[:200] + ahead))
    monitor(*flags, stdin=csv_lines(records[200:]))
    assert pl.read_csv("record.csv").height == 199


@pytest.mark.parametrize("order", [["symbol", "time"], ["time"]])
def test_local_times_in_two_zones_give_every_row(monitor, monkeypatch, order):
    monkeypatch.setattr("volshift._running.file_source._STEP_ROWS", 100)
    ticks = panel(clock(15, 5, (570, 960)), "ab", size=0.001).sort(order)
    ticks.write_csv("prices.csv")
    Path("held.csv").write_text(f"symbol,position,zone\na,1e6,{NEW_YORK}\nb,-5e5,Europe/Paris\n")
    run = monitor("prices.csv", *BOOK, *RECORD, "--every", "5m")
    assert_record(ticks, every="5m", zones={"a": NEW_YORK, "b": "Europe/Paris"})
    assert "warning" not in run.err


def test_new_positions_count_from_the_next_bar(monitor):
    for end, positions in ((200, HELD), (250, {"a": 1e6, "c": -1e6}), (300, {"b": 2e5})):
        hold(positions)
        CLOSES[: 3 * end].write_csv("prices.csv")
        monitor(*KEPT, *RECORD)
        expected = vs.replay(CLOSES[: 3 * end], positions=positions)
        assert pl.read_csv("record.csv", schema=expected.schema)[-50:].equals(expected[-50:])
    assert pl.read_csv("record.csv").height == 300


def test_each_evening_counts_its_own_close_and_says_so(monitor):
    for end in (298, 299, 300):
        CLOSES[: 3 * end].write_csv("prices.csv")
        line = headline(monitor(*KEPT, *RECORD, "--report", "page.html").err)
        assert shown(HELD, CLOSES[: 3 * end]) in line and line.endswith(f"as of {DAYS[end - 1]}")
        assert_record(CLOSES[: 3 * end])
        assert f"as of {DAYS[end - 1]}" in Path("page.html").read_text()


def test_an_open_last_bar_is_mentioned_with_the_remedy(monitor):
    CLOSES.write_csv("prices.csv")
    notes = monitor(*KEPT, "--every", "1d").err
    assert f"as of {DAYS[-2]}" in notes and re.search("still open.*without --every", notes)


def test_what_is_behind_or_stale_is_named(monitor):
    hold(HELD | {"c": 1e5, "d": 1e5})
    last = pl.when(SYMBOL == "b").then(DAYS[-2]).when(SYMBOL == "c").then(DAYS[-11])
    CLOSES.filter(TIME.le(last.otherwise(DAYS[-1]))).write_csv("prices.csv")
    line = headline(monitor(*KEPT, *RECORD).err)
    assert line.endswith("on that date: 'b'; not yet covered: 'c' (stale), 'd' (unseen)")
    # That date's row waits for the missing close, and for nothing else.
    assert pl.read_csv("record.csv")["time"][-1] == str(DAYS[-2])


def test_the_page_and_the_metrics_say_the_same(launch):
    hold(HELD | {"c": 1})
    CLOSES[:-1].write_csv("old.csv")
    running = launch(*BOOK, "--history", "old.csv", "--serve", 0)
    portfolio = wait_for(
        lambda: (found := running.status()["portfolio"]) and found["time"] and found
    )
    assert (portfolio["time"][:10], portfolio["statuses"]) == (str(DAYS[-1]), {"c": "behind"})
    text = running.ask("/metrics").text
    seconds = float(re.search(r"\nvolshift_portfolio_timestamp_seconds (\S+)", text)[1])
    assert "\nvolshift_portfolio_behind 1.0" in text and seconds == DAYS[-1].astype("M8[s]").astype(
        int
    )
    running.end()


def test_an_old_pool_is_mentioned_once_with_any_level_that_cannot_come(monitor):
    CLOSES.write_csv("prices.csv")
    flags = "--level", 0.999, "--limit", 1
    notes = monitor(*KEPT, *flags, "--pool", "v2").err
    assert notes.count("on an old pool") == 1 and "pass --window 1000 or more" in notes
    notes = monitor(*KEPT[:3], *flags).err
    assert "old pool" not in notes and "over its limit" in notes


@pytest.mark.parametrize("source", ["prices.csv", "-"])
@pytest.mark.filterwarnings("default:skipped 3 rows")
def test_an_unheld_symbols_zeros_are_skipped_and_named(monitor, source):
    spoilt = CLOSES.with_columns(
        price=pl.when(SYMBOL == "c", TIME.gt(DAYS[-4])).then(0).otherwise("price")
    )
    spoilt.write_csv("prices.csv")
    notes = monitor(source, *BOOK, stdin=spoilt.write_csv()).err
    assert re.search("warning: .*'c'", notes) and shown(HELD, CLOSES) in notes
    hold({"c": 1})
    assert "row 894: a price must be above zero, got 0 for 'c'" in monitor(*KEPT, status=2).err


@pytest.mark.parametrize("write", ["write_csv", "write_parquet"])
def test_prices_side_by_side(monitor, write):
    ticks = CLOSES.filter((SYMBOL != "b") | TIME.gt(DAYS[40])).with_columns(
        SYMBOL.replace("c", "LAST")
    )
    getattr(ticks.pivot("symbol", index="time").rename({"time": "Date"}), write)("wide")
    assert shown(HELD, ticks) in monitor("wide", *BOOK, *RECORD).err
    assert_record(ticks)


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_a_changed_row_is_named_and_the_remedy_works(monitor):
    CLOSES[:-3].write_csv("prices.csv")
    monitor(*KEPT, *RECORD)
    corrected = CLOSES.with_columns(CLOSES["price"].clone().scatter(895, 55.5))
    corrected.write_csv("prices.csv")
    error = monitor(*KEPT, *RECORD, status=2).err
    assert f"row 896 ('b' at {DAYS[-2]} is now 55.5)" in error and "a new --state" in error
    assert shown(HELD, corrected) in monitor(*KEPT[:-1], "new", "--portfolio-output", "new.csv").err
    CLOSES[:30].write_csv("prices.csv")
    assert "it ends after 30" in monitor(*KEPT, *RECORD, status=2).err


def test_a_change_before_the_rows_that_can_be_told_is_said_to_be_there(monitor, monkeypatch):
    monkeypatch.setattr("volshift._running.file_position._DIGESTED", 100)
    CLOSES.write_csv("prices.csv")
    monitor(*KEPT)
    CLOSES.with_columns(CLOSES["price"].clone().scatter(5, 1.0)).write_csv("prices.csv")
    assert "one of the first 800 differs" in monitor(*KEPT, status=2).err


@pytest.mark.parametrize("was_held", [False, True])
@pytest.mark.parametrize("source", ["prices.csv", "-"])
def test_history_warms_a_symbol_that_the_state_lacks(monitor, source, was_held):
    past, today, more = CLOSES[:-3], CLOSES[-3:], HELD | {"c": -4e5}
    hold(more if was_held else HELD)
    known, flags = past.filter(SYMBOL != "c"), (source, *KEPT[1:], *RECORD)
    known.write_csv("prices.csv")
    monitor(*flags, stdin=known.write_csv())
    hold(more)
    past.write_csv("past.csv")
    pl.concat([known, today]).write_csv("prices.csv")
    notes = monitor(*flags, "--history", "past.csv", stdin=today.write_csv()).err
    assert (
        "past.csv warms up 'c'" in notes and "warning" not in notes and shown(more, CLOSES) in notes
    )
    expected = vs.replay(CLOSES, positions=more)
    record = pl.read_csv("record.csv", schema=expected.schema)
    assert record.height == 300 and record[-1].equals(expected[-1])
    assert saved_book()["c"].count == 300


def test_a_var_near_its_limit_does_not_flap(monitor):
    records = minutes([1] * 3000, "ab")
    var = vs.replay(frame(records), positions=HELD, horizons=[1])["next_var_99_1d"].drop_nulls()
    limit = var.median()
    notes = monitor("-", *BOOK, "--horizon", "1d", "--limit", limit, stdin=csv_lines(records)).err
    backs = [float(one.replace(",", "")) for one in re.findall(r"is (\S+), back within", notes)]
    assert max(backs, default=0) < 0.95 * limit
    assert 0 < 3 * notes.count("its limit") < (var > limit).cast(int).diff().abs().sum()


def test_each_run_says_that_it_is_still_over(monitor, hooks):
    hook, said = hooks(), []
    for end in (298, 299, 300, 300):
        CLOSES[: 3 * end].write_csv("prices.csv")
        notes = monitor(*KEPT, "--limit", 100, "--notify", hook.address).err
        said.append(re.findall(r"warning: .*, (.*) its limit", notes))
    assert said == [["over"], ["still over"], ["still over"], ["still over"]]
    # A run without a new bar has no news for a receiver.
    assert sum("still over" in line for line in hook.lines) == 2


def test_a_large_books_record_is_whole_once_its_feed_falls_quiet(launch):
    held = {f"S{number}": (-1) ** number * 1e4 for number in range(1000)}
    hold(held)
    records = minutes([1] * 40, list(held))
    running = launch(*BOOK, *RECORD, "--every", "1m", "--grace", "off")
    running.send(records)
    # The header, and each bar time but the one that is open.
    record = Path("record.csv")
    wait_for(lambda: record.exists() and record.read_text().count("\n") == 40)
    running.end()
    assert_record(frame(records), held, every="1m")
