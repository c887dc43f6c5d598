"""A fit as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from volshift._basics.extras import pyplot

if TYPE_CHECKING:
    from volshift._models.estimation.fit import Fit
    from volshift._models.filter import Filter


def plot(fit: Fit[Filter]) -> Any:
    """Panels over the rows: values in their band, volatility, and the state's probabilities."""
    table = fit.filtered
    times = fit._time if fit._time is not None and fit._time.dtype.is_temporal() else None
    rows = range(table.height) if times is None else times.to_numpy()
    mean, volatility = table["mean"].to_numpy(), table["volatility"].to_numpy()
    chances = [name for name in table.columns if name.startswith(("regime_", "change_probability"))]
    panels = 3 if chances else 2
    figure, axes = pyplot().subplots(
        panels, sharex=True, figsize=(10, 2.4 * panels), layout="constrained"
    )
    figure.suptitle(f"{type(fit._model).__name__} fit")

    axes[0].plot(rows, fit._values, color="0.35", linewidth=0.5, label="value")
    band = mean - 2 * volatility, mean + 2 * volatility
    axes[0].fill_between(rows, *band, alpha=0.3, linewidth=0, label="forecast ± 2 volatility")
    for name in ("volatility", "level"):
        if name in table.columns:
            axes[1].plot(rows, table[name].to_numpy(), linewidth=0.9, label=name)
    axes[1].set_ylim(bottom=0)
    # The calmest regime has whatever probability the others leave.
    for name in chances[1:] or chances:
        axes[2].plot(rows, table[name].to_numpy(), linewidth=0.7, label=name)
        axes[2].set_ylim(-0.02, 1.02)
    for panel in axes:
        panel.legend(loc="upper left", frameon=False)
    axes[-1].set_xlabel("row" if times is None else "")
    return figure
