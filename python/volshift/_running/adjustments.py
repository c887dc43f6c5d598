"""The lines of `--adjustments`, each applied once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY
from volshift._basics.text import note
from volshift._input.tables.adjustments import Adjustment, doubt_of_jump
from volshift._native import ticks as native
from volshift._native.ticks import TickBatch
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._risk.portfolio.doubts import near_matches

# A desk may book a split as early as the close before a long weekend.
_SOON = 5 * DAY


class Adjustments:
    """Knows which are over. A lone series takes those of `only`, or all that the file has."""

    def __init__(self, only: str | None) -> None:
        self.over: set[tuple[str, int]] = set()
        self._only = only
        self._planned: list[Adjustment] = []
        self._waiting: dict[str, list[Adjustment]] | None = None
        self._instants: dict[str, int] = {}
        self._doubted: set[Adjustment] = set()

    def plan(self, adjustments: Iterable[Adjustment]) -> None:
        """Take the file as it now is."""
        self._planned = [one for one in adjustments if self._only in (None, one.symbol)]
        self._waiting = None

    def restore(self, over: Iterable[tuple[str, int]]) -> None:
        """Go on from an earlier run's `over`."""
        self.over, self._waiting = set(over), None

    @property
    def new_names(self) -> dict[str, str]:
        """What each symbol that has been renamed is now called."""
        names: dict[str, str] = {}
        for one in self._planned:
            if one.kind == "rename" and (one.symbol, one.time) in self.over:
                names = {old: one.to if new == one.symbol else new for old, new in names.items()}
                names[one.symbol] = one.to
                names.pop(one.to, None)
        return names

    def imminent(self, book: Book, symbol: str) -> float | None:
        """The factor of a split that a symbol's next tick may well bring."""
        if (waiting := self._queues(book).get(symbol)) and waiting[0].kind == "split":
            latest = native.whereabouts(book, symbol, 0)[1]
            if latest is not None and self._instants[symbol] - latest <= _SOON:
                return waiting[0].factor
        return None

    def between(
        self, monitor: Monitor | Book, ticks: TickBatch, *, is_history: bool = False
    ) -> Iterator[TickBatch]:
        """The ticks in stretches. Each must be taken before the next is asked for.

        The quantities are today's, so a split in history rebases the prices alone.
        """
        waiting = self._queues(monitor)
        while waiting and (due := native.first_due(monitor, ticks, self._instants)) is not None:
            rest = ticks.split_off(due[0])
            if ticks:
                yield ticks
            ticks, key = rest, due[1]
            one = waiting[key].pop(0)
            # The next price shows only what all the lines before it do together.
            is_alone = (
                not waiting[key]
                or _instant(monitor, waiting[key][0]) > _instant(monitor, one) + _SOON
            )
            self._apply(monitor, one, due[2] if is_alone else None, is_history)
            if waiting[key]:
                self._instants[key] = _instant(monitor, waiting[key][0])
            else:
                del waiting[key], self._instants[key]
        yield ticks

    def warn_of_unknown_symbols(self, book: Book, now: int) -> None:
        """Say, once, that a line whose time has come is for a symbol that the prices never had."""
        late = [own[0] for key, own in self._queues(book).items() if self._instants[key] <= now]
        unknown = [
            one
            for one in late
            if one.symbol not in book and one.to not in book and one not in self._doubted
        ]
        if unknown:
            self._doubted.update(unknown)
            matches = near_matches([one.symbol for one in unknown], book.symbols)
            unknown.sort(key=lambda one: (one.symbol not in matches, one.line))
            for one in unknown[:5]:
                note(f"warning: {one.not_found(matches.get(one.symbol))}")

    def _queues(self, monitor: Monitor | Book) -> dict[str, list[Adjustment]]:
        """Those still to come, by the symbol that their ticks have."""
        if self._waiting is None:
            is_nameless = isinstance(monitor, Monitor) and self._only is None
            own = [
                one for one in self._planned if isinstance(monitor, Book) or one.kind != "rename"
            ]
            if is_nameless and len({one.symbol for one in own}) > 1:
                raise InputError("--adjustments has several symbols, and the input has none")
            self._waiting = {}
            # A new name comes first, as another line of its time may use it.
            for one in sorted(own, key=lambda one: (one.time, one.kind != "rename")):
                if (one.symbol, one.time) not in self.over:
                    self._waiting.setdefault(
                        "" if is_nameless else one.to or one.symbol, []
                    ).append(one)
            self._instants = {key: _instant(monitor, own[0]) for key, own in self._waiting.items()}
        return self._waiting

    def _apply(
        self, monitor: Monitor | Book, one: Adjustment, price: float | None, is_history: bool
    ) -> None:
        """`price` is the next tick's."""
        self.over.add((one.symbol, one.time))
        latest = native.whereabouts(monitor, one.symbol, 0)[1]
        is_held = isinstance(monitor, Book) and one.kind == "rename" and one.symbol in monitor._held
        if latest is None and not is_held:  # it came before the first price
            return
        if one.kind != "rename" and latest is not None and latest >= _instant(monitor, one):
            note(f"warning: did not adjust {one}: later prices have been taken already")
            return
        last, volatility = native.latest_price(monitor, one.symbol)
        try:
            if isinstance(monitor, Monitor):
                monitor.rebase(one.factor)
            elif one.kind == "rename":
                monitor.rename(one.symbol, one.to)
            else:
                monitor.rebase(
                    one.symbol,
                    one.factor,
                    kind="split" if one.kind == "split" and not is_history else "roll",
                )
            note(f"adjusted {one}")
        except InputError as error:
            note(f"warning: did not adjust {one}: {error}")
            return
        if last and price and (doubt := doubt_of_jump(one, last, price, volatility or 0.0)):
            note(f"warning: {doubt}")


def _instant(monitor: Monitor | Book, one: Adjustment) -> int:
    return native.whereabouts(monitor, one.symbol, one.time)[0] if one.is_naive else one.time
