from typing import Any

from volshift._basics.convert import Columns, Floats
from volshift._basics.progress import Progress

__all__ = ["historical", "judge", "riskmetrics"]

def judge(
    returns: Floats,
    var: Floats,
    es: Floats | None,
    level: float,
    simulations: int,
    seed: int,
    progress: Progress,
) -> dict[str, Any]: ...
def riskmetrics(returns: Floats, level: float, window: int) -> Columns: ...
def historical(returns: Floats, level: float, window: int) -> Columns: ...
