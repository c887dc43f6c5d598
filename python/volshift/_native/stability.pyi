from collections.abc import Mapping
from typing import Any, Self, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from volshift._basics.convert import Columns, Floats
from volshift._basics.progress import Progress

__all__ = [
    "DEFAULT_DRAWS",
    "MAX_BOOTSTRAP",
    "LimitDistribution",
    "check_model",
    "emm_fit",
    "emm_tests",
    "garch",
    "regression",
    "scores",
    "simulate",
]

DEFAULT_DRAWS: int
MAX_BOOTSTRAP: int

@type_check_only
class TestOutcome(TypedDict):
    name: str
    family: str
    path: Floats
    statistics: list[float] | None
    peak: int | None
    replicates: Floats

@type_check_only
class Outcome(TypedDict):
    observations: int
    parameters: int
    overidentified: int
    index: NDArray[np.int64]
    tests: list[TestOutcome]
    estimates: Columns
    failures: list[tuple[int, str]]
    warnings: list[str]

@final
class LimitDistribution:
    def __new__(cls, request: Mapping[str, object], progress: Progress) -> Self: ...
    def p_value(self, functional: str, statistic: float) -> float: ...
    def critical_value(self, functional: str, size: float) -> float: ...

def regression(y: Floats, x: Floats, robust: bool, search: Mapping[str, object]) -> Outcome: ...
def scores(table: Floats, rows: int, search: Mapping[str, object]) -> Outcome: ...
def garch(
    values: Floats,
    form: Mapping[str, bool],
    search: Mapping[str, object],
    bootstrap: Mapping[str, int],
    progress: Progress,
) -> Outcome: ...
def emm_tests(
    values: Floats,
    options: Mapping[str, int],
    reweigh: bool,
    search: Mapping[str, object],
    bootstrap: Mapping[str, int],
    progress: Progress,
) -> Outcome: ...
def emm_fit(values: Floats, options: Mapping[str, int], progress: Progress) -> dict[str, Any]: ...
def check_model(params: Mapping[str, float]) -> None: ...
def simulate(params: Mapping[str, float], rows: int, seed: int) -> Columns: ...
