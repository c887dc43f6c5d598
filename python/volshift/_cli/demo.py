"""`volshift demo`: the monitor on 33 years of oil prices, or a simulated market or fund."""

from __future__ import annotations

import argparse
import io
import json
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table

from volshift._basics.errors import InputError
from volshift._cli import note
from volshift._presentation.report import write_monitor
from volshift._risk.monitor import Monitor
from volshift.datasets import wti

REPORT, RISK_REPORT = "volshift-demo.html", "volshift-risk.html"
TITLE = "WTI crude oil, daily"
CREDIT = "Prices: U.S. Energy Information Administration (public domain)."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--report", metavar="FILE.html", default=REPORT, help=f"where to write it ({REPORT})")
    add("--live", action="store_true", help="serve the live page on a simulated market instead")
    add("--risk", action="store_true", help="write the morning report of a simulated fund instead")
    add("--serve", type=int, metavar="PORT", help="the port for --live (default: a free one)")


def run(options: argparse.Namespace) -> None:
    """Run one of the demos."""
    if options.live and options.risk:
        raise InputError("--live and --risk are two demos: pick one")
    if options.live:
        _simulate(options.serve or 0, None if options.report == REPORT else options.report)
    elif options.serve is not None:
        raise InputError("--serve needs --live")
    elif options.risk:
        _report(RISK_REPORT if options.report == REPORT else options.report)
    else:
        _replay(options.report)


def _report(path: str) -> None:
    """Run `volshift risk` on a simulated fund's files, for yesterday and then for today."""
    from volshift._cli import risk
    from volshift._reporting import simulation

    parser = argparse.ArgumentParser()
    risk.add_arguments(parser)
    note("this fund and its prices are simulated")
    with tempfile.TemporaryDirectory() as folder:
        yesterday, today = simulation.evenings(Path(folder))
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            risk.run(parser.parse_args(yesterday))
        with redirect_stderr(io.StringIO()):
            risk.run(parser.parse_args([*today, f"--output={path}"]))
    sys.stdout.flush()
    note(f"wrote {path}: open it in a browser for the whole report")


def _simulate(port: int, report: str | None) -> None:
    from volshift._running import session, simulation
    from volshift._running.config import AlertConfig, Config, OutputConfig, RiskConfig

    market = simulation.SimulatedMarket()
    note("these prices are simulated, and a shock is coming; Ctrl-C stops it")
    with tempfile.TemporaryDirectory() as folder:
        positions = Path(folder, "positions.json")
        positions.write_text(json.dumps(simulation.POSITIONS))
        config = Config(
            market.name,
            risk=RiskConfig(every=simulation.EVERY, horizon=["1d"], positions=str(positions)),
            outputs=OutputConfig(format="table", report=report, serve=port),
            alerts=AlertConfig(limit=simulation.LIMIT),
        )
        session.run(config, market)


def _replay(report: str) -> None:
    """Print what the monitor saw in the oil prices, and write the report."""
    rows = Monitor(levels=(0.99, 0.975)).update_many(wti())
    first, last = rows.row(0, named=True), rows.row(-1, named=True)
    console = Console(highlight=False)
    # rich would end the process on a closed pipe, which `main` deals with instead.
    with console.capture() as text:
        console.print(
            f"[bold]{TITLE}[/]: {rows.height:,} prices, {first['time']} to {last['time']}"
        )
        console.print("Replayed one day at a time, with no fitting and no look-ahead.")
        console.print(CREDIT, style="dim")
        console.print("\n[bold]Alarms: volatility has changed[/]", _alarms(rows))
        console.print("\n[bold]Losses beyond the VaR forecast the day before[/]", _breaches(rows))
        console.print(
            f"\n[bold]Forecast for the day after {last['time']}[/] (at ${last['price']:.2f})\n"
            f"volatility {last['next_volatility']:.2%}, 99% VaR [bold]{last['next_var_99']:.2%}[/],"
            f" expected shortfall {last['next_es_99']:.2%}"
        )
    print(text.get(), flush=True)
    write_monitor(report, rows, title=TITLE, note=CREDIT)
    note(f"wrote {report}: open it in a browser for the charts")


def _table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
    for number, header in enumerate(headers):
        table.add_column(header, justify="right" if number else "left")
    return table


def _alarms(rows: pl.DataFrame) -> Table:
    table = _table("raised", "volatility", "began", "price", "daily volatility")
    for alarm in rows.with_row_index().filter(pl.col("alarm") != 0).iter_rows(named=True):
        start = rows.row(max(alarm["index"] - alarm["change_age"], 0), named=True)
        before = "" if start["volatility"] is None else f"{start['volatility']:.1%} to "
        table.add_row(
            str(alarm["time"]),
            "[red]rose[/]" if alarm["alarm"] > 0 else "[green]fell[/]",
            str(start["time"]),
            f"${alarm['price']:.2f}",
            f"{before}{alarm['next_volatility']:.1%}",
        )
    return table


def _breaches(rows: pl.DataFrame) -> Table:
    table = _table("VaR", "days", "breaches", "expected", "rate")
    for level in (99, 97.5):
        breach = rows[f"breach_{level}"]
        days, count = breach.count(), breach.sum()
        expected = days * (1 - level / 100)
        table.add_row(
            f"{level}%", f"{days:,}", f"{count}", f"{expected:.1f}", f"{count / days:.2%}"
        )
    return table
