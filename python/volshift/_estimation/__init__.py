"""Estimating a filter's parameters from history."""

from volshift._estimation.fit import Estimate, Fit
from volshift._estimation.request import estimate, lag_order

__all__ = ["Estimate", "Fit", "estimate", "lag_order"]
