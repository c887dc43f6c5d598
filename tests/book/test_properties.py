"""What holds for any portfolio, with holidays, weekends, thin trading and late starts."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volshift as vs
from markets import fat
from portfolio_markets import clock, fed, joined, panel, prices

NAMES = ["coin", "late", "share", "thin"]
few = settings(max_examples=15)
sizes = st.integers(-99, 99).filter(bool).map(lambda size: size * 1e4)
holdings = st.dictionaries(st.sampled_from(NAMES), sizes, min_size=1)
horizons = st.sampled_from([None, 1, 10])


@cache
def market(is_daily, seed):
    """Ticks, and the options of a book for them."""
    times = clock(150, 1440, weekends=True) if is_daily else clock(24, 60, weekends=True)
    ticks = panel(times, NAMES, seed, 0.01 if is_daily else 0.003)
    time, symbol, rng = pl.col("time"), pl.col("symbol"), np.random.default_rng(seed)
    is_open = (time.dt.weekday() < 6) & (is_daily | time.dt.hour().is_between(8, 17))
    ticks = ticks.filter(
        is_open | (symbol == "coin"),
        (symbol != "thin") | pl.Series(rng.random(ticks.height) < 0.8),
        (symbol != "late") | (time > times[len(times) // 3]),
    )
    every = None if seed % 2 else "1d" if is_daily else "1h"
    return ticks, {"horizons": [1, 10], "every": every, "window": 120, "levels": [0.99]}


markets = st.builds(market, st.booleans(), st.integers(0, 3))


@cache
def _book(is_daily, seed):
    ticks, options = market(is_daily, seed)
    return fed({}, ticks, **options)


books = st.builds(_book, st.booleans(), st.integers(0, 3))


def figures(risk):
    return (
        risk.value_at_risk,
        risk.expected_shortfall,
        risk.contributions.rows(),
        risk.coverage.rows(),
    )


@few
@given(markets, holdings)
@pytest.mark.filterwarnings("ignore:the horizons stay null")
def test_an_unheld_symbol_changes_nothing(market, held):
    ticks, options = market
    times = pl.concat([ticks["time"][::7], ticks["time"][-2:].dt.offset_by("1y")])
    all_, own = (
        joined(ticks, prices("other", times, fat(len(times)) / 50)),
        ticks.filter(pl.col("symbol").is_in(held)),
    )
    for horizon in (None, 1, 10):
        one, other = (fed(held, some, **options).risk(0.99, horizon) for some in (all_, own))
        assert figures(one) == figures(other)
    assert vs.replay(all_, positions=held, **options).equals(
        vs.replay(own, positions=held, **options)
    )


@given(books, st.sampled_from(NAMES), sizes.map(abs), horizons)
def test_a_lone_long_has_its_monitors_figures_as_money(book, name, size, horizon):
    risk, monitor = book.risk(0.99, horizon, positions={name: size}), book[name]
    own = monitor.value_at_risk(0.99, horizon), monitor.expected_shortfall(0.99, horizon)
    expected = pytest.approx(-size * np.expm1(-np.array(own)), rel=1e-12)
    assert [risk.value_at_risk, risk.expected_shortfall] == expected


@few
@given(markets, holdings, horizons, st.sampled_from([1, 7.3]))
def test_legs_that_cancel_have_no_risk(market, held, horizon, factor):
    ticks, options = market
    twins = ticks.with_columns(pl.col("symbol") + "'", pl.col("price") * factor)
    hedged = held | {f"{name}'": -size for name, size in held.items()}
    risk = fed(hedged, ticks, twins, **options).risk(0.99, horizon)
    assert (risk.uncovered, risk.value_at_risk, risk.expected_shortfall) == ([], 0, 0)


@given(books, holdings, horizons, st.sampled_from(["forecast", "historical"]))
def test_doubling_doubles_and_contributions_sum(book, held, horizon, method):
    risk = book.risk(0.9, horizon, positions=held, method=method)
    twice = book.risk(0.9, horizon, positions=held, trade=held, method=method)
    assert twice.value_at_risk == pytest.approx(2 * risk.value_at_risk, rel=1e-12)
    parts = risk.contributions.select("var_contribution", "contribution").sum().row(0)
    assert parts == pytest.approx((risk.value_at_risk, risk.expected_shortfall), rel=1e-10)
    assert 0 <= risk.value_at_risk <= risk.expected_shortfall


@few
@given(markets, holdings, horizons, st.permutations(NAMES))
def test_order_does_not_matter(market, held, horizon, order):
    ticks, options = market
    names, other = dict(zip(order, "wxyz", strict=True)), vs.Book(**options)
    for name in order:
        other.update_many(ticks.filter(symbol=name).with_columns(symbol=pl.lit(names[name])))
    other.flush()
    renamed = other.risk(
        0.99, horizon, positions={names[name]: held[name] for name in reversed(held)}
    )
    expected = fed(held, ticks, **options).risk(0.99, horizon).value_at_risk
    assert renamed.value_at_risk == pytest.approx(expected, rel=1e-9)


@few
@given(markets, holdings, st.floats(0.4, 0.95))
def test_no_row_looks_ahead_and_each_is_what_a_book_said(market, held, part):
    ticks, options = market
    past = ticks.filter(pl.col("time") <= ticks["time"][int(part * ticks.height)])
    whole, early = (
        vs.replay(some, positions=held, **options).drop("pnl_1d", "pnl_10d")
        for some in (ticks, past)
    )
    assert whole[: early.height].equals(early)
    book = fed(held, past, **options)
    assert early["next_var_99_10d"][-1] == book.risk(0.99, 10).value_at_risk
    assert whole["var_99"][early.height] == book.risk().value_at_risk


@few
@given(markets, holdings, st.floats(0, 1))
def test_ticks_equal_frames_and_a_restore_continues_bit_for_bit(market, held, part):
    (ticks, options), cut = market, int(part * market[0].height)
    whole, book = (vs.Book(positions=held, **options) for _ in range(2))
    whole.update_many(ticks)
    for time, symbol, price in ticks[:cut].rows():
        book.update(symbol, price, time)
    book.risk(0.99, 1)
    book = vs.from_bytes(book.to_bytes())
    book.update_many(ticks[cut:])
    assert book.to_bytes() == whole.to_bytes()
    for horizon in (None, 1, 10):
        assert figures(book.risk(0.99, horizon))[:3] == figures(whole.risk(0.99, horizon))[:3]
