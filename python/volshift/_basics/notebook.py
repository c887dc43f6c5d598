"""How results show in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import polars as pl

# The first row is the heading.
Table: TypeAlias = Sequence[Sequence[str]]

_MOST_ROWS = 60


class Summary(str):
    """Text that a notebook shows in lines, and not between quotes."""

    __slots__ = ()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def cell(value: object) -> str:
    """A figure to four digits, or an amount to the unit."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
    return "-" if value is None else str(value)


def cells(frame: pl.DataFrame) -> Table:
    """A frame's first rows as text, under its names."""
    rows = [[cell(value) for value in row] for row in frame.head(_MOST_ROWS).rows()]
    more = frame.height - len(rows)
    return [frame.columns, *rows, *[[f"and {more:,} more"]] * (more > 0)]


def html(title: str, tables: Iterable[Table], notes: Iterable[str] = ()) -> str:
    """Tables between a title and some notes. All of it stays text."""

    def inert(text: str) -> str:
        # A notebook takes what stands between two dollar signs for a formula.
        return escape(text).replace("$", "<span>$</span>")

    def row(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{inert(text)}</{tag}>" for text in texts) + "</tr>"

    parts = [f"<p><strong>{inert(title)}</strong></p>"]
    for heading, *rows in tables:
        body = "".join(row("td", texts) for texts in rows)
        parts.append(f"<table><thead>{row('th', heading)}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p>{inert(note)}</p>" for note in notes]
    return f"<div>{''.join(parts)}</div>"
