"""A portfolio's history: its profit at each bar against the VaR made before."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Unpack

from volshift._basics.errors import InputError
from volshift._basics.progress import progress_bar
from volshift._input.reader.options import listed
from volshift._risk.book import Book, MonitorOptions
from volshift._risk.monitor import Horizons, Zone
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.holder import paths_of
from volshift._risk.portfolio.holdings import statement_of, to_native, zones_of
from volshift._risk.portfolio.question import Held, plain

if TYPE_CHECKING:
    import polars as pl

    from volshift._input.tables.statement import Statement
    from volshift._input.ticks import Times

# The most sub-portfolios that have columns in a record.
MOST_NODES = 100
# Each time, as Rust takes it, and what is held from then on.
Schedule: TypeAlias = list[tuple[dict[str, Any], Held]]


class BookOptions(MonitorOptions, total=False):
    """The arguments of `Book`, but for what it holds."""

    window: int
    seed: int
    zone: Zone | None
    zones: Mapping[Any, Zone] | None
    horizons: Horizons
    currency: str | None
    fx: Mapping[str, str | float] | None
    nav: float | None
    benchmark: Mapping[Any, float] | None
    events: Any
    calendar: Any


class Record(NamedTuple):
    """A portfolio's rows, and what its market's clocks showed at each."""

    rows: pl.DataFrame
    walls: Times


def replay(
    ticks: Any,
    *,
    positions: Mapping[Any, float] | None = None,
    quantities: Mapping[Any, float] | None = None,
    holdings: Any = None,
    symbol: str = "symbol",
    value: str = "price",
    time: str = "time",
    high: str | None = "high",
    low: str | None = "low",
    progress: bool | None = None,
    **book_options: Unpack[BookOptions],
) -> pl.DataFrame:
    """Run a `Book` over a frame of ticks, and give its portfolio's row for each bar time.

    `pnl` is what the positions made in the bar, in money, and `var_99`, `es_99` and `breach_99`
    set it against the forecast made before. Each horizon adds the forecast made after the row
    (`next_var_99_1d`), and what the positions then held went on to make (`pnl_1d`).

    With a `time` column, `holdings` are those at each date's close, or from each time on, and the
    record starts after the first. Each sub-portfolio adds the same columns, such as `pnl[Macro]`:
    up to 100 do, the highest first.

    The frame and its columns are as for `Book.update_many`, in any order of rows. Other arguments
    are those of `Book`. `InputError` if there are no times, or no position has a tick.

    >>> ticks = vs.datasets.wti().with_columns(symbol=pl.lit("WTI"))
    >>> record = vs.replay(ticks, positions={"WTI": 1e6}, levels=[0.99])
    >>> record.columns
    ['time', 'pnl', 'var_99', 'es_99', 'breach_99']
    """
    book = Book(positions=positions, quantities=quantities, **book_options)
    statement = None if holdings is None else statement_of(holdings, all_times=True)
    schedule = [] if statement is None else hold(book, plain(positions, quantities), statement)
    every = Held([], [], [one for _, held in schedule for one in held.holdings])
    nodes = recorded_nodes(paths_of(every) if schedule else book._paths())
    return run(book, ticks, (symbol, value, time, high, low), progress, schedule, nodes).rows


def recorded_nodes(paths: Sequence[str]) -> list[str]:
    """The sub-portfolios that get columns: the highest, if they are too many."""
    kept = set(sorted(paths, key=lambda path: path.count("/"))[:MOST_NODES])
    return [path for path in paths if path in kept]


def hold(book: Book, beside: Held, statement: Statement) -> Schedule:
    """Give a new book some holdings, or if they have several times, give their schedule."""
    from volshift._input.tables.cells import native_time

    if not statement.times:
        book._hold(beside, statement.holdings)
        return []
    book._hold(beside, statement.through_time()[-1][1])
    book._take_zones(zones_of(statement.holdings))
    each = statement.through_time()
    return [
        (native_time(time), beside._replace(holdings=list(map(to_native, own))))
        for time, own in each
    ]


def run(
    book: Book,
    frame: Any,
    columns: tuple[str, str, str, str | None, str | None] = (
        "symbol",
        "price",
        "time",
        "high",
        "low",
    ),
    progress: bool | None = None,
    schedule: Schedule | None = None,
    nodes: Sequence[str] = (),
    *,
    is_quiet: bool = False,
) -> Record:
    """`replay` on a book of the caller's. If it `is_quiet`, missing prices go unsaid."""
    symbols, codes, ticks = book._read(frame, *columns)
    book._expect(symbols)
    rows = [one for _, held in schedule or () for one in held.holdings] + book._holdings()
    named = {row[role] for row in rows for role in ("symbol", "underlying", "vol_symbol")} - {None}
    if (held := book._held | named).isdisjoint(symbols) and not is_quiet:
        raise InputError(
            "positions, quantities or holdings must name some "
            f"of the ticks' symbols, {symbols[:10]}; "
            f"got {sorted(held)[:10]}"
        )
    ticks.examine(book._options(), book._values())
    absent = sorted(held.difference(symbols))
    with progress_bar("Replaying", progress) as report:
        found = book._replay(symbols, codes, ticks.arrays, schedule or [], list(nodes), report)
    absent = absent if book._has_released_method else found.absent
    if absent and not is_quiet:
        names = listed(list(map(repr, absent)), 5)
        book._say(f"there are no ticks of {names}, so the record leaves those positions out")
        book._say(*doubts.of_unseen(absent, symbols, named))
    if found.nonsynchronous:
        book._say(
            doubts.of_nonsynchronous(found.nonsynchronous, is_released=book._has_released_method)
        )
    times = found.walls if ticks.is_naive else found.instants
    return Record(ticks.rows((times, None, found.columns)), found.walls)
