"""Timing and reporting for the benchmarks. Each `bench_*.py` has a `run()` that yields results."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """One line of the report. `met` is None where there is no target."""

    name: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_seconds(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """The quickest run of each, taking turns so that a busy moment hurts all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def duration(seconds: float) -> str:
    """Seconds to three digits, in a unit that suits them."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def within(name: str, ours: float, peer_name: str, peer: float, times: float) -> Result:
    """Our time as a multiple of a peer's, which should be at most `times`."""
    measured = f"{duration(ours)}, {ours / peer:.2f} × {peer_name} ({duration(peer)})"
    return Result(name, measured, f"at most {times:g} ×", ours <= times * peer)


def faster(name: str, ours: float, peer_name: str, peer: float, times: float) -> Result:
    """Our speed-up over a peer, which should be at least `times`."""
    ratio = f"{peer / ours:,.{1 if peer < 100 * ours else 0}f}"
    measured = f"{duration(ours)}, {ratio} × faster than {peer_name} ({duration(peer)})"
    return Result(name, measured, f"at least {times:,g} ×", peer >= times * ours)
