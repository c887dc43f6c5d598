"""`volshift monitor`: its flags. The work is in `volshift._running`."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import TypeVar

from volshift._cli import portfolio
from volshift._cli.prices import add_column_arguments, reader_options
from volshift._running.config import AlertConfig, Config, FeedConfig, OutputConfig, RiskConfig

_Section = TypeVar("_Section", RiskConfig, OutputConfig, FeedConfig, AlertConfig)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add SOURCE and the flags."""
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a file, - for standard input, a ws:// or wss:// address, kafka://host:port/topic, "
        "or exchange://NAME/SYMBOL,SYMBOL",
    )
    add = parser.add_argument_group("bars and risk").add_argument
    add("--every", metavar="DURATION", help="a bar's length, like 10s or 1m (default: each tick)")
    add("--offset", metavar="DURATION", help="shift the bars' boundaries by this much")
    add("--level", type=float, action="append", help="a VaR level; repeats (default: 0.99, 0.975)")
    add("--only", metavar="SYMBOL", help="take this symbol alone, as one series")
    add("--side", choices=("long", "short"), help="whose losses count (default: long)")
    add("--max-gap", type=int, default=60, metavar="N", help="empty bars that make a gap (60)")
    add("--gaps", choices=("skip", "forecast"), help="what to do with a return across a gap")
    add("--horizon", action="append", metavar="DAYS", help="also forecast 1d, 10d, ...; repeats")
    add("--pool", metavar="NAME|FILE", help="the constants to forecast with (default: the newest)")
    add("--adjustments", metavar="FILE", help="time,symbol,factor,kind lines: splits and the like")
    add("--window", type=int, metavar="N", help="bars of history in the portfolio's VaR (500)")
    add("--forget-after", metavar="DURATION", help="drop a symbol that is silent, and not held")
    portfolio.add_arguments(parser)
    portfolio.add_oversight_arguments(parser)

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("table", "csv", "jsonl"), help="default: table on a terminal, or csv")
    add("--output", metavar="FILE", help="write the rows here; - is standard output")
    add("--portfolio-output", metavar="FILE", help="write the portfolio's P&L and VaR here")
    add("--report", metavar="FILE.html", help="write a page with charts and a backtest")
    add("--metrics-port", type=int, metavar="N", help="serve Prometheus metrics on this port")
    add("--metrics-host", default="127.0.0.1", metavar="HOST", help="and address (127.0.0.1)")
    add("--serve", type=int, metavar="PORT", help="serve a live page, JSON, metrics and health")
    add("--serve-host", default="127.0.0.1", metavar="HOST", help="on this address (127.0.0.1)")
    add("--allow-host", action="append", metavar="NAME", help="also answer to this name; repeats")
    add("--state", metavar="FILE", help="save the run here, and go on from it after a restart")
    add("--save-every", metavar="DURATION", help="how often to save it (5s, and at each live bar)")

    add = parser.add_argument_group("alerts").add_argument
    add(
        "--alert", action="append", metavar="KIND,…", help="only limit, breach, alarm, health, feed"
    )
    add("--notify", action="append", metavar="URL|@FILE", help="an Apprise address; repeats")
    add("--stale-after", metavar="DURATION|off", help="silence that is stale (3 bars, or 30s)")

    add = parser.add_argument_group("live feeds").add_argument
    add("--history", metavar="FILE|DURATION", help="warm up on a file, or an exchange's candles")
    add("--grace", metavar="DURATION|off", help="close a quiet bar this long after its end (2s)")
    add("--max-ahead", metavar="DURATION|off", help="a longer leap needs a second tick (10m)")
    add("--where", action="append", metavar="FIELD[!]=VALUE", help="take only such ticks; repeats")
    add("--subscribe", action="append", metavar="TEXT|@FILE", help="send this on each connection")
    add("--header", action="append", metavar="'NAME: VALUE'|@FILE", help="add to the handshake")
    add("--ping", metavar="TEXT|@FILE", help="send this every 20 seconds")
    add("--idle-timeout", metavar="DURATION|off", help="reconnect after this much silence (2m)")
    add("--kafka-option", action="append", metavar="NAME=VALUE", help="an option of librdkafka")
    add("--kafka-config", metavar="FILE", help="a file of such options, one a line")
    add("--exchange-config", metavar="FILE", help="ccxt's options and any keys, as JSON")
    add_column_arguments(parser)


def configuration(options: argparse.Namespace) -> Config:
    """The parsed flags as a typed whole."""

    def section(kind: type[_Section]) -> _Section:
        return kind(**{field.name: getattr(options, field.name) for field in fields(kind)})

    sections = section(RiskConfig), section(OutputConfig), section(FeedConfig), section(AlertConfig)
    return Config(options.source, reader_options(options), *sections)


def run(options: argparse.Namespace) -> None:
    """Run the monitor."""
    from volshift._running import session

    portfolio.take_calendars_zone(options)
    session.run(configuration(options))
