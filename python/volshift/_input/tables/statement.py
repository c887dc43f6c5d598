"""Holdings that have been read, with what there is to say of them, and as a frame."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING

from volshift._basics.errors import ReadingWarning
from volshift._basics.text import counted
from volshift._input import sense
from volshift._input.reader import names
from volshift._input.reader.options import quoted
from volshift._input.tables.holding import SIZES, Holding

if TYPE_CHECKING:
    import polars as pl

_TEXTS = ("type", "currency", "portfolio", "zone", "calendar")
COLUMNS = (
    *("symbol", *SIZES, "type", "currency", "multiplier", "portfolio", "underlying", "beta"),
    *("dv01", "duration", "convexity", "strike", "expiry", "implied_vol", "price", "vol_symbol"),
    *("rate", "dividend_yield", "zone", "calendar"),
)


@dataclass
class Statement:
    """Holdings, at one time or several, and what there is to say of how they were read."""

    holdings: list[Holding] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    times: list[date] = field(default_factory=list)
    """Those that its rows have, in order, if there are several. All may be closed at one."""

    @property
    def is_dated(self) -> bool:
        """Whether it has what was held at each of several times."""
        if not self.times or names.key(self.headings["time"]) not in ("date", "datum"):
            return bool(self.times)
        # Under so plain a heading, dates on which no symbol comes twice are those of purchases.
        dated = {(one["symbol"], one["time"]) for one in self.holdings}
        return len(dated) > len({symbol for symbol, _ in dated})

    def through_time(self) -> list[tuple[date, list[Holding]]]:
        """The holdings at each of its times."""
        held: dict[date, list[Holding]] = {time: [] for time in self.times}
        for one in self.holdings if held else ():
            held[one["time"]].append(one)
        return list(held.items())

    def latest(self) -> Statement:
        """The holdings of its last time."""
        if not self.times:
            return self
        if self.is_dated:
            kept = self.through_time()[-1][1]
            rest = counted(len(self.holdings) - len(kept), "earlier row")
            text = f"took the holdings of {self.times[-1]}, and left out {rest}"
        else:
            kept, heading = self.holdings, quoted(self.headings["time"])
            text = f"{heading} has several dates but no symbol on two, so all the rows count"
        return replace(self, holdings=kept, doubts=[*self.doubts, text], times=[])

    def summary(self) -> str:
        """Which columns were taken, the holdings of each type, and their gross and net."""
        used = {role for one in self.holdings for role in one} | {"side", "right", "symbol"}
        shown = [
            f"{role} from {quoted(name)}" for role, name in self.headings.items() if role in used
        ]
        kinds = Counter(one["type"] for one in self.holdings)
        held = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
        parts = [
            ", ".join(shown),
            counted(len(self.holdings), "holding") + f" ({held})" * bool(held),
        ]
        values: defaultdict[str, list[float]] = defaultdict(list)
        for one in self.holdings:
            values[one.get("currency", "")] += (
                [] if (value := stated_value(one)) is None else [value]
            )
        for code, own in list(values.items())[:8]:
            sums = f"gross {sum(map(abs, own)):,.2f} and net {sum(own):,.2f} {code}".rstrip()
            parts += [sums] * (bool(own) and not self.times)
        if 0 < (count := sum(map(len, values.values()))) < len(self.holdings) and not self.times:
            parts[-1] += f", of the {count:,} with a stated value"
        return "; ".join(filter(None, [*parts, *self.notes]))

    def warn(self, source: object) -> None:
        """Raise its doubts as warnings."""
        name = f"{os.fsdecode(source)}: " if isinstance(source, str | os.PathLike) else ""
        for doubt in self.doubts:
            sense.warn(ReadingWarning, name + doubt)


def stated_value(one: Holding) -> float | None:
    """What a holding's own row says that it is worth, in its currency."""
    if (value := one.get("value")) is not None or (units := one.get("quantity")) is None:
        return value
    price = 1 if one["type"] in ("cash", "inverse") else one.get("price")
    per_unit = (one.get("multiplier") or 1) / (100 if one["type"] == "bond" else 1)
    return None if price is None else float(units * price * per_unit)


def holdings_frame(holdings: Sequence[Holding], *, with_times: bool = False) -> pl.DataFrame:
    """Holdings with all of `COLUMNS`, and then their labels."""
    import polars as pl

    def column(name: str) -> pl.Series:
        cells = [one.get(name) for one in holdings]
        known = [cell for cell in cells if cell is not None]
        if name in ("expiry", "time"):
            kinds = {(type(cell), getattr(cell, "tzinfo", None)) for cell in known}
            cells = cells if len(kinds) < 2 else [cell and cell.isoformat() for cell in cells]
            return pl.Series(name, cells, None if known else pl.Date)
        if name in ("symbol", "underlying", "vol_symbol"):
            is_number = bool(holdings) and isinstance(holdings[0]["symbol"], int)
            return pl.Series(name, cells, pl.Int64 if is_number else pl.String, strict=False)
        return pl.Series(name, cells, pl.String if name in _TEXTS else pl.Float64)

    def labels() -> Iterator[pl.Series]:
        for name in dict.fromkeys(name for one in holdings for name in one["labels"]):
            yield pl.Series(name, [one["labels"].get(name) for one in holdings], pl.String)

    return pl.DataFrame([*map(column, ["time"] * with_times + list(COLUMNS)), *labels()])
