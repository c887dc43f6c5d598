"""What one symbol costs in a Spark micro-batch, timed outside Spark. It needs the `spark` extra."""

from __future__ import annotations

import time
from itertools import count

import numpy as np
import pandas as pd

import volshift as vs
from volshift._risk.spark import _Processor, _Task

FEW, MANY, ROUNDS = 100, 100_000, 500
MINUTE = 60 * 10**9


class Store:
    """Spark's store of state, for one symbol."""

    saved: object = None

    def getValueState(self, *_: str) -> Store:
        return self

    def get(self) -> object:
        return self.saved

    def update(self, saved: object) -> None:
        self.saved = saved


def main() -> None:
    monitor, dice, minutes = vs.Monitor(every="1m"), np.random.default_rng(0), count(29_000_000)
    processor = _Processor(_Task(monitor.to_bytes(), monitor._options(), False, None))
    processor.init(Store())

    def seconds(size: int) -> float:
        times = MINUTE * next(minutes) + np.arange(size) * (MINUTE // size)
        ticks = pd.DataFrame({"symbol": "A", "time": times, "price": dice.normal(100, 0.01, size)})
        start = time.perf_counter()
        list(processor.handleInputRows(("A",), iter([ticks]), None))
        return time.perf_counter() - start

    few, many = np.median([(seconds(FEW), seconds(MANY)) for _ in range(ROUNDS)], axis=0)
    ticks = few * (MANY - FEW) / (many - few)
    print(f"A symbol takes {1e3 * few:.1f} ms, as long as {ticks:,.0f} more ticks")


if __name__ == "__main__":
    main()
