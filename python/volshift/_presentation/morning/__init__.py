"""The report of `volshift risk`, as a screen, a page, a workbook and JSON."""

from volshift._presentation.morning.page import page
from volshift._presentation.morning.result import (
    Backtest,
    Benchmark,
    Change,
    Report,
    Trade,
    as_json,
)
from volshift._presentation.morning.screen import screen
from volshift._presentation.morning.workbook import workbook

__all__ = [
    "Backtest",
    "Benchmark",
    "Change",
    "Report",
    "Trade",
    "as_json",
    "page",
    "screen",
    "workbook",
]
