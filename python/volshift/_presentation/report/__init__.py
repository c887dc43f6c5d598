"""Self-contained HTML reports."""

from volshift._presentation.report.breaks import write_breaks
from volshift._presentation.report.monitor import write_backtest, write_monitor

__all__ = ["write_backtest", "write_breaks", "write_monitor"]
