"""A market's holidays and early closes, from its MIC or from a plain list."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np

from volshift._basics import extras
from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.temporal import DAY, stamp
from volshift._input import sense
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.cells import Columns, read_rows
from volshift._input.tables.sections import Row, Schema, blaming, is_missing, read_table
from volshift._native.monitor import place_times, wall_times

_ROLES = {
    "time": "date dates day time holiday holidays datum",
    "close": "close earlyclose closetime closes closingtime",
}
_SCHEMA = Schema(_ROLES, ("time",), ("time",), ("time", "close"), has_numbers=False)
_FIRST, _YEARS_AHEAD, _SOON = date(1990, 1, 1), 10, timedelta(92)
_MOST = 100_000


@dataclass(frozen=True)
class Calendar:
    """Holidays in days since the epoch, and closures from one wall time up to another."""

    holidays: tuple[int, ...]
    closures: tuple[tuple[int, int], ...]
    zone: str | None = None
    """That of the wall times. A plain list is in the monitor's own."""

    def native(self, zone: str | None) -> tuple[list[int], list[tuple[int, int]]]:
        """As Rust takes it, for a monitor in a zone."""
        ends = np.array(self.closures, np.int64).ravel()
        if self.zone not in (None, zone):
            ends = wall_times(zone or "UTC", place_times(str(self.zone), ends, None, False))
        return list(self.holidays), [
            (start, end) for start, end in np.maximum.accumulate(ends).reshape(-1, 2).tolist()
        ]


def read_calendar(given: Any, options: Options) -> Calendar:
    """That of a MIC, a file, a frame, or a list of dates, times of early closes, pairs or dicts."""
    if isinstance(given, str) and not os.path.exists(given) and re.fullmatch(r"\w+(/\d)?", given):
        return _of_exchange(given)
    if isinstance(given, Mapping) and not any(
        isinstance(key, str) and key in _ROLES["time"].split() for key in given
    ):
        given = list(given.items())
    if (
        not isinstance(given, str | os.PathLike | Mapping)
        and len(getattr(given, "shape", "1")) == 1
    ):
        if not isinstance(given, Iterable) or isinstance(given, bytes):
            raise refusal("calendar", 'a MIC such as "XNYS", a list of holidays or a file', given)
        given = [_as_row(one) for one, _ in zip(given, range(_MOST + 1), strict=False)]
    with blaming(given):
        starts = set(read_rows(read_table("calendar", given, _SCHEMA, options), options, _closure))
        if len(starts) > _MOST:
            raise InputError(f"a calendar may have {_MOST:,} dates")
    earliest = {start // DAY: start for start in sorted(starts, reverse=True)}
    closures = sorted((start, (day + 1) * DAY) for day, start in earliest.items())
    return Calendar(
        tuple(start // DAY for start, _ in closures if not start % DAY), tuple(closures)
    )


def _as_row(one: Any) -> Any:
    if isinstance(one, tuple | list) and len(one) == 2:
        return {"date": one[0], "close": one[1]}
    return one if isinstance(one, Mapping) else {"date": one}


def _closure(row: Row, columns: Columns) -> int:
    """The wall time from which a row's date is shut."""
    if (day := columns.time(row, "time")) is None:
        raise InputError("it has no date")
    start, is_naive = stamp(day)
    if not is_naive and start % DAY:
        raise InputError("an early close is on the market's own clock: leave its zone out")
    if is_missing(cell := row.cells.get("close")):
        return start
    clock = re.fullmatch(
        r"(?i)(?:.* )??(\d{1,2})(?::(\d\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", str(cell)
    )
    if clock is None or not (clock[2] or clock[3]):
        if not re.search(r"\d", str(cell)):
            return start  # A holiday's name, or a word such as "closed".
        raise InputError(f"an early close must be a time such as 13:00, got {quoted(cell)}")
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "p") if clock[3] else int(clock[1])
    if hour > 23 or int(clock[2] or 0) > 59:
        raise InputError(f"an early close must be a time such as 13:00, got {quoted(cell)}")
    return start - start % DAY + (60 * hour + int(clock[2] or 0)) * 60 * 10**9


def _of_exchange(name: str) -> Calendar:
    calendar, end = _exchange(name.upper(), (today := datetime.now(UTC).date()).year)
    if end < today + _SOON:
        text = (
            f"the holidays of {name} are known up to {end}, and it goes on without them after that"
        )
        sense.warn(VolshiftWarning, text)
    return calendar


@cache
def _exchange(name: str, year: int) -> tuple[Calendar, date]:
    library = extras.require("exchange_calendars", "calendars")
    known = {one.upper(): one for one in library.get_calendar_names()}
    if name not in known:
        alike = get_close_matches(name[:100], known)
        hint = f": did you mean {' or '.join(map(quoted, alike))}?" if alike else ', such as "XNYS"'
        raise InputError(f"{quoted(name)} is neither a file nor the MIC of a known exchange{hint}")
    kind = type(
        library.get_calendar(known[name], start=f"{year - 6}-01-01", end=f"{year - 6}-03-01")
    )
    first, last = _FIRST, date(year + _YEARS_AHEAD, 12, 31)
    first = first if kind.bound_min() is None else max(first, kind.bound_min().date())
    last = last if kind.bound_max() is None else min(last, kind.bound_max().date())
    market = kind(start=first.isoformat(), end=last.isoformat())
    sessions = market.sessions.to_numpy().astype("datetime64[D]")
    days = np.arange(sessions[0], sessions[-1])
    # A weekday counts as open if any of its last two or next two weeks is.
    is_open = np.isin(days, sessions)
    is_usual = np.logical_or.reduce([np.isin(days + shift, sessions) for shift in (-14, -7, 7, 14)])
    holidays = days[is_usual & ~is_open].astype(np.int64).tolist()
    # A futures market's day begins on the evening before.
    opening: time = market.open_times[-1][1]
    offset = (stamp(datetime.combine(date(1970, 1, 1), opening))[0] - DAY) * (
        market.open_offset < 0
    )
    closures = [(day * DAY + offset, (day + 1) * DAY + offset) for day in holidays]
    for session, close in market.closes[market.early_closes].dt.tz_convert(market.tz).items():
        closures.append((close.tz_localize(None).value, session.value + DAY + offset))
    closures = sorted(one for one in closures if one[0] < one[1])
    return Calendar(tuple(holidays), tuple(closures), str(market.tz)), last
