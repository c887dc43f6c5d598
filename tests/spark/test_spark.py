"""Spark's rows against those of one process, bit for bit, on a cluster of two executors."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pyspark.errors import StreamingQueryException

import volshift as vs
from helpers import random_walk
from markets import NEW_YORK, Market

# Ten minutes before New York's clocks go back.
START = 1_762_062_600 * 10**9


def ticks(n=1500, symbols=("A", "B", "=C"), step=10**9):
    """Ticks in time order, many with tied times, and a `trade` number that orders them."""
    random = np.random.default_rng(0)
    times = START + step * random.integers(0, 4, n).cumsum()
    columns = {"symbol": random.choice(symbols, n), "time": times, "price": random_walk(n)}
    return pl.DataFrame(columns).with_columns(trade=pl.int_range(n))


def save(frame, path):
    path.parent.mkdir(exist_ok=True)
    frame.sample(fraction=1, shuffle=True, seed=1).write_parquet(path)
    return str(path)


def collected(rows):
    return pl.DataFrame(rows.toArrow())


def assert_same(rows, expected):
    assert expected.height > 50
    if getattr(expected["time"].dtype, "time_zone", None):
        rows = rows.with_columns(pl.selectors.datetime().dt.convert_time_zone("UTC"))
    rows, expected = (f.sort("symbol", "time", "price") for f in (rows, expected))
    assert_frame_equal(rows, expected, check_exact=True)


def stream(spark, folder, **options):
    """Run until the files in `folder` are used up, and give all the rows so far."""
    source, sink = str(folder / "ticks"), str(folder / "bars")
    arriving = spark.readStream.schema(spark.read.parquet(source).schema).parquet(source)
    writer = vs.spark.monitor(arriving, **options).writeStream.trigger(availableNow=True)
    writer.start(sink, checkpointLocation=str(folder / "checkpoint")).awaitTermination()
    return collected(spark.read.parquet(sink))


@pytest.mark.parametrize(
    ("dtype", "step", "every"),
    [
        (pl.Datetime("us", "UTC"), 10**9, "10s"),
        (pl.Datetime("us"), 10**9, "10s"),
        (pl.Int64, 1, None),
        (pl.Date, 86_400 * 10**9, "7d"),
    ],
)
def test_a_batch_gives_a_books_rows(spark, tmp_path, dtype, step, every):
    frame = ticks(step=step).with_columns(pl.col("time").cast(pl.Datetime("ns")).cast(dtype))
    source = spark.read.parquet(save(frame, tmp_path / "ticks.parquet")).repartition(3)
    rows = vs.spark.monitor(source, sequence="trade", every=every)
    assert_same(collected(rows), vs.Book(every=every).update_many(frame))


@pytest.mark.parametrize("is_naive", [False, True])
def test_the_clock_and_horizons_across_a_clock_change(spark, tmp_path, is_naive):
    time = pl.col("time")
    time = time.dt.replace_time_zone(None) if is_naive else time.dt.convert_time_zone("UTC")
    frame = Market(60, 30, night=0.5).bars().with_columns(time, symbol=pl.lit("A"))
    options = {"every": "30m", "zone": NEW_YORK, "horizons": [1, 10]}
    rows = vs.spark.monitor(spark.read.parquet(save(frame, tmp_path / "bars.parquet")), **options)
    expected = vs.Book(**options).update_many(frame)
    assert expected["next_var_99_10d"].count() > 700
    assert_same(collected(rows), expected)


def test_each_symbol_has_its_events(spark, tmp_path):
    frame = ticks()
    times = frame["time"].gather([600, 1000])
    events = pl.DataFrame(
        {"time": times, "event": ["all", "own"], "symbol": [None, frame["symbol"][0]]}
    )
    options = {"every": "10s", "events": events}
    expected = vs.Book(**options).update_many(frame)
    assert set(expected["event"]) == {None, "all", "own"}
    whole = spark.read.parquet(save(frame, tmp_path / "ticks" / "1.parquet"))
    assert_same(collected(vs.spark.monitor(whole, sequence="trade", **options)), expected)
    stream(spark, tmp_path, sequence="trade", **options)
    assert_same(collected(spark.read.parquet(str(tmp_path / "bars"))), expected)


def test_symbols_saved_with_the_first_pool_keep_it_beside_new_ones(spark, tmp_path):
    old, new = ticks(symbols=["A"]), ticks(symbols=["B"])
    save(old[:800], tmp_path / "ticks" / "1.parquet")
    stream(spark, tmp_path, sequence="trade", every="10s", pool="v1")
    save(pl.concat([old[800:], new]), tmp_path / "ticks" / "2.parquet")
    stream(spark, tmp_path, sequence="trade", every="10s")
    rows = collected(spark.read.option("mergeSchema", True).parquet(str(tmp_path / "bars")))
    kept = rows.filter(symbol="A")
    assert kept["season"].count() == kept["next_time"].count() == 0
    assert_same(
        kept.drop("next_time", "season", "model_health", "health_alarm"),
        vs.Book(every="10s", pool="v1").update_many(old),
    )
    assert_same(rows.filter(symbol="B"), vs.Book(every="10s").update_many(new))


def test_other_names_a_model_and_ties_without_a_sequence(spark, tmp_path):
    frame = ticks(symbols=(1, 2)).with_columns(high=pl.col("price") + 1, low=pl.col("price") - 1)
    names = {"symbol": "id", "price": "last.px", "time": "at `t`", "high": "h"}
    source = spark.read.parquet(save(frame.rename(names), tmp_path / "ticks.parquet"))
    options = {"model": vs.GARCH(1e-5, 0.1, 0.8), "levels": (0.95,)}
    rows = vs.spark.monitor(
        source, symbol="id", value="last.px", time="at `t`", high="h", **options
    )
    assert_same(collected(rows), vs.Book(**options).update_many(frame.sort("time", "price")))


def test_a_stream_skips_bad_ticks_counts_late_ones_and_keeps_its_options(spark, tmp_path):
    frame = ticks().with_columns(high=pl.col("price") + 1, low=pl.col("price") - 1)
    frame[700, "price"] = frame[700, "high"] = frame[700, "low"] = None
    first, second = frame[:800], frame[800:]
    late = first.filter(symbol="B").head(2)
    bad = second.filter(symbol="A").head(5)
    bad[0, "price"], bad[1, "price"], bad[2, "price"] = 0.0, -1.0, float("inf")
    bad[3, "time"], bad[4, "price"] = None, 1e200
    only_bad = bad.head(1).with_columns(symbol=pl.lit("D"))
    options = {"sequence": "trade", "every": "10s", "counts": True}

    save(first, tmp_path / "ticks" / "1.parquet")
    stream(spark, tmp_path, **options)
    save(pl.concat([second, late, bad, only_bad]), tmp_path / "ticks" / "2.parquet")
    rows = stream(spark, tmp_path, **options)
    assert_same(rows.drop("late", "skipped"), vs.Book(every="10s").update_many(frame))
    totals = rows.group_by("symbol").agg(pl.max("late", "skipped")).sort("symbol")
    assert totals.rows() == [("=C", 0, 0), ("A", 0, 5), ("B", 2, 0)]

    # Old checkpoints hold the state under this name and in this shape.
    reader = spark.read.format("statestore").option("stateVarName", "monitor")
    states = reader.load(str(tmp_path / "checkpoint")).select("key.symbol", "value.*").collect()
    counts = {s.symbol: (vs.from_bytes(bytes(s.monitor)).late, s.skipped) for s in states}
    assert counts == {"=C": (0, 0), "A": (0, 5), "B": (2, 0), "D": (0, 1)}

    save(late, tmp_path / "ticks" / "3.parquet")
    with pytest.raises(StreamingQueryException, match="the checkpoint has every="):
        stream(spark, tmp_path, **options | {"every": "1m"})


@pytest.mark.parametrize(
    ("schema", "options", "message"),
    [
        ("symbol string, time long", {}, r"value must be .* \['symbol', 'time'\], got 'price'"),
        ("symbol string, time string, price double", {}, "'time' must hold timestamps.*got string"),
        ("symbol string, time long, price string", {}, "'price' must hold numbers, got string"),
        ("symbol double, time long, price double", {}, "'symbol' must hold strings or integers"),
        ("symbol string, time long, price int", {"high": "top"}, "high must be .*got 'top'"),
        ("symbol string, time long, price int", {"sequence": "n"}, "sequence must be .*got 'n'"),
        ("symbol string, time long, price int", {"levels": (2,)}, "level"),
        ("symbol string, time long, price int", {"positions": {}}, "need a Book"),
    ],
)
def test_a_mistake_fails_when_the_query_is_defined(spark, tmp_path, schema, options, message):
    arriving = spark.readStream.schema(schema).parquet(str(tmp_path))
    with pytest.raises(vs.InputError, match=message):
        vs.spark.monitor(arriving, **options)


def test_a_killed_driver_goes_on_from_its_checkpoint(spark, example, tmp_path):
    command = [sys.executable, example, "--quick", "--folder", tmp_path]
    checkpoint = tmp_path / "checkpoint"
    driver = subprocess.Popen(command, start_new_session=True, cwd=tmp_path)
    try:
        # The third micro-batch is under way once it has a file in the sink.
        deadline = time.monotonic() + 600
        while not (checkpoint / "commits" / "1").exists():
            assert driver.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        written = len(list((tmp_path / "bars").glob("*.parquet")))
        while len(list((tmp_path / "bars").glob("*.parquet"))) == written:
            assert driver.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
    finally:
        # The group has the driver's Python, its JVM and the executors.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(driver.pid, signal.SIGKILL)
        driver.wait()
    assert not (checkpoint / "commits" / "4").exists()

    again = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=600, cwd=tmp_path)
    assert again.returncode == 0
    assert "S000" in again.stdout
    in_order = pl.read_parquet(tmp_path / "ticks").sort("time", "trade")
    rows = collected(spark.read.parquet(str(tmp_path / "bars")))
    assert_same(rows, vs.Book(every="1m").update_many(in_order))
