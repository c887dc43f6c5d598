"""What each regime of a fitted switching model is like."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from volshift._basics import convert
from volshift._basics.convert import Floats

_SCHEMA = {"regime": int, "volatility": float, "share": float, "duration": float}


def regimes(
    params: Mapping[str, Any], filtered: pl.DataFrame, errors: Floats, dt: Floats | None
) -> pl.DataFrame | None:
    """The table of `Fit.regimes`."""
    if (moves := params.get("transition", params.get("rates"))) is None:
        return None
    is_scored = np.isfinite(errors)
    spans = np.ones(is_scored.sum()) if dt is None else dt[is_scored]
    rows = []
    for regime, ways in enumerate(moves):
        chances = convert.series("regime", filtered[f"regime_{regime}"])[is_scored]
        stay, leaving = chances @ spans, sum(ways[:regime]) + sum(ways[regime + 1 :])
        volatility = np.sqrt(chances @ errors[is_scored] ** 2 / stay) if stay else None
        rows.append((regime, volatility, stay / spans.sum(), 1 / leaving if leaving else None))
    return pl.DataFrame(rows, _SCHEMA, orient="row")
