"""The GARCH stability table of `volshift breaks`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from volshift import stability
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._cli import note

if TYPE_CHECKING:
    import polars as pl

    from volshift._basics.convert import SeriesLike


def garch_stability(returns: SeriesLike, time: pl.Series | None) -> stability.Result | None:
    """Test one GARCH for a break, or tell the user why this series cannot be tested."""
    try:
        with warnings.catch_warnings():
            # The summary tells of failed splits.
            warnings.simplefilter("ignore", VolshiftWarning)
            return stability.garch(returns, time=time)
    except InputError as error:
        note(f"no GARCH stability test: {error}")
        return None
