"""The `volshift` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextvars import copy_context
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from volshift._basics.errors import (
    InputError,
    InputWarning,
    LeapWarning,
    MixedSeriesWarning,
    UnitsWarning,
    VolshiftError,
)
from volshift._basics.text import note
from volshift._native import __version__

__all__ = ["COMMANDS", "main", "note"]

COMMANDS = {
    "demo": "replay daily oil prices, or show a simulated market --live or a fund's --risk",
    "monitor": "volatility, VaR and change alarms from a file or a live feed",
    "risk": "the morning report: a portfolio's VaR, limits, stress tests and backtest",
    "fit": "estimate a model from a price file",
    "breaks": "date the changes in a price file",
    "backtest": "compare the monitor's VaR with the usual methods",
}
_SAID_ONCE = (LeapWarning, MixedSeriesWarning, UnitsWarning)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _run(arguments: Sequence[str]) -> int:
    parser = _Parser(prog="volshift", description="Streaming volatility and Value-at-Risk.")
    parser.add_argument("--version", action="version", version=f"volshift {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in arguments[:1]:
            import_module(f"volshift._cli.{name}").add_arguments(command)
    options = parser.parse_args(arguments)
    status = import_module(f"volshift._cli.{options.command}").run(options)
    sys.stdout.flush()
    return status or 0


def _show_warning(said: set[object], message: object, category: type, *_: Any, **__: Any) -> None:
    """The file and then the model may each find the same fault in the data: it is said once."""
    fault: object = category if category in _SAID_ONCE else re.sub(r"\d", "", str(message))
    # But each leap of a book's symbol is another.
    if category is LeapWarning and (
        leap := re.match(r"the price of .* on [-\d]{10}", str(message))
    ):
        fault = leap[0]
    if fault not in said:
        said.update([fault] * issubclass(category, InputWarning))
        note(f"warning: {message}")


def _open_streams() -> None:
    """Stand in for those that are closed, or the next file to be opened would get their text."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def _flush_streams() -> None:
    """Stop Python from failing, with a status of its own, when it flushes them at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and give its exit status."""
    _open_streams()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            return copy_context().run(_run, sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader of the results has left, and wants no more.
        return 0
    except (VolshiftError, OSError) as error:
        if isinstance(error, OSError) and error.filename is not None:
            note(f"error: {error.filename}: {error.strerror}")
        else:
            note(f"error: {error}")
        return 2
    finally:
        _flush_streams()
