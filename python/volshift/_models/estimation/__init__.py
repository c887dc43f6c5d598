"""Estimating a filter's parameters from history."""

from volshift._models.estimation.fit import Estimate, Fit
from volshift._models.estimation.request import estimate, lag_order

__all__ = ["Estimate", "Fit", "estimate", "lag_order"]
