"""Where p-values are known to be too small, by the study in examples/stability_calibration.py."""

from __future__ import annotations

# Fewer series than this cannot give a p-value of 0.05.
FEWEST_SERIES = 19
_REMEDY = "bootstrap= gives p-values that hold"


def of_bootstrap(series: int) -> list[str]:
    if series >= FEWEST_SERIES:
        return []
    return [f"with {series} simulated series, no p-value can be under {1 / (series + 1):.2g}"]


def of_emm(reweighed: bool) -> list[str]:
    rate = "up to twice" if reweighed else "two to four times"
    return [
        f"these p-values are too small: the tests reject a true model {rate} as often as they "
        f"should, and may do worse with short sides or a fine step; {_REMEDY}"
    ]
