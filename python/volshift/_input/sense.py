"""The words for what the checks of sense find. Rust does the looking."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from volshift._basics import errors
from volshift._basics.temporal import DAY
from volshift._basics.text import counted
from volshift._input.reader.options import listed, quoted, remedy
from volshift._native.ticks import time_text

PICK_ZONE = remedy("--zone", "zone=") + ", such as America/New_York"
PICK_SYMBOL = "name the column that tells them apart with --symbol (in Python, symbol=, in a Book)"
NOT_RETURNS = "values look like prices, not returns"

_is_trusted: ContextVar[bool] = ContextVar("is_trusted", default=False)


@contextmanager
def trusted(is_trusted: bool = True) -> Iterator[None]:
    """Raise no warning about data that has been through the door already."""
    token = _is_trusted.set(is_trusted or _is_trusted.get())
    try:
        yield
    finally:
        _is_trusted.reset(token)


def warn(category: type[errors.VolshiftWarning], text: str) -> None:
    """Warn at the line of the user's that called volshift."""
    if _is_trusted.get() and issubclass(category, errors.InputWarning):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("volshift."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def announce(doubt: str) -> None:
    """Warn of one of the doubts that a result lists."""
    warn(errors.UnitsWarning if NOT_RETURNS in doubt else errors.VolshiftWarning, doubt)


def when(time: int, naive: bool = True) -> str:
    """A time for a message."""
    return time_text(time, "date" if time % DAY == 0 else "naive" if naive else "UTC", False)


def report(finding: Mapping[str, Any], symbol: object = None) -> None:
    """Warn of one finding of Rust's."""
    warn(*worded(finding, symbol))


def worded(
    finding: Mapping[str, Any], symbol: object = None
) -> tuple[type[errors.InputWarning], str]:
    """A finding's class, and its cause and remedy."""
    doubt, time, naive = finding["doubt"], finding["time"], finding["naive"]
    whose = "" if symbol is None else f" of {quoted(symbol)}"
    at = "" if time is None else f" on {when(time, naive)}"
    match doubt["kind"]:
        case "stray":
            return errors.TimeWarning, (
                f"a tick{whose} is stamped {when(doubt['ahead'], naive)}, far ahead of those "
                "around it, so the ticks after it are ignored as late: correct or drop that row, "
                "as read_prices does"
            )
        case "turn":
            return errors.TimeWarning, turn(time)
        case "shift":
            return errors.TimeWarning, (
                f"the daily stamps{whose} move by an hour{at}, as at a clock change, so a close "
                f"falls into the wrong day's bar: {PICK_ZONE}"
            )
        case "implausible":
            return errors.TimeWarning, _implausible(doubt["unit"], when(time, naive))
        case "backwards":
            return errors.OrderWarning, (
                f"the ticks{whose} run newest first, so they are ignored as late: sort them "
                "oldest first, or give them all at once, as a file or a frame"
            )
        case "disorder":
            return errors.OrderWarning, (
                f"many ticks{whose} are older than one before them, and are ignored as late: sort "
                f"them by time or, if they are several series, {PICK_SYMBOL}"
            )
        case "restart":
            return errors.MixedSeriesWarning, (
                f"the times{whose} start again{at}, after {when(doubt['newest'], naive)}, so these "
                f"rows are ignored as late: if they are another series, {PICK_SYMBOL}"
            )
        case "mixed":
            return errors.MixedSeriesWarning, (
                f"the price{whose} leaps back and forth{at}, as if several series were taken for "
                f"one: {PICK_SYMBOL}"
            )
        case "repeated":
            return errors.RepeatedTimeWarning, (
                f"stamps{whose} come several times each, and each row counts as a bar: if they "
                f"are ticks or revisions of a candle, {remedy('--every', 'every=, in a Monitor')} "
                f"with the bar's length; if they are several series, {PICK_SYMBOL}"
            )
        case "leap":
            return errors.LeapWarning, _leap(doubt, whose, at)
        case _:
            fix = remedy("--values prices", 'values="prices"')
            return errors.UnitsWarning, f"{NOT_RETURNS}: {fix}"


def turn(wall: int) -> str:
    """What to say of local times that go through an hour twice."""
    return (
        f"the times go back to {when(wall)}, as local clocks do in autumn. The rows keep their "
        f"order, but a monitor takes that hour as late: {PICK_ZONE}"
    )


def warn_of_model(expected: float, found: float, symbol: object) -> None:
    """Say that a monitor's model, which may be a symbol's, is in other units than its returns."""
    whose = "" if symbol is None else f"{quoted(symbol)}: "
    steps = "; a model that takes dt is given it in seconds"
    warn(errors.UnitsWarning, whose + other_scale(expected, found) + steps)


def other_scale(expected: float, found: float) -> str:
    """What to say of returns that are not of the size that a model expects."""
    return (
        f"the model expects a volatility of {expected:.3g}, but the returns are about {found:.3g}: "
        "fit it to returns in the same units (a monitor's are fractions, not percent), and over "
        "bars of the same length"
    )


def _implausible(unit: str | None, time: str) -> str:
    if unit is None:
        fix = remedy("--time-unit", "time_unit=, to read_prices")
        return f"the times are around {time}, far in the future: if they are numbers, {fix}"
    meaning = "dates as YYYYMMDD" if unit == "YYYYMMDD" else f"a count of {unit} since 1970"
    return (
        f"the times are around {time}, as integers count nanoseconds, but they look like "
        f"{meaning}: convert them to datetimes"
    )


def _leap(doubt: Mapping[str, Any], whose: str, at: str) -> str:
    before, after, ratio = doubt["before"], doubt["after"], doubt["ratio"]
    cause = "a bad print, a share split or another series"
    if ratio is not None:
        shares = ("3", "2") if ratio == 1.5 else (f"{ratio:g}", "1")
        terms = "-for-".join(shares if after < before else reversed(shares))
        cause = f"a {terms} share split or a bad print"
    return (
        f"the price{whose} jumps from {before:g} to {after:g}{at}, which looks like {cause}: drop "
        "a bad print; for a split, use adjusted prices, or a monitor's --adjustments (in Python, "
        "rebase before that tick)"
    )


def warn_of_ranges(rows: int) -> None:
    """Say that some highs and lows were left out."""
    text = (
        f"ignored the high and low of {counted(rows, 'row')}, as they do not enclose the close or "
        "are far from it: correct them, if they are in other units"
    )
    warn(errors.ReadingWarning, text)


def warn_of_nonpositive(rows: int, symbols: Sequence[object]) -> None:
    """Say that some rows of symbols that are not held were left out."""
    names = listed(list(map(quoted, symbols)), 5)
    text = f"skipped {counted(rows, 'row')} of {names}, as a price must be above zero"
    warn(errors.ReadingWarning, text)
