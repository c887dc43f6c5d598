"""`volshift breaks`: date the changes in a price file."""

from __future__ import annotations

import argparse
import json
import os
from typing import TYPE_CHECKING, Any

from volshift._cli import note, prices

if TYPE_CHECKING:
    import polars as pl

    from volshift._models.segmentation import Segmentation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    prices.add_arguments(parser)
    prices.add_values_argument(parser)
    add = parser.add_argument
    add("--max-breaks", type=int, default=20, metavar="N", help="the most breaks (default 20)")
    add("--ar", type=int, default=0, metavar="N", help="lags in each segment's mean (default 0)")
    add(
        "--method",
        choices=("posterior", "difference"),
        default="posterior",
        help="how candidates are ranked (default posterior)",
    )
    add("--no-stability", action="store_true", help="leave out the GARCH stability test")
    add("--json", action="store_true", help="print JSON instead of tables")
    add("--report", metavar="FILE.html", help="also write a page with charts")


def run(options: argparse.Namespace) -> None:
    from volshift._cli.breaks_stability import garch_stability
    from volshift._models.segmentation import segment

    table, returns = prices.returns(prices.load(options), options.values)
    time = table["time"].slice(1) if "time" in table.columns else None
    found = segment(
        returns, time=time, ar=options.ar, max_breaks=options.max_breaks, method=options.method
    )
    stability = None if options.no_stability else garch_stability(returns, time)

    if options.json:
        tested = None if stability is None else _records(stability.table)
        print(json.dumps(_document(found) | {"stability": tested}, indent=2))
    else:
        print(found.summary())
        if stability is not None:
            print(f"\n{stability.summary()}")
    if options.report is not None:
        from volshift._presentation.report import write_breaks

        tables = {"Segments": found.segments}
        if stability is not None:
            tables["Stability of one GARCH"] = stability.table
        title = f"Breaks in {options.only or os.path.basename(options.file)}"
        chances = found.change_probability
        if options.values != "prices":
            table = table.with_columns(ret=returns.clear(1).append(returns))
        write_breaks(options.report, table, found.segments, chances, title=title, tables=tables)
        note(f"wrote {options.report}")


def _records(table: pl.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with times in ISO 8601."""
    import polars.selectors as cs

    return table.with_columns(cs.temporal().dt.to_string("iso:strict")).to_dicts()


def _document(found: Segmentation) -> dict[str, Any]:
    segments = _records(found.segments)
    dated = found.break_times is not None
    return {
        "breaks": found.breaks,
        "break_times": [row["start_time"] for row in segments[1:]] if dated else None,
        "segments": segments,
        "alpha": found.alpha,
        "beta": found.beta,
        "log_likelihood": found.log_likelihood,
    }
