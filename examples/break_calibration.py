"""How often `vs.segment` invents a break in returns like a market's, and how it finds real ones."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from replication import parser, show

import volshift as vs

Simulator: TypeAlias = Callable[[int, int], Any]

LENGTHS = (1000, 2500, 5000)
# A break found within this many rows of the true one is that break.
NEAR = 100


def simulator(model: vs.GARCH | vs.StochasticVolatility) -> Simulator:
    return lambda rows, seed: model.simulate(rows, seed=seed)["value"].to_numpy()


MARKETS = {
    "GARCH A": simulator(vs.GARCH(0.02, 0.08, 0.90, dof=5)),
    "GARCH B": simulator(vs.GARCH(0.01, 0.03, 0.90, leverage=0.12, dof=6)),
    "GARCH C": simulator(vs.GARCH(0.05, 0.10, 0.85, dof=5)),
}
UNBROKEN: dict[str, Simulator] = {
    **MARKETS,
    "independent t(4)": lambda rows, seed: np.random.default_rng(seed).standard_t(4, rows),
    "stochastic volatility": simulator(vs.StochasticVolatility(0, 0.98, 0.15, -0.5)),
}
# The rows, and the first row and the volatility of each segment after the first.
PLANTED: dict[str, tuple[int, dict[int, float]]] = {
    "doubled": (2500, {1000: 2}),
    "halved": (2500, {1000: 0.5}),
    "three breaks": (5000, {1250: 2, 2500: 1, 3750: 2}),
}


def false_share(
    simulate: Simulator, rows: int, seeds: Sequence[int], dist: Literal["normal", "t"] = "t"
) -> float:
    """The share of series without a break in which any is found."""
    found = (vs.segment(simulate(rows, seed), dist=dist, progress=False) for seed in seeds)
    return float(np.mean([bool(one.breaks) for one in found]))


def recovery(simulate: Simulator, case: str, seeds: Sequence[int]) -> dict[str, float]:
    """Shares of series with the right count, and with all dates near too. Then, where the count is
    right, the share of 90% intervals that hold their break, and their median length."""
    rows, levels = PLANTED[case]
    truth = np.array(list(levels))
    scale = np.repeat([1, *levels.values()], np.diff([0, *truth, rows]))
    found = (vs.segment(scale * simulate(rows, seed), progress=False) for seed in seeds)
    right = [one.segments[1:] for one in found if len(one.breaks) == len(truth)]
    start, earliest, latest = (
        np.array([one[name] for one in right]).reshape(-1, len(truth))
        for name in ("start", "earliest", "latest")
    )
    return {
        "count": len(right) / len(seeds),
        "dated": np.sum(np.all(np.abs(start - truth) <= NEAR, axis=1)) / len(seeds),
        "held": np.sum((earliest <= truth) & (truth <= latest)) / max(start.size, 1),
        "length": float(np.median(latest - earliest + 1)) if right else 0.0,
    }


def false_breaks(seeds: Sequence[int]) -> Iterator[list[str]]:
    for name, simulate in UNBROKEN.items():
        shares = [false_share(simulate, rows, seeds) for rows in LENGTHS]
        normal = false_share(simulate, LENGTHS[0], seeds, "normal")
        yield [name, *(f"{share:.1%}" for share in (*shares, normal))]


def true_breaks(seeds: Sequence[int]) -> Iterator[list[str]]:
    for case in PLANTED:
        for name, simulate in MARKETS.items():
            *shares, length = recovery(simulate, case, seeds).values()
            yield [case, name, *(f"{share:.1%}" for share in shares), f"{length:.0f}"]


def main() -> None:
    options = parser(__doc__, runs=200).parse_args()
    seeds = range(1 if options.quick else options.runs)
    warnings.simplefilter("ignore", vs.VolshiftWarning)
    lengths = [f"{rows:,} rows" for rows in LENGTHS]
    header = ["returns", *lengths, f'{lengths[0]}, `dist="normal"`']
    show(f"A false break, in {len(seeds)} series", header, false_breaks(seeds))
    header = ["volatility", "returns", "right count", f"and within {NEAR} rows"]
    header += ["interval holds the break", "its median rows"]
    show(f"Planted breaks, in {len(seeds)} series", header, true_breaks(seeds))


if __name__ == "__main__":
    main()
