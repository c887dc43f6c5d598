"""The monitor on Apache Spark, for streams and for batches. It needs the `spark` extra."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from volshift._basics.extras import require

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

__all__ = ["monitor"]


def monitor(
    ticks: DataFrame,
    *,
    symbol: str = "symbol",
    value: str = "price",
    time: str = "time",
    high: str | None = "high",
    low: str | None = "low",
    sequence: str | None = None,
    counts: bool = False,
    **monitor_options: Any,
) -> DataFrame:
    """Run one `Monitor` for each symbol of a streaming or a batch DataFrame of ticks.

    The result has `symbol` and the monitor's columns, one row for each closed bar. A symbol's ticks
    are taken in order of time, then of `sequence`, then of price. A tick that comes in a later
    micro-batch than the bar that it belongs to is late. One that the monitor would refuse, or that
    has no time, is skipped. A null price is missing, and a tick without a symbol is dropped.

    Args:
        symbol: a column of strings or integers.
        time: a column of `timestamp`, `timestamp_ntz`, `date`, or `long` epoch nanoseconds; bars
            come back in the same type. With `zone`, a `timestamp_ntz` is local to it, and in the
            hour that autumn repeats it is taken as the earlier one.
        value, high, low: columns of numbers. The default `high` and `low` may be absent, and None
            ignores them.
        sequence: a column of integers or strings that orders ticks of one time, such as a trade
            number or an offset.
        counts: add `late` and `skipped`, the symbol's totals at the end of the row's micro-batch.
            The checkpoint keeps them either way.
        monitor_options: the arguments of `Monitor`. Each of `events` may have a `symbol`, and
            `model` may be a dict by symbol. A checkpoint keeps the models that it began with.

    Raises:
        InputError: for a missing column, a wrong type or a bad option, as the query is defined.
        VolshiftError: without the `spark` extra.

    With `spark` a session:

    >>> rows = [("IBM", 1, 100.0), ("IBM", 2, 101.0)]
    >>> ticks = spark.createDataFrame(rows, "symbol string, time long, price double")
    >>> sorted(bar.price for bar in vs.spark.monitor(ticks).collect())
    [100.0, 101.0]
    """
    for module in ("pyspark", "pandas", "pyarrow"):
        require(module, "spark")
    from volshift._risk.spark import build_query

    return build_query(ticks, symbol, value, time, high, low, sequence, counts, monitor_options)
