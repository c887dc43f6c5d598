"""Positions as a desk keeps them, and the portfolio's own record."""

import json
import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import volshift as vs
from desks import frame, saved_book
from feed_servers import csv_lines, json_lines, trades, wait_for
from helpers import random_walk
from volshift._running.config import RiskConfig
from volshift._running.followed_files import FollowedFiles

RECORDS = trades(2400, ["A", "B", "C"], step=200)
HELD = "--positions", "money.csv", "--quantities", "units.csv", "--every", "30m", "--horizon", "1d"
BOOK = {"positions": {"A": 1e6}, "quantities": {"B": -4000}, "every": "30m", "horizons": ["1d"]}


@pytest.fixture(autouse=True)
def holdings(in_a_new_folder):
    Path("money.csv").write_text("symbol,position\nA,1000000\n")
    Path("units.csv").write_text("symbol,quantity\nB,-4000\n")


def written(time):
    return datetime.fromtimestamp(time / 1000, UTC).isoformat()


@pytest.mark.parametrize("source", ["-", "by time", "by symbol"])
@pytest.mark.parametrize("pool", ["v2", "v3"])
def test_the_record_is_that_of_replay(monitor, source, pool):
    records = sorted(RECORDS, key=lambda r: r["symbol"]) if source == "by symbol" else RECORDS
    Path(source).write_text(text := csv_lines(records))
    result = monitor(source, *HELD, "--pool", pool, "--portfolio-output", "record.csv", stdin=text)
    expected = vs.replay(frame(RECORDS), **BOOK, pool=pool).drop("pnl_1d")
    assert expected["breach_99"].count() > 50 and expected["next_var_99_1d"].count() > 50
    assert Path("record.csv").read_text().split("\n")[0].split(",") == expected.columns
    found = pl.read_csv("record.csv", schema=expected.schema)
    assert_frame_equal(found, expected, check_exact=True)
    unrecorded = monitor(source, *HELD, "--pool", pool, stdin=text)
    assert sorted(result.out.split()) == sorted(unrecorded.out.split())
    assert f"1d 99% VaR {expected['next_var_99_1d'][-1]:,.2f}" in result.err


def test_a_stream_out_of_order_is_warned_of(monitor):
    text = csv_lines(sorted(RECORDS, key=lambda record: record["symbol"]))
    notes = monitor("-", *HELD, "--pool", "v2", "--portfolio-output", "record.csv", stdin=text).err
    assert notes.count("lag the others'") == 1


def test_the_record_goes_on_after_a_crash(monitor):
    def run(count, name):
        Path("ticks.csv").write_text(csv_lines(RECORDS[:count]))
        monitor("ticks.csv", *HELD, "--state", name, "--portfolio-output", f"{name}.jsonl")

    run(1001, "state")
    older = Path("state").read_bytes()
    run(1700, "state")
    Path("state").write_bytes(older)  # as if the last save had never happened
    run(2400, "state")
    run(2400, "unbroken")
    assert Path("state.jsonl").read_text() == Path("unbroken.jsonl").read_text() != ""
    assert "--portfolio-output" in monitor("ticks.csv", *HELD, "--state", "state", status=2).err


def test_a_books_report_has_the_record(monitor, monkeypatch):
    given = {}
    monkeypatch.setattr(
        "volshift._presentation.report.write_monitor", lambda *_, **k: given.update(k)
    )
    monitor("-", *HELD, "--report", "page.html", stdin=csv_lines(RECORDS))
    assert given["portfolio"]["pnl"].equals(vs.replay(frame(RECORDS), **BOOK)["pnl"])


def after_a_split(records, symbol, row):
    def halved(record):
        return record | {"price": record["price"] / 2} if record["symbol"] == symbol else record

    return records[:row] + list(map(halved, records[row:]))


@pytest.mark.parametrize("stops", [[], [1200], [1202, 1800]])
def test_a_split_is_applied_once(monitor, stops):
    records = after_a_split(RECORDS, "B", 1200)
    lines = f"2001-01-01,B,0.1\n{written(records[1201]['time'])},B,0.5\n2099-01-01,A,3\n"
    Path("splits.csv").write_text("time,symbol,factor\n" + lines)
    flags = "ticks.csv", *HELD, "--adjustments", "splits.csv", "--state", "state"
    notes = ""
    for stop in [*stops, None]:
        Path("ticks.csv").write_text(csv_lines(records[:stop]))
        notes += monitor(*flags, "--output", "rows.csv").err
    book = vs.Book(**BOOK)
    before = book.update_many(frame(records[:1201]))
    book.rebase("B", 0.5)
    expected = pl.concat([before, book.update_many(frame(records[1201:]))])
    found = pl.read_csv("rows.csv", schema=expected.schema)
    assert_frame_equal(found, expected, check_exact=True, check_row_order=False)
    assert found["ret"].abs().max() < 0.05 and notes.count("adjusted 'B' by 0.5") == 1
    assert saved_book().quantities == {"B": -8000}


@pytest.mark.parametrize(("stop", "units"), [(1100, -8000), (1300, -8000), (1300, -8500)])
def test_a_quantity_rewritten_for_a_split_is_not_adjusted_again(monitor, stop, units):
    records = after_a_split(RECORDS, "B", 1200)
    Path("splits.csv").write_text(f"{written(records[1200]['time'])},B,0.5")
    flags = "-", *HELD, "--adjustments", "splits.csv", "--state", "state"
    monitor(*flags, stdin=csv_lines(records[:stop]))
    Path("units.csv").write_text(f"B,{units}")
    monitor(*flags, stdin=csv_lines(records[stop:2000]))
    monitor(*flags, stdin=csv_lines(records[2000:]))
    assert saved_book().quantities == {"B": units}


def test_an_adjustment_that_comes_too_late_is_not_applied(monitor):
    monitor("-", *HELD, "--state", "state", stdin=csv_lines(RECORDS[:900]))
    Path("splits.csv").write_text(f"{written(RECORDS[300]['time'])},B,0.5")
    flags = "-", *HELD, "--state", "state", "--adjustments", "splits.csv"
    assert "did not adjust 'B'" in monitor(*flags, stdin=csv_lines(RECORDS[900:])).err
    assert saved_book().quantities == {"B": -4000}


def test_a_lone_series_is_adjusted(monitor):
    Path("splits.csv").write_text("Ticker;Factor;Date\nX;0,25;2024-01-03\n")
    text = "time,price\n2024-01-02,400\n2024-01-03,100\n"
    rows = pl.read_csv(monitor("-", "--adjustments", "splits.csv", stdin=text).out.encode())
    assert rows["ret"].to_list() == [None, 0]


@pytest.mark.parametrize(
    "text", ["2024-01-02,A", "1/2/24,A,2", "2024-01-02,A,0", "a,b,c", "2024-01-02,A,2\n" * 2]
)
def test_adjustments_that_make_no_sense(monitor, text):
    Path("splits").write_text(text)
    assert "error: splits: " in monitor("-", "--adjustments", "splits", status=2).err


@pytest.mark.parametrize("broken", ["", "B,x\n", "B,-4000\nC,12", '{"B": 1', "A,5\n", None])
def test_a_broken_file_keeps_the_last_good_version(capsys, broken):
    desk, book = (
        FollowedFiles(RiskConfig(positions="money.csv", quantities="units.csv"), None),
        vs.Book(),
    )
    desk.fill(book)
    path = Path("units.csv")
    path.unlink() if broken is None else path.write_text(broken)
    assert not any(desk.look_again(book) for _ in range(4))
    assert capsys.readouterr().err.count("the last good version stands") == 1
    assert (book.positions, book.quantities) == ({"A": 1e6}, {"B": -4000})
    path.write_text("C,7\n")
    assert [desk.look_again(book) for _ in range(3)] == [False, True, False]
    assert (book.positions, book.quantities) == ({"A": 1e6}, {"C": 7})


def test_a_running_monitor_reads_its_positions_again(start):
    process = start("-", *HELD, "--output", "rows.csv", "--state", "state")
    process.stdin.write(json_lines(RECORDS))
    wait_for(Path("state").exists)
    Path("money.csv").write_text(json.dumps({"C": 5e5}))
    wait_for(lambda: "read money.csv again" in process.stderr.readline())
    process.stdin.close()
    book = vs.Book(**BOOK | {"positions": {"C": 5e5}})
    book.update_many(frame(RECORDS))
    assert f"1d 99% VaR {book.risk(0.99, '1d').value_at_risk:,.2f}" in process.stderr.read()


@pytest.mark.filterwarnings("default:.* share few bar times")
def test_markets_on_different_clocks(monitor):
    days, prices = [date(2022, 1, 1) + timedelta(n) for n in range(400)], random_walk(400, 3, 0.01)
    rows = [
        (f"{day}T{hour}:00:00Z", symbol, price)
        for day, price in zip(days, prices, strict=True)
        for symbol, hour in (("CAC", 16), ("DOW", 21))
    ]
    pl.DataFrame(rows, ["time", "symbol", "price"], orient="row").write_csv("ticks.csv")
    Path("money.csv").write_text("symbol,quantity,zone\nCAC,1e6,Europe\nDOW,1e6,\n")
    notes = monitor("ticks.csv", "--positions", "money.csv", "--pool", "v2").err
    assert notes.count("share few bar times") == 1 and "--quantities" in notes
    assert re.search("no IANA zone: 'Europe'", notes)
    zones = {"CAC": "Europe/Paris", "DOW": "America/New_York"}
    lines = [f"{symbol},1e6,{zone}" for symbol, zone in zones.items()]
    Path("money.csv").write_text("\n".join(["symbol,position,zone", *lines]))
    book = vs.Book(positions=dict.fromkeys(zones, 1e6), zones=zones)
    book.update_many(vs.read_prices("ticks.csv"))
    notes = monitor("ticks.csv", "--positions", "money.csv").err
    assert f"VaR {book.risk().value_at_risk:,.2f}" in notes and "warning" not in notes
