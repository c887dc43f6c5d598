"""Tables of text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest


def aligned(
    rows: Iterable[Sequence[str]],
    widths: Sequence[int] | None = None,
    *,
    gap: int = 2,
    labels: int = 1,
) -> list[str]:
    """A line for each row: its first `labels` cells flush left, and the others flush right.

    Columns stand `gap` spaces apart, and without `widths` each is as wide as its longest cell.
    A row may end early. No cell is ever cut.
    """
    rows = list(rows)
    if widths is None:
        widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]

    def padded(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < labels else cell.rjust(widths[column])

    return [(" " * gap).join(padded(*cell) for cell in enumerate(row)) for row in rows]
