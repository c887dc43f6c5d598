"""Streaming volatility and Value-at-Risk that notice when the market changes."""

from importlib import import_module
from typing import TYPE_CHECKING

from volshift._errors import InputError, StateError, VolshiftError, VolshiftWarning
from volshift._native import __version__

# Each public name and its module, which loads on first use to keep `import volshift` quick.
_HOMES = {
    "BCMIX": "_filters.bcmix",
    "COMSGARCH": "_filters.comsgarch",
    "GARCH": "_filters.garch",
    "MSCGARCH": "_filters.mscgarch",
    "SplitARCH": "_filters.split_arch",
    "Pool": "_filters.pool",
    "Filter": "_filters.base",
    "Forecast": "_native.filters",
    "Monitor": "_monitor",
    "Reading": "_native.monitor",
    "from_bytes": "_state",
    "Fit": "_estimation",
    "Posterior": "_lookback",
    "Segmentation": "_lookback",
    "segment": "_lookback",
    "StochasticVolatility": "_stochastic_volatility",
    "Book": "_book",
    "Backtest": "_backtest",
    "backtest": "_backtest",
    "read_prices": "_reader",
}
_SUBMODULES = ("datasets", "feeds", "spark", "stability")

if TYPE_CHECKING:
    from volshift import datasets, feeds, spark, stability
    from volshift._backtest import Backtest, backtest
    from volshift._book import Book
    from volshift._estimation import Fit
    from volshift._filters.base import Filter
    from volshift._filters.bcmix import BCMIX
    from volshift._filters.comsgarch import COMSGARCH
    from volshift._filters.garch import GARCH
    from volshift._filters.mscgarch import MSCGARCH
    from volshift._filters.pool import Pool
    from volshift._filters.split_arch import SplitARCH
    from volshift._lookback import Posterior, Segmentation, segment
    from volshift._monitor import Monitor
    from volshift._native.filters import Forecast
    from volshift._native.monitor import Reading
    from volshift._reader import read_prices
    from volshift._state import from_bytes
    from volshift._stochastic_volatility import StochasticVolatility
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
    "BCMIX",
    "COMSGARCH",
    "GARCH",
    "MSCGARCH",
    "Backtest",
    "Book",
    "Filter",
    "Fit",
    "Forecast",
    "InputError",
    "Monitor",
    "Pool",
    "Posterior",
    "Reading",
    "Segmentation",
    "SplitARCH",
    "StateError",
    "StochasticVolatility",
    "VolshiftError",
    "VolshiftWarning",
    "__version__",
    "backtest",
    "datasets",
    "feeds",
    "from_bytes",
    "read_prices",
    "segment",
    "spark",
    "stability",
]
