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
    has no time, is skipped.

    Args:
        symbol, value, time, high, low: the columns. The default `high` and `low` may be absent.
        sequence: a column that orders ticks of one time, such as a trade number or an offset.
        counts: add `late` and `skipped`, the symbol's totals at the end of the row's micro-batch.
        monitor_options: the arguments of `Monitor`.
    """
    for module in ("pyspark", "pandas", "pyarrow"):
        require(module, "spark")
    from volshift._risk.spark import build_query

    return build_query(ticks, symbol, value, time, high, low, sequence, counts, monitor_options)
