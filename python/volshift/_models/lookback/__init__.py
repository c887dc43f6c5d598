"""Looking back: smoothers and Bayesian regimes. NumPy and Polars load only when used."""

from volshift._models.lookback.posterior import Posterior

__all__ = ["Posterior"]
