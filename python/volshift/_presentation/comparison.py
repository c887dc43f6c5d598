"""A comparison of VaR methods as tables of text."""

from __future__ import annotations

from collections.abc import Sequence

from volshift._risk.backtest.comparison import Result

_TESTS = {
    "Kupiec": "kupiec",
    "indep.": "independence",
    "cond.": "conditional_coverage",
    "DQ": "dynamic_quantile",
    "ES": "shortfall",
}
LEGEND = (
    "Lower losses (pinball, FZ0) are better. Kupiec, independence, conditional coverage, dynamic\n"
    "quantile and expected shortfall tests are p-values: a small one finds fault."
)


def method_lines(results: Sequence[Result]) -> list[dict[str, str]]:
    """A line for each result. Columns for horizons and the time of day come where any has them."""
    has_horizons = any(result.horizon for result in results)
    is_intraday = any(result.backtest.by_time_of_day is not None for result in results)
    tests = _TESTS | ({"time of day": "time_of_day"} if is_intraday else {})

    def line(result: Result) -> dict[str, str]:
        method, horizon, found = result

        def p_value(name: str) -> str:
            test = getattr(found, name)
            return (
                "-" if test is None else "<.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"
            )

        windows = {"horizon": horizon or "bar", "judged": f"{found.observations:,}"}
        return {
            "method": method,
            **(windows if has_horizons else {}),
            "level": f"{100 * found.level:g}%",
            "breaches": f"{found.breaches:,}",
            "rate": f"{found.breaches / found.observations:.2%}",
            "light": found.traffic_light,
            "last 250": found.recent.traffic_light,
            "pinball": f"{found.pinball:.3e}",
            "FZ0": "-" if found.fz0 is None else f"{found.fz0:.3f}",
            **{heading: p_value(name) for heading, name in tests.items()},
        }

    return list(map(line, results))


def half_hour_lines(results: Sequence[Result]) -> list[dict[str, str]]:
    """For each half-hour of the day, the share of its bars that breached at the first level."""
    lines: dict[str, dict[str, str]] = {}
    for method, _, found in results:
        if found.by_time_of_day is not None and found.level == results[0].backtest.level:
            for start, bars, breaches, _ in found.by_time_of_day.iter_rows():
                first = {"from": f"{start:%H:%M}", "bars": f"{bars:,}"}
                lines.setdefault(first["from"], first)[method] = f"{breaches / bars:.2%}"
    return list(lines.values())
