"""A report as one page, which has no script and loads nothing. All text passes through `_text`."""

from __future__ import annotations

import html
import os

from volshift._basics.text import printable
from volshift._presentation import web
from volshift._presentation.morning import outline
from volshift._presentation.morning.outline import Column, Headline, Section, text
from volshift._presentation.morning.result import Backtest, Report

# The rows of a table that are printed. The others unfold on a screen, up to the second number.
_SHOWN, _MOST = 25, 5000
_HALVES = ("Change", "Figures", "Worst periods", "Trade", "Hedge", "Alarms", "Events", "Benchmark")
_COLOURS = {
    "ok": "green",
    "near": "yellow",
    "behind": "yellow",
    "proxied": "green",
    "green": "green",
    "yellow": "yellow",
}
_WIDTH, _HEIGHT, _MARGIN = 1000, 190, 105


def page(report: Report) -> bytes:
    """The file's bytes."""
    style = web.asset(web.__name__, "page.css") + web.asset(__package__, "page.css")
    body = "\n".join(_section(report, one) for one in outline.sections(report))
    if report.backtest is None:
        body += (
            '<section class="panel"><h2>Backtest</h2><p class="note">'
            f"{_text(outline.verdict(report))}</p></section>"
        )
    inputs = (
        f"{os.path.basename(one['path'])} ({(one['sha256'] or 'a pipe')[:12]})"
        for one in report.inputs
    )
    made = f"Made by volshift {report.version} with pool {report.pool}, from {', '.join(inputs)}."
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(report.title)} · {report.date}</title>
<style>{style}</style>
</head>
<body>
<header>
<div><p class="brand">volshift</p><h1>{_text(report.title)}</h1></div>{_badges(report)}
</header>
<p class="span">{_text(outline.subtitle(report))}. {_text(outline.superseding(report))}</p>
<dl class="cards">{"".join(map(_card, outline.headlines(report)))}</dl>
<main>
{body}
</main>
<footer>{_text(made)}</footer>
</body>
</html>
""".encode()


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _light(status: str, words: str) -> str:
    return f'<span class="light {_COLOURS.get(status, "red")}">{_text(words)}</span>'


def _badges(report: Report) -> str:
    counts, lights = dict(report.limits["status"].value_counts().rows()), []
    for status in ("over", "unknown", "near"):
        lights += [_light(status, f"{counts.get(status)} {status}")] * (status in counts)
    badges = [f"Limits {' '.join(lights) or _light('ok', 'all within')}"] * bool(counts)
    badges += [_light("over", f"{len(report.uncovered):,} not covered")] * bool(report.uncovered)
    if (test := report.backtest) is not None:
        words = test.traffic_light + ", flagged" * test.flagged
        badges.append(f"Backtest {_light(test.traffic_light, words)}")
    return '<p class="badges">' + "".join(f"<span>{one}</span>" for one in badges) + "</p>"


def _card(one: Headline) -> str:
    detail = "" if one.share is None else f"{text(one.share, 'share')} of NAV"
    if one.value is None and one.label == "NAV":
        detail = "not known: pass --nav"
    return (
        f'<div class="card"><dt>{_text(one.label)}</dt><dd>{text(one.value, "money")}</dd>'
        f'<dd class="detail">{detail}</dd></div>'
    )


def _cell(column: Column, row: int, shown: str) -> str:
    cell, kind, words = column.cells[row], column.kind, _text(shown)
    if kind in ("text", "status"):
        return f"<td>{_light(cell, cell) if kind == 'status' else words}</td>"
    if column.heading in ("Used", "Share") and cell is not None:
        colour = "good" if cell < 0 else "bad" if cell > 1 and column.heading == "Used" else "main"
        words += (
            '<i class="bar"><i '
            f'style="width:{min(abs(cell), 1):.0%};background:var(--{colour})"></i></i>'
        )
    return f'<td class="number">{words}</td>'


def _table(columns: list[Column], rows: range) -> str:
    head = "".join(
        f"<th{'' if one.kind in ('text', 'status') else ' class=number'}>{_text(one.heading)}</th>"
        for one in columns
    )
    head = f"<thead><tr>{head}</tr></thead>" * any(one.heading for one in columns)
    each = [(one, one.texts(rows.stop)) for one in columns]
    body = "\n".join(
        "<tr>" + "".join(_cell(one, row, own[row]) for one, own in each) + "</tr>" for row in rows
    )
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>' * bool(rows)


def _section(report: Report, section: Section) -> str:
    # No limit that is passed, and no breach, may be folded away.
    passed = report.limits["status"].is_in(["over", "unknown"]).sum()
    shown = {"Limits": max(_SHOWN, int(passed)), "Breaches": _MOST}.get(section.name, _SHOWN)
    body = _table(section.columns, range(min(shown, section.height)))
    if (more := section.height - shown) > 0:
        rest = _table(section.columns, range(shown, min(section.height, _MOST)))
        cut = f", of which the workbook has those after {_MOST:,}" * (section.height > _MOST)
        body += f"<details><summary>{more:,} more{cut}</summary>{rest}</details>"
    if section.name == "Breaches" and (test := report.backtest) is not None:
        body = (
            f'<p class="verdict">{_light(test.traffic_light, outline.verdict(report))}</p>'
            f"{_chart(test)}{body}"
        )
    size = " half" * (section.name in _HALVES)
    return (
        f'<section class="panel{size}"><h2>{_text(section.title)}</h2><p '
        f'class="note">{_text(section.note)}</p>{body}</section>'
    )


def _chart(test: Backtest) -> str:
    """Each day's profit as a bar, over the line of the VaR made the evening before."""
    days = test.days.rows(named=True)
    low = min(min(one["pnl"], -one["value_at_risk"]) for one in days)
    high = max(max(one["pnl"] for one in days), -0.3 * low)
    step = (_WIDTH - _MARGIN) / max(len(days), 20)

    def y(size: float) -> float:
        return round(float(8 + (high - size) / ((high - low) or 1) * (_HEIGHT - 32)), 1)

    marks, line = [], []
    for at, one in enumerate(days):
        x, (top, bottom) = _MARGIN + at * step, sorted((y(0), y(one["pnl"])))
        hint = (
            f"<title>{one['date']}: P&amp;L {text(one['pnl'], 'money')}, "
            f"VaR {text(one['value_at_risk'], 'money')}</title>"
        )
        marks.append(
            f'<rect x="{x:.1f}" y="{top}" width="{0.7 * step:.1f}" height="{bottom - top:.1f}" '
            f'fill="var(--{"bad" if one["breach"] else "quiet"})">{hint}</rect>'
        )
        line += [f"{x + side * step:.1f},{y(-one['value_at_risk'])}" for side in (-0.15, 0.85)]
    marks += [
        f'<text x="{_MARGIN - 8}" y="{y(size) + 4}" text-anchor="end">{text(size, "money")}</text>'
        for size in (high, 0, low)
    ]
    ends = (_MARGIN, "start", days[0]), (_MARGIN + len(days) * step, "end", days[-1])
    marks += [
        f'<text x="{x:.0f}" y="{_HEIGHT - 4}" text-anchor="{side}">{one["date"]}</text>'
        for x, side, one in ends[: 1 + (len(days) > 4)]
    ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        'aria-label="Hypothetical P&amp;L against VaR">'
        f'{"".join(marks)}<polyline points="{" ".join(line)}"/></svg>'
    )
