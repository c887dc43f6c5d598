"""The arguments that all stability tests share."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from volshift._basics import temporal
from volshift._basics.arguments import flag, is_instance, number, whole
from volshift._basics.errors import InputError

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Search:
    """Which breaks are tried, how they are dated, and whether long work shows a bar."""

    trim: float
    step: float | None
    time: pl.Series | None
    at: int | None
    progress: bool | None

    @classmethod
    def checked(
        cls, rows: int, trim: Any, step: float | None, time: Any, at: Any, progress: Any
    ) -> Search:
        """From a user's arguments, for a sample of `rows` rows."""
        if (time := temporal.row_times(time, rows)) is not None:
            time = time.alias("time")
        if isinstance(at, date) or is_instance(at, "numpy", "datetime64"):
            at = _first_row_from(at, time)
        return cls(
            trim=number("trim", trim),
            step=step,
            time=time,
            at=None if at is None else whole("at", at),
            progress=None if progress is None else flag("progress", progress),
        )

    def for_rust(self) -> dict[str, object]:
        return {"trim": self.trim, "step": self.step, "at": self.at}


def _first_row_from(moment: Any, time: pl.Series | None) -> int:
    if time is None:
        raise InputError(f"at must be a row number unless time= is given, got {moment!r}")
    if temporal.is_naive(moment) and getattr(time.dtype, "time_zone", None):
        time = time.dt.replace_time_zone(None)
    reached = temporal.instants(time) >= temporal.instant(moment)
    if not reached.any():
        raise InputError(f"at must not be later than the last time, got {moment!r}")
    return int(reached.argmax())
