"""How often alarms come, and how often the change that they announce then holds."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.shared import Tables, bars_in

BEFORE, AFTER = 100, 20
GARCHES = [(0.08, 0, 0.90, 5), (0.03, 0.12, 0.90, 6), (0.10, 0, 0.85, 5)]


def line(name: str, series: Iterable[pl.DataFrame]) -> dict[str, Any]:
    """A change holds if the moves in the 20 bars after its alarm are larger, or smaller, as it
    said, than those in the 100 bars before it began."""
    bars, alarms, held = 0, 0, []
    for rows in series:
        net = rows["ret"] / rows["season"].fill_null(1)
        sizes, raised = (
            net.abs().fill_null(0).to_numpy(),
            rows.with_row_index().filter(pl.col("alarm") != 0),
        )
        bars, alarms = bars + rows.height, alarms + raised.height
        for row, direction, age in raised.select("index", "alarm", "change_age").iter_rows():
            if row - age >= BEFORE and row + AFTER < rows.height:
                before, after = sizes[row - age - BEFORE : row - age], sizes[row + 1 :][:AFTER]
                held.append(direction * (after.mean() - before.mean()) > 0)
    return {
        "data": name,
        "bars": bars,
        "alarms in 10,000": 1e4 * alarms / bars,
        "% held": 100 * np.mean(held),
    }


def run(folder: Path, pool: str | None) -> Tables:
    def rows(returns: Any) -> list[pl.DataFrame]:
        return [vs.Monitor(values="returns", pool=pool).update_many(returns, progress=False)]

    lines = [line("normal noise", rows(np.random.default_rng(0).standard_normal(1_000_000)))]
    for alpha, leverage, beta, dof in GARCHES:
        returns = vs.GARCH(0.02, alpha, beta, leverage=leverage, dof=dof).simulate(300_000)["value"]
        lines.append(line(f"GARCH({alpha}, {beta}), leverage {leverage}, t({dof})", rows(returns)))
    for kind in ("daily", "intraday"):
        if found := [bars.rows(pool=pool) for bars in bars_in(folder / kind)]:
            lines.append(line(f"{len(found)} real {kind} series", found))
    yield "Alarms", pl.DataFrame(lines)
