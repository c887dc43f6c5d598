"""Frames of ticks into Rust, and rows of bars back in the input's time type."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from volshift._basics import convert, temporal
from volshift._basics.arguments import refusal
from volshift._basics.convert import Columns, Floats
from volshift._basics.errors import InputError, ReadingWarning
from volshift._basics.text import counted
from volshift._input import sense
from volshift._native.monitor import bad_ranges
from volshift._native.ticks import examine, mostly_falls

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from volshift._input.roles import Roles

Times: TypeAlias = "NDArray[np.int64]"
# Values, times, highs, lows, and whether the times are naive.
TickArrays: TypeAlias = "tuple[Floats, Times | None, Floats | None, Floats | None, bool]"
# The times of rows, their next times if they have that column, and their other columns.
RowArrays: TypeAlias = "tuple[Times, Times | None, Columns]"


# A book's distinct symbols, and each row's index into them.
Encoded: TypeAlias = "tuple[list[Any], NDArray[np.uint32]]"


class TickColumns:
    """The ticks in a frame or a bare series, for a monitor with these native `options`.

    For a book, `symbol` names their column and `encode` numbers them.
    """

    def __init__(
        self,
        data: Any,
        options: Mapping[str, Any],
        value: str,
        time: str | None,
        high: str | None,
        low: str | None,
        symbol: tuple[str, Callable[[Any], Encoded]] | None = None,
    ) -> None:
        wanted = {"value": value, "time": time, "high": high, "low": low}
        if options["values"] == "returns":
            # Returns have no high or low, so columns that merely bear those names are not theirs.
            wanted |= {side: None for side in ("high", "low") if wanted[side] == side}
        roles = _roles(data, wanted if symbol is None else wanted | {"symbol": symbol[0]}, options)
        self.is_mixed = roles.is_mixed
        self.kept: NDArray[np.int64] | None = None
        """The row of the data that each tick is, unless they are all there and in its order."""
        self._times = None if roles.time is None else temporal.time_series("time", roles.time)
        self.is_naive = self._times is not None and temporal.is_naive_type(self._times.dtype)
        self._grain = math.gcd(options["every"] or 0, options["offset"])
        self.encoded = None if symbol is None else symbol[1](roles.symbol)
        self.arrays: TickArrays = (
            convert.series("value", roles.value),
            None if self._times is None else temporal.instants(self._times),
            None if roles.high is None else convert.series("high", roles.high),
            None if roles.low is None else convert.series("low", roles.low),
            self.is_naive,
        )
        lengths = {len(one) for one in (*self.arrays[:4], self._codes) if one is not None}
        self.currencies = _currencies(data, self.encoded) if len(lengths) == 1 else []
        """Each of a book's symbols and the currency of its prices, if the frame has that column."""
        if self._times is not None and len(lengths) == 1:
            self._arrange(self._times, roles.is_time_found, options["zone"])

    @property
    def _codes(self) -> NDArray[np.uint32] | None:
        return None if self.encoded is None else self.encoded[1]

    def _arrange(self, times: pl.Series, are_found: bool, zone: str | None) -> None:
        """Times that the user named are a log, unless they plainly run newest first."""
        import numpy as np

        if are_found and times.has_nulls():
            lost = counted(times.null_count(), "row")
            sense.warn(ReadingWarning, f"{lost} without a time left out: give each row its time")
            self._keep(np.flatnonzero(self.arrays[1] != temporal.NO_TIME))
        counts = self.arrays[1]
        assert counts is not None
        is_unsorted = are_found and (counts[1:] < counts[:-1]).any()
        if is_unsorted or mostly_falls(counts, self._codes):
            from volshift._input.arrangement import Arrangement

            found = Arrangement(counts, self._codes, times.dtype, zone)
            if found.is_reversed or (are_found and found.is_shuffled):
                self._keep(found.sorted_rows())

    def examine(self, options: Mapping[str, Any], others: Collection[Any]) -> None:
        """The checks of sense, for a book's ticks that are to be taken in order of time.

        The values of the `others` are of another kind, and are not looked at.
        """
        import numpy as np

        from volshift._input.arrangement import Arrangement

        values, counts, *_ = self.arrays
        if self._times is None or counts is None or self.encoded is None:
            return
        symbols, codes = self.encoded
        if not len(values) == len(counts) == len(codes) or self._times.has_nulls():
            return  # They are about to be refused.
        found = Arrangement(counts, codes, self._times.dtype, options["zone"])
        found.warn()
        if found.strays or found.order.overlaps or found.order.turn is not None:
            return
        rows = np.argsort(counts, kind="stable")
        if others:
            rows = rows[np.array([symbol not in others for symbol in symbols], bool)[codes[rows]]]
        arrays = values[rows], counts[rows], None, None, self.is_naive
        for finding in examine(arrays, codes[rows], len(symbols), options["values"], True):
            if finding["doubt"]["kind"] != "repeated" or options["every"] is None:
                sense.report(finding, symbols[finding["code"]])

    def screen_ranges(
        self,
        options: Mapping[str, Any],
        others: Callable[[], Mapping[Any, str]] = dict,
        *,
        is_strict: bool,
    ) -> None:
        """Leave out the highs and lows that can't be right. The `others` are not prices."""
        import numpy as np

        values, times, highs, lows, is_naive = self.arrays
        given = [one for one in (highs, lows, self._codes) if one is not None]
        if (
            options["values"] != "prices"
            or (highs is None and lows is None)
            or any(len(one) != len(values) for one in given)
        ):
            return
        ends = [np.full(len(values), np.nan) if one is None else one for one in (highs, lows)]
        if (is_bad := bad_ranges(values, ends[0], ends[1], is_strict)).any() and self.encoded:
            kinds, (symbols, codes) = others(), self.encoded
            is_bad &= np.array([symbol not in kinds for symbol in symbols], bool)[codes]
        if is_bad.any():
            sense.warn_of_ranges(int(is_bad.sum()))
            highs, lows = (np.where(is_bad, np.nan, one) for one in ends)
            self.arrays = values, times, highs, lows, is_naive

    def skip_nonpositive(
        self, held: Callable[[], Collection[Any]], others: Callable[[], Collection[Any]]
    ) -> None:
        """Leave out the prices not above zero of a book's symbols, if some others are `held`.

        The values of the `others` are not prices.
        """
        import numpy as np

        values, _, highs, lows, _ = self.arrays
        columns = [one for one in (values, highs, lows) if one is not None]
        # Columns of unlike lengths are about to be refused.
        lengths = {len(one) for one in (*self.arrays[:4], self._codes) if one is not None}
        is_sound = all(np.fmin.reduce(one, initial=1.0) > 0 for one in columns)
        if self.encoded is None or len(lengths) > 1 or is_sound or not (own := held()):
            return
        symbols, codes = self.encoded
        is_bad = np.logical_or.reduce([one <= 0 for one in columns])
        free = others()
        is_bad &= np.array([symbol not in free for symbol in symbols], bool)[codes]
        names = [symbols[code] for code in np.unique(codes[is_bad])]
        if names and not any(name in own for name in names):
            sense.warn_of_nonpositive(int(is_bad.sum()), names)
            self._keep(np.flatnonzero(~is_bad))

    def _keep(self, rows: NDArray[np.int64]) -> None:
        values, *others, is_naive = self.arrays
        self.kept = rows if self.kept is None else self.kept[rows]
        kept: list[Any] = [None if column is None else column[rows] for column in others]
        self.arrays = values[rows], kept[0], kept[1], kept[2], is_naive
        self._times = None if self._times is None else self._times.gather(rows)
        self.encoded = self.encoded and (self.encoded[0], self.encoded[1][rows])

    @property
    def time_like(self) -> Any:
        """One of the times, as a Python object."""
        return None if self._times is None or self._times.is_empty() else self._times[-1]

    def rows(self, arrays: RowArrays) -> pl.DataFrame:
        """Rows from Rust as a frame that starts with `time`."""
        import polars as pl

        dtype: pl.DataType = pl.Datetime("us")
        if self._times is not None and self._times.dtype != pl.Null:
            dtype = self._times.dtype
        return row_frame(arrays, dtype, self._grain)


def _currencies(data: Any, encoded: Encoded | None) -> list[tuple[Any, Any]]:
    import numpy as np

    from volshift._input.frames import to_polars

    names = (
        data.keys()
        if isinstance(data, Mapping)
        else getattr(data, "columns", ())
        if hasattr(data, "shape")
        else ()
    )
    name = next(
        (one for one in names if isinstance(one, str) and one.lower() in ("currency", "ccy")), None
    )
    if encoded is None or name is None or len(cells := to_polars(data[name])) != len(encoded[1]):
        return []
    codes, firsts = np.unique(encoded[1], return_index=True)
    return [
        (encoded[0][code], cell) for code, cell in zip(codes, cells.gather(firsts), strict=True)
    ]


def _roles(data: Any, wanted: dict[str, Any], options: Mapping[str, Any]) -> Roles:
    from volshift._input.frames import Frame, as_frame, index_times
    from volshift._input.roles import find_roles

    if (frame := as_frame(data)) is None:
        if "symbol" in wanted and getattr(getattr(data, "index", None), "nlevels", 1) > 1:
            return _roles(data.to_frame("price"), wanted, options)
        if "symbol" in wanted:
            raise refusal("frame", "a frame with a column of symbols", type(data).__name__)
        frame, wanted = Frame({"price": data}, index_times(data)), wanted | {"value": "price"}
    roles = find_roles(frame, wanted)
    if roles.time is None and options["every"] is not None:
        if frame.index is None:
            raise InputError("every needs times: pass a frame, and name its column with time=")
        roles.time = frame.index
    return roles


def row_frame(arrays: RowArrays, dtype: pl.DataType, grain: int) -> pl.DataFrame:
    """Rows from Rust, with times of `dtype`, or of a finer type if their `grain` needs one."""
    times, next_times, columns = arrays
    rows = convert.frame(columns)
    if next_times is not None:
        expected = temporal.instants_like(next_times, dtype, grain).alias("next_time")
        rows.insert_column(rows.get_column_index("season"), expected)
    return rows.insert_column(0, temporal.instants_like(times, dtype, grain))
