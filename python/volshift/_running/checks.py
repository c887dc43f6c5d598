"""Refusing options that would lose data."""

from __future__ import annotations

import os
from itertools import combinations, product
from typing import Any, TypeVar

from msgspec import Struct, structs

from volshift._basics.errors import InputError, StateError
from volshift._basics.files import is_same_file, refuse_dash
from volshift._basics.temporal import NANOSECONDS
from volshift._running.config import Config

_Flags = TypeVar("_Flags", bound=Struct)


def refuse_shared_files(config: Config) -> None:
    """No file that is written may be one that is read, or be written for two purposes."""
    outputs, risk = config.outputs, config.risk
    written = {
        "output": outputs.output,
        "portfolio-output": outputs.portfolio_output,
        "state": outputs.state,
        "report": outputs.report,
    }
    read = {
        "source": "/dev/stdin" if config.source == "-" else config.source,
        **risk.files,
        "limits": config.alerts.limits,
        "scenarios": config.alerts.scenarios,
        "adjustments": risk.adjustments,
        "events": risk.events,
        "calendar": risk.calendar,
        "pool": risk.pool,
        "kafka_config": config.feed.kafka_config,
        "exchange_config": config.feed.exchange_config,
        "history": config.feed.history,
    }
    for flag in ("state", "report"):
        refuse_dash(f"--{flag}", written[flag])
    for flag in ("output", "portfolio-output"):
        written[flag] = "/dev/stdout" if written[flag] == "-" else written[flag]
    if outputs.portfolio_output == "-" and outputs.output in (None, "-"):
        raise InputError("--portfolio-output - needs the rows elsewhere: pass --output FILE")
    paths = [(flag, path) for flag, path in (written | read).items() if path is not None]
    paths += [("model", path) for path in risk.model_files]
    for (flag, path), end in product(paths if outputs.state else (), (".tmp", ".lock")):
        if is_same_file(path, os.path.realpath(outputs.state or "") + end):
            raise InputError(f"--state keeps {path} for itself, so the {flag} needs another name")
    paths += [("notify", text[1:]) for text in config.alerts.notify or () if text.startswith("@")]
    for flag, given in written.items():
        if given == "":
            raise InputError(f"--{flag} needs the name of a file")
    for (flag, path), (other, other_path) in combinations(paths, 2):
        if flag in written and is_same_file(path, other_path):
            name = "SOURCE" if other == "source" else f"--{other.replace('_', '-')}"
            raise InputError(f"--{flag} and {name} must be different files, got {path} for both")


def refuse_other_flags(saved: _Flags, given: _Flags) -> None:
    """A state goes on only with the flags that it was saved with."""
    for field in structs.fields(saved):
        flag, values = field.encode_name, [getattr(one, field.name) for one in (saved, given)]
        if values[0] != values[1]:
            was, now = (_written(flag, value) for value in values)
            if was == now:
                raise StateError(f"it was saved with another --{flag}")
            raise StateError(f"it was saved with {was}, but this run has {now}")


def _written(flag: str, value: Any) -> str:
    """An option as it would be typed."""
    if flag == "dayfirst" and value is not None:
        return "--dayfirst" if value else "--monthfirst"
    if value is None or value is False or value == []:
        return f"no --{flag}"
    if value is True or flag == "model":
        return f"--{flag}"
    if flag in ("every", "offset"):
        unit = next(u for u in ("d", "h", "m", "s", "ms", "us", "ns") if not value % NANOSECONDS[u])
        value = f"{value // NANOSECONDS[unit]}{unit}"
    return " ".join(f"--{flag} {each}" for each in (value if isinstance(value, list) else [value]))
