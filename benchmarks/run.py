"""Run every `bench_*.py`, or those named on the command line, and print one Markdown table."""

from __future__ import annotations

import importlib
import os
import platform
import sys
from importlib import metadata
from pathlib import Path

from volshift import _native

PEERS = (
    *("arch", "changepoint", "multiarch", "numpy", "polars"),
    *("river", "ruptures", "scivol", "statsmodels"),
)


def main(names: list[str]) -> None:
    found = sorted(path.stem for path in Path(__file__).parent.glob("bench_*.py"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, {_native.simd_path()}", end=", ")
    print(f"Python {platform.python_version()}")
    print(", ".join(f"{peer} {metadata.version(peer)}" for peer in PEERS), end="\n\n")
    print("| what | measured | target | met |\n| --- | --- | --- | --- |")
    for module in [f"bench_{name}" for name in names] or found:
        for result in importlib.import_module(module).run():
            met = {True: "yes", False: "**no**", None: ""}[result.met]
            print(f"| {result.name} | {result.measured} | {result.target} | {met} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
