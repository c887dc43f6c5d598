"""Why a portfolio's VaR has changed."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from volshift._basics import arguments as check
from volshift._basics.errors import InputError
from volshift._risk.book import Book
from volshift._risk.portfolio.question import days_of

if TYPE_CHECKING:
    import polars as pl

CAUSES = ("trades", "prices", "volatility", "correlation")


def explain_var(
    before: Book, after: Book, level: float = 0.99, horizon: int | str | None = None
) -> pl.DataFrame:
    """Split the change of VaR from one book to another into its causes: `cause` and `change`.

    `before` is usually a `copy()` from an earlier day. First its holdings become those of `after`
    (`trades`), then the prices that they are valued at (`prices`), then each symbol's own forecast
    (`volatility`), and last the way that symbols move together (`correlation`). The four sum to the
    whole change. `InputError` if either book has no VaR, if they differ in currency or levels, and
    with pool "v1" or "v2".

    >>> book = vs.Book(positions={"WTI": 1e6})
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> before = book.copy()
    >>> book.set_position("WTI", 2e6)
    >>> vs.explain_var(before, book).filter(pl.col("change") != 0)["cause"].to_list()
    ['trades']
    """
    import polars as pl

    for name, book in (("before", before), ("after", after)):
        if not isinstance(book, Book):
            raise check.refusal(name, "a Book", book)
    stages = after._explain(before, check.number("level", level), days_of(horizon))
    if len(figures := [one for one in stages if one is not None]) < len(stages):
        raise InputError(f"the book {'before' if stages[0] is None else 'after'} has no VaR yet")
    return pl.DataFrame(
        {"cause": CAUSES, "change": [later - one for one, later in pairwise(figures)]}
    )
