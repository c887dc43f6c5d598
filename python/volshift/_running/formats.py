"""Rows as CSV or JSON Lines. Numbers are written in full, so they read back to the bit."""

from __future__ import annotations

import json
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import msgspec

from volshift._basics.temporal import DAY
from volshift._basics.text import printable
from volshift.feeds._bars import Row

_encoder = msgspec.json.Encoder()
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = ("=", "+", "-", "@")


@lru_cache(maxsize=256)
def _second(seconds: int, style: str) -> tuple[str, str]:
    """A whole second as text, and its zone."""
    moment = _EPOCH + timedelta(seconds=seconds)
    if style in ("date", "naive", "UTC"):
        return moment.isoformat()[:19], "Z" * (style == "UTC")
    text = moment.astimezone(ZoneInfo(style)).isoformat()
    return text[:19], text[19:]


def time_text(time: int, style: str, *, whole_seconds: bool = False) -> str:
    """A time in ISO 8601. `style` is "date", "naive", or the name of a zone."""
    seconds, fraction = divmod(time, 10**9)
    text, zone = _second(seconds, style)
    if style == "date" and not time % DAY:
        return text[:10]
    if whole_seconds:
        return text + zone
    return (
        f"{text}.{fraction:09}{zone}" if fraction % 1000 else f"{text}.{fraction // 1000:06}{zone}"
    )


class RowFormat:
    """One way to write rows. With `whole_seconds`, no time has a fraction."""

    name = ""

    def __init__(self, *, whole_seconds: bool) -> None:
        self._whole_seconds = whole_seconds

    def header(self, row: Row) -> bytes:
        """What goes before the first row."""
        return b""

    def lines(self, rows: list[Row], style: str) -> bytes:
        """The rows, each with its line end."""
        raise NotImplementedError

    def _time(self, row: Row, style: str) -> str | None:
        time = row["time"]
        return None if time is None else time_text(time, style, whole_seconds=self._whole_seconds)


@lru_cache(maxsize=2**16)
def _cell(symbol: str) -> str:
    """A symbol as a CSV cell that neither a terminal nor a spreadsheet acts on."""
    text = printable(symbol)
    if text.startswith(_FORMULA):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '",;') else text


class Csv(RowFormat):
    """A header, and an empty cell for what is not known."""

    name = "csv"

    def header(self, row: Row) -> bytes:
        return ",".join(row).encode() + b"\n"

    def lines(self, rows: list[Row], style: str) -> bytes:
        several = "symbol" in rows[0]
        # A JSON list of numbers is a CSV row in brackets, and is made many times faster.
        lists = _encoder.encode([list(row.values())[1 + several :] for row in rows])
        figures = lists[2:-2].replace(b"null", b"").decode().split("],[")
        starts = [self._time(row, style) or "" for row in rows]
        if several:
            starts = [f"{at},{_cell(row['symbol'])}" for at, row in zip(starts, rows, strict=True)]
        return "".join([f"{a},{b}\n" for a, b in zip(starts, figures, strict=True)]).encode()


class JsonLines(RowFormat):
    """An object a line, with null for what is not known."""

    name = "jsonl"

    def lines(self, rows: list[Row], style: str) -> bytes:
        records: list[Row] = [row | {"time": self._time(row, style)} for row in rows]
        for record in records if "symbol" in rows[0] else ():
            # JSON lets some control characters stand unescaped, and a terminal would obey them.
            if not record["symbol"].isprintable():
                escaped = json.dumps(record["symbol"]).replace("\x7f", "\\u007f")
                record["symbol"] = msgspec.Raw(escaped)
        return _encoder.encode_lines(records)


FORMATS: dict[str, type[RowFormat]] = {"csv": Csv, "jsonl": JsonLines}
