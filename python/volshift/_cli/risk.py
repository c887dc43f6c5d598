"""`volshift risk`: its flags and its outputs. The work is in `volshift._reporting`."""

from __future__ import annotations

import argparse
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from volshift._basics import extras
from volshift._basics.errors import InputError
from volshift._basics.files import replace_file
from volshift._cli import note, portfolio, prices
from volshift._input.reader.encodings import encodable

OVER_LIMIT = 3
_FORMS = (".html", ".htm", ".xlsx", ".json")
_MOST_TITLE = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add PRICES and the flags."""
    parser.add_argument("prices", nargs="*", metavar="PRICES", help="files of prices, long or wide")
    add = parser.add_argument_group("the report").add_argument
    add("--state", metavar="FILE", help="report on a running monitor's book, in place of prices")
    add("--as-of", metavar="DATE", help="leave out the prices after this date")
    add("--log", metavar="FILE", help="append the report here, and compare with the earlier ones")
    add("--output", action="append", metavar="FILE.html|.xlsx|.json", help="write it too; repeats")
    add("--json", action="store_true", help="print JSON instead of the screen")
    add("--title", default="Risk report", metavar="TEXT", help="the fund's name, say")
    add("--by", action="append", metavar="COLUMN", help="sum the risk by a label; repeats")
    add("--stress", action="append", metavar="START..END", help="replay a period; repeats")
    add("--trade", action="append", metavar="SYMBOL=AMOUNT", help="also give the risk after this")
    add("--hedge", action="append", metavar="SYMBOL,…", help="find the best hedge in these")
    add("--fail-over-limit", action="store_true", help="exit with 3 if a limit is over or unknown")

    add = parser.add_argument_group("bars and risk").add_argument
    add("--method", choices=("forecast", "historical"), default="forecast", help="(forecast)")
    add("--level", type=float, action="append", help="a VaR level; repeats (default: 0.99, 0.975)")
    add("--horizon", action="append", metavar="DAYS", help="such as 10d; repeats (default: 1d)")
    add("--every", metavar="DURATION", help="gather ticks into bars of this length, like 5m")
    add("--offset", metavar="DURATION", help="shift the bars' boundaries by this much")
    add("--max-gap", type=int, metavar="N", help="empty bars that make a gap (60)")
    add("--gaps", choices=("skip", "forecast"), help="what to do with a return across a gap")
    add("--pool", metavar="NAME|FILE", help="the constants to forecast with (default: the newest)")
    add("--window", type=int, metavar="N", help="bars of history in the portfolio's VaR (500)")
    add("--adjustments", metavar="FILE", help="time,symbol,factor,kind lines: splits and the like")
    portfolio.add_arguments(parser)
    portfolio.add_oversight_arguments(parser)
    prices.add_column_arguments(parser)


def run(options: argparse.Namespace) -> int:
    """Write the report, then log it, then print it. So the log has none that was not made."""
    from volshift._presentation import morning
    from volshift._reporting import assemble
    from volshift._reporting.config import Config
    from volshift._reporting.log import Log

    if bool(options.prices) == (options.state is not None):
        raise InputError("give files of prices or --state, and not both (see volshift risk --help)")
    if len(options.title) > _MOST_TITLE:
        raise InputError(f"--title may have {_MOST_TITLE} characters")
    portfolio.take_calendars_zone(options)
    given: dict[str, Any] = vars(options) | {
        "title": encodable(options.title),
        "portfolio": portfolio.configuration(options, needs_files=options.state is None),
        "reading": prices.reader_options(options),
    }
    config = Config(**{one.name: given[one.name] for one in fields(Config)})
    outputs = [path for path in options.output or () if path != "-"]  # It is printed anyway.
    _check_targets(config.inputs, options.log, outputs)
    log = None if options.log is None else Log(options.log)
    report, entry = assemble.report(config, log)
    for path in outputs:
        form = Path(path).suffix.lower()
        writer = morning.workbook if form == ".xlsx" else morning.page
        replace_file(path, morning.as_json(report).encode() if form == ".json" else writer(report))
        note(f"wrote {path}")
    if log is not None:
        log.append(entry)
        if report.supersedes is not None:
            note(f"this supersedes line {report.supersedes} of {log.path}, for {report.date}")
    text = morning.as_json(report) if options.json else morning.screen(report)
    # Under cron the locale may be ASCII.
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    return OVER_LIMIT if options.fail_over_limit and report.has_limit_in_doubt else 0


def _check_targets(inputs: list[tuple[str, str]], log: str | None, outputs: list[str]) -> None:
    for flag, target in [("--log", log), *(("--output", path) for path in outputs)]:
        for role, path in inputs:
            prices.check_target(flag, target, **{role: path})
    for path in outputs:
        prices.check_target("--output", path, log=log)
        if (form := Path(path).suffix.lower()) not in _FORMS:
            raise InputError(f"--output must end in .html, .xlsx or .json, got {path!r}")
        if form == ".xlsx":
            extras.require("xlsxwriter", "excel")
