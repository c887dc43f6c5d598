"""Looking back: smoothers, dated breaks and Bayesian regimes.

Every filter imports this package, so its modules import filters, NumPy and Polars only when used.
"""

from volshift._lookback.posterior import Posterior
from volshift._lookback.segmentation import Segmentation, segment

__all__ = ["Posterior", "Segmentation", "segment"]
