"""Streaming volatility and Value-at-Risk that notice when the market changes."""

from importlib import import_module
from typing import TYPE_CHECKING

from volshift._basics.errors import (
    InputError,
    InputWarning,
    LeapWarning,
    MixedSeriesWarning,
    OrderWarning,
    ReadingWarning,
    RepeatedTimeWarning,
    StateError,
    TimeWarning,
    UnitsWarning,
    VolshiftError,
    VolshiftWarning,
)
from volshift._basics.moved import forward_old_names as _forward_old_names
from volshift._native import __version__

_forward_old_names()

# Each public name and its module, which loads on first use to keep `import volshift` quick.
_HOMES = {
    "APARCH": "_models.filters.garch",
    "BCMIX": "_models.filters.bcmix",
    "COMSGARCH": "_models.filters.comsgarch",
    "EGARCH": "_models.filters.garch",
    "GARCH": "_models.filters.garch",
    "MSCGARCH": "_models.filters.mscgarch",
    "SplitARCH": "_models.filters.split_arch",
    "Pool": "_models.filters.pool",
    "Filter": "_models.filter",
    "Forecast": "_native.filters",
    "Monitor": "_risk.monitor",
    "Reading": "_native.monitor",
    "from_bytes": "_models.state",
    "Fit": "_models.estimation",
    "rolling": "_models.estimation.rolling",
    "Posterior": "_models.lookback",
    "Segmentation": "_models.segmentation",
    "segment": "_models.segmentation",
    "StochasticVolatility": "_models.stochastic_volatility",
    "Book": "_risk.book",
    "replay": "_risk.replay",
    "Backtest": "_risk.backtest",
    "backtest": "_risk.backtest",
    "Comparison": "_risk.backtest.ranking",
    "compare_forecasts": "_risk.backtest.ranking",
    "read_prices": "_input.reader",
    "PortfolioRisk": "_risk.portfolio.result",
    "Scenario": "_risk.portfolio.scenario",
    "Stress": "_risk.portfolio.scenario",
    "Limit": "_risk.portfolio.limits",
    "explain_var": "_risk.portfolio.attribution",
    "read_holdings": "_input.tables.holdings",
    "read_state": "_running.state_file",
}
_SUBMODULES = ("datasets", "feeds", "spark", "stability")

if TYPE_CHECKING:
    from volshift import datasets, feeds, spark, stability
    from volshift._input.reader import read_prices
    from volshift._input.tables.holdings import read_holdings
    from volshift._models.estimation import Fit
    from volshift._models.estimation.rolling import rolling
    from volshift._models.filter import Filter
    from volshift._models.filters.bcmix import BCMIX
    from volshift._models.filters.comsgarch import COMSGARCH
    from volshift._models.filters.garch import APARCH, EGARCH, GARCH
    from volshift._models.filters.mscgarch import MSCGARCH
    from volshift._models.filters.pool import Pool
    from volshift._models.filters.split_arch import SplitARCH
    from volshift._models.lookback import Posterior
    from volshift._models.segmentation import Segmentation, segment
    from volshift._models.state import from_bytes
    from volshift._models.stochastic_volatility import StochasticVolatility
    from volshift._native.filters import Forecast
    from volshift._native.monitor import Reading
    from volshift._risk.backtest import Backtest, backtest
    from volshift._risk.backtest.ranking import Comparison, compare_forecasts
    from volshift._risk.book import Book
    from volshift._risk.monitor import Monitor
    from volshift._risk.portfolio.attribution import explain_var
    from volshift._risk.portfolio.limits import Limit
    from volshift._risk.portfolio.result import PortfolioRisk
    from volshift._risk.portfolio.scenario import Scenario, Stress
    from volshift._risk.replay import replay
    from volshift._running.state_file import read_state
else:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"volshift.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'volshift' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"volshift.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, *_SUBMODULES})


__all__ = [
    "APARCH",
    "BCMIX",
    "COMSGARCH",
    "EGARCH",
    "GARCH",
    "MSCGARCH",
    "Backtest",
    "Book",
    "Comparison",
    "Filter",
    "Fit",
    "Forecast",
    "InputError",
    "InputWarning",
    "LeapWarning",
    "Limit",
    "MixedSeriesWarning",
    "Monitor",
    "OrderWarning",
    "Pool",
    "PortfolioRisk",
    "Posterior",
    "Reading",
    "ReadingWarning",
    "RepeatedTimeWarning",
    "Scenario",
    "Segmentation",
    "SplitARCH",
    "StateError",
    "StochasticVolatility",
    "Stress",
    "TimeWarning",
    "UnitsWarning",
    "VolshiftError",
    "VolshiftWarning",
    "__version__",
    "backtest",
    "compare_forecasts",
    "datasets",
    "explain_var",
    "feeds",
    "from_bytes",
    "read_holdings",
    "read_prices",
    "read_state",
    "replay",
    "rolling",
    "segment",
    "spark",
    "stability",
]
