"""P-values from a test's statistics in series simulated under the fitted model."""

from __future__ import annotations

import math

import numpy as np

from volshift._basics.convert import Floats
from volshift._basics.errors import InputError
from volshift.stability._distributions import FUNCTIONALS


class BootstrapDistribution:
    """Stands in for a limit distribution. The data count as one more series, so no p-value is 0."""

    def __init__(self, replicates: Floats) -> None:
        self._columns: dict[str, Floats] = dict(
            zip(FUNCTIONALS, replicates.reshape(-1, 3).T, strict=True)
        )

    def draws(self, functional: str) -> Floats:
        column: Floats = self._columns[functional]
        return column

    def p_value(self, functional: str, statistic: float) -> float:
        draws = self.draws(functional)
        return (1 + int(np.sum(draws >= statistic))) / (1 + len(draws))

    def critical_value(self, functional: str, size: float) -> float:
        """Over it, the p-value is at most `size`. It is infinite if the series are too few."""
        if not 0 < size < 1:
            raise InputError(f"size must be over 0 and under 1, got {size!r}")
        falling = np.r_[math.inf, np.sort(self.draws(functional))[::-1]]
        # The allowance keeps a product such as 0.29 × 100 from rounding down a whole rank.
        return float(falling[min(int(size * len(falling) + 1e-9), len(falling) - 1)])
