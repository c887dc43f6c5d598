from typing import Any, TypeAlias

from volshift._basics.convert import Columns, Floats
from volshift._basics.progress import Progress
from volshift._native.filters import Filter

__all__ = [
    "check_max_breaks",
    "check_settings",
    "resave",
    "sample_comsgarch",
    "sample_mscgarch",
    "segment",
    "smooth",
]

_Context: TypeAlias = tuple[Floats | None, Floats | None]
_Sampled: TypeAlias = tuple[Columns, Columns, float, list[str]]

def smooth(filter: Filter, values: Floats, context: _Context, progress: Progress) -> Columns: ...
def check_max_breaks(max_breaks: int, regressors: int) -> None: ...
def segment(
    filter: Filter,
    values: Floats,
    context: _Context,
    max_breaks: int,
    method: str,
    progress: Progress,
) -> tuple[Columns, Floats, tuple[float, float, float, int]]: ...
def check_settings(settings: dict[str, Any]) -> None: ...
def sample_mscgarch(
    values: Floats, components: int, settings: dict[str, Any], progress: Progress
) -> _Sampled: ...
def sample_comsgarch(
    start: dict[str, Any], values: Floats, dt: Floats, settings: dict[str, Any], progress: Progress
) -> _Sampled: ...
def resave(
    start: dict[str, Any],
    values: Floats,
    dt: Floats,
    rate: float | None,
    seed: int,
    progress: Progress,
) -> tuple[dict[str, Any], Columns, float, bool]: ...
