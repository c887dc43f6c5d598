"""What the `sample` of every model shares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from volshift._basics import arguments as check
from volshift._input import sense
from volshift._input.series import Sample
from volshift._models.lookback.posterior import F, Posterior
from volshift._native import lookback as native

if TYPE_CHECKING:
    import polars as pl

# A run that has not mixed is done again with this many sweeps to a draw, and then the next.
THINNINGS = (4, 16)
# Fewer draws than this, over all chains, may fail the checks however independent they are.
FEWEST_THINNED_DRAWS = 1000
# The most sweeps times values times regimes of one chain, in a run that nobody asked for.
MAX_THINNED_WORK = 30_000_000


def settings(
    regimes: int, draws: int, burn: int, chains: int, scale: float | None, seed: int, thin: int = 1
) -> dict[str, Any]:
    """The arguments that both samplers take, checked."""
    counts = {
        "regimes": regimes,
        "draws": draws,
        "burn": burn,
        "chains": chains,
        "seed": seed,
        "thin": thin,
    }
    checked: dict[str, Any] = {name: check.whole(name, value) for name, value in counts.items()}
    checked["scale"] = check.optional_number("scale", scale)
    native.check_settings(checked)
    return checked


def until_mixed(
    run: Callable[[dict[str, Any]], Posterior[F]], settings: dict[str, Any], rows: int
) -> Posterior[F]:
    """The first of ever more thinned runs that mixes, or the last that is allowed."""
    posterior = run(settings)
    if settings["draws"] * settings["chains"] < FEWEST_THINNED_DRAWS:
        return posterior
    work = (settings["draws"] + settings["burn"]) * rows * settings["regimes"]
    for thin in THINNINGS:
        if not posterior.converged and thin * work <= MAX_THINNED_WORK:
            posterior = run(settings | {"thin": thin})
    return posterior


def means(draws: pl.DataFrame) -> dict[str, float]:
    """Each column's mean, with no Polars query: one can hang after `fork`."""
    return {column.name: float(column.to_numpy().mean()) for column in draws}


def matrix(means: Mapping[str, float], name: str, rows: int, columns: int) -> list[list[float]]:
    """An argument from its entries' means, with 0 where none was drawn."""
    return [[means.get(f"{name}[{i}][{j}]", 0.0) for j in range(columns)] for i in range(rows)]


def announced(posterior: Posterior[F], sample: Sample) -> Posterior[F]:
    """The posterior, with its sample's times and doubts, once its own warnings have been raised."""
    # The door has spoken for the fit that the chains start from.
    own = [text for text in posterior.warnings if not (sample.doubts and sense.NOT_RETURNS in text)]
    for doubt in own:
        sense.announce(doubt)
    posterior.warnings, posterior._time = [*sample.doubts, *own], sample.times
    return posterior
