"""Lines of text into cells."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence

_LONGEST_RECORD = 20


def split_records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its cells. A quote that never closes spoils only its line."""
    number = 0
    while number < len(lines):
        line, taken = lines[number], 1
        if '"' not in line:
            cells = line.split() if separator == " " else line.split(separator)
        else:
            ahead = (text.strip(" ") + "\n" for text in lines[number : number + _LONGEST_RECORD])
            reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, taken = next(reader), reader.line_num
            except csv.Error:
                cells = _loose_cells(line, separator)
        yield number, cells
        number += taken


def _loose_cells(line: str, separator: str) -> list[str]:
    if line.count('"') % 2 == 0:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return [cell.strip('"') for cell in line.split(separator)]
