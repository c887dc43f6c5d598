"""`volshift backtest`: the monitor beside the usual methods, as one table."""

from __future__ import annotations

import argparse
import json
import os
from typing import TYPE_CHECKING

from volshift._basics.tables import aligned
from volshift._cli import note, prices
from volshift._risk.monitor import Monitor

if TYPE_CHECKING:
    from volshift._risk.backtest import Backtest

_TESTS = {
    "Kupiec": "kupiec",
    "indep.": "independence",
    "cond.": "conditional_coverage",
    "DQ": "dynamic_quantile",
    "ES": "shortfall",
}
_LEGEND = (
    "Lower losses (pinball, FZ0) are better. Kupiec, independence, conditional coverage, dynamic\n"
    "quantile and expected shortfall tests are p-values: a small one finds fault."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--level", type=float, action="append", help="a confidence level (0.99); may be repeated")
    add("--every", metavar="DURATION", help="gather ticks into bars of this length, like 1m")
    add("--side", choices=("long", "short"), default="long", help="which tail is a loss")
    kinds = ("prices", "levels", "returns")
    add("--values", choices=kinds, default="prices", help="what the numbers are (prices)")
    add("--pool", metavar="NAME|FILE", help="the monitor's constants (the newest)")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--report", metavar="FILE.html", help="also write a report with charts")
    prices.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Walk every method through the file, and print how each did."""
    import polars as pl

    from volshift._risk.backtest.comparison import compare

    levels = list(dict.fromkeys(options.level or [0.99]))
    monitor = Monitor(
        levels=levels,
        every=options.every,
        side=options.side,
        values=options.values,
        pool=options.pool,
    )
    rows = monitor.update_many(prices.load(options))
    if (last := monitor.flush()) is not None:
        rows = pl.concat([rows, pl.DataFrame([last.to_dict()], rows.schema)])
    results = compare(rows, levels, options.side)
    lines = [_line(method, result) for method, result in results]
    if options.json:
        methods = [{"method": method, **result.to_dict()} for method, result in results]
        print(json.dumps({"bars": rows.height, "side": options.side, "methods": methods}, indent=2))
    else:
        judged = f"{results[0][1].observations:,} of {rows.height:,} bars"
        print(f"{judged}, each judged against forecasts made before it\n")
        table = aligned([list(lines[0]), *(list(line.values()) for line in lines)])
        print("\n".join(table), _LEGEND, sep="\n\n")
    if options.report is not None:
        from volshift._presentation.report import write_backtest

        title = f"Backtest of {os.path.basename(options.file)}"
        write_backtest(options.report, rows, pl.DataFrame(lines), title=title, side=options.side)
        note(f"wrote {options.report}")


def _line(method: str, result: Backtest) -> dict[str, str]:
    def p_value(name: str) -> str:
        test = getattr(result, name)
        return "-" if test is None else "<.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"

    return {
        "method": method,
        "level": f"{100 * result.level:g}%",
        "breaches": f"{result.breaches:,}",
        "rate": f"{result.breaches / result.observations:.2%}",
        "light": result.traffic_light,
        "pinball": f"{result.pinball:.3e}",
        "FZ0": "-" if result.fz0 is None else f"{result.fz0:.3f}",
        **{heading: p_value(name) for heading, name in _TESTS.items()},
    }
