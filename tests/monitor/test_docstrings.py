"""The examples in the docstrings of the monitor, books and backtests run as shown."""

import doctest
from importlib import import_module

import polars as pl
import pytest

import volshift as vs


@pytest.mark.parametrize("name", ["monitor", "book", "replay", "backtest.judging"])
def test_examples(name):
    module = import_module(f"volshift._risk.{name}")
    failed, attempted = doctest.testmod(module, extraglobs={"vs": vs, "pl": pl})
    assert attempted and not failed
