"""What the commands get from a file: one series, or batches with a resumable position."""

import argparse
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import volshift as vs
from helpers import random_walk
from volshift._cli import main, prices
from volshift._running.config import Config, OutputConfig, RiskConfig
from volshift._running.file_source import FileSource
from volshift.feeds import Tick


def flags(*arguments, **others):
    parser = argparse.ArgumentParser()
    prices.add_arguments(parser)
    return parser.parse_args(list(map(str, arguments)), argparse.Namespace(**others))


def batches(path, values="prices", state=None, position=None):
    """The source, and the ticks of each of its steps as a frame."""
    config = Config(str(path), risk=RiskConfig(values=values), outputs=OutputConfig(state=state))
    source = FileSource(config.file_plan, position)
    steps = iter(lambda: source._next_ticks().tuples(), [])
    return source, (pl.DataFrame(step, Tick._fields, orient="row") for step in steps)


def streamed(path, **options):
    source, steps = batches(path, **options)
    frames = list(steps)
    assert source.ended
    return pl.concat(frames) if frames else None


def ticks(n):
    """Two symbols, with times that come in ties."""
    times = 1_700_000_000 + np.arange(n) // 3
    return pl.DataFrame({"time": times, "price": random_walk(n), "symbol": ["A", "B"] * (n // 2)})


@pytest.fixture
def small_pieces(monkeypatch):
    sizes = {"source.BLOCK_SIZE": 4000, "formats.COLUMNAR_ROWS": 170, "parsed.KEPT_ROWS": 100}
    sizes |= {"order.RUN_ROWS": 200, "order.PAGE_ROWS": 16, "price_file.BATCH_ROWS": 70}
    for name, size in sizes.items():
        monkeypatch.setattr(f"volshift._input.reader.{name}", size)


def test_one_line_says_what_was_taken_and_skipped(saved, capsys):
    path = saved("Date;Close\n14.03.2024;2,5\n13.03.2024;-\n12.03.2024;2,4\n11.03.2024;x\n")
    assert prices.load(flags(path))["price"].to_list() == [2.4, 2.5]
    assert capsys.readouterr().err == (
        f"volshift: {path}: time from 'Date' (day first), price from 'Close' (decimal comma); "
        "2 rows, newest first, skipped 2 (1 without a price, 1 unreadable: row 4 has 'x' for a "
        "price)\n"
    )


def test_flags_settle_the_doubts(saved):
    path = saved("01/02/2024\t1,234\t7\n")
    series = prices.load(flags(path, "--price", 1, "--monthfirst", "--decimal", ","))
    assert series.cast(pl.String).rows() == [("2024-01-02", "1.234")]


def test_one_of_several_symbols_must_be_picked(saved):
    path = saved(ticks(10).write_csv())
    with pytest.raises(vs.InputError, match=r"2 symbols \('A', 'B'\): pick one with --only"):
        prices.load(flags(path))
    with pytest.raises(vs.InputError, match="no symbol 'C'"):
        prices.load(flags(path, "--only", "C"))
    series = prices.load(flags(path, "--only", "B"))
    assert series.columns == ["time", "price"]
    assert series["price"].equals(ticks(10)["price"][1::2])


@pytest.mark.parametrize("take", [streamed, lambda path, **o: prices.load(flags(path, **o))])
def test_a_price_of_zero_is_refused_by_its_row(saved, take):
    path = saved("price\n5\n0\n6\n")
    with pytest.raises(vs.InputError, match="row 2: a price must be above zero, got 0"):
        take(path)
    assert take(path, values="levels")["price"].to_list() == [5, 0, 6]


@pytest.mark.parametrize("command", ["monitor", "backtest"])
@pytest.mark.parametrize(
    ("series", "warning"),
    [
        ([90, 90.3, 30.1, 30.2], "from 90.3 to 30.1 on 2024-03-03, which looks like a 3-for-1"),
        ([2, 2.01, 20.3, 20.2], "1-for-10 share split"),
        ([90, 90.3, 36, 36.2], "a bad print, a share split or another series"),
        ([90, 90.3, 72, 72.2], None),
        ([90, 60, 30, 45], None),
    ],
)
@pytest.mark.filterwarnings("default::volshift.LeapWarning")
def test_a_leap_gets_a_warning(saved, capsys, command, series, warning):
    path = saved("".join(f"2024-03-0{day},{p}\n" for day, p in enumerate(series, start=1)))
    main([command, str(path)])
    said = capsys.readouterr().err
    assert warning in said if warning else "warning:" not in said


ORDERS = {
    "oldest first": lambda frame: frame,
    "newest first": pl.DataFrame.reverse,
    "shuffled": lambda frame: frame.sample(fraction=1, shuffle=True, seed=0),
    "halves swapped": lambda frame: pl.concat([frame[600:], frame[:600]]),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("form", ["csv", "ndjson", "parquet"])
def test_batches_are_the_whole_file_in_order(tmp_path, small_pieces, order, form):
    getattr(ORDERS[order](ticks(1200)), f"write_{form}")(path := tmp_path / "ticks")
    whole = vs.read_prices(path)
    assert whole["time"].is_sorted()
    assert whole["price"].sort().equals(ticks(1200)["price"].sort())
    assert streamed(path)[whole.columns].equals(whole.with_columns(pl.col("time").dt.epoch("ns")))


@pytest.mark.parametrize("order", ["oldest first", "newest first"])
def test_a_count_of_rows_resumes_a_file_that_has_grown(saved, small_pieces, order):
    source, steps = batches(saved(ORDERS[order](ticks(600)[:401]).write_csv()), state="file")
    before = pl.concat(steps)
    path = saved(ORDERS[order](ticks(600)).write_csv())
    source, steps = batches(path, state="file", position=source.position)
    assert pl.concat([before, *steps])["price"].equals(ticks(600)["price"])
    assert streamed(path, position=source.position) is None
    with pytest.raises(vs.StateError, match="neither starts with the 601 rows"):
        streamed(path, position=source.position | {"rows": 601})


@pytest.mark.parametrize("order", ["oldest first", "newest first"])
@pytest.mark.parametrize("hindrance", [None, "too long", "no room"])
def test_rows_are_the_same_whether_kept_or_parsed_again(
    saved, small_pieces, monkeypatch, order, hindrance
):
    price = pl.col("price")
    frame = ticks(1200).with_columns(high=price + 1, low=pl.when(price > price.shift()).then(price))
    path = saved(ORDERS[order](frame).write_csv())
    if hindrance == "too long":
        monkeypatch.setattr("volshift._input.reader.parsed.SPILLED_BYTES", 10_000)
    elif hindrance == "no room":
        monkeypatch.setattr("tempfile.tempdir", str(path.parent / "missing"))
    assert streamed(path).select("price", "low", "symbol").equals(frame["price", "low", "symbol"])


def test_a_late_row_stays_where_it_arrived(saved, capsys):
    times = ["10:00", "10:01", "10:01", "09:59", "10:02"]
    path = saved("".join(f"2024-03-12 {time},{10 + n}\n" for n, time in enumerate(times)))
    assert streamed(path)["price"].to_list() == [10, 11, 12, 13, 14]
    assert "1 out of order" in capsys.readouterr().err


def test_a_line_being_written_waits_for_the_next_run(saved):
    path = saved("date,price\n2024-03-11,101.5\n2024-03-12,10")
    assert streamed(path)["price"].to_list() == [101.5, 10]
    assert streamed(path, state="file")["price"].to_list() == [101.5]


def test_rows_appended_during_a_run_are_left_for_the_next(saved, small_pieces):
    path = saved(ticks(600).write_csv())
    _, steps = batches(path)
    first = next(steps)
    with path.open("a") as file:
        file.write("1800000000,5,A\n")
    assert pl.concat([first, *steps]).height == 600


PEAK_MEMORY = """
import sys
from volshift._input.reader import order, parsed, source
from volshift._running.config import FilePlan
from volshift._running.file_source import FileSource
order.RUN_ROWS = parsed.KEPT_ROWS = 2**15
source.BLOCK_SIZE = order.UNSPILLED_BYTES = 2**19
for path in sys.argv[1:]:
    rows = sum(iter(lambda file=FileSource(FilePlan(path)): len(file._next_ticks()), 0))
    print(rows, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_follow_the_files_size(tmp_path, monkeypatch):
    # Polars' allocator would otherwise keep freed pages for some seconds.
    monkeypatch.setenv("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    sizes = (500_000, 2_500_000)
    for n in sizes:
        row = pl.int_range(n)
        pl.select(time=1_800_000_000 - row, price=100 + row % 7).write_csv(tmp_path / str(n))
    command = [sys.executable, "-c", PEAK_MEMORY, *(tmp_path / str(n) for n in sizes)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    few, low, many, high = map(int, output.split())
    assert (few, many) == sizes
    # Holding the further rows would take 24 bytes each.
    assert (high - low) * 1024 < 12 * (many - few)
