"""A report on one screen of a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from textwrap import wrap

from rich.cells import cell_len, set_cell_size

from volshift._basics.text import counted, printable
from volshift._presentation.morning import outline
from volshift._presentation.morning.outline import Section, text
from volshift._presentation.morning.result import Report

_WIDTH, _HEIGHT, _MOST_ROWS, _WIDEST_CELL = 100, 48, 5, 28


def screen(report: Report) -> str:
    """The headlines, and as many of the first rows of the main tables as fit."""
    sections = outline.sections(report)
    for most in range(_MOST_ROWS, 0, -1):
        # The limits are the last to give way.
        cut = [
            replace(one, brief=min(one.brief, max(most, 3 * (one.name == "Limits"))))
            for one in sections
        ]
        if len(lines := _lines(report, cut)) <= _HEIGHT:
            break
    return "".join(printable(line).rstrip() + "\n" for line in lines)


def _lines(report: Report, sections: list[Section]) -> list[str]:
    figures = [
        f"{label} {text(value, 'money')}" + f" ({text(share, 'share')})" * (share is not None)
        for label, value, share in outline.headlines(report)
    ]
    lines = [
        f"{report.title}. {outline.subtitle(report)}",
        "   ".join(figures[1:3]),
        "   ".join([figures[0], *figures[3:]]),
    ]
    lines += filter(None, [outline.superseding(report)])
    for section in sections:
        if section.name == "Change":
            causes = zip(*(one.texts(section.height) for one in section.columns[:2]), strict=True)
            lines += ["", f"{section.title}: {section.note}"]
            lines += _wrapped(", ".join(map(" ".join, causes)))
        elif section.brief:
            lines += ["", *_table(section)]
    lines += [
        "",
        *_wrapped(
            f"Backtest on hypothetical P&L: {outline.verdict(report)}"
            if report.backtest
            else outline.verdict(report)
        ),
    ]
    news = [
        counted(len(own), name)
        for own, name in (
            (report.alarms, "recent change alarm"),
            (report.events, "coming event"),
            (report.warnings, "warning"),
        )
        if len(own)
    ]
    lines += [f"Also {', '.join(news)}."] * bool(news)
    return lines


def _wrapped(words: str) -> list[str]:
    return wrap(words, _WIDTH)


def _table(section: Section) -> Iterator[str]:
    """Its title stands for its first heading."""
    columns = []
    for place, column in enumerate(section.columns[: section.first]):
        own = list(
            map(
                printable,
                [column.heading if place else section.title, *column.texts(section.brief)],
            )
        )
        own[1:] = own[1:] if place else [f"  {one}" for one in own[1:]]
        width = max(map(cell_len, own))
        if column.kind not in ("text", "status"):
            columns.append([one.rjust(width) for one in own])
        else:
            width = min(width, _WIDEST_CELL)
            columns.append(
                [
                    set_cell_size(one, width)
                    if cell_len(one) <= width
                    else set_cell_size(one, width - 1) + "…"
                    for one in own
                ]
            )
    yield from map("  ".join, zip(*columns, strict=True))
    if (more := section.height - section.brief) > 0:
        yield f"  and {more:,} more"
    if section.name in ("Trade", "Hedge"):
        yield f"  {section.note}"
