"""Refusing options that would lose data."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import NANOSECONDS


def refuse_shared_files(options: Namespace) -> None:
    """No file that is written may be one that is read, or be written for two purposes."""
    written = ("output", "state", "report")
    flags = (*written, "source", "positions", "model", "pool", "kafka_config")
    paths = {flag: path for flag in flags if (path := getattr(options, flag)) is not None}
    for flag in written:
        if paths.get(flag) == "":
            raise InputError(f"--{flag} needs the name of a file")
    if options.source == "-":
        paths["source"] = "/dev/stdin"
    for (flag, path), (other, other_path) in combinations(paths.items(), 2):
        is_same = os.path.realpath(path) == os.path.realpath(other_path)
        if os.path.exists(path):
            is_same = os.path.isfile(path) and os.path.exists(other_path)
            is_same = is_same and os.path.samefile(path, other_path)
        if flag in written and is_same:
            name = "SOURCE" if other == "source" else f"--{other.replace('_', '-')}"
            raise InputError(f"--{flag} and {name} must be different files, got {path} for both")


def refuse_other_options(saved: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """A state goes on only with the flags that it was saved with."""
    for flag, value in saved.items():
        if flag in given and given[flag] != value:
            was, now = _written(flag, value), _written(flag, given[flag])
            if was == now:
                raise StateError(f"it was saved with another --{flag}")
            raise StateError(f"it was saved with {was}, but this run has {now}")


def _written(flag: str, value: Any) -> str:
    """An option as it would be typed."""
    if flag == "dayfirst" and value is not None:
        return "--dayfirst" if value else "--monthfirst"
    if value is None or value is False:
        return f"no --{flag}"
    if value is True or flag in ("pool", "model"):
        return f"--{flag}"
    if flag in ("every", "offset"):
        unit = next(u for u in ("d", "h", "m", "s", "ms", "us", "ns") if not value % NANOSECONDS[u])
        value = f"{value // NANOSECONDS[unit]}{unit}"
    return " ".join(f"--{flag} {each}" for each in (value if isinstance(value, list) else [value]))
