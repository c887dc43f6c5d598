"""A report as a workbook: a sheet for each table, with numbers as numbers and text as text."""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from volshift._basics import extras
from volshift._basics.text import printable
from volshift._presentation.morning import outline
from volshift._presentation.morning.outline import Column, Kind
from volshift._presentation.morning.result import Report

_FORMATS = {"money": "#,##0.00", "share": "0.00%", "number": "#,##0.00##", "count": "#,##0"}
_OPTIONS = {
    "in_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
}
_SHARES = ("implied_vol", "volatility")


def workbook(report: Report) -> bytes:
    """The file's bytes, with every column of every holding, and every day of the backtest."""
    buffer = io.BytesIO()
    with extras.require("xlsxwriter", "excel").Workbook(buffer, _OPTIONS) as book:
        writer = _Writer(book)
        figures: list[tuple[str, Any, float | None]] = [
            ("Title", report.title, None),
            ("Date", report.date, None),
            ("Currency", report.currency, None),
            ("Method", report.method, None),
            *outline.headlines(report),
            ("Backtest", outline.verdict(report), None),
            *[("Log", outline.superseding(report), None)] * (report.supersedes is not None),
            ("Made by", f"volshift {report.version}, pool {report.pool}", None),
        ]
        labels, values, shares = map(list, zip(*figures, strict=True))
        writer.sheet(
            "Summary",
            [
                Column("Figure", "text", labels),
                Column("Value", "money", values),
                Column("Of NAV", "share", shares),
            ],
        )
        for section in outline.sections(report):
            columns = _whole(report.holdings) if section.name == "Holdings" else section.columns
            writer.sheet(section.name, columns, f"{section.title}. {section.note}")
        if report.backtest is not None:
            writer.sheet(
                "Backtest", _whole(report.backtest.days.rename({"pnl": "hypothetical_pnl"}))
            )
        writer.sheet("Inputs", _whole(pl.DataFrame(report.inputs)))
    return buffer.getvalue()


def _whole(rows: pl.DataFrame) -> list[Column]:
    def kind(column: pl.Series) -> Kind:
        return (
            "share" if column.name in _SHARES else "number" if column.dtype.is_numeric() else "text"
        )

    return [Column(one.name, kind(one), one.to_list()) for one in rows]


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book, self._bold = book, book.add_format({"bold": True, "bottom": 1})
        self._formats = {
            kind: book.add_format({"num_format": one}) for kind, one in _FORMATS.items()
        }
        self._date = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})

    def sheet(self, name: str, columns: Sequence[Column], note: str = "") -> None:
        """The table starts in the first cell, so that any program can read it."""
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for place, (heading, kind, cells) in enumerate(columns):
            sheet.write_string(0, place, printable(heading or "Note"), self._bold)
            longest = (
                max(len(str(one)) for one in (heading, *cells[:200])) if kind == "text" else 14
            )
            sheet.set_column(place, place, min(max(longest, len(heading), 10) + 2, 60))
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, str):
                    sheet.write_string(row, place, printable(cell))
                elif cell is not None:
                    sheet.write(
                        row,
                        place,
                        cell,
                        self._date if isinstance(cell, date) else self._formats.get(kind),
                    )
        # A comment on the heading, which no reader takes for a row.
        if note:
            sheet.write_comment(0, 0, printable(note))
