"""`volshift breaks`: date the changes in a price file."""

from __future__ import annotations

import argparse
import json
import math
import os
from typing import TYPE_CHECKING, Any

from volshift._basics.errors import InputError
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
    add("--dist", choices=("t", "normal"), default="t", help="the errors' distribution (default t)")
    add(
        "--confidence",
        type=float,
        default=0.9,
        metavar="P",
        help="of the interval for each break's date (default 0.9)",
    )
    add(
        "--bootstrap",
        type=int,
        default=0,
        metavar="N",
        help="take the stability test's p-values from N simulated series",
    )
    add("--no-stability", action="store_true", help="leave out the GARCH stability test")
    add("--json", action="store_true", help="print JSON instead of tables")
    add("--report", metavar="FILE.html", help="also write a page with charts")


def run(options: argparse.Namespace) -> None:
    from volshift._cli.breaks_stability import check_bootstrap, garch_stability
    from volshift._models.segmentation import segment

    if options.no_stability and options.bootstrap:
        raise InputError("--bootstrap is for the stability test, which --no-stability leaves out")
    check_bootstrap(options.bootstrap)
    prices.check_target("--report", options.report, prices=options.file)
    table, returns = prices.returns(prices.load(options), options.values)
    time = table["time"].slice(1) if "time" in table.columns else None
    found = segment(
        returns,
        time=time,
        ar=options.ar,
        max_breaks=options.max_breaks,
        method=options.method,
        dist=options.dist,
        confidence=options.confidence,
    )
    stability = None if options.no_stability else garch_stability(returns, time, options.bootstrap)

    if options.json:
        tested = None if stability is None else _records(stability.table)
        doubts = [] if stability is None else stability.warnings
        document = _document(found) | {"stability": tested, "stability_warnings": doubts}
        print(json.dumps(document, indent=2))
    else:
        print(found.summary())
        if stability is not None:
            print(f"\n{stability.summary()}")
    if options.report is not None:
        import polars as pl

        from volshift._presentation.report import write_breaks

        tables = {"Segments": found.segments}
        if stability is not None:
            tables["Stability of one GARCH"] = stability.table
            if stability.warnings:
                tables["Warnings"] = pl.DataFrame({"warning": stability.warnings})
        title = f"Breaks in {options.only or os.path.basename(options.file)}"
        chances = found.change_probability
        if options.values != "prices":
            table = table.with_columns(ret=returns.clear(1).append(returns))
        write_breaks(options.report, table, found.segments, chances, title=title, tables=tables)
        note(f"wrote {options.report}")


def _records(table: pl.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with times in ISO 8601, and null for an infinite critical value."""
    import polars.selectors as cs

    times = cs.temporal().dt.to_string("iso:strict")
    return table.with_columns(times, cs.float().replace(math.inf, None)).to_dicts()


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
        "leverage": found.leverage,
        "dof": found.dof,
        "confidence": found.confidence,
        "outliers": found.outliers,
    }
