"""The monitor on a local Spark cluster of two executors: `python examples/spark_monitor.py`.

Simulated ticks land in a folder as Parquet files, and each file is one micro-batch. With --folder,
kill it at any moment and run it again: it goes on from its checkpoint, and the bars are the same.
It needs the `spark` extra and Java 17 or later.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pyspark
from pyspark.sql import SparkSession, functions

from volshift.spark import monitor

TICKS = "symbol string, time timestamp, price double, trade long"
FILES = 5


def local_cluster() -> SparkSession:
    """Two executor processes on this machine, reachable from it alone."""
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    os.environ["SPARK_HOME"] = os.path.dirname(pyspark.__file__)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
        "spark.executorEnv.POLARS_MAX_THREADS": "1",
        "spark.log.level": "ERROR",
    }
    return SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()


def simulate(folder: Path, symbols: int, ticks: int) -> None:
    """Write ticks, some with tied times, whose volatility triples halfway."""
    random = np.random.default_rng(0)
    moves = random.standard_t(5, (symbols, ticks)) * np.where(np.arange(ticks) < ticks / 2, 1, 3)
    seconds = 1_750_000_000 + random.integers(0, 9, (symbols, ticks)).cumsum(axis=1)
    frame = pl.DataFrame(
        {
            "symbol": np.repeat([f"S{number:03}" for number in range(symbols)], ticks),
            "time": pl.Series(seconds.ravel() * 10**6).cast(pl.Datetime("us", "UTC")),
            "price": 100 * np.exp(2e-4 * moves.cumsum(axis=1)).ravel(),
            "trade": np.arange(symbols * ticks),
        }
    )
    folder.mkdir(parents=True)
    for number, part in enumerate(frame.sort("time", "trade").iter_slices(len(frame) // FILES)):
        part.sample(fraction=1, shuffle=True, seed=0).write_parquet(folder / f"{number}.parquet")
        # Spark takes files in the order of their modification times.
        os.utime(folder / f"{number}.parquet", (number + 1, number + 1))


def run(spark: SparkSession, folder: Path) -> None:
    """Stream the ticks into one-minute bars, and sum them up."""
    ticks = (
        spark.readStream.schema(TICKS)
        .option("maxFilesPerTrigger", 1)
        .parquet(str(folder / "ticks"))
    )
    query = (
        monitor(ticks, every="1m", sequence="trade")
        .writeStream.option("checkpointLocation", str(folder / "checkpoint"))
        .trigger(availableNow=True)
        .start(str(folder / "bars"), format="parquet")
    )
    query.awaitTermination()
    for batch in query.recentProgress:
        for state in batch.stateOperators:
            print(
                f"micro-batch {batch.batchId}: {batch.numInputRows:,} ticks of "
                f"{state.numRowsUpdated:,} symbols in {batch.batchDuration / 1000:.1f} s"
            )

    # Spark's own reader skips the unfinished files that a killed run leaves in the sink.
    bars = spark.read.parquet(str(folder / "bars"))
    bars.groupBy("symbol").agg(
        functions.count("*").alias("bars"),
        functions.count_if("breach_99").alias("breaches"),
        functions.count_if(bars["alarm"] != 0).alias("alarms"),
        functions.round(functions.max_by("next_var_99", "time"), 5).alias("next_var_99"),
    ).orderBy("symbol").show(10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the ticks, checkpoint and bars here")
    parser.add_argument("--quick", action="store_true", help="12 symbols, not 200")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, local_cluster() as spark:
        folder = (options.folder or Path(scratch)).resolve()
        if not (folder / "ticks").exists():
            simulate(folder / "ticks", symbols=12 if options.quick else 200, ticks=5000)
        run(spark, folder)


if __name__ == "__main__":
    main()
