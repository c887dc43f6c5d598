"""`backtest`, and the result that it gives."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from volshift._basics import extras, notebook, temporal
from volshift._basics.arguments import is_sequence, number, whole
from volshift._basics.convert import Floats, SeriesLike, series
from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._basics.tables import aligned
from volshift._basics.text import counted
from volshift._input import clock_times
from volshift._input.series import take_series
from volshift._native.backtest import by_time_of_day, judge

if TYPE_CHECKING:
    import polars as pl

    from volshift._risk.monitor import Zone

_BASEL_ROWS = 250
# Each test's attribute, and its name in print.
TESTS = {
    "kupiec": "Kupiec",
    "independence": "independence",
    "conditional_coverage": "conditional coverage",
    "dynamic_quantile": "dynamic quantile",
    "shortfall": "shortfall",
}


class Outcome(NamedTuple):
    """One test. A small `p_value` finds fault with the forecasts."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class Backtest:
    """How a VaR, and any ES, held up, as `backtest` gives it.

    Each test has a `statistic` and a `p_value`, and a small `p_value` finds fault with the
    forecasts. A test is None where the rows leave it undefined. Below, p is 1 − `level`, L is a
    row's loss, and I is 1 on a breach.

    >>> result = vs.backtest([-3.0] * 5 + [1.0, -1.0] * 122 + [1.0], 2.0, 0.99)
    >>> result.breaches, round(result.expected, 1), result.traffic_light
    (5, 2.5, 'yellow')
    >>> round(result.kupiec.p_value, 2), result.independence.p_value < 0.001
    (0.16, True)
    """

    level: float
    """The VaR's confidence level."""
    observations: int
    """The rows that had a return and a forecast."""
    breaches: int
    """Those whose loss was greater than the VaR."""
    expected: float
    """The mean number of breaches of a true VaR."""
    traffic_light: str
    """The Basel zone, for any length and level: "green"; "yellow" from the count that a true VaR
    stays within 95% of the time; "red" from 99.99%. For 250 days at 99% those are 5 and 10. No
    breach at all is always "green"."""
    pinball: float
    """The mean of (I − p)(L − VaR), in the returns' units. The true VaR minimises it."""
    fz0: float | None
    """The mean of I(L − VaR)/(p·ES) + VaR/ES + ln ES − 1. The true VaR and ES minimise it."""
    kupiec: Outcome | None
    """Is the number of breaches right? χ²(1)."""
    independence: Outcome | None
    """Is a breach as likely after a breach as after none? χ²(1). None if no row follows a breach,
    or every row does."""
    conditional_coverage: Outcome | None
    """Both of those at once: their sum, χ²(2)."""
    dynamic_quantile: Outcome | None
    """Do a constant, the VaR and the last four I fail to predict I − p? χ²(6), less one for each
    redundant regressor. None with under 11 rows, no breach, or nothing else."""
    shortfall: Outcome | None
    """Is the ES large enough? Z₂ = 1 − mean(I·L/ES)/p is negative if not. The one-sided p-value
    takes losses beyond VaR to be exponential, with the mean that ES gives. None without `es`."""
    _series: dict[str, Floats] = field(repr=False, compare=False)
    time_of_day: Outcome | None = field(default=None, repr=False)
    """With `time=`: do breaches fall evenly over the day? A χ² test, in which neighbouring
    half-hours are joined until they expect five. None if the breaches are too few."""
    by_time_of_day: pl.DataFrame | None = field(default=None, repr=False, compare=False)
    """With `time=`: each half-hour's `observations`, `breaches` and `expected`."""

    @cached_property
    def recent(self) -> Backtest:
        """The same for the last 250 backtested rows, which are the year that Basel counts.

        >>> result = vs.backtest([1.0, -1.0] * 1245 + [-3.0] * 10, 2.0, 0.99)
        >>> result.traffic_light, result.recent.traffic_light
        ('green', 'red')
        """
        rows = np.flatnonzero(~np.isnan(sum(self._series.values())))[-_BASEL_ROWS:]
        last = {name: column[rows] for name, column in self._series.items()}
        figures = judge(last["returns"], last["var"], last.get("es"), self.level, 0, 0, None)
        figures |= {name: figures[name] and Outcome(**figures[name]) for name in TESTS}
        return Backtest(self.level, **figures, _series=last)

    def to_dict(self) -> dict[str, Any]:
        """Every figure as plain data, fit for JSON.

        >>> rows = vs.Monitor().update_many(vs.datasets.wti())
        >>> result = vs.backtest(rows["ret"], rows["var_99"], 0.99, es=rows["es_99"])
        >>> result.to_dict()["kupiec"].keys()
        dict_keys(['statistic', 'p_value'])
        """
        figures = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        figures |= {name: figures[name] and figures[name]._asdict() for name in TESTS}
        figures["recent_breaches"] = self.recent.breaches
        figures["recent_traffic_light"] = self.recent.traffic_light
        if self.by_time_of_day is not None:
            halves = self.by_time_of_day.iter_rows(named=True)
            figures["time_of_day"] = self.time_of_day and self.time_of_day._asdict()
            figures["by_time_of_day"] = [
                half | {"time_of_day": f"{half['time_of_day']:%H:%M}"} for half in halves
            ]
        return figures

    def _is_intraday(self) -> bool:
        return self.by_time_of_day is not None and self.by_time_of_day.height > 2

    def summary(self) -> str:
        """The figures and the tests, as text.

        >>> rows = vs.Monitor().update_many(vs.datasets.wti())
        >>> result = vs.backtest(rows["ret"], rows["var_99"], 0.99, es=rows["es_99"])
        >>> result.summary().splitlines()[0]
        'Backtest of 99% VaR on 8,300 observations'
        """
        lines, rows, notes = self._parts()
        table = aligned(rows, (22, 10, 11), gap=0)
        return notebook.Summary("\n".join([*lines, "", *table, *[""] * bool(notes), *notes]))

    def _repr_html_(self) -> str:
        (title, *figures), rows, notes = self._parts()
        return notebook.html(title, [rows], figures + notes)

    def _parts(self) -> tuple[list[str], notebook.Table, list[str]]:
        """The lines before the tests, the tests, and any line after."""
        losses = f"pinball loss {self.pinball:.5g}"
        if self.fz0 is not None:
            losses += f", FZ0 loss {self.fz0:.5g}"
        lines = [
            f"Backtest of {100 * self.level:g}% VaR on {self.observations:,} observations",
            f"breaches {self.breaches:,} ({self.breaches / self.observations:.2%}), "
            f"expected {self.expected:,.1f}, traffic light {self.traffic_light}",
            losses,
        ]
        if self.observations > _BASEL_ROWS:
            year, light = counted(self.recent.breaches, "breach", "es"), self.recent.traffic_light
            lines.insert(2, f"the last {_BASEL_ROWS}: {year}, traffic light {light}")
        rows = [["test", "statistic", "p-value"]]
        tests = TESTS | ({"time_of_day": "time of day"} if self._is_intraday() else {})
        for name, label in tests.items():
            if (test := getattr(self, name)) is not None:
                rows.append([label, f"{test.statistic:.4g}", f"{test.p_value:.3g}"])
            else:
                rows.append([label, "needs es=" if name == "shortfall" else "undefined"])
        notes = []
        if self.by_time_of_day is not None and self._is_intraday():
            start, count, breaches, expected = max(
                self.by_time_of_day.iter_rows(),
                key=lambda half: (half[2] - half[3]) / half[3] ** 0.5,
            )
            worst = f"{breaches:,} breaches in {count:,}, expected {expected:,.1f}"
            notes.append(f"worst half-hour {start:%H:%M}: {worst}")
        return lines, rows, notes

    def plot(self) -> Any:
        """A matplotlib figure: the returns against the forecasts, and the breaches adding up.

        Without the `plot` extra it raises `VolshiftError`.

        >>> rows = vs.Monitor().update_many(vs.datasets.wti())
        >>> result = vs.backtest(rows["ret"], rows["var_99"], 0.99, es=rows["es_99"])
        >>> len(result.plot().axes)
        2
        """
        returns, var = self._series["returns"], self._series["var"]
        backtested = ~np.isnan(sum(self._series.values()))
        breached = backtested & (-returns > var)
        figure, (top, bottom) = extras.pyplot().subplots(
            2, sharex=True, height_ratios=(2, 1), figsize=(10, 6), layout="constrained"
        )
        top.plot(returns, color="0.7", linewidth=0.6, label="return")
        top.plot(-var, linewidth=1, label=f"{100 * self.level:g}% VaR")
        if "es" in self._series:
            top.plot(-self._series["es"], linewidth=0.6, label="ES")
        top.plot(np.flatnonzero(breached), returns[breached], ".", color="C3", label="breach")
        top.set_title(
            f"{self.breaches:,} breaches, {self.expected:,.1f} expected: {self.traffic_light}"
        )
        expected = np.cumsum(backtested) * (1 - self.level)
        spread = 1.96 * np.sqrt(expected * self.level)
        band = (np.arange(len(returns)), np.maximum(expected - spread, 0), expected + spread)
        bottom.fill_between(*band, color="0.9", label="95% range of a true VaR")
        bottom.plot(np.cumsum(breached), color="C3", drawstyle="steps-post", label="breaches")
        bottom.set_xlabel("row")
        for axes in (top, bottom):
            axes.legend(loc="upper left", ncols=4, frameon=False)
        return figure


def backtest(
    returns: SeriesLike,
    var: SeriesLike | float,
    level: float,
    *,
    es: SeriesLike | float | None = None,
    simulations: int = 0,
    seed: int = 0,
    progress: bool | None = None,
    time: Any = None,
    zone: Zone | None = None,
) -> Backtest:
    """Judge VaR forecasts, and any ES forecasts, against the returns that followed.

    `var` and `es` are positive losses at the confidence `level`: each row's is the forecast made
    before that row, and one number stands for all rows. A row with a missing value is skipped.
    For a short position, pass the returns negated. Series that carry times are matched by them.

    The four tests of the breaches take their p-values from χ² distributions, which is rough while
    few breaches are expected. With `simulations`, such as 9,999 and at most 10 million, they take
    them from that many histories of a true VaR instead.

    With each row's `time`, it also counts the breaches by half-hour of the day in `zone` (by
    default UTC; naive times are taken as they stand), and tests whether they fall evenly.

    `InputError` if the lengths differ, under two rows are complete, or `var` is mostly negative.

    >>> rows = vs.Monitor().update_many(vs.datasets.wti())
    >>> vs.backtest(rows["ret"], rows["var_99"], 0.99).traffic_light
    'green'
    """
    zone = temporal.zone_name("zone", zone)
    taken = take_series(returns, time, name="returns", zone=zone, var=var, es=es)
    given, times, (var, es) = {"returns": taken.values}, taken.times, taken.others.values()
    rows = len(given["returns"])
    given["var"] = _forecasts("var", var, rows)
    if es is not None:
        given["es"] = _forecasts("es", es, rows)
    level = number("level", level)
    draws = whole("simulations", simulations), whole("seed", seed)
    if times is None and zone is not None:
        raise InputError("zone is for reading the rows' times, so it needs time=")
    with progress_bar("backtest", progress) as report:
        figures = judge(given["returns"], given["var"], given.get("es"), level, *draws, report)
    taken.check_against(given["var"], level)
    figures |= {name: figures[name] and Outcome(**figures[name]) for name in TESTS}
    if times is not None:
        walls = clock_times.walls(times, zone)
        halves, test = by_time_of_day(given["returns"], given["var"], given.get("es"), level, walls)
        figures["time_of_day"] = test and Outcome(*test)
        figures["by_time_of_day"] = clock_times.with_time_of_day(halves)
    return Backtest(level, **figures, _series={name: kept.copy() for name, kept in given.items()})


def _forecasts(name: str, values: Any, rows: int) -> Floats:
    return series(name, values) if is_sequence(values) else np.full(rows, number(name, values))
