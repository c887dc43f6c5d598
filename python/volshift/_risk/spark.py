"""The Spark query behind `volshift.spark.monitor`, and what its executors run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl
from pyspark.sql import DataFrame, types
from pyspark.sql.streaming import StatefulProcessor

from volshift._basics.arguments import flag, refusal
from volshift._basics.errors import InputError, StateError
from volshift._basics.extras import require
from volshift._basics.temporal import DAY, NO_TIME
from volshift._models.state import from_bytes
from volshift._native.monitor import place_times, wall_times
from volshift._risk import plans
from volshift._risk.monitor import Monitor, as_filter

_STORE = "spark.sql.streaming.stateStore.providerClass"
_ROCKSDB = "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
# Checkpoints hold these, so they can never change. The monitor's bytes carry their own version.
_STATE_NAME = "monitor"
_STATE_SCHEMA = "monitor binary, skipped long"

_TIMES = (types.TimestampType, types.TimestampNTZType, types.DateType, types.LongType)
# What each argument's column may hold, and how to say so.
_ALLOWED: dict[str, tuple[Any, str]] = {
    "symbol": ((types.StringType, types.IntegralType), "strings or integers"),
    "time": (_TIMES, "timestamps, dates or longs of epoch nanoseconds"),
    "sequence": ((types.IntegralType, types.StringType), "integers or strings"),
    **dict.fromkeys(("value", "high", "low"), (types.NumericType, "numbers")),
}
_STAMPS = ("time", "next_time")
_NAIVE_EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"


def build_query(
    ticks: DataFrame,
    symbol: str,
    value: str,
    time: str,
    high: str | None,
    low: str | None,
    sequence: str | None,
    counts: bool,
    monitor_options: dict[str, Any],
) -> DataFrame:
    """What `volshift.spark.monitor` gives."""
    if not isinstance(ticks, DataFrame):
        raise refusal("ticks", "a Spark DataFrame", type(ticks).__name__)
    if {"positions", "quantities"} & set(monitor_options):
        raise InputError("positions need a Book: on Spark each symbol is on its own")
    given, events = monitor_options.pop("events", None), defaultdict(list)
    models = (
        monitor_options.pop("model") if isinstance(monitor_options.get("model"), Mapping) else {}
    )
    filters = {str(name): as_filter(model) for name, model in models.items()}
    fresh = Monitor(**monitor_options, events=None if given is None else [])
    for event in () if given is None else plans.events_of(given):
        events[None if event.symbol is None else str(event.symbol)].append(event.native)
    options = fresh._options()
    names = {"symbol": symbol, "time": time, "value": value}
    for role, name in (("high", high), ("low", low)):
        is_there = options["values"] != "returns" and _fields(ticks, role)
        if name is not None and (name != role or is_there):
            names[role] = name
    if sequence is not None:
        names["sequence"] = sequence
    fields = {role: _field(ticks, role, name) for role, name in names.items()}

    time_type = fields["time"].dataType
    is_naive = isinstance(time_type, types.TimestampNTZType | types.DateType)
    task = _Task(
        fresh.to_bytes(),
        options,
        flag("counts", counts),
        options["zone"] if is_naive else None,
        None if given is None else dict(events),
        {name: own.to_bytes() for name, own in filters.items() if own is not None},
    )
    schema = types.StructType([types.StructField("symbol", fields["symbol"].dataType)])
    for name, dtype in task.schema(fields).items():
        schema.add(name, _spark_type(dtype))
    groups = _plain_ticks(ticks, fields).groupBy("symbol")
    if ticks.isStreaming:
        require("google.protobuf", "spark")
        if ticks.sparkSession.conf.get(_STORE, None) is None:
            ticks.sparkSession.conf.set(_STORE, _ROCKSDB)
        rows = groups.transformWithStateInPandas(_Processor(task), schema, "Append", "None")
    else:
        rows = groups.applyInArrow(lambda table: task.whole(table), schema)
    grain = math.gcd(options["every"] or 0, options["offset"])
    stamps = {name: f"{_from_nanoseconds(name, time_type, grain)} AS {name}" for name in _STAMPS}
    others = [stamps.get(name, f"`{name}`") for name in schema.names if name != "time"]
    return rows.selectExpr(stamps["time"], *others)


def _fields(ticks: DataFrame, name: str) -> list[Any]:
    """The columns of a name, in any case if none matches exactly, as Spark has it."""
    exact = [one for one in ticks.schema if one.name == name]
    return exact or [one for one in ticks.schema if one.name.lower() == name.lower()]


def _field(ticks: DataFrame, role: str, name: object) -> Any:
    found = _fields(ticks, name) if isinstance(name, str) else []
    if len(found) != 1:
        raise refusal(role, f"the name of one of the columns {ticks.columns}", name)
    allowed, description = _ALLOWED[role]
    if not isinstance(found[0].dataType, allowed):
        actual = found[0].dataType.simpleString()
        raise InputError(f"{role} column {name!r} must hold {description}, got {actual}")
    return found[0]


def _plain_ticks(ticks: DataFrame, fields: dict[str, Any]) -> DataFrame:
    """Ticks in types that pandas leaves alone: it would shift zones, and make null longs floats."""
    columns = []
    for role, own in fields.items():
        column = "`" + own.name.replace("`", "``") + "`"
        if role == "time":
            column = f"coalesce({_to_nanoseconds(column, own.dataType)}, {NO_TIME}L)"
        elif role == "sequence" and isinstance(own.dataType, types.IntegralType):
            column = f"coalesce(bigint({column}), {NO_TIME}L)"
        elif role == "sequence":
            column = f"coalesce({column}, '')"
        elif role != "symbol":
            column = f"double({column})"
        columns.append(f"{column} AS {'price' if role == 'value' else role}")
    return ticks.selectExpr(*columns).where("symbol IS NOT NULL")


def _to_nanoseconds(column: str, dtype: Any) -> str:
    if isinstance(dtype, types.TimestampType):
        return f"try_multiply(unix_micros({column}), 1000L)"
    if isinstance(dtype, types.TimestampNTZType):
        return f"try_multiply(timestampdiff(MICROSECOND, {_NAIVE_EPOCH}, {column}), 1000L)"
    if isinstance(dtype, types.DateType):
        return f"try_multiply(bigint(unix_date({column})), {DAY}L)"
    return column


def _from_nanoseconds(column: str, dtype: Any, grain: int) -> str:
    """A column of times in the ticks' type, or in a finer one if multiples of `grain` need it."""
    if isinstance(dtype, types.LongType) or grain % 1000:
        return column
    if isinstance(dtype, types.TimestampType):
        return f"timestamp_micros({column} div 1000)"
    if isinstance(dtype, types.DateType) and grain % DAY == 0:
        return f"date_from_unix_date(int({column} div {DAY}L))"
    return f"timestampadd(MICROSECOND, {column} div 1000, {_NAIVE_EPOCH})"


def _spark_type(dtype: pl.DataType) -> Any:
    if dtype == pl.Boolean:
        return types.BooleanType()
    if dtype == pl.String:
        return types.StringType()
    return types.LongType() if dtype.is_integer() else types.DoubleType()


@dataclass(frozen=True)
class _Task:
    """What an executor does with one symbol's ticks."""

    fresh: bytes
    """A monitor that has seen nothing. It carries its model and pool, so executors need no file."""
    options: dict[str, Any]
    counts: bool
    wall_zone: str | None
    """The monitor's zone, if the ticks' times are naive and so local to it."""

    events: dict[str | None, list[tuple[int, str, str, bool]]] | None = None
    """By symbol, and under None those for all."""
    models: dict[str, bytes] = field(default_factory=dict)
    """The filters that some symbols start with."""

    def restore(self, state: bytes | None = None, symbol: object = None) -> Monitor:
        monitor = Monitor._restore(self.fresh if state is None else bytes(state))
        if state is None and symbol is not None and str(symbol) in self.models:
            monitor.set_model(from_bytes(self.models[str(symbol)]))
        for name, saved in monitor._options().items():
            # A symbol whose pool has no horizons goes on without them.
            is_excused = name == "horizons" and not saved and "horizon" not in monitor.constants
            if saved != self.options[name] and not is_excused:
                raise StateError(
                    f"the checkpoint has {name}={saved}, and the query {self.options[name]}: "
                    "restore the option, or start from a new checkpoint"
                )
        # A symbol whose pool is older goes on without them.
        if self.events is not None and monitor._is_v3:
            monitor._add_events(
                [*self.events.get(None, ()), *self.events.get(str(symbol), ())], True
            )
        return monitor

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        nothing = pl.DataFrame(schema={"time": pl.Int64, "price": pl.Float64})
        each = (self.restore(None, name).update_many(nothing) for name in (None, *self.models))
        return pl.concat(each, how="diagonal")

    def schema(self, roles: Collection[str]) -> pl.Schema:
        """The rows' columns. Whatever the monitor has against such ticks is raised here."""
        prices = ["price", *(role for role in ("high", "low") if role in roles)]
        nothing = pl.DataFrame(schema={"time": pl.Int64, **dict.fromkeys(prices, pl.Float64)})
        return self.advance(self.restore(), nothing, 0)[0].schema

    def whole(self, table: Any) -> Any:
        """All of a symbol's ticks, as an Arrow table, to its rows."""
        rows, _ = self.advance(
            self.restore(None, table["symbol"][0].as_py()),
            pl.DataFrame(table.drop_columns("symbol")),
            0,
        )
        symbols = require("pyarrow", "spark").repeat(table["symbol"][0], rows.height)
        whole, text = (
            rows.to_arrow().add_column(0, "symbol", symbols),
            require("pyarrow", "spark").string(),
        )
        for name in (name for name, dtype in rows.schema.items() if dtype == pl.String):
            whole = whole.set_column(whole.column_names.index(name), name, whole[name].cast(text))
        return whole

    def advance(
        self, monitor: Monitor, ticks: pl.DataFrame, skipped: int
    ) -> tuple[pl.DataFrame, int]:
        """The bars that some ticks close, and the new count of those skipped."""
        order = [n for n in ("time", "sequence", "price", "high", "low") if n in ticks.columns]
        price = pl.col("price")
        usable = (price.abs() <= 1e100) & ((price > 0) | (self.options["values"] != "prices"))
        sound = ticks.fill_nan(None).filter(pl.col("time") != NO_TIME, usable.fill_null(True))
        if self.wall_zone is not None:
            # Ticks come in no order, so a repeated hour can only be taken as the earlier one.
            instants = place_times(self.wall_zone, sound["time"].to_numpy(), None, False)
            sound = sound.with_columns(time=instants)
        parts = list(_updates(monitor, sound.sort(order)))
        skipped += ticks.height - sound.height + sum(part is None for part in parts)
        closed = [part for part in parts if part is not None]
        rows = pl.concat(closed) if closed else monitor.update_many(sound.clear())
        for name in (name for name in _STAMPS if self.wall_zone and name in rows.columns):
            walls = wall_times(str(self.wall_zone), rows[name].fill_null(NO_TIME).to_numpy())
            rows = rows.with_columns(pl.Series(name, walls).replace(NO_TIME, None))
        # A symbol restored with an older pool lacks the query's newer columns.
        blank = self._no_rows
        rows = pl.concat([blank, rows], how="diagonal").select(blank.columns)
        if self.counts:
            place = blank.get_column_index("gap") + 1
            rows = rows.with_columns(late=monitor.late, skipped=skipped).select(
                *blank.columns[:place], "late", "skipped", *blank.columns[place:]
            )
        return rows.cast({n: pl.Int64 for n, t in rows.schema.items() if t.is_integer()}), skipped


def _updates(monitor: Monitor, ticks: pl.DataFrame) -> Iterator[pl.DataFrame | None]:
    """The rows of the ticks, with None for each one refused. A refused call changes nothing."""
    try:
        yield monitor.update_many(ticks, progress=False)
    except InputError:
        if ticks.height <= 1:
            yield None
            return
        yield from _updates(monitor, ticks.head(ticks.height // 2))
        yield from _updates(monitor, ticks.slice(ticks.height // 2))


class _Processor(StatefulProcessor):  # type: ignore[misc]
    """Keeps each symbol's monitor in Spark's state store between micro-batches."""

    def __init__(self, task: _Task) -> None:
        self._task = task

    def init(self, handle: Any) -> None:
        self._state = handle.getValueState(_STATE_NAME, _STATE_SCHEMA)

    def handleInputRows(self, key: Any, rows: Iterator[Any], timerValues: Any) -> Iterator[Any]:
        task = self._task
        saved, skipped = self._state.get() or (None, 0)
        monitor = task.restore(saved, key[0])
        # A symbol's ticks come in several chunks, in no order.
        ticks = pl.concat(pl.from_pandas(chunk.drop(columns="symbol")) for chunk in rows)
        bars, skipped = task.advance(monitor, ticks, skipped)
        self._state.update((monitor.to_bytes(), skipped))
        if bars.height:
            table = bars.to_pandas(use_pyarrow_extension_array=True)
            table.insert(0, "symbol", key[0])
            yield table
