"""Draws the tutorial's pictures in docs/pictures, from the tutorial's own code."""

import contextlib
import io
import re
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import polars as pl

import volshift as vs

DOCS = Path(__file__).resolve().parent
BLUE, RED, AMBER, GREY = "#2563eb", "#dc2626", "#b45309", "#9ca3af"


def tutorial() -> dict[str, Any]:
    """The names that the tutorial's snippets leave behind."""
    text, names = (DOCS / "tutorial.md").read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for source in re.findall(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
            with contextlib.redirect_stdout(io.StringIO()):
                exec(source, names)
    return names


def chart(title: str) -> Any:
    _, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    return axes


def oil(rows: pl.DataFrame) -> Any:
    rows = rows.filter(pl.col("time") >= date(2014, 1, 1))
    axes = chart("Oil's daily returns, and the 99% VaR forecast the day before")
    axes.vlines(rows["time"], 0, rows["ret"], color=GREY, linewidth=0.5, label="return")
    axes.plot(rows["time"], -rows["var_99"], color=BLUE, linewidth=1.2, label="VaR")
    breaches = rows.filter("breach_99")
    axes.plot(breaches["time"], breaches["ret"], "o", color=RED, markersize=4, label="breach")
    for sign, marker, label in ((1, "^", "alarm: rose"), (-1, "v", "alarm: fell")):
        times = rows.filter(alarm=sign)["time"]
        axes.plot(times, [0.13] * len(times), marker, color=AMBER, label=label)
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.xaxis.set_major_locator(dates.YearLocator())
    axes.figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return axes.figure


def book(ticks: pl.DataFrame, positions: dict[str, float]) -> Any:
    options = {"every": "5m", "zone": "America/New_York", "horizons": ["1d"]}
    record = vs.replay(ticks, positions=positions, **options)
    week = record.filter(pl.col("time").dt.date() >= date(2026, 3, 2)).with_row_index()
    axes = chart("The portfolio's one-day 99% VaR, renewed at every five-minute bar")
    axes.plot(week["index"], week["next_var_99_1d"], color=BLUE)
    opens = week.filter(pl.col("time").dt.date().is_first_distinct())
    axes.set_xticks(opens["index"], opens["time"].dt.strftime("%a %H:%M"))
    shock = week.filter(pl.col("time").dt.hour() < 12)["index"][-1] + 1
    axes.axvline(shock, color=AMBER, linewidth=1, linestyle="--")
    axes.text(shock - 3, 5000, "volatility triples", color=AMBER, horizontalalignment="right")
    axes.set_ylim(0, 1.1 * week["next_var_99_1d"].max())
    axes.yaxis.set_major_formatter("{x:,.0f}")
    return axes.figure


if __name__ == "__main__":
    names = tutorial()
    figures = {"oil": oil(names["rows"]), "book": book(names["ticks"], names["positions"])}
    for name, figure in figures.items():
        figure.savefig(DOCS / "pictures" / f"{name}.png", dpi=150)
