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

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"volshift.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'volshift' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"volshift.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, *_SUBMODULES})


__all__ = ["InputError", "StateError", "VolshiftError", "VolshiftWarning", "__version__"]
