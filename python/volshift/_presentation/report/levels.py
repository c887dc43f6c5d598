"""The levels and horizons that rows have, and how their VaR held up."""

from __future__ import annotations

import re

import polars as pl

from volshift._basics.errors import InputError
from volshift._presentation.report.charts import Chart, Trace
from volshift._presentation.report.formats import p_value
from volshift._presentation.report.page import Table
from volshift._risk.backtest import backtest

_BACKTEST_NOTE = (
    "Each bar is judged against the forecast made before it. "
    "The tests are shown as p-values: a small one finds fault."
)
_TESTS = {
    "Kupiec": "kupiec",
    "independence": "independence",
    "coverage": "conditional_coverage",
    "dynamic quantile": "dynamic_quantile",
    "shortfall": "shortfall",
}


def levels_of(rows: pl.DataFrame) -> list[str]:
    """The tracked levels as they end column names, like "97.5"."""
    names = [name[4:] for name in rows.columns if name.startswith("var_") and "[" not in name]
    return [level for level in names if f"breach_{level}" in rows.columns]


def horizons_of(rows: pl.DataFrame) -> list[str]:
    """The horizons as they end column names, like "10d"."""
    found = (re.fullmatch(r"next_volatility_([0-9]+d)", name) for name in rows.columns)
    return [match[1] for match in found if match]


def horizon_charts(rows: pl.DataFrame, percent: bool) -> list[Chart]:
    """A chart of the first level's VaR over each horizon, if there are any."""
    traces = [
        Trace(days, pl.col(f"next_var_{level}_{days}"), colour)
        for level in levels_of(rows)[:1]
        for days, colour in zip(horizons_of(rows), ("main", "second", "ink", "good"), strict=False)
    ]
    return (
        [Chart(f"{levels_of(rows)[0]}% VaR by horizon", traces, "positive", percent)]
        if traces
        else []
    )


def latest(rows: pl.DataFrame, column: str) -> float | None:
    """A column's last value that is known."""
    values = rows[column].drop_nulls()
    return float(values[-1]) if len(values) else None


def backtests(rows: pl.DataFrame, gain: pl.Expr) -> Table:
    """Each level's backtest of rows against what they gained."""
    lines = []
    for level in levels_of(rows):
        backtested = rows.select(gain=gain, var=f"var_{level}", es=f"es_{level}").drop_nulls()
        try:
            result = backtest(
                backtested["gain"], backtested["var"], float(level) / 100, es=backtested["es"]
            )
        except InputError:  # too few bars to judge
            continue
        tests = {label: getattr(result, name) for label, name in _TESTS.items()}
        lines.append(
            {
                "level": f"{level}%",
                "bars": result.observations,
                "breaches": result.breaches,
                "expected": f"{result.expected:,.1f}",
                "rate": f"{result.breaches / result.observations:.2%}",
                **{k: None if t is None else p_value(t.p_value) for k, t in tests.items()},
                "traffic light": result.traffic_light,
                "last 250": result.recent.traffic_light,
            }
        )
    return Table("Backtest", pl.DataFrame(lines), _BACKTEST_NOTE)
