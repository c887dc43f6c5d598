"""A run's limits and scenarios, and the day's profit."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from volshift._assembly import mandate
from volshift._assembly.flags import ANY_FILE
from volshift._assembly.followed import Followed, keep_last
from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.reader.options import Options
from volshift._pipeline.portfolio import headline
from volshift._pipeline.status import Status
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts, limits, scenario
from volshift._risk.portfolio.question import OWN
from volshift._running.config import AlertConfig


class Oversight:
    """Its files are followed as the holdings are."""

    def __init__(self, config: AlertConfig, reading: Options, *, has_portfolio: bool) -> None:
        for name in ("limit", "limits", "shock", "scenarios"):
            if getattr(config, name) is not None and not has_portfolio:
                raise InputError(f"--{name} is the portfolio's: it needs {ANY_FILE}")
        self._whole = None if config.limit is None else mandate.whole_limit(config.limit)
        self._limit_file = self._scenario_file = None
        if config.limits is not None:
            self._limit_file = Followed(
                config.limits, partial(mandate.read_limits, options=reading)
            )
        if config.scenarios is not None:
            self._scenario_file = Followed(
                config.scenarios, partial(mandate.read_scenarios, options=reading)
            )
        self._limits = [] if self._limit_file is None else self._limit_file.content
        self._shocks, self._said = mandate.shocks(config.shock), set[str]()

    @property
    def scenarios(self) -> list[scenario.Scenario]:
        """Those of the flags, and then of the file."""
        return self._shocks + ([] if self._scenario_file is None else self._scenario_file.content)

    def begin(self, book: Book) -> None:
        """Refuse what a book can't be judged by."""
        limits.refuse_inapplicable(book, self._limits, book._paths())
        if book._has_released_method and (self._limits or self.scenarios):
            raise InputError(
                '--limits and scenarios need pool "v3": start a new --state without --pool'
            )

    def refuse_unknown_symbols(self, book: Book, symbols: Collection[str]) -> None:
        """Once all the symbols that will come are known, a scenario may name no other."""
        known = {*symbols, *book.symbols, *book._held}
        for symbol in (symbol for one in self.scenarios for symbol in one.moves):
            if symbol not in known:
                raise doubts.unknown("symbol", symbol, sorted(known))

    def look_again(self, book: Book) -> bool:
        """Take up the files that have changed, and say whether any was."""
        news = [
            file for file in (self._limit_file, self._scenario_file) if file and file.look_again()
        ]
        if self._limit_file is not None and self._limit_file in news:
            try:
                limits.refuse_inapplicable(book, self._limit_file.content, book._paths())
                self._limits = self._limit_file.content
            except InputError as error:
                keep_last(f"{self._limit_file.path}: {error}")
                news.remove(self._limit_file)
        for file in news:
            note(f"read {file.path} again")
        return bool(news)

    def limit(self, book: Book) -> float | None:
        """That of `--limit`, in money."""
        if self._whole is None:
            return None
        return self._whole._size(book.nav if str(self._whole.amount).endswith("%") else None)

    def refresh(self, book: Book, status: Status, *, with_profit: bool) -> None:
        """Bring the status up to date, after its portfolio."""
        status.limit = self.limit(book)
        if book._has_released_method:
            return
        status.limits = limits.uses(book, self._limits)
        status.scenarios = [(one.name, self._profit(book, one, status)) for one in self.scenarios]
        if with_profit and headline(status.portfolio).as_of is not None:
            status.profits = scenario.profits_by_portfolio(book._profit_today(OWN))

    def _profit(self, book: Book, one: scenario.Scenario, status: Status) -> float | None:
        """None while it would leave something out that the VaR has, or there is no VaR."""
        first = headline(status.portfolio)
        try:
            found = scenario.stress(book, one, OWN)
        except InputError as error:
            if (
                first.value_at_risk is not None
                and (text := f"the scenario {one.name!r} has no figure: {error}") not in self._said
            ):
                self._said.add(text)
                note(f"warning: {text}")
            return None
        is_known = first.value_at_risk is not None and not (
            one.propagate and set(one.moves).isdisjoint(book.symbols)
        )
        return found.pnl if is_known else None
