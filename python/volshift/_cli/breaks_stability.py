"""The GARCH stability table of `volshift breaks`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from volshift import stability
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._cli import note
from volshift._native.stability import MAX_BOOTSTRAP

if TYPE_CHECKING:
    import polars as pl

    from volshift._basics.convert import SeriesLike


def check_bootstrap(series: int) -> None:
    """A bad flag is an error, where a series that cannot be tested is only noted."""
    if not 0 <= series <= MAX_BOOTSTRAP:
        raise InputError(f"--bootstrap must be between 0 and {MAX_BOOTSTRAP:,}, got {series}")


def garch_stability(
    returns: SeriesLike, time: pl.Series | None, bootstrap: int = 0
) -> stability.Result | None:
    """Test one GARCH for a break, or tell the user why this series cannot be tested."""
    try:
        with warnings.catch_warnings():
            # The summary tells of failed splits.
            warnings.simplefilter("ignore", VolshiftWarning)
            return stability.garch(returns, time=time, bootstrap=bootstrap)
    except InputError as error:
        note(f"no GARCH stability test: {error}")
        return None
