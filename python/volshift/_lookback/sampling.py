"""From the arguments of a `sample` call to Rust, and from its draws to a `Posterior`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from volshift import _arguments as check
from volshift import _convert
from volshift._convert import Floats, SeriesLike
from volshift._errors import VolshiftWarning
from volshift._lookback.posterior import F, Posterior
from volshift._native import lookback as native
from volshift._progress import progress_bar

if TYPE_CHECKING:
    from volshift._estimation import Fit
    from volshift._filters.comsgarch import COMSGARCH
    from volshift._filters.mscgarch import MSCGARCH


def settings(
    regimes: int, draws: int, burn: int, chains: int, scale: float | None, seed: int
) -> dict[str, Any]:
    """The arguments that both samplers take, checked."""
    counts = {"regimes": regimes, "draws": draws, "burn": burn, "chains": chains, "seed": seed}
    checked: dict[str, Any] = {name: check.whole(name, value) for name, value in counts.items()}
    checked["scale"] = check.optional_number("scale", scale)
    native.check_settings(checked)
    return checked


def mscgarch(
    values: SeriesLike, components: int, settings: dict[str, Any], progress: bool | None
) -> Posterior[MSCGARCH]:
    from volshift._filters.mscgarch import MSCGARCH

    series = _convert.series("values", values).copy()
    with progress_bar("Sampling", progress) as report:
        columns, regimes, scale, doubts = native.sample_mscgarch(
            series, check.whole("components", components), settings, report
        )
    draws, count = _convert.frame(columns), settings["regimes"]
    means = draws.mean().row(0, named=True)
    large = _matrix(means, "large", count, 3)
    model = MSCGARCH(
        large,
        large if components == 1 else _matrix(means, "small", count, 3),
        [means.get(f"gamma[{regime}]", 0.0) for regime in range(count)],
        _matrix(means, "transition", count, count),
        variances=scale * scale,
    )
    return _announced(Posterior(model, draws, _convert.frame(regimes), series, None, doubts))


def comsgarch(
    values: SeriesLike,
    dt: Any,
    noise: float | None,
    settings: dict[str, Any],
    progress: bool | None,
) -> Posterior[COMSGARCH]:
    from volshift._filters.comsgarch import COMSGARCH

    series, count = _convert.series("values", values).copy(), settings["regimes"]
    if dt is None:
        raise check.refusal("dt", "the time that each value spans", dt)
    steps = _convert.time_steps("dt", dt, len(series)).copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VolshiftWarning)
        fit = COMSGARCH.fit(series, dt=steps, regimes=count, noise=noise, progress=progress)
    start = fit.params
    if noise is None and not _shows_noise(fit, series, steps):
        start["noise"] = 0.0
    with progress_bar("Sampling", progress) as report:
        columns, regimes, _, _ = native.sample_comsgarch(start, series, steps, settings, report)
    draws = _convert.frame(columns)
    means = draws.mean().row(0, named=True)
    omega, decay, jump = (
        [means[f"{name}[{regime}]"] for regime in range(count)]
        for name in ("omega", "decay", "jump")
    )
    rates = _matrix(means, "rates", count, count)
    model = COMSGARCH(omega, decay, jump, rates, noise=start["noise"])
    doubts = [str(warning.message) for warning in caught]
    return _announced(Posterior(model, draws, _convert.frame(regimes), series, steps, doubts))


def _shows_noise(fit: Fit[COMSGARCH], values: Floats, dt: Floats) -> bool:
    """Whether prices are rounded, times are tied, or the estimate is clearly above zero."""
    error = fit.std_errors["noise"] or 0.0
    return bool((values == 0).any() or (dt == 0).any() or fit.params["noise"] > 2 * error)


def _matrix(means: Mapping[str, float], name: str, rows: int, columns: int) -> list[list[float]]:
    """An argument from its entries' means, with 0 where none was drawn."""
    return [[means.get(f"{name}[{i}][{j}]", 0.0) for j in range(columns)] for i in range(rows)]


def _announced(posterior: Posterior[F]) -> Posterior[F]:
    for warning in posterior.warnings:
        warnings.warn(warning, VolshiftWarning, stacklevel=4)
    return posterior
