"""The flags that `monitor`, `backtest` and `risk` have in common for a portfolio."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from volshift._assembly.flags import PortfolioConfig
from volshift._cli.prices import reader_options
from volshift._risk.plans import calendar_of

_KINDS = ("prices", "levels", "returns")


class _Kinds:
    """What `--values` takes: a kind, or `SYMBOL=KIND`."""

    def __contains__(self, text: object) -> bool:
        return str(text).rpartition("=")[2] in _KINDS

    def __iter__(self) -> Iterator[str]:
        return iter(_KINDS)


class _Values(argparse.Action):
    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None
    ) -> None:
        if "=" in values:
            namespace.symbol_values = [*(namespace.symbol_values or ()), values]
        else:
            namespace.values = values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the files of holdings, how they are counted, `--values`, the events and the calendar."""
    add = parser.add_argument_group("the portfolio").add_argument
    add("--positions", metavar="FILE", help="symbol,position lines: money in each symbol")
    add("--quantities", metavar="FILE", help="symbol,quantity lines: positions in units")
    add("--holdings", metavar="FILE", help="holdings of any type, as a broker or a sheet has them")
    add("--currency", metavar="CODE", help="the currency of the figures, like USD")
    add("--fx", action="append", metavar="PAIR=SYMBOL", help="name a rate, or a peg; repeats")
    add("--nav", metavar="AMOUNT", help="the net asset value (default: the market value)")
    add(
        "--values",
        action=_Values,
        choices=_Kinds(),
        default="prices",
        metavar="[SYMBOL=]KIND",
        help="what the input, or one symbol, holds: prices (the default), levels or returns",
    )
    add(
        "--model",
        action="append",
        metavar="[SYMBOL=]FILE",
        help="forecast every symbol, or one, with what volshift fit --save wrote; repeats",
    )
    add = parser.add_argument_group("known in advance").add_argument
    add("--events", metavar="FILE", help="time,event,symbol,timing lines: earnings and the like")
    add("--calendar", metavar="NAME|FILE", help="an exchange's MIC, like XNYS, or its holidays")
    parser.set_defaults(symbol_values=None, benchmark=None)


def add_oversight_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the limits, the benchmark and the scenarios."""
    add = parser.add_argument_group("limits and scenarios").add_argument
    add(
        "--limit", metavar="AMOUNT", help="on the first horizon's and level's VaR: like 250k or 2%%"
    )
    add("--limits", metavar="FILE", help="amount,portfolio,measure,level,horizon,warn lines")
    add("--benchmark", action="append", metavar="SYMBOL=60%,…", help="for the relative VaR")
    add("--shock", action="append", metavar="SYMBOL=-10%,…", help="a scenario; repeats")
    add("--scenarios", metavar="FILE", help="name,symbol,move lines")


def take_calendars_zone(options: argparse.Namespace) -> None:
    """An exchange's zone is the default `--zone`."""
    if options.calendar is not None and options.zone is None:
        options.zone = calendar_of(options.calendar, reader_options(options)).zone


def configuration(options: argparse.Namespace, *, needs_files: bool = True) -> PortfolioConfig:
    """What those flags say."""
    config = PortfolioConfig(
        **{one.name: getattr(options, one.name) for one in fields(PortfolioConfig)}
    )
    if needs_files:
        config.refuse_idle_flags()
    return config
