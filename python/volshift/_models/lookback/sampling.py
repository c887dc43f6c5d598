"""What the `sample` of every model shares."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from volshift._basics import arguments as check
from volshift._basics.errors import VolshiftWarning
from volshift._models.lookback.posterior import F, Posterior
from volshift._native import lookback as native


def settings(
    regimes: int, draws: int, burn: int, chains: int, scale: float | None, seed: int
) -> dict[str, Any]:
    """The arguments that both samplers take, checked."""
    counts = {"regimes": regimes, "draws": draws, "burn": burn, "chains": chains, "seed": seed}
    checked: dict[str, Any] = {name: check.whole(name, value) for name, value in counts.items()}
    checked["scale"] = check.optional_number("scale", scale)
    native.check_settings(checked)
    return checked


def matrix(means: Mapping[str, float], name: str, rows: int, columns: int) -> list[list[float]]:
    """An argument from its entries' means, with 0 where none was drawn."""
    return [[means.get(f"{name}[{i}][{j}]", 0.0) for j in range(columns)] for i in range(rows)]


def announced(posterior: Posterior[F]) -> Posterior[F]:
    """The posterior, once its warnings have been raised to the caller of `sample`."""
    for warning in posterior.warnings:
        warnings.warn(warning, VolshiftWarning, stacklevel=4)
    return posterior
