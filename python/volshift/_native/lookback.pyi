from typing import Any, TypeAlias, TypedDict, type_check_only

from volshift._basics.convert import Columns, Floats
from volshift._basics.progress import Progress
from volshift._native.filters import Filter

__all__ = [
    "check_settings",
    "resave",
    "sample_comsgarch",
    "sample_mscgarch",
    "segment",
    "smooth",
]

_Context: TypeAlias = tuple[Floats | None, Floats | None]
_Sampled: TypeAlias = tuple[Columns, Columns, float, list[str]]

@type_check_only
class Segmented(TypedDict):
    segments: Columns
    change_probability: Floats
    alpha: float
    leverage: float
    beta: float
    dof: float | None
    log_likelihood: float
    reach: int
    outliers: list[int]
    capped: bool
    warnings: list[str]

def smooth(filter: Filter, values: Floats, context: _Context, progress: Progress) -> Columns: ...
def segment(
    values: Floats, context: _Context, options: dict[str, Any], progress: Progress
) -> Segmented: ...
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
