"""Giving a monitor or a book its events and its calendars."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from volshift._input.reader.options import Options
from volshift._native import book as books
from volshift._native import monitor as monitors

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.tables.calendars import Calendar
    from volshift._input.tables.events import Event

# In Rust's order.
_SLOTS = ("day", "next day", "bar 1", "bar 2", "bars 3-4", "bars 5-8")


def events_of(given: Any) -> list[Event]:
    """Those of a frame, some dicts or a file."""
    from volshift._input.tables.events import read_events

    return read_events(given, Options())


def calendar_of(given: Any, options: Options | None = None) -> Calendar:
    """That of a MIC, a list or a file."""
    from volshift._input.tables.calendars import read_calendar

    return read_calendar(given, options or Options())


def give_events(
    target: monitors.Monitor | books.Book,
    events: Sequence[Event],
    *,
    only: Any = None,
    replaces: bool = False,
) -> None:
    """Add events, or replace those to come. A lone series takes those of `only`."""
    from volshift._input.tables.events import of_one_symbol

    if isinstance(target, books.Book):
        target._add_events([(one.symbol, one.native) for one in events], replaces)
    else:
        target._add_events([one.native for one in of_one_symbol(events, only)], replaces)


def coming_events(target: monitors.Monitor | books.Book) -> list[Event]:
    """Those that are not over, the earliest first."""
    from volshift._input.tables.events import Event

    if isinstance(target, books.Book):
        found = [Event(symbol, *one[:3]) for symbol, one in target._events() or ()]
    else:
        found = [Event(None, *one[:3]) for one in target._events() or ()]
    return sorted(found, key=lambda one: one.time)


def is_by_symbol(calendar: Any) -> bool:
    """Whether a book's `calendar` is a dict of them, and not one calendar's dates or columns."""
    if not isinstance(calendar, Mapping):
        return False
    texts = [key for key in calendar if isinstance(key, str)]
    has_dates = any(isinstance(key, date) for key in calendar) or any(
        re.fullmatch(r"date|\d{4}-\d\d-\d\d", key) for key in texts
    )
    return not has_dates


def give_calendars(book: books.Book, calendars: Mapping[Any, Calendar]) -> None:
    """Each symbol's, and under None that of the rest. An exchange's zone is the default."""
    zones, usual = dict(book._zones()), book._options()["zone"]
    groups = defaultdict(list)
    for symbol, calendar in calendars.items():
        if symbol is not None and calendar.zone and symbol not in zones and symbol not in book:
            book._set_zone(symbol, zones.setdefault(symbol, calendar.zone))
        groups[calendar, zones.get(symbol, usual)].append(symbol)
    book._set_calendars([(one.native(zone), own) for (one, zone), own in groups.items()])


def factors_frame(monitor: monitors.Monitor) -> pl.DataFrame:
    """What a monitor has learned of each kind of event."""
    import polars as pl

    rows = [(kind, _SLOTS[slot], *rest) for kind, slot, *rest in sorted(monitor._event_factors())]
    schema = {"event": pl.String, "slot": pl.String, "factor": pl.Float64, "count": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")
