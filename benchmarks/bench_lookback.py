"""Segmentation against ruptures' PELT, and the samplers."""

from __future__ import annotations

import importlib
import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import Result, best_seconds, duration, faster, within

import volshift as vs


def shifting(rows: int) -> Any:
    """Normal draws whose volatility changes every 250 rows."""
    levels = np.resize(np.repeat([1.0, 2.0, 0.7, 1.5], 250), rows)
    return levels * np.random.default_rng(0).standard_normal(rows)


def pelt(values: Any) -> Any:
    search = importlib.import_module("ruptures").Pelt(model="normal")
    return search.fit(values).predict(pen=3 * math.log(len(values)))


def run() -> Iterator[Result]:
    with warnings.catch_warnings(action="ignore"):
        for rows in (1000, 5000):
            values = shifting(rows)
            ours, peer = best_seconds(partial(vs.segment, values), partial(pelt, values), rounds=3)
            yield faster(
                f"segment with its fitting, {rows:,} rows", ours, "ruptures' Pelt", peer, 1
            )
        works = (partial(vs.segment, shifting(rows)) for rows in (50_000, 5000))
        long, short = best_seconds(*works, rounds=3)
        yield within("segment, 50,000 rows", long, "5,000 rows", short, 12)

        [seconds] = best_seconds(partial(vs.MSCGARCH.sample, shifting(400)[100:]), rounds=2)
        yield Result("MSCGARCH.sample, 300 rows", duration(seconds), "under 10 s", seconds < 10)
        dt = np.random.default_rng(1).exponential(size=1000)
        values = shifting(1000) * np.sqrt(dt)
        sample, resave = best_seconds(
            partial(vs.COMSGARCH.sample, values, dt=dt),
            partial(vs.COMSGARCH.fit, values, dt=dt, method="resave"),
            rounds=1,
        )
        yield Result("COMSGARCH.sample, 1,000 rows", duration(sample))
        yield Result("reSAVE with its first fit, 1,000 rows", duration(resave))
