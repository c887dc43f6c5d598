"""`--history FILE` before each kind of source."""

import io
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from desks import each_symbol
from feed_servers import csv_lines, json_lines, sending, trades, websocket_server
from volshift._pipeline.loop import Loop
from volshift._running.config import Config, FeedConfig, RiskConfig
from volshift._running.engine import ConfiguredEngine
from volshift._running.signals import Stop
from volshift._running.source_kinds import STREAM
from volshift._running.sources import open_source
from volshift.feeds import Lines

RECORDS = trades(900, ["A", "B"], step=7)
FLAGS = "--every", "1m"
KEPT = *FLAGS, "--history", "old.csv", "--state", "state", "--output", "rows.csv"


@pytest.fixture
def unbroken(monitor):
    Path("old.csv").write_text(csv_lines(RECORDS[:500]))
    return each_symbol(monitor("-", *FLAGS, stdin=json_lines(RECORDS)).out)


def test_before_a_file_and_before_a_stream_with_fields_of_its_own(monitor, unbroken):
    Path("new.csv").write_text(csv_lines(RECORDS[500:]))
    assert each_symbol(monitor("new.csv", *FLAGS, "--history", "old.csv").out) == unbroken
    wrapped = json_lines(
        {"d": {"x": r["price"], "y": r["time"], "z": r["symbol"]}} for r in RECORDS[450:]
    )
    fields = "--price", "d.x", "--time", "d.y", "--symbol", "d.z"
    run = monitor("-", *FLAGS, *fields, "--history", "old.csv", stdin=wrapped)
    assert each_symbol(run.out) == unbroken


def test_before_a_websocket(start, unbroken):
    with websocket_server(sending(RECORDS[500:])) as url:
        process = start(url, *FLAGS, "--history", "old.csv")
        rows = [process.stdout.readline() for _ in unbroken[2:]]
    assert set("".join(rows).splitlines()) < set(unbroken) and len(set(rows)) == len(rows)


@pytest.mark.parametrize("first", ["no tick", "ticks", "the file alone"])
def test_it_is_not_replayed_over_a_state_that_has_it(monitor, unbroken, first):
    split = 700 if first == "ticks" else 500
    if first == "the file alone":
        monitor("old.csv", *FLAGS, *KEPT[4:])
    else:
        monitor("-", *KEPT, stdin=json_lines(RECORDS[500:split]))
    run = monitor("-", *KEPT, stdin=json_lines(RECORDS[split:]))
    assert " late" not in run.err and ("is not read" in run.err) == (first == "ticks")
    rows = each_symbol(Path("rows.csv").read_text())
    assert set(rows) < set(unbroken) and len(rows) == len(unbroken) - 2


def test_a_last_line_without_an_end_and_a_file_without_symbols(monitor):
    lone = trades(20, step=60)
    Path("old.csv").write_text(csv_lines(lone[:10]).rstrip())
    live = json_lines(record | {"symbol": "A"} for record in lone[10:])
    assert "standard input has symbols and --history has none" in (
        monitor("-", *KEPT[:4], stdin=live, status=2).err
    )
    monitor("-", *KEPT, "--only", "A", stdin=live)
    assert len(Path("rows.csv").read_text().splitlines()) == 1 + 19


def test_every_bar_of_history_closes_while_the_source_is_marked_so(monkeypatch):
    Path("old.csv").write_text(csv_lines(RECORDS[:500]))
    monkeypatch.setattr("sys.stdin", io.StringIO(json_lines(RECORDS[600:])))
    config = Config("-", risk=RiskConfig(every="1m"), feed=FeedConfig(history="old.csv"))
    marks = set()
    with ExitStack() as cleanup:
        source = open_source(STREAM, config, None, Stop(), cleanup)
        for rows in Loop(
            source, ConfiguredEngine(config.risk, config.reading, records=False)
        ).steps():
            are_old = (row["time"] <= RECORDS[499]["time"] * 10**6 for row in rows.dicts())
            marks |= {(is_old, source._is_history) for is_old in are_old}
    assert marks == {(True, True), (False, False)}


def test_the_file_may_not_be_written_to(monitor, unbroken):
    run = monitor("-", "--history", "old.csv", "--output", "old.csv", status=2)
    assert "--output and --history must be different files" in run.err


def test_a_feed_goes_on_from_the_instant_of_a_saved_files_last_local_time(monitor, monkeypatch):
    Path("old.csv").write_text("time,price\n2024-03-13 12:28:00,5\n2024-03-13 12:29:00,6\n")
    flags = "--every", "1m", "--zone", "Asia/Tokyo", "--state", "state"
    monitor("old.csv", *flags)
    followed = []
    monkeypatch.setattr(Lines, "_follow", lambda _, latest: followed.append(latest))
    monitor("-", *flags)
    assert followed == [datetime(2024, 3, 13, 3, 29, tzinfo=UTC).timestamp() * 10**9]
