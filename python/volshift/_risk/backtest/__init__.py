"""Backtests of Value-at-Risk and expected shortfall."""

from volshift._risk.backtest.judging import Backtest, backtest

__all__ = ["Backtest", "backtest"]
