"""Where the modules that old pickles name have gone.

A pickle holds the module of each class and function in it, private or not. So a module that ever
held a public name keeps its old name here, for good.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    f"volshift.{old}": f"volshift.{new}"
    for old, new in {
        "_backtest": "_risk.backtest",
        "_backtest.verdict": "_risk.backtest.judging",
        "_book": "_risk.book",
        "_estimation": "_models.estimation",
        "_estimation.fit": "_models.estimation.fit",
        "_extras": "_basics.extras",
        "_filters": "_models.filters",
        "_filters.base": "_models.filter",
        "_filters.bcmix": "_models.filters.bcmix",
        "_filters.comsgarch": "_models.filters.comsgarch",
        "_filters.garch": "_models.filters.garch",
        "_filters.mscgarch": "_models.filters.mscgarch",
        "_filters.pool": "_models.filters.pool",
        "_filters.split_arch": "_models.filters.split_arch",
        "_lookback": "_models.lookback",
        "_lookback.posterior": "_models.lookback.posterior",
        "_lookback.segmentation": "_models.segmentation",
        "_monitor": "_risk.monitor",
        "_reader": "_input.reader",
        "_stochastic_volatility": "_models.stochastic_volatility",
        "stability._laws": "stability._distributions",
    }.items()
}


class _Forwarder:
    """Imports an old name as an empty package that looks its attributes up in the new module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def forward_old_names() -> None:
    """Make the names in `MOVED` importable. Nothing is imported until one is asked for."""
    sys.meta_path.append(_Forwarder())
