"""Critical values and p-values, from the statistics' distributions when nothing breaks."""

from __future__ import annotations

from volshift._basics.arguments import choice, number, optional_number, whole
from volshift._basics.choices import Functional
from volshift._basics.progress import progress_bar
from volshift._native.stability import DEFAULT_DRAWS, LimitDistribution

FAMILIES = ("wald", "predictive", "hansen")
FUNCTIONALS: tuple[Functional, ...] = ("sup", "avg", "exp")
# Simulated p-values under this rest on a handful of draws, or on the slope of the tail.
SMALLEST_SHOWN = 1e-4


def distribution(
    family: str,
    parameters: int,
    overidentified: int,
    trim: float | None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    progress: bool | None = None,
) -> LimitDistribution:
    """The distribution of a path, simulated unless it is shipped or cached."""
    request = {
        "family": choice("family", family, FAMILIES),
        "parameters": whole("parameters", parameters),
        "overidentified": whole("overidentified", overidentified),
        "trim": optional_number("trim", trim),
        "draws": whole("draws", draws),
        "seed": whole("seed", seed),
    }
    with progress_bar("simulating the limit distribution", progress) as report:
        return LimitDistribution(request, report)


def critical_value(
    family: str,
    functional: Functional,
    parameters: int,
    overidentified: int = 0,
    *,
    trim: float | None = 0.15,
    size: float = 0.05,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    progress: bool | None = None,
) -> float:
    """The statistic that a stable model exceeds with probability `size`.

    A distribution is simulated on a grid of 3,600, so with the default `draws` a p-value near 0.05
    has a standard error of 0.0007. Each process keeps its last 1,024 distributions. The Wald
    distributions for up to 10 parameters at trimmings 0.15 and 0.2 ship with the package, and a
    Hansen distribution with up to 10 moments is derived from those.

    Args:
        family: "wald" (for `wald`, `lr` and `lm`), "predictive" (`pr` and `pr_reverse`) or "hansen"
            (`jss` and `hss`).
        functional: "sup", "avg" or "exp".
        parameters, overidentified: the parameters, and the moments beyond them; up to 1,000 each.
            The Wald family does not depend on the second.
        trim: over 0 and under 0.5. None stands for a known break.
        size: from 0.0001 to 0.9999.
        draws: from 10,000 to 10 million.

    Raises:
        InputError: for an argument out of range.

    >>> round(vs.stability.critical_value("wald", "sup", 3, trim=0.15))
    14
    """
    functional, size = choice("functional", functional, FUNCTIONALS), number("size", size)
    found = distribution(family, parameters, overidentified, trim, draws, seed, progress)
    return found.critical_value(functional, size)


def p_value(
    statistic: float,
    family: str,
    functional: Functional,
    parameters: int,
    overidentified: int = 0,
    *,
    trim: float | None = 0.15,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    progress: bool | None = None,
) -> float:
    """The probability that a stable model exceeds `statistic`: the inverse of `critical_value`.

    It is never 0 and never rises with the statistic. Under 0.0001 it gives only the order of size.

    The other arguments, and the cases of `InputError`, are those of `critical_value`.

    >>> round(vs.stability.p_value(7.81, "wald", "sup", 3, trim=None), 3)
    0.05
    """
    statistic = number("statistic", statistic)
    functional = choice("functional", functional, FUNCTIONALS)
    found = distribution(family, parameters, overidentified, trim, draws, seed, progress)
    return found.p_value(functional, statistic)


def format_p_value(value: float) -> str:
    """A p-value with no more digits than it has."""
    return f"<{SMALLEST_SHOWN:.4f}" if value < SMALLEST_SHOWN else f"{value:.4f}"
