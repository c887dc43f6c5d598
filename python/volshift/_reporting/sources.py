"""The book that a report is on, from prices or from a saved run, and what is known of its past."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from volshift._assembly import holdings
from volshift._assembly.flags import ANY_FILE
from volshift._assembly.models import Models
from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input.reader.currencies import pair_of
from volshift._input.tables.adjustments import read_adjustments
from volshift._input.tables.cells import day_of_time, moment
from volshift._input.tables.statement import Statement
from volshift._native.monitor import POOLS
from volshift._native.ticks import have_one_pool
from volshift._reporting import backtest, prices, reported
from volshift._reporting.config import OF_BARS, Config
from volshift._reporting.log import Log
from volshift._reporting.prices import Prices
from volshift._reporting.stressed import day_of
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.holdings import priced_by, to_native
from volshift._risk.portfolio.question import Held
from volshift._running import state_file

_ALARMS = {"date": pl.Date, "symbol": pl.String, "alarm": pl.Int8, "volatility": pl.Float64}
_ALARM_DAYS = 10


@dataclass
class Source:
    """Today's book. From prices, it can also give the book of any earlier date."""

    book: Book
    pool: str
    alarms: pl.DataFrame
    """The recent ones of all symbols."""
    blank: Book
    prices: Prices | None = None
    """Those up to `--as-of`."""
    all_prices: Prices | None = None
    as_of: date | None = None
    start: date | None = None
    early: Book | None = None
    """The book at the end of `start`, from which the backtest goes on."""
    dated: list[tuple[date, Held]] = field(default_factory=list)
    """What the holdings' file has for each of its dates."""
    own_dates: list[date] = field(default_factory=list)
    """Those on which a holding has a price."""
    _recent: tuple[date, Book] | None = None

    def book_at(self, day: date) -> Book | None:
        """A new book with the prices up to a date's close."""
        if self.prices is None:
            return None
        kept = self._recent, self.start and self.early and (self.start, self.early)
        after, book = next((one for one in kept if one and one[0] <= day), (None, self.blank))
        book = book.copy()
        _feed(book, self.prices.between(after, day))
        return book


def from_state(config: Config, path: str) -> Source:
    """A running monitor's book, as it was last saved. Files of holdings replace its own."""
    if given := [name for name in OF_BARS if getattr(config, name) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} needs prices, and is not for --state")
    run, book = state_file.read_run(path)
    if not isinstance(book, Book) or not (book._held or config.portfolio.has_portfolio):
        raise InputError(
            f"{path} holds no portfolio: its prices need symbols, and it needs {ANY_FILE}"
        )
    book._stop_record()
    if (models := Models(config.portfolio.model)).shared is not None:
        raise InputError("with --state, --model takes SYMBOL=FILE")
    models.give(book)
    models.warn_of_unknown_symbols(book)
    config.portfolio.set_up(book, keeps=True)
    config.portfolio.give_plans(book, config.reading)
    if config.portfolio.has_portfolio:
        holdings.contents(holdings.read_all(config.portfolio, config.reading), book).give(book)
    each = ((one.symbol, one.row) for one in run.tally.events)
    alarms = [
        (
            day_of_time(moment(int(row["time"] or 0), True)),
            symbol,
            row["alarm"],
            row["next_volatility"],
        )
        for symbol, row in each
        if row.get("alarm") and row.get("time") is not None
    ]
    shipped = (name for name in POOLS if have_one_pool(book, Book(pool=name)))
    pool = next(shipped, "of its own")
    blank = Book(horizons=book.horizons or [1], levels=book.levels, values=book._values())
    return Source(book, pool, pl.DataFrame(alarms, _ALARMS, orient="row"), blank)


def from_prices(
    config: Config, horizons: Sequence[int | str], named: Collection[str], log: Log | None
) -> Source:
    """A new book that has had the prices which it needs, and those that flags have `named`."""
    if not config.portfolio.has_portfolio:
        raise InputError(f"a report needs something to be held: pass {ANY_FILE}")
    as_of = None if config.as_of is None else day_of("--as-of", config.as_of)
    models = Models(config.portfolio.model)
    book, reading = _new_book(config, horizons, models), config.reading
    statements = holdings.read_all(config.portfolio, reading, all_times=True)
    contents, through = holdings.through_time(statements, book)
    if "holdings" in statements:
        statements["holdings"] = _held_on(statements["holdings"], as_of)
    holdings.contents(statements, book).give(book)
    changes = [] if config.adjustments is None else read_adjustments(config.adjustments, reading)
    wanted = {*named, *(priced_by(one) for one in through.holdings if one["type"] != "cash")}
    ticks = prices.load(config.prices, reading, book, wanted)
    models.warn_of_unknown_symbols(ticks["symbol"].unique().to_list())
    ticks = prices.adjusted(ticks, changes, reading.zone) if changes else ticks
    if log is not None:
        wanted |= reported.symbols_of(log.before(as_of or date.max, backtest.DAYS + 1))
    whole = Prices(_needed(ticks, book, named, wanted, through), reading.zone)
    known = whole if as_of is None else whole.between(None, as_of)
    if not known.dates:
        raise InputError(f"--as-of {as_of} is before the first price, of {whole.dates[0]}")

    source = Source(
        book, config.pool or POOLS[-1], pl.DataFrame(), book.copy(), known, whole, as_of
    )
    source.dated = [
        (day_of_time(time), contents.plain._replace(holdings=list(map(to_native, own))))
        for time, own in (through.through_time() if through.is_dated else ())
        if as_of is None or day_of_time(time) <= as_of
    ]
    _run(source, known)
    return source


def _needed(
    ticks: pl.DataFrame, book: Book, named: Collection[str], wanted: set[str], held: Statement
) -> pl.DataFrame:
    """The other symbols would cost time, and their faults are not this report's."""
    symbols = set(ticks["symbol"].unique())
    if unknown := set(named) - symbols - book._held - book.positions.keys():
        raise doubts.unknown("symbol", min(unknown), sorted(symbols))
    needed = wanted | book._held
    # Those that may be another spelling stay, to be named.
    needed.update(doubts.near_matches(needed - symbols, symbols).values())
    if held.is_dated:
        needed.update(filter(pair_of, symbols), book._accounts()["fx"].values())
        needed.update(one["vol_symbol"] for one in held.holdings if "vol_symbol" in one)
    if symbols <= needed or symbols.isdisjoint(needed):
        return ticks
    return ticks.filter(pl.col("symbol").is_in(list(needed & symbols)))


def _new_book(config: Config, horizons: Sequence[int | str], models: Models) -> Book:
    names = "every", "offset", "max_gap", "gaps", "pool", "window"
    given = {name: value for name in names if (value := getattr(config, name)) is not None}
    levels = list(dict.fromkeys(config.level or (0.99, 0.975)))
    given |= {"values": config.values, "zone": config.reading.zone, "model": models.shared}
    book = Book(levels=levels, horizons=horizons, **given)
    if book._has_released_method:
        raise InputError('a report needs pool "v3": leave --pool out')
    models.give(book)
    config.portfolio.set_up(book)
    config.portfolio.give_plans(book, config.reading)
    return book


def _held_on(statement: Statement, day: date | None) -> Statement:
    if not statement.is_dated:
        latest = statement.latest()
        for doubt in latest.doubts[len(statement.doubts) :]:
            note(f"warning: {doubt}")
        return latest
    known = [one for one in statement.through_time() if day is None or day_of_time(one[0]) <= day]
    if not known:
        raise InputError(f"--as-of {day} is before the first holdings, of {statement.times[0]}")
    note(f"took the holdings of {known[-1][0]}")
    return replace(statement, holdings=known[-1][1], times=[])


def _run(source: Source, known: Prices) -> None:
    """Feed the book, and keep it as it was before the backtest and a few days ago."""
    book = source.book
    # A symbol that is not held may trade on days that are not the portfolio's.
    source.own_dates = known.dates_of(book._held) or known.dates
    ends = source.own_dates[::-1]
    source.start = next(iter(ends[backtest.DAYS + backtest.LEAD :]), None)
    if source.start is not None:
        _feed(book, known.between(None, source.start))
    source.early, recent = book.copy(), ends[min(_ALARM_DAYS, len(ends) - 1)]
    _feed(book, known.between(source.start, recent))
    source._recent = recent, book.copy()
    rows = _feed(book, known.between(recent, None))
    alarms = [
        one.filter(pl.col("alarm") != 0).select("time", "symbol", "alarm", "next_volatility")
        for one in rows
    ]
    found = [(day_of_time(time), *rest) for one in alarms for time, *rest in one.rows()]
    source.alarms = pl.DataFrame(found, _ALARMS, orient="row")


def _feed(book: Book, prices: Prices) -> list[pl.DataFrame]:
    if prices.ticks.is_empty():
        return []
    return [book.update_many(prices.ticks), book.flush()]
