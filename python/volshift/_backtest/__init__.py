"""Backtests of Value-at-Risk and expected shortfall."""

from volshift._backtest.verdict import Backtest, backtest

__all__ = ["Backtest", "backtest"]
