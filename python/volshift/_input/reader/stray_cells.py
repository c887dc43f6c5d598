"""Finding a cell far off in a workbook. A sheet is loaded as a full grid, out to its last cell."""

from __future__ import annotations

import re
import zipfile
from typing import IO
from xml.etree import ElementTree

# A grid larger than this must have a value in one of every so many cells.
_SMALL, _SPARSEST = 2**21, 20
_CHUNK = 2**22
_RANGE = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def stray_cells(file: IO[bytes]) -> dict[str, str]:
    """The farthest cell of each sheet of an .xlsx file that is nearly all empty."""
    if not zipfile.is_zipfile(file):
        return {}
    with zipfile.ZipFile(file) as book:
        parts = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
        if not set(parts) <= set(book.namelist()):
            return {}
        sheets, links = (ElementTree.fromstring(book.read(part)) for part in parts)
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        found = {}
        for sheet in sheets.iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            part = "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
            with book.open(part) as cells:
                if (cell := _stray(cells)) is not None:
                    found[sheet.get("name", "")] = cell
    return found


def _number(column: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column)))


def _stray(sheet: IO[bytes]) -> str | None:
    chunk = sheet.read(_CHUNK)
    if (stated := _RANGE.search(chunk)) and _number(stated[1]) * int(stated[2]) <= _SMALL:
        return None
    count, rows, lowest = 0, dict[bytes, bytes](), (b"A", b"1")
    while chunk:
        # A cell that two chunks share is read again with the second.
        more = sheet.read(_CHUNK)
        cut = chunk.rfind(b"<") if more else len(chunk)
        if cells := _CELL.findall(chunk, 0, cut):
            count, lowest = count + len(cells), cells[-1]
            rows.update(cells)
        chunk = chunk[cut:] + more
    widest = max(rows, key=_number, default=b"A")
    width, height = _number(widest), int(lowest[1])
    if width * height <= max(_SMALL, _SPARSEST * count):
        return None
    return b"".join(lowest if height > count else (widest, rows[widest])).decode()
