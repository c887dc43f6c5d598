"""Self-contained HTML reports."""

from volshift._report.breaks import write_breaks
from volshift._report.monitor import write_backtest, write_monitor

__all__ = ["write_backtest", "write_breaks", "write_monitor"]
