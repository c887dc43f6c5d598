"""The portfolio method of pool v2 against brute force, and a book whose true VaR is known."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import volshift as vs
from helpers import random_walk


def series(symbol, prices, start=0):
    times = range(start, start + len(prices))
    return pl.DataFrame({"symbol": symbol, "time": times, "price": prices})


def fed(positions, *frames, **options):
    book = vs.Book(pool="v2", positions=positions, **options)
    book.update_many(pl.concat(frames))
    return book


@given(
    sizes=st.lists(st.integers(-9, 9).filter(bool), min_size=3, max_size=3),
    level_and_tail=st.sampled_from([(0.99, 2), (0.975, 4), (0.95, 8), (0.9, 15)]),
    every=st.sampled_from([None, "1s"]),
)
def test_risk_equals_brute_force(ticks, sizes, level_and_tail, every):
    level, tail_size = level_and_tail
    positions = dict(zip(["a", "b", "thin"], sizes, strict=True))
    book = vs.Book(pool="v2", positions=positions, window=150, every=every)
    rows = book.update_many(ticks.with_columns(pl.col("time").dt.truncate("1s")))
    shocks = (
        rows.drop_nulls("price")
        .with_columns(shock=pl.col("ret") / pl.col("volatility"))
        .pivot("symbol", index="time", values="shock", aggregate_function="sum")
        .sort("time")
        .tail(150)
        .select(list(positions))
        .fill_null(0)
    )
    losses = -shocks.to_numpy() * [size * book[name].volatility for name, size in positions.items()]
    tail = losses[np.argsort(-losses.sum(axis=1))[:tail_size]]
    risk = book.risk(level)
    assert risk.value_at_risk == pytest.approx(tail[-1].sum(), rel=1e-12)
    assert risk.expected_shortfall == pytest.approx(tail.sum(axis=1).mean(), rel=1e-12)
    np.testing.assert_allclose(risk.contributions["contribution"], tail.mean(axis=0), 1e-12, 1e-18)
    assert (risk.uncovered, risk.scenarios) == ([], 150)


def test_a_known_var_is_breached_as_often_as_it_should_be():
    """Multivariate t(5), correlated at 0.5, with GARCH volatilities that also jump."""
    bars, count, rng = 12_000, 10, np.random.default_rng(0)
    correlation = 0.5 + 0.5 * np.eye(count)
    normal = rng.multivariate_normal(np.zeros(count), correlation, bars, method="cholesky")
    shocks = normal * np.sqrt(3 / rng.chisquare(5, (bars, 1)))
    variances = np.ones((bars, count))
    for bar in range(1, bars):
        variances[bar] = 0.03 + (0.07 * shocks[bar - 1] ** 2 + 0.9) * variances[bar - 1]
    volatility = 0.01 * np.sqrt(variances) * rng.uniform(0.5, 2, (12, count)).repeat(1000, axis=0)
    returns = volatility * shocks
    sizes = np.array([3, 2, 2, 1, 1, 1, 1, -1, -2, -2]) * 1e5
    weights = sizes * volatility
    spread = np.sqrt(np.einsum("ti,ij,tj->t", weights, correlation, weights))
    truth = stats.t.isf(0.01, 5) * np.sqrt(3 / 5) * spread

    book, var = vs.Book(pool="v2", positions=dict(enumerate(sizes))), np.full(bars, np.nan)
    for bar, prices in enumerate(np.exp(returns.cumsum(axis=0)).tolist()):
        if bar > 520:
            var[bar] = book.risk().value_at_risk
        for symbol, price in enumerate(prices):
            book.update(symbol, price, bar)
    result = vs.backtest(returns @ sizes, var, 0.99)
    assert 0.007 <= result.breaches / result.observations <= 0.015
    assert 0.9 < np.nanmedian(var / truth) < 1.15
    assert result.pinball < 1.1 * vs.backtest((returns @ sizes)[521:], truth[521:], 0.99).pinball


def test_a_long_and_a_short_net_to_zero_once_the_history_is_real():
    prices, positions = random_walk(521), {"long": 1e6, "short": -1e6}
    early = fed(positions, *(series(name, prices[:200]) for name in positions)).risk()
    assert early.value_at_risk > 0
    risk = fed(positions, *(series(name, prices) for name in positions)).risk()
    assert (risk.value_at_risk, risk.expected_shortfall) == (0, 0)
    long, short = risk.contributions["contribution"]
    assert long == -short


@pytest.mark.parametrize("level", [0.9, 0.99])
def test_contributions_sum_to_the_shortfall(ticks, level):
    book = vs.Book(
        pool="v2", positions={"a": 5, "b": -3, "thin": 2, "new": 4, "unseen": 1}, every="1s"
    )
    book.update_many(ticks)
    risk = book.risk(level)
    assert risk.contributions["contribution"].sum() == pytest.approx(risk.expected_shortfall, 1e-12)
    assert risk.contributions["contribution"].is_null().to_list() == [False] * 4 + [True]
    assert 0 < risk.value_at_risk < risk.expected_shortfall
    assert risk.uncovered == ["new", "unseen"]


def test_the_order_in_which_symbols_arrive_does_not_matter(ticks):
    positions = {"a": 5, "b": -3, "thin": 2, "new": 4}
    together = fed(positions, ticks, every="1s", window=200)
    for order in (["new", "thin", "a", "b"], ["thin", "b", "new", "a"]):
        apart = vs.Book(pool="v2", positions=positions, every="1s", window=200)
        for symbol in order:
            apart.update_many(ticks.filter(symbol=symbol))
        expected = together.risk().contributions["contribution"]
        np.testing.assert_allclose(apart.risk().contributions["contribution"], expected, 1e-12)


def test_a_new_position_is_filled_in_with_seeded_student_draws():
    frames = series("old", random_walk(20_000)), series("new", random_walk(30, 1), start=19_970)
    books = [fed({"new": 1}, *frames, window=20_000, seed=seed) for seed in (0, 0, 1)]
    first, again, other = (book.risk().value_at_risk for book in books)
    assert first == again != other
    unit = stats.t.isf(0.01, 5) * np.sqrt(3 / 5)
    assert first == pytest.approx(unit * books[0]["new"].volatility, rel=0.06)
    assert books[0].risk().uncovered == ["new"]


def test_filled_in_symbols_are_independent():
    names, prices = [f"S{number}" for number in range(100)], random_walk(30)
    frames = [series("old", random_walk(5000)), *(series(name, prices, 4970) for name in names)]
    book = fed(dict.fromkeys(names, 1), *frames, window=4900)
    book.update_many(series("old", random_walk(1), 5000))
    assert book.risk(0.95).value_at_risk == pytest.approx(16.45 * book["S0"].volatility, rel=0.1)


def test_uncovered_names_what_is_unseen_unready_mostly_filled_or_stale():
    spans = {"old": (0, 600), "half": (479, 121), "young": (480, 120), "unready": (590, 10)}
    spans |= {"stale": (0, 400), "quiet": (0, 401)}
    frames = [series(name, random_walk(count), start) for name, (start, count) in spans.items()]
    book = fed(dict.fromkeys([*spans, "unseen"], 1), *frames, window=200)
    assert book.risk().uncovered == ["stale", "unready", "unseen", "young"]


def test_there_is_no_answer_from_too_few_scenarios_or_no_volatility():
    book = fed({"a": 1}, series("a", random_walk(99)))
    risk = book.risk(0.99)
    assert (risk.value_at_risk, risk.expected_shortfall, risk.scenarios) == (None, None, 99)
    assert book.risk(0.975).value_at_risk > 0
    book.update("a", 100.0, 99)
    assert book.risk(0.99).value_at_risk > 0
    book.set_position("a", 0)
    assert (book.positions, book.risk().value_at_risk) == ({}, 0)
    book.set_position("unseen", 1)
    assert book.risk().value_at_risk is None


def test_bars_without_times_make_no_scenarios():
    book = fed({"a": 1}, series("a", random_walk(300)).drop("time"))
    assert book["a"].ready
    assert (book.risk().scenarios, book.risk().uncovered) == (0, ["a"])


def test_a_changed_position_is_as_if_it_had_always_been_held(ticks):
    book = fed({"a": 5, "b": 1}, ticks, every="1s")
    book.set_position("a", -7)
    book.set_position("b", 0)
    assert book == fed({"a": -7}, ticks, every="1s")


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_only_rescale(ticks, unit):
    def shortfall(size, price, values):
        frame = ticks.with_columns(pl.col("price") * price)
        book = fed({"a": size, "new": -size}, frame, every="1s", values=values)
        return book.risk().expected_shortfall

    assert shortfall(unit, unit, "prices") == pytest.approx(unit * shortfall(1, 1, "prices"), 1e-8)
    assert shortfall(1, unit, "levels") == pytest.approx(unit * shortfall(1, 1, "levels"), 1e-8)


def test_extreme_values_give_a_finite_answer():
    values = np.r_[np.tile([1e-120, -1e-120], 60), np.tile([1e100, -1e100], 30)]
    book = fed({"a": 1e100}, series("a", values), values="returns")
    assert np.isfinite(book.risk().expected_shortfall)
