"""The order in which to take rows that carry times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from volshift._basics import temporal
from volshift._basics.errors import OrderWarning, TimeWarning
from volshift._input import sense
from volshift._input.reader.order import Order

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Arrangement:
    """How some times run, and the rows that would put them oldest first."""

    def __init__(
        self,
        times: NDArray[np.int64],
        codes: NDArray[np.uint32] | None,
        dtype: pl.DataType,
        zone: str | None,
    ) -> None:
        self.order = order = Order(zone)
        rows = pl.DataFrame({"time": times} | ({} if codes is None else {"symbol": codes}))
        rows = order.keyed(rows, temporal.is_naive_type(dtype) and dtype != pl.Date)
        order.finish()
        self.strays, order.strays = order.strays, {}
        self._rows: NDArray[np.int64] | None = None
        if order.misplaced or (order.is_newest_first and not self.strays):
            self._rows = order.places(rows)["row"].to_numpy()

    @property
    def is_reversed(self) -> bool:
        """Whether the rows run newest first, beyond what late ticks could make of a short log."""
        order = self.order
        return order.is_newest_first and order.rows > 5 and 10 * order.misplaced <= order.rows

    @property
    def is_shuffled(self) -> bool:
        """Whether sorting is the certain cure for rows out of place."""
        return self.order.is_newest_first or (self.order.misplaced > 0 and not self.order.overlaps)

    def sorted_rows(self, by_position: Sequence[str] = ()) -> NDArray[np.int64]:
        """The rows oldest first, with a warning that names the arguments that move with them."""
        moved = f" ({' and '.join(by_position)}, matched by position, too)" if by_position else ""
        how = "run newest first" if self.order.is_newest_first else "are out of order"
        sense.warn(
            OrderWarning,
            f"the rows {how}, so they were sorted by time{moved}, and results are oldest first: "
            "sort them beforehand, and take any returns only after that",
        )
        # Where only strays are amiss, their places are right and their stamps wrong.
        return np.arange(self.order.rows)[::-1] if self._rows is None else self._rows

    def warn(self) -> None:
        """Say what is in doubt, where no monitor is going to."""
        for doubt in self.order.doubts():
            sense.warn(*doubt)
        for row, stamp in list(self.strays.items())[:1]:
            sense.warn(
                TimeWarning,
                f"row {row} is stamped {sense.when(stamp)}, far from the rows around it, and was "
                "left in its place: correct or drop it",
            )
