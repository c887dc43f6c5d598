"""The monitor's accuracy, walking forward over a folder of prices.

    python benchmarks/walk_forward.py FOLDER [--study clock --study arch] [--pool mine.json]

The study `arch` takes any price files in FOLDER. The others take its folders `intraday`, `daily`,
`panels`, `desk` and `events`, and its files `ticks_*`, and are the default where it has `intraday`.
"""

from __future__ import annotations

import argparse
import warnings
from importlib import import_module

import polars as pl
from price_series import add_arguments, load
from studies.shared import Tables

import volshift as vs

STUDIES = (
    "clock",
    "simulated",
    "alarms",
    "horizons",
    "books",
    "holdings",
    "events",
    "spans",
    "regimes",
)


def tables(options: argparse.Namespace) -> Tables:
    pools, folder = options.pool or [None], options.folder
    folder = folder.parent if folder.name == "intraday" else folder
    for study in options.study or (STUDIES if (folder / "intraday").is_dir() else ["arch"]):
        if study == "arch":
            yield from import_module("studies.against_arch").run(load(options), pools)
        else:
            for pool in pools:
                yield from import_module(f"studies.{study}").run(folder, pool)


def main() -> None:
    # Raw trades have bad prints, and a rival whose fit has failed gives a VaR of any size.
    warnings.simplefilter("ignore", vs.InputWarning)
    parser = argparse.ArgumentParser(description="The monitor's accuracy, walking forward.")
    add_arguments(parser)
    parser.add_argument(
        "--study", action="append", choices=(*STUDIES, "arch"), help="may be repeated"
    )
    parser.add_argument("--pool", action="append", help="a pool's name or file; may be repeated")
    with pl.Config(
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=60,
        float_precision=3,
    ):
        for title, table in tables(parser.parse_args()):
            print("", title, "", table, sep="\n", flush=True)


if __name__ == "__main__":
    main()
