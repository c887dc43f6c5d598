from typing import Any

from volshift._basics.convert import Columns, Floats
from volshift._basics.progress import Progress
from volshift._input.ticks import Times

__all__ = [
    "MAX_FORECASTS",
    "by_time_of_day",
    "diurnal_volatility",
    "historical",
    "judge",
    "rank",
    "riskmetrics",
]

MAX_FORECASTS: int

def rank(losses: list[Floats], seed: int, progress: Progress) -> list[dict[str, Any]]: ...
def judge(
    returns: Floats,
    var: Floats,
    es: Floats | None,
    level: float,
    simulations: int,
    seed: int,
    progress: Progress,
) -> dict[str, Any]: ...
def by_time_of_day(
    returns: Floats, var: Floats, es: Floats | None, level: float, walls: Times
) -> tuple[Columns, tuple[float, float] | None]: ...
def diurnal_volatility(returns: Floats, walls: Times, length: int) -> Floats: ...
def riskmetrics(returns: Floats, level: float, window: int) -> Columns: ...
def historical(returns: Floats, level: float, window: int) -> Columns: ...
