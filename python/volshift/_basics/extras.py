"""Late imports of optional dependencies."""

import importlib
from typing import Any

from volshift._basics.errors import VolshiftError


class MissingExtraError(VolshiftError, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}: install volshift with its [{extra}] extra"
        ) from error


def pyplot() -> Any:
    """matplotlib's pyplot, which every `plot()` draws with."""
    return require("matplotlib.pyplot", "plot")
