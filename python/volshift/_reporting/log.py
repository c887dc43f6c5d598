"""The audit trail behind `--log`: one line of JSON for each run, appended and never rewritten.

`Entry` is format 1, and never changes. A new format gets a type of its own, and a migration.
"""

from __future__ import annotations

import os
from contextlib import suppress
from datetime import date
from typing import Any

import msgspec

from volshift._basics.errors import StateError
from volshift._basics.files import lock, sync, sync_folder
from volshift._basics.text import note

FORMAT = 1
_START = b'{"format":'


class Entry(msgspec.Struct, frozen=True):
    """What one report said, and what it rested on."""

    format: int
    date: date
    written: str
    supersedes: int | None
    """The line of the last report for the same date."""
    version: str
    pool: str
    title: str
    currency: str | None
    nav: float | None
    method: str
    level: float
    horizon: str | None
    value_at_risk: float | None
    expected_shortfall: float | None
    one_day_var: float | None
    gross: float | None
    net: float | None
    uncovered: list[str]
    limits: list[dict[str, Any]]
    inputs: list[dict[str, str | None]]
    closes: dict[str, tuple[float, float | None]]
    """Each needed symbol's latest price, and its close before that."""
    holdings: list[dict[str, Any]]


class _Head(msgspec.Struct):
    format: int
    date: date


class Log:
    """The lines that a file had at the start. The last for each date stands."""

    def __init__(self, path: str) -> None:
        self.path, self._lines = path, dict[date, tuple[int, bytes]]()
        self._damaged: list[int] = []
        if os.path.exists(path) and not os.path.isfile(path):
            raise StateError(f"{path}: --log must be an ordinary file")
        with suppress(FileNotFoundError), open(path, "rb") as file:
            for number, line in enumerate(file, 1):
                self._take(number, line.removeprefix(b"\xef\xbb\xbf"))

    def _take(self, number: int, line: bytes) -> None:
        try:
            head = msgspec.json.decode(line, type=_Head)
        except (ValueError, RecursionError):
            if not (self._lines or _is_ours(line.strip())):
                raise StateError(f"{self.path}: it is not a log of volshift risk") from None
            self._damaged += [number] * bool(line.strip())
            return
        if head.format > FORMAT:
            text = f"line {number} is of format {head.format}, which needs a newer volshift"
            raise StateError(f"{self.path}: {text}")
        self._lines[head.date] = number, line

    def line_of(self, day: date) -> int | None:
        """The number of the line that stands for a date."""
        return self._lines[day][0] if day in self._lines else None

    def before(self, day: date, count: int) -> list[Entry]:
        """The latest so many reports before a date, oldest first."""
        entries = []
        for earlier in sorted(one for one in self._lines if one < day)[-count:]:
            try:
                entries.append(msgspec.json.decode(self._lines[earlier][1], type=Entry))
            except (ValueError, RecursionError):
                self._damaged.append(self._lines.pop(earlier)[0])
        while self._damaged:
            note(
                f"warning: {self.path}: line {self._damaged.pop(0)} is damaged, and is passed over"
            )
        return entries

    def append(self, entry: Entry) -> None:
        """Add a line in one write. If that fails, the file is as it was."""
        line = msgspec.json.encode(entry) + b"\n"
        with open(self.path, "a+b", buffering=0) as file:
            lock(file.fileno(), self.path)
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            # A crash may have cut the last line short.
            rest = memoryview(line if file.read(1) in (b"", b"\n") else b"\n" + line)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
                sync(file.fileno())
            except BaseException as error:
                file.truncate(size)
                if isinstance(error, OSError):
                    raise OSError(error.errno, error.strerror, self.path) from None
                raise
        sync_folder(self.path)


def _is_ours(line: bytes) -> bool:
    return line.startswith(_START) or _START.startswith(line)
