"""The small files that a desk keeps by hand, and notices of their changes."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

from volshift._basics.errors import InputError
from volshift._input.messages.grammar import decimal_mark
from volshift._input.reader import names as known
from volshift._input.reader.options import quoted

_LARGEST, _MOST_TITLES = 64 * 2**20, 20


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Any `InputError` names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class DeskFile:
    """A text file that may be rewritten while a run goes on."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._taken = self._seen = self._signature()
        self.text = self._read()
        """The last version that was found good."""

    def changed_text(self) -> str | None:
        """A new version, given once, when two looks in a row have found it the same.

        It raises `InputError` or `OSError` for one that can't be read or seems half written.
        """
        before, self._seen = self._seen, self._signature()
        if self._seen == self._taken or self._seen != before:
            return None
        self._taken = self._seen
        text = self._read()
        if self._signature() != self._seen:
            return None
        if self.text.endswith("\n") and text and not text.endswith(("\n", "}")):
            raise InputError(f"{self.path}: its last line has no line end, as if half written")
        return text

    def _signature(self) -> tuple[int, ...] | None:
        """A pipe can be read only once, so it never changes."""
        try:
            found = os.stat(self.path)
        except OSError:
            return None
        is_file = os.path.isfile(self.path)
        return (found.st_ino, found.st_size, found.st_mtime_ns) if is_file else ()

    def _read(self) -> str:
        with open(self.path, "rb") as file:
            data = file.read(_LARGEST + 1)
        if len(data) > _LARGEST:
            raise InputError(f"{self.path}: it is over 64 MB")
        try:
            return data.decode(json.detect_encoding(data))
        except UnicodeError:
            return data.decode("cp1252", errors="replace")


def csv_rows(text: str) -> tuple[list[list[str]], str]:
    """The cells of each line that is no comment or title, and what separates them."""
    lines = [line for line in text.splitlines() if line.strip(" \t,;") and line[0] != "#"]
    lines = lines[_titles(lines) :]
    separator = _separator(lines[0] if lines else "")
    try:
        rows = list(csv.reader(map(str.strip, lines), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}") from None
    return rows, separator


def _separator(line: str) -> str:
    return next((mark for mark in "\t;," if mark in line), " ")


def _titles(lines: list[str]) -> int:
    """How many lines of one cell, such as Excel's `sep=;`, stand above a header of symbols."""
    for place, line in enumerate(lines[:_MOST_TITLES]):
        mark = _separator(line)
        if mark != " " and known.exactly(line.split(mark), known.SYMBOL):
            return place * all(mark not in above.rstrip(f"{mark} ") for above in lines[:place])
    return 0


def refuse_ragged(rows: list[list[str]], width: int, separator: str) -> None:
    """Every row must have so many cells."""
    if ragged := [row for row in rows if len(row) != width]:
        raise InputError(f"{quoted(separator.join(ragged[0]))} does not have {width} cells")


def decimal_of(numbers: list[str], separator: str) -> str:
    """Where commas don't separate cells, they may be decimal marks."""
    written = next((number for number in numbers if "," in number), "")
    if separator == "," or written.count(",") > 1:
        return "."
    try:
        return decimal_mark(written)
    except InputError:
        raise InputError(f"write {quoted(written)} without a comma, which is unclear") from None
