"""One HTML page that needs no network. Every piece of text passes through `_text`."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import polars as pl

from volshift._basics.files import replace_file
from volshift._basics.text import printable
from volshift._native import __version__
from volshift._presentation import web
from volshift._presentation.report.formats import cell

PathLike: TypeAlias = str | os.PathLike[str]
TABLE_ROWS = 1000


@dataclass(frozen=True)
class Card:
    """A headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """A titled frame."""

    title: str
    rows: pl.DataFrame
    note: str = ""


@dataclass
class View:
    """What the page shows of one series."""

    name: str
    span: str
    cards: list[Card]
    charts: dict[str, Any] | None
    tables: list[Table] = field(default_factory=list)
    day: dict[str, Any] | None = None
    """Charts by the time of day."""


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _card(card: Card) -> str:
    return (
        f'<div class="card"><dt>{_text(card.label)}</dt><dd>{_text(card.value)}</dd>'
        f'<dd class="detail">{_text(card.detail)}</dd></div>'
    )


def _table(table: Table) -> str:
    shown = table.rows.head(TABLE_ROWS)
    texts = [[cell(value) for value in row] for row in shown.iter_rows()]
    styles = [
        ' class="number"' if number and _is_figures(column) else ""
        for number, column in enumerate(shown)
    ]

    def content(column: str, text: str) -> str:
        is_light = column in ("light", "traffic light", "last 250") and text in (
            "green",
            "yellow",
            "red",
        )
        return f'<span class="light {text}">{text}</span>' if is_light else _text(text)

    def row(tag: str, cells: Sequence[str]) -> str:
        each = zip(styles, shown.columns, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{s}>{content(n, c)}</{tag}>" for s, n, c in each) + "</tr>"

    note = table.note
    if table.rows.height > TABLE_ROWS:
        note += f" The first {TABLE_ROWS:,} of {table.rows.height:,} rows are shown."
    head = row("th", [name.replace("_", " ") for name in shown.columns])
    body = "\n".join(row("td", cells) for cells in texts)
    return (
        f'<section class="panel"><h2>{_text(table.title)}</h2><p class="note">{_text(note)}</p>'
        f'<div class="scroll" tabindex="0"><table><thead>{head}</thead><tbody>{body}</tbody>'
        "</table></div></section>"
    )


def _is_figures(column: pl.Series) -> bool:
    if column.dtype == pl.String:
        return column.str.contains(r"^(?:< ?)?[-+]?[0-9.,]+(?:e[-+][0-9]+)?%?$|^–$").all()
    return column.dtype.is_numeric()


def _charts(figure: dict[str, Any] | None) -> str:
    if not figure:
        return ""
    # With "<" spelled as an escape, no text in the data can close its element.
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        '<section class="panel charts"><noscript>The charts need JavaScript.</noscript>'
        f'<script type="application/json">{data}</script></section>'
    )


def _view(number: int, view: View) -> str:
    return (
        f'<article{" hidden" * (number > 0)}><p class="span">{_text(view.span)}</p>'
        f'<dl class="cards">{"".join(map(_card, view.cards))}</dl>'
        f"{_charts(view.charts)}{_charts(view.day)}{''.join(map(_table, view.tables))}</article>"
    )


def write_page(
    path: PathLike, title: str, views: Sequence[View], tables: Sequence[Table] = (), note: str = ""
) -> None:
    """Write the page. One view shows at a time, and `tables` stand below whichever it is."""
    script = web.script(web.asset(__package__, "report.js"))
    choices = "".join(f"<option>{_text(view.name)}</option>" for view in views)
    picker = f'<label>Symbol <select id="symbol">{choices}</select></label>' * (len(views) > 1)
    page = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{web.policy(script)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(title)} · volshift</title>
<style>{web.style()}</style>
</head>
<body>
<header><div><p class="brand">volshift</p><h1>{_text(title)}</h1></div>{picker}</header>
<main>
{"".join(_view(number, view) for number, view in enumerate(views))}
{"".join(map(_table, tables))}
</main>
<footer>{_text(note)} Made by volshift {_text(__version__)}, with charts by uPlot.</footer>
<script>{script}</script>
</body>
</html>
"""
    replace_file(path, page.encode())
