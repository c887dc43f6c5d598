"""Figures of smoothers, segmentations and posteriors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import polars as pl

from volshift._basics.convert import Floats
from volshift._basics.extras import pyplot
from volshift._basics.temporal import row_times

TRACES_A_ROW = 4


def _panels(figure: Any, count: int, values: Floats, time: Any) -> tuple[Any, Any]:
    """Panels over one axis of rows or times, the first with the values; and that axis."""
    times = row_times(time, len(values))
    dated = times is not None and times.dtype.is_temporal()
    where = times.to_numpy() if times is not None and dated else np.arange(len(values))
    axes = figure.subplots(count, sharex=True)
    axes[0].plot(where, values, color="0.4", linewidth=0.5)
    axes[0].set_ylabel("value")
    axes[-1].set_xlabel("" if dated else "row")
    return axes, where


def _figure(title: str, height: float) -> Any:
    figure = pyplot().figure(figsize=(10, height), layout="constrained")
    figure.suptitle(title)
    return figure


def _lines(panel: Any, where: Any, table: pl.DataFrame) -> None:
    for column in table:
        panel.plot(where, column.to_numpy(), linewidth=0.9, label=column.name)
    panel.legend(loc="upper left", frameon=False)


def _regimes(panel: Any, where: Any, table: pl.DataFrame) -> None:
    """Stacked probabilities, darker for wilder regimes."""
    chances = table.select(r"^regime_\d+$").fill_null(strategy="forward").fill_null(0)
    colours = pyplot().get_cmap("Oranges")(np.linspace(0.1, 0.8, chances.width))
    layers = chances.to_numpy().T
    panel.stackplot(where, layers[::-1], labels=chances.columns[::-1], colors=colours[::-1])
    panel.set(ylim=(0, 1), ylabel="probability")
    panel.legend(loc="upper left")


def _changes(panel: Any, where: Any, chances: pl.Series) -> None:
    panel.plot(where, chances.to_numpy(), color="C1", linewidth=0.9)
    panel.set_ylim(bottom=0)
    panel.set_ylabel("change probability")


def smoothed(name: str, values: Floats, table: pl.DataFrame, time: Any) -> Any:
    """The values, then the volatility and the coefficients if there are any, then the state."""
    groups = [table.select(f"^({names})$") for names in ("level|spot_volatility", r"coef_\d+")]
    groups = [group for group in groups if group.width]
    figure = _figure(f"{name}, smoothed", 2.2 * (len(groups) + 2))
    axes, where = _panels(figure, len(groups) + 2, values, time)
    for panel, group in zip(axes[1:], groups, strict=False):
        _lines(panel, where, group)
    if "regime" in table.columns:
        _regimes(axes[-1], where, table)
    else:
        _changes(axes[-1], where, table["change_probability"])
    return figure


def segmentation(values: Floats, segments: pl.DataFrame, chances: pl.Series, time: Any) -> Any:
    """The values in each segment's band, above the change probability."""
    figure = _figure("Segments, with twice their volatility and an interval for each break", 5.5)
    axes, where = _panels(figure, 2, values, time)
    for start, end, volatility in segments.select("start", "end", "volatility").iter_rows():
        centre = np.nanmean(values[start:end])
        edges = where[[start, min(end, len(where) - 1)]]
        band = centre - 2 * volatility, centre + 2 * volatility
        axes[0].fill_between(edges, *band, color="C0", alpha=0.25, linewidth=0)
        for panel in axes if start else ():
            panel.axvline(edges[0], color="C3", linewidth=0.8, linestyle="--", zorder=1)
    # A result pickled by an older release has no intervals.
    intervals = segments.slice(1).select("^(earliest|latest)$")
    for earliest, latest in intervals.iter_rows() if intervals.width else ():
        for panel in axes:
            panel.axvspan(where[earliest], where[latest], color="C3", alpha=0.15, linewidth=0)
    _changes(axes[1], where, chances)
    return figure


def posterior(
    name: str, values: Floats, regimes: pl.DataFrame, draws: pl.DataFrame, time: Any
) -> Any:
    """The values and their regimes, above a trace of each parameter's chains."""
    names = draws.drop("chain").columns
    rows = math.ceil(len(names) / TRACES_A_ROW)
    figure = _figure(f"{name} posterior", 4 + 1.3 * rows)
    upper, lower = figure.subfigures(2, height_ratios=(4, 1.3 * rows))
    axes, where = _panels(upper, 2, values, time)
    _regimes(axes[1], where, regimes)
    chains = draws.partition_by("chain")
    for index, parameter in enumerate(names):
        panel = lower.add_subplot(rows, TRACES_A_ROW, index + 1)
        for chain in chains:
            panel.plot(chain[parameter].to_numpy(), linewidth=0.3, alpha=0.7)
        panel.set_title(parameter, fontsize="small")
        panel.tick_params(labelsize="x-small")
    return figure
