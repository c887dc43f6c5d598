"""Whether chains have mixed. Each function takes one parameter's draws, a row for each chain."""

from __future__ import annotations

import math

import numpy as np

from volshift._basics.convert import Floats


def _halves(draws: Floats) -> Floats | None:
    """Each half of each chain as a row, in units near 1; None if nothing moves within them."""
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    if not np.ptp(halves, axis=1).any():
        return None
    scaled: Floats = (halves - halves.mean()) / np.ptp(halves)
    return scaled


def _variances(halves: Floats) -> tuple[float, float]:
    """The variance within the rows, and an estimate of the whole that their spread adds to."""
    length, within = halves.shape[1], halves.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)


def r_hat(draws: Floats) -> float | None:
    """Split R-hat: near 1 if the halves of all the chains look alike."""
    if (halves := _halves(draws)) is None:
        return None
    within, whole = _variances(halves)
    return math.sqrt(whole / within)


def effective_size(draws: Floats) -> float | None:
    """How many independent draws would give the mean as well, by Geyer's monotone sequence."""
    if (halves := _halves(draws)) is None:
        return None
    length, (within, whole) = halves.shape[1], _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - covariance) / whole
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(halves.size / max(time, 1.0))
