"""Has the model stayed the same? Tests for one break, at an unknown or a known row."""

from volshift.stability._distributions import critical_value, p_value
from volshift.stability._result import Result
from volshift.stability._tests import emm, garch, regression, scores

__all__ = ["Result", "critical_value", "emm", "garch", "p_value", "regression", "scores"]
