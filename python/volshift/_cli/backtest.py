"""`volshift backtest`: the monitor or a book beside the usual methods, as one table."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from volshift._basics.errors import InputError
from volshift._basics.tables import aligned
from volshift._cli import note, prices
from volshift._risk.monitor import Monitor

if TYPE_CHECKING:
    from volshift._risk.backtest.comparison import Contest, Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--level", type=float, action="append", help="a confidence level (0.99); may be repeated")
    add("--every", metavar="DURATION", help="gather ticks into bars of this length, like 1m")
    add("--horizon", metavar="DAYS", action="append", help="also judge 1d or 10d; may be repeated")
    add("--gaps", choices=("skip", "forecast"), help="what to do with a return across a night")
    add("--side", choices=("long", "short"), default="long", help="which tail is a loss")
    prices.add_values_argument(parser)
    add("--pool", metavar="NAME|FILE", help="the monitor's constants (the newest)")
    add("--positions", metavar="FILE", help="judge a portfolio: money in each of FILE's symbols")
    add("--quantities", metavar="FILE", help="the same, in units")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--report", metavar="FILE.html", help="also write a report with charts")
    prices.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Walk every method through the file, and print how each did."""
    import polars as pl

    from volshift._presentation.comparison import method_lines

    read = {name: getattr(options, name) for name in ("positions", "quantities", "pool")}
    prices.check_target("--report", options.report, prices=options.file, **read)
    settings = {
        "levels": list(dict.fromkeys(options.level or [0.99])),
        "every": options.every,
        "values": options.values,
        "pool": options.pool,
        "zone": options.zone,
        "gaps": options.gaps,
        "horizons": options.horizon or (),
    }
    is_book = options.positions is not None or options.quantities is not None
    contest = (_of_book if is_book else _of_monitor)(options, settings)
    results = contest.results()
    if options.json:
        methods = [
            {"method": method, **({"horizon": horizon} if options.horizon else {})}
            | result.to_dict()
            for method, horizon, result in results
        ]
        whole = {"bars": contest.rows.height, "side": options.side, "methods": methods}
        print(json.dumps(whole, indent=2))
    else:
        _print_tables(results, contest.rows.height, options.zone)
    if options.report is not None:
        from volshift._presentation.report import write_backtest

        title = f"Backtest of {os.path.basename(options.file)}"
        table, side = pl.DataFrame(method_lines(results)), options.side
        write_backtest(
            options.report, contest.rows, table, title=title, side=side, zone=options.zone
        )
        note(f"wrote {options.report}")


def _of_monitor(options: argparse.Namespace, settings: Mapping[str, Any]) -> Contest:
    from volshift._risk.backtest.comparison import Contest

    monitor = Monitor(side=options.side, **settings)
    return Contest.of_monitor(monitor, prices.load(options))


def _of_book(options: argparse.Namespace, settings: Mapping[str, Any]) -> Contest:
    from volshift._risk.backtest.comparison import Contest
    from volshift._risk.book import Book
    from volshift._running.positions import read_holdings
    from volshift._running.prices import load_symbols

    if options.side == "short":
        raise InputError("--side is not for a portfolio: the sign of each position gives its side")
    if options.only is not None:
        raise InputError("--only is not for a portfolio: its positions name the symbols")
    book = Book(**read_holdings(options.positions, options.quantities)._asdict(), **settings)
    reading, are_prices = prices.reader_options(options), options.values == "prices"
    held = book._held
    ticks = load_symbols(options.file, reading, held, are_prices=are_prices)
    if absent := sorted(held.difference(ticks["symbol"].unique())):
        raise InputError(f"{options.file} has no prices for {', '.join(map(repr, absent[:10]))}")
    return Contest.of_book(book, ticks)


def _print_tables(results: Sequence[Result], bars: int, zone: str | None) -> None:
    from volshift._presentation.comparison import LEGEND, half_hour_lines, method_lines

    def table(lines: Sequence[Mapping[str, str]]) -> str:
        return "\n".join(aligned([list(lines[0]), *(list(line.values()) for line in lines)]))

    first = results[0].backtest
    print(f"{first.observations:,} of {bars:,} bars, each judged against forecasts made before it")
    print("", table(method_lines(results)), "", LEGEND, sep="\n")
    if halves := half_hour_lines(results):
        heading = f"Breaches at {100 * first.level:g}% by time of day" + f" ({zone})" * bool(zone)
        print("", heading, "", table(halves), sep="\n")
