"""`volshift monitor` gives the library's rows, whatever the source and the format."""

import csv
import io
import json
import re
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import volshift as vs
from desks import frame
from feed_servers import csv_lines, json_lines, trades
from helpers import z

RECORDS = trades(600, step=5)
NASTY = ["<script>alert(1)</script>", "=cmd()", "\x1b[2J\x9b1m[red]x", 'a,"b\nc', "null],["]


def assert_rows(text, expected, extra=0):
    """CSV holds the rows of a frame, to the bit, and `extra` more."""
    found = pl.read_csv(text.encode(), schema=expected.schema)
    assert text.split("\n")[0].split(",") == expected.columns
    assert found.height == expected.height + extra
    assert_frame_equal(found.head(expected.height), expected, check_exact=True)


@pytest.mark.parametrize("every", [None, "1m"])
@pytest.mark.parametrize("symbols", [(), ("A", "B")])
def test_every_source_gives_the_librarys_rows(monitor, every, symbols):
    records = trades(1500, symbols, step=5)
    flags = ["--every", every] if every else []
    Path("ticks.csv").write_text(csv_lines(records))
    frame(records).write_parquet("ticks.parquet")
    text = monitor("ticks.csv", *flags).out
    expected = (vs.Book if symbols else vs.Monitor)(every=every).update_many(frame(records))
    assert_rows(text, expected, max(len(symbols), 1) if every else 0)
    assert monitor("ticks.parquet", *flags).out == text
    assert monitor("-", *flags, stdin=csv_lines(records)).out == text
    assert monitor("-", *flags, stdin=json_lines(records)).out == text


@pytest.mark.parametrize("flags", [(), ("--state", "state")], ids=["long steps", "short steps"])
def test_a_file_of_many_steps_gives_each_symbol_the_librarys_rows(monitor, monkeypatch, flags):
    monkeypatch.setattr("volshift._input.reader.formats.COLUMNAR_ROWS", 700)
    monkeypatch.setattr("volshift._running.file_source._STEP_ROWS", 50)
    ticks = frame(trades(3000, ["A", "B", "C"], step=5))
    ticks.write_parquet("ticks.parquet")
    expected = (book := vs.Book(every="1m")).update_many(ticks)
    expected = expected if flags else pl.concat([expected, book.flush()])
    text = monitor("ticks.parquet", "--every", "1m", *flags).out
    found = pl.read_csv(text.encode(), schema=expected.schema)
    assert_frame_equal(found, expected, check_exact=True, check_row_order=False)
    assert all(rows["time"].is_sorted() for _, rows in found.group_by("symbol"))


@pytest.mark.parametrize(
    "time", ["2024-01-02", "2024-01-02T09:30:00.000000", "2024-01-02T09:30:00.000000001Z"]
)
def test_times_come_out_as_they_went_in(monitor, time):
    Path("one.csv").write_text(text := f"time,price\n{time},1\n")
    for result in (monitor("one.csv"), monitor("-", stdin=text)):
        assert result.out.split("\n")[1].startswith(f"{time},1.0,,")


def test_a_files_zone_is_kept(monitor):
    zoned = frame(RECORDS).with_columns(pl.col("time").dt.convert_time_zone("Asia/Tokyo"))
    zoned.write_parquet("ticks.parquet")
    assert "\n2023-11-15T07:14:00+09:00," in monitor("ticks.parquet", "--every", "1m").out


def test_json_lines_hold_the_same_rows(monitor):
    text = json_lines(RECORDS)
    lines = monitor("-", "--format", "jsonl", stdin=text).out
    expected = vs.Monitor().update_many(frame(RECORDS))
    expected = expected.with_columns(pl.col(pl.Datetime).dt.strftime("%FT%T%.6fZ"))
    assert list(map(json.loads, lines.splitlines())) == expected.to_dicts()
    assert monitor("-", "--output", "rows.jsonl", stdin=text).out == ""
    assert Path("rows.jsonl").read_text() == lines


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--level 0.95 --level 0.999", {"levels": (0.95, 0.999)}),
        ("--every 20s --offset 5s", {"every": "20s", "offset": "5s"}),
        ("--every 1s --max-gap 3", {"every": "1s", "max_gap": 3}),
        ("--side short", {"side": "short"}),
        ("--values levels", {"values": "levels"}),
        ("--values returns", {"values": "returns"}),
        ("--pool v1", {"pool": "v1"}),
    ],
)
@pytest.mark.filterwarnings("ignore::volshift.UnitsWarning")
def test_the_monitors_options(monitor, flags, options):
    text = monitor("-", *flags.split(), stdin=csv_lines(RECORDS)).out
    assert_rows(text, vs.Monitor(**options).update_many(frame(RECORDS)), "every" in options)


def test_one_symbol_of_several(monitor):
    records = trades(600, ["A", "B"])
    Path("ticks.csv").write_text(text := csv_lines(records))
    expected = vs.Monitor(side="short").update_many(frame(records[1::2]))
    for source in ("ticks.csv", "-"):
        assert "--only" in monitor(source, "--side", "short", stdin=text, status=2).err
        assert_rows(monitor(source, "--side", "short", "--only", "B", stdin=text).out, expected)
    assert "no bar of 'C'" in monitor("ticks.csv", "--only", "C").err


def test_a_saved_model(monitor):
    model = vs.GARCH.fit(0.001 * z(500)).filter()
    Path("model.bin").write_bytes(model.to_bytes())
    text = monitor("-", "--model", "model.bin", stdin=csv_lines(RECORDS)).out
    assert_rows(text, vs.Monitor(model=model).update_many(frame(RECORDS)))


@pytest.mark.parametrize(
    "positions",
    [
        "symbol,position\nA,1000000\nB,-250000\n",
        "A,4e5\nB,-250000\nA,600000",
        "\ufeffDesk;Exposure;Ticker\r\nx;1.000.000,00;A\r\nx;-250000;B\r\n",
        '{"A": 1e6, "B": -250000}',
        "symbol\tposition\tzone\nA\t1000000\t\nB\t-250000\t\n",
        "sep=;\nsymbol;position\nA;1000000\nB;-250000\n",
        'Book of 13 March,\n,\n"Ticker","Exposure"\nA,1000000\nB,-250000\n',
    ],
)
def test_the_portfolios_risk_is_shown(monitor, positions):
    records = trades(1200, ["A", "B"])
    Path("positions").write_text(positions)
    book = vs.Book(positions={"A": 1e6, "B": -250_000}, every="2s")
    book.update_many(frame(records))
    book.flush()
    figure = f"portfolio 99% VaR {book.risk(0.99).value_at_risk:,.2f}, ES"
    flags = "-", "--positions", "positions", "--every", "2s"
    assert figure in monitor(*flags, stdin=csv_lines(records)).err
    assert figure in monitor(*flags, "--format", "table", stdin=csv_lines(records)).out


@pytest.mark.parametrize(
    "positions",
    [
        "",
        "A",
        "A,x\nB,y",
        "A,1\nB,1,000",
        "[1]",
        "A;1,000",
        "A,inf",
        "A,#N/A\nB,1",
        "A,\nB,1",
        "A,#REF!\nB,1",
        "A,1\nsymbol,position\nB,1",
    ],
)
def test_positions_that_make_no_sense(monitor, positions):
    Path("positions").write_text(positions)
    assert "error: positions: " in monitor("-", "--positions", "positions", status=2).err


def test_symbols_stay_text(monitor):
    text = json_lines(trades(300, NASTY))
    result = monitor("-", "--report", "page.html", stdin=text)
    cells = [row["symbol"] for row in csv.DictReader(io.StringIO(result.out))][:5]
    assert cells == [NASTY[0], "'=cmd()", r"\x1b[2J\x9b1m[red]x", r'a,"b\nc', NASTY[4]]
    lines = monitor("-", "--format", "jsonl", stdin=text).out
    assert [json.loads(line)["symbol"] for line in lines.splitlines()[:5]] == NASTY
    table = monitor("-", "--format", "table", stdin=text).out
    assert "=cmd()" in table and "[2J" in table
    page = Path("page.html").read_text()
    assert NASTY[0] not in page and "&lt;script&gt;alert(1)" in page
    assert not re.search("[\x1b\x9b]", result.out + result.err + lines + table + page)


def test_the_summary_counts_what_was_left_out(monitor):
    lines = json_lines([*RECORDS[:5], RECORDS[1], {"beat": 1}]) + "junk\n"
    summary = monitor("-", stdin=lines).err.splitlines()[-1]
    assert summary == "volshift: 6 ticks, 1 late, 1 bad message, 1 without a price; 5 bars"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.csv", "missing.csv: No such file"),
        ("https://me:hunter2@127.0.0.1/x", "not https://"),
        ("wss:/me:hunter2@127.0.0.1/x", "must start with"),
        ("ticks.csv --every 5", "--every must be"),
        ("ticks.csv --level 99", "level"),
        ("ticks.csv --subscribe hunter2", "--subscribe does not apply to a file"),
        ("ticks.csv --output ticks.csv", "different files"),
        ("ticks.csv --state s --report s", "different files"),
        ("ticks.csv --state no/s", "no/s: No such file"),
        ("ticks.csv --state .", "ordinary file"),
        ("ticks.csv --report no/page.html", "--report"),
        ("ticks.csv --model ticks.csv", "fit --save"),
        ("ticks.csv --metrics-port 70000", "65535"),
        ("ticks.csv --positions positions --side long", "--side"),
        ("ticks.csv --positions positions", "--symbol"),
        ("ticks.csv --window 9", "--positions"),
        ("ticks.csv --price nothing --output kept", "no column 'nothing'"),
        ("- --every 1m", "--time"),
        ("ws://127.0.0.1:1 --header hunter2", "NAME:VALUE"),
    ],
)
def test_bad_usage_gets_one_line_and_costs_nothing(monitor, arguments, cause):
    files = {"ticks.csv": csv_lines(RECORDS), "positions": "A,1", "kept": "old rows"}
    for name, text in files.items():
        Path(name).write_text(text)
    result = monitor(*arguments.split(), stdin="1\n2\n", status=2)
    assert cause in result.err.splitlines()[-1] and "hunter2" not in result.err
    assert result.out == "" and all(Path(name).read_text() == text for name, text in files.items())


def test_ibm_trades_as_minute_bars(monitor, reference):
    path = reference / "data" / "ticks_ibm_trades.parquet"
    bars = pl.read_csv(monitor(path, "--every", "1m").out.encode(), infer_schema_length=None)
    closes = vs.read_prices(path).group_by_dynamic("time", every="1m").agg(pl.last("price"))
    assert bars["price"].to_list() == closes["price"].to_list()
    assert bars["next_var_99"][-1] > 0
