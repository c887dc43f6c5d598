"""Alemohammad, Rezakhah and Alizadeh's MS-CGARCH: their simulation, and two index windows."""

from __future__ import annotations

import warnings
from datetime import date
from typing import Any

import numpy as np
from replication import closes, parser, show

import volshift as vs

# The paper's regime 1 is the wild one; here the calm one comes first.
TRUTH = vs.MSCGARCH(
    large=[[0.4, 0.15, 0.1], [2.2, 0.75, 0.15]],
    small=[[0.2, 0.1, 0.2], [0.7, 0.3, 0.2]],
    gamma=[0.5, 2.0],
    transition=[[0.95, 0.05], [0.15, 0.85]],
)
# The true value, then the mean and the deviation of the paper's posterior.
TABLE_2 = {
    "large[0][0]": (0.4, 0.361, 0.084),
    "large[0][1]": (0.15, 0.176, 0.043),
    "large[0][2]": (0.1, 0.119, 0.056),
    "small[0][0]": (0.2, 0.181, 0.094),
    "small[0][1]": (0.1, 0.05, 0.026),
    "small[0][2]": (0.2, 0.203, 0.081),
    "gamma[0]": (0.5, 0.742, 0.15),
    "large[1][0]": (2.2, 2.301, 0.415),
    "large[1][1]": (0.75, 0.721, 0.06),
    "large[1][2]": (0.15, 0.147, 0.047),
    "small[1][0]": (0.7, 0.661, 0.085),
    "small[1][1]": (0.3, 0.27, 0.07),
    "small[1][2]": (0.2, 0.213, 0.056),
    "gamma[1]": (2.0, 2.01, 0.603),
    "transition[0][0]": (0.95, 0.869, 0.042),
    "transition[1][1]": (0.85, 0.62, 0.086),
}
WINDOWS = {
    "djia": (date(2009, 10, 7), date(2010, 12, 14)),
    "sp500": (date(2006, 12, 12), date(2008, 2, 22)),
}
# The paper's RMSE and MAE for MS-GARCH, then for MS-CGARCH.
ERRORS = {
    "simulated": ((0.738, 0.510), (0.483, 0.380)),
    "djia": ((1.281, 0.940), (0.834, 0.687)),
    "sp500": ((1.169, 0.904), (0.902, 0.723)),
}


def errors(params: dict[str, Any], values: Any) -> tuple[float, float]:
    """The RMSE and the MAE of one-step variance forecasts against the squared values."""
    forecast = vs.MSCGARCH(**params).update_many(values)["volatility"].to_numpy()
    miss = forecast**2 - values**2
    return float(np.sqrt(np.mean(miss**2))), float(np.mean(np.abs(miss)))


def main() -> None:
    flags = parser(__doc__)
    for index, (first, last) in WINDOWS.items():
        flags.add_argument(f"--{index}", metavar="FILE", help=f"daily closes, {first} to {last}")
    options = flags.parse_args()
    draws, burn = (100, 50) if options.quick else (2000, 500)
    if options.quick:
        warnings.simplefilter("ignore", vs.VolshiftWarning)

    series = {"simulated": TRUTH.simulate(300)["value"].to_numpy()}
    for index, window in WINDOWS.items():
        if path := getattr(options, index):
            series[index] = 100 * np.diff(np.log(closes(path, *window)["price"].to_numpy()))
    posteriors = {
        (name, components): vs.MSCGARCH.sample(
            values, components=components, draws=draws, burn=burn
        )
        for name, values in series.items()
        for components in (1, 2)
    }

    ours = {row["parameter"]: row for row in posteriors["simulated", 2].summary().to_dicts()}
    show(
        "Table 2: the posterior from 300 simulated rows",
        ["parameter", "true", "mean", "sd", "paper's mean", "paper's sd"],
        (
            [name, true, ours[name]["mean"], ours[name]["sd"], *paper]
            for name, (true, *paper) in TABLE_2.items()
        ),
    )
    rows: list[list[object]] = [
        ["simulated", "the true model", "", *errors(TRUTH.params, series["simulated"]), "", ""]
    ]
    for (name, components), posterior in posteriors.items():
        model, paper_errors = (
            ("MS-GARCH", "MS-CGARCH")[components - 1],
            ERRORS[name][components - 1],
        )
        measured = errors(posterior.params, series[name])
        rows.append([name, model, f"{posterior.dic:.1f}", *measured, *paper_errors])
    header = ["data", "model", "DIC", "RMSE", "MAE", "paper's RMSE", "paper's MAE"]
    show("Table 6: variance forecasts at the posterior means", header, rows)


if __name__ == "__main__":
    main()
