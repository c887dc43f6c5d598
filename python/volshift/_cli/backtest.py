"""`volshift backtest`: the monitor or a book beside the usual methods, as one table."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from volshift._assembly.models import Models
from volshift._basics.errors import InputError
from volshift._basics.tables import aligned
from volshift._cli import note, portfolio, prices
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
    add("--pool", metavar="NAME|FILE", help="the monitor's constants (the newest)")
    add("--last", type=int, metavar="N", help="judge only the last N bars, such as 250")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--report", metavar="FILE.html", help="also write a report with charts")
    portfolio.add_arguments(parser)
    prices.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Walk every method through the file, and print how each did."""
    import polars as pl

    from volshift._presentation.comparison import method_lines
    from volshift._risk.backtest.comparison import MIN_OBSERVATIONS

    read = {
        name: getattr(options, name)
        for name in ("positions", "quantities", "holdings", "pool", "events")
    }
    prices.check_target("--report", options.report, prices=options.file, **read)
    config = portfolio.configuration(options)
    for path in config.model_files:
        prices.check_target("--report", options.report, model=path)
    portfolio.take_calendars_zone(options)
    models = Models(config.model, options.only)
    settings = {
        "levels": list(dict.fromkeys(options.level or [0.99])),
        "every": options.every,
        "values": options.values,
        "pool": options.pool,
        "model": models.shared,
        "zone": options.zone,
        "gaps": options.gaps,
        "horizons": options.horizon or (),
    }
    if options.last is not None and options.last < MIN_OBSERVATIONS:
        raise InputError(f"--last must be at least {MIN_OBSERVATIONS}, got {options.last}")
    if not config.has_portfolio:
        settings["values"] = options.values = config.kinds.get(options.only or "", options.values)
    contest = (_of_book if config.has_portfolio else _of_monitor)(options, settings, models)
    contest = replace(contest, last=options.last)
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


def _of_monitor(
    options: argparse.Namespace, settings: Mapping[str, Any], models: Models
) -> Contest:
    from volshift._risk.backtest.comparison import Contest

    monitor = Monitor(side=options.side, **settings)
    models.give(monitor)
    portfolio.configuration(options).give_plans(
        monitor, prices.reader_options(options), options.only
    )
    return Contest.of_monitor(monitor, prices.load(options))


def _of_book(options: argparse.Namespace, settings: Mapping[str, Any], models: Models) -> Contest:
    from volshift._assembly import holdings
    from volshift._assembly.prices import load_symbols
    from volshift._risk import replay
    from volshift._risk.backtest.comparison import Contest
    from volshift._risk.book import Book
    from volshift._risk.portfolio import doubts
    from volshift._risk.portfolio.holdings import priced_by

    if options.side == "short":
        raise InputError("--side is not for a portfolio: the sign of each position gives its side")
    if options.only is not None:
        raise InputError("--only is not for a portfolio: its positions name the symbols")
    config, reading, book = (
        portfolio.configuration(options),
        prices.reader_options(options),
        Book(**settings),
    )
    config.set_up(book)
    models.give(book)
    config.give_plans(book, reading)
    held, statement = holdings.through_time(
        holdings.read_all(config, reading, all_times=True), book
    )
    schedule = replay.hold(book, held.plain, statement)
    book._take_zones(held.zones)
    others = {priced_by(one) for one in statement.holdings if one["type"] != "cash"}
    ticks = load_symbols(options.file, reading, book, others)
    symbols = ticks["symbol"].unique().to_list()
    models.warn_of_unknown_symbols(symbols)
    if absent := sorted({*held.positions, *held.quantities}.difference(symbols)):
        matches = doubts.near_matches(absent, symbols).values()
        hint = f"; it has {doubts.some(matches)}" * bool(matches)
        raise InputError(
            f"{options.file} has no prices for {', '.join(map(repr, absent[:10]))}{hint}"
        )
    return Contest.of_book(book, ticks, schedule)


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
