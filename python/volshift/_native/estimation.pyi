from typing import Any

from volshift._basics.convert import Floats
from volshift._basics.progress import Progress

__all__ = ["diagnostics", "fit"]

def fit(
    model: str,
    values: Floats,
    context: tuple[Floats | None, Floats | None],
    spec: dict[str, Any],
    settings: dict[str, Any],
    progress: Progress,
    plan: dict[str, Any] | None = None,
) -> Any: ...
def diagnostics(
    errors: Floats, volatilities: Floats, lags: int, ar: int
) -> list[dict[str, Any]]: ...
