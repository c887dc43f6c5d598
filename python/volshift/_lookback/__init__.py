"""Looking back: smoothers, dated breaks and Bayesian regimes."""
