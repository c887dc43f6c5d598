"""A table of scheduled events, such as earnings and central banks' decisions."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY, stamp
from volshift._input.reader import names
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.cells import Columns, moment, read_rows
from volshift._input.tables.holding import symbol_of
from volshift._input.tables.sections import Row, Schema, blaming, is_missing, read_table

_ROLES = {
    "time": "time datetime timestamp date earningsdate reportdate releasedate eventdate day datum",
    "clock": "timeofday hour",
    "event": "event kind type eventtype name release",
    "symbol": "symbol ticker sym instrument",
    "timing": "timing when session calltime",
}
_SCHEMA = Schema(_ROLES, ("event",), ("time",), has_numbers=False)
_TIMINGS = dict.fromkeys(
    ("beforeopen", "bmo", "before", "premarket", "beforemarketopen", "am"), "before_open"
)
_TIMINGS |= dict.fromkeys(
    ("afterclose", "amc", "after", "afterhours", "aftermarketclose", "postmarket", "pm"),
    "after_close",
)
_TIMINGS |= dict.fromkeys(
    ("unknown", "tbd", "tns", "tas", "dmh", "during", "timenotsupplied"), "date"
)
_MOST_BYTES = 100


class Event(NamedTuple):
    """One event. Its `when` is date, before_open, after_close, wall or instant."""

    symbol: Any
    time: int
    when: str
    kind: str

    @property
    def native(self) -> tuple[int, str, str, bool]:
        """As Rust takes it."""
        return self.time, self.when, self.kind, self.symbol is not None

    def local(self, zone: str | None) -> date:
        """Its date, or its time on the clocks of a zone."""
        time = moment(self.time, self.when != "instant")
        if isinstance(time, datetime) and time.tzinfo is not None:
            return time.astimezone(ZoneInfo(zone) if zone else UTC).replace(tzinfo=None)
        return time


def read_events(source: Any, options: Options) -> list[Event]:
    """The events in a file, a frame or dicts."""
    with blaming(source):
        table = read_table("events", source, _SCHEMA, options)
        # A column's order of day and month is found from all its cells, so they are joined first.
        for row in (row for section in table.sections for row in section.rows):
            _join_times(row)
        return read_rows(table, options, partial(_event, is_file=table.is_file))


def _event(row: Row, columns: Columns, *, is_file: bool) -> Event:
    time, kind, symbol = columns.time(row, "time"), row.cells.get("event"), symbol_of(row)
    if time is None or is_missing(kind):
        raise InputError("it needs a time, and an event such as earnings")
    if len(str(kind).encode()) > _MOST_BYTES:
        raise InputError(f"an event's kind may have {_MOST_BYTES} bytes, got {quoted(kind)}")
    timing = row.cells.get("timing")
    when = "date" if is_missing(timing) else _TIMINGS.get(names.key(str(timing)))
    if when is None:
        raise InputError(f"timing must be before_open, after_close or empty, got {quoted(timing)}")
    nanoseconds, is_naive = stamp(time)
    # A midnight in UTC is how a date is often stamped.
    if isinstance(time, datetime) and nanoseconds % DAY:
        if when != "date" and is_naive:
            nanoseconds -= nanoseconds % DAY
        else:
            when = "wall" if is_naive else "instant"
    return Event(
        str(symbol) if is_file and symbol is not None else symbol, nanoseconds, when, str(kind)
    )


def _join_times(row: Row) -> None:
    """A date may have a column beside it for the time of day, or for words such as AMC."""
    dates = [cell for name, cell in row.others.items() if names.key(name).endswith("date")]
    day, clock = (
        (dates[0], row.cells["time"]) if dates else (row.cells["time"], row.cells.get("clock"))
    )
    if is_missing(clock):
        row.cells["time"] = day
    elif names.key(str(clock)) in _TIMINGS:
        row.cells["time"], row.cells["timing"] = day, clock
    elif ":" in str(clock)[:3]:
        row.cells["time"] = f"{str(day).removesuffix(' 00:00:00')} {clock}"


def of_one_symbol(events: Iterable[Event], symbol: Any) -> list[Event]:
    """Those that concern a lone series. Unless its `symbol` is known, they may name only one."""
    found = [
        one
        for one in events
        if symbol is None or one.symbol is None or str(one.symbol) == str(symbol)
    ]
    if len(named := list(dict.fromkeys(one.symbol for one in found if one.symbol is not None))) > 1:
        raise InputError(
            "the events are of several symbols, "
            f"such as {quoted(named[0])} and {quoted(named[1])}, "
            "and the prices are of one: keep its own, or pick it with --only"
        )
    return found
