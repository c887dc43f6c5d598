"""`--events` and `--calendar` in the commands."""

import json
import os
from pathlib import Path

import polars as pl
import pytest

import volshift as vs
from desks import frame, minutes
from feed_servers import wait_for
from funds import DAYS, market
from volshift._cli import main
from volshift._input.reader.options import Options
from volshift._running.config import RiskConfig
from volshift._running.engine import ConfiguredEngine

EVENTS = (
    f'time,symbol,event\n{DAYS[300]},US,earnings\n{DAYS[600]},,"=Fed, '
    f'ECB"\n{DAYS[-1] + 7},US,earnings\n'
)
FLAGS = "--events", "events.csv", "--calendar", "XNYS"


@pytest.fixture(autouse=True)
def files(in_a_new_folder):
    market().filter(pl.col("symbol").is_in(["US", "EU"])).write_csv("prices.csv")
    Path("events.csv").write_text(EVENTS)
    Path("book.csv").write_text("symbol,value\nUS,1000\n")


@pytest.mark.parametrize("only", [(), ("--only", "US")])
def test_the_rows_are_the_librarys_across_a_restart(monitor, only):
    ticks = pl.read_csv("prices.csv", try_parse_dates=True)
    for part in (ticks[:601], ticks):
        part.write_csv("prices.csv")
        monitor("prices.csv", *FLAGS, *only, "--state", "state", "--output", "rows.jsonl")
    expected = vs.Book(events="events.csv", calendar="XNYS").update_many(ticks).filter(symbol="US")
    rows = [json.loads(line) for line in Path("rows.jsonl").read_text().splitlines()]
    for name in ("var_99", "event", "next_event"):
        assert [row[name] for row in rows if row.get("symbol", "US") == "US"] == expected[
            name
        ].to_list()
    assert '"\'=Fed, ECB"' in monitor("prices.csv", *FLAGS, *only).out


def test_events_that_come_later_do_not_spoil_an_output(monitor):
    ticks, flags = pl.read_csv("prices.csv"), ("--state", "state", "--output", "rows.csv")
    ticks[:600].write_csv("prices.csv")
    monitor("prices.csv", *flags)
    ticks.write_csv("prices.csv")
    assert "--events" in monitor("prices.csv", *flags, *FLAGS[:2], status=2).err
    os.rename("rows.csv", "old.csv")
    monitor("prices.csv", *flags, *FLAGS[:2])
    assert pl.read_csv("rows.csv", infer_schema=False)["event"].count() == 6


def test_the_report_and_the_backtest_take_them(capsys):
    flags = "prices.csv", "--holdings", "book.csv", *FLAGS, "--json"
    assert main(["risk", *flags, "--horizon", "10d"]) == 0
    found = json.loads(capsys.readouterr().out)
    book = vs.Book(positions={"US": 1000}, events="events.csv", calendar="XNYS", horizons=[10])
    book.update_many(vs.read_prices("prices.csv"))
    assert found["value_at_risk"] == book.risk(0.99, 10).value_at_risk
    assert found["events"] == [{"date": str(DAYS[-1] + 7), "symbol": "US", "event": "earnings"}]
    assert (
        main(["backtest", *flags]) == main(["backtest", "prices.csv", "--only", "US", *FLAGS]) == 0
    )


def test_the_file_is_followed_and_the_page_lists_what_is_to_come(launch):
    Path("events.csv").write_text("time,event\n")
    running, records = (
        launch("--every", "1m", "--grace", "off", "--serve", 0, *FLAGS[:2]),
        minutes([1] * 100),
    )
    running.send(records)
    assert running.await_bars(99)["coming_events"] == []
    soon = frame(records)["time"].dt.offset_by("1h")[-1]
    Path("new.csv").write_text(f"time,symbol,event\n{soon.isoformat()},A,auction\n")
    os.replace("new.csv", "events.csv")
    coming = wait_for(lambda: running.status()["coming_events"])
    assert coming == [{"time": str(soon.replace(tzinfo=None)), "symbol": "A", "event": "auction"}]


def test_a_daily_feeds_holidays_are_no_silence():
    Path("shut.csv").write_text("".join(f"{DAYS[-1] + days}\n" for days in range(1, 10)))
    engine = ConfiguredEngine(RiskConfig(calendar="shut.csv"), Options(), records=False)
    engine._start(has_symbols=True)
    engine.monitor.update_many(vs.read_prices("prices.csv"))
    assert engine.holiday >= 7 * 86_400
