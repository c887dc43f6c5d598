"""Quantities, splits, and the portfolio's own record."""

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import NEW_YORK, Market, fat

MARKET = Market(25, 15, night=0.5)
BARS_A_DAY = 26
HELD = {"positions": {"a": 1e6}, "quantities": {"b": -5000}}
OPTIONS = {"every": "15m", "zone": NEW_YORK, "horizons": [1], "levels": [0.95], "window": 100}


@pytest.fixture(scope="module", params=["v2", "v3"])
def options(request):
    return OPTIONS | {"pool": request.param}


@pytest.fixture(scope="module")
def panel():
    shocks = fat((4, len(MARKET.volatility)))
    frames = (
        MARKET.bars(shocks=shocks[3] + own).with_columns(symbol=pl.lit(symbol))
        for symbol, own in zip("abc", shocks, strict=False)
    )
    return pl.concat(frames).sort("time", maintain_order=True)


@pytest.fixture(scope="module")
def record(panel, options):
    return vs.replay(panel, **HELD, **options)


def test_a_quantitys_exposure_follows_the_latest_price(panel, options):
    book = vs.Book(**HELD, **options)
    assert (book.positions, book.quantities) == ({"a": 1e6}, {"b": -5000})
    assert book.risk(0.95).contributions["position"].to_list() == [1e6, None]
    book.update_many(panel)
    exposure = -5000 * panel.filter(symbol="b")["price"][-1]
    assert book.positions == {"a": 1e6, "b": exposure}
    assert book.snapshot()["position"].to_list() == [1e6, exposure, 0]
    assert (
        book.risk(0.95, 1).value_at_risk
        == book.risk(0.95, 1, positions=book.positions).value_at_risk
    )
    assert vs.from_bytes(book.to_bytes()).quantities == {"b": -5000}
    book.set_position("b", 7.0)
    book.set_quantity("a", 0)
    assert (book.positions, book.quantities) == ({"b": 7.0}, {})


def test_a_rebase_keeps_the_exposure_and_the_risk(panel, options):
    plain, split = (vs.Book(**HELD, **options) for _ in range(2))
    plain.update_many(panel)
    split.update_many(panel[:900])
    before = split.positions
    split.rebase("b", 0.5)
    assert (split.positions, split.quantities) == (before, {"b": -10_000})
    halved = pl.when(symbol="b").then(pl.col("price") / 2).otherwise("price")
    split.update_many(panel[900:].with_columns(price=halved))
    for horizon in (None, 1):
        assert split.risk(0.95, horizon).value_at_risk == plain.risk(0.95, horizon).value_at_risk


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vs.Book(quantities={"a": 1}, values="levels"), "quantities go with"),
        (lambda: vs.Book(quantities={"a": 1}, positions={"a": 1}), "in both"),
        (lambda: vs.Book(quantities={"a": float("nan")}), "the quantity of"),
        (lambda: vs.Book(quantities=[1]), "quantities must be a dict"),
        (lambda: vs.Book(zones={"a": "Nowhere"}), "IANA"),
        (lambda: vs.Book().rebase("a", 2), "neither seen nor holds"),
        (lambda: vs.Book().risk(positions={"a": 1, 2: 1}), "all text or all integers"),
        (
            lambda: vs.replay({"symbol": ["a"], "price": [1.0]}, positions={"a": 1}),
            "time is needed",
        ),
        (lambda: vs.replay({"symbol": ["a"], "price": [1.0], "time": [1]}), "must name some"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(vs.InputError, match=message):
        call()


def test_each_row_holds_what_a_live_book_said_before_and_after_it(panel, record, options):
    assert record.columns == [
        *("time", "pnl", "var_95", "es_95", "breach_95"),
        *("next_volatility_1d", "next_var_95_1d", "next_es_95_1d", "pnl_1d"),
    ]
    book = vs.Book(**HELD, **options)
    for row, bar in zip(record.to_dicts(), panel.partition_by("time"), strict=True):
        before = book.risk(0.95)
        book.update_many(bar)
        book.flush()
        assert row["time"] == bar["time"][0]
        assert (row["var_95"], row["es_95"]) == (before.value_at_risk, before.expected_shortfall)
        assert row["next_var_95_1d"] == book.risk(0.95, 1).value_at_risk
    assert record["breach_95"].equals(-record["pnl"] > record["var_95"])
    assert record["breach_95"].count() > 600


@pytest.mark.parametrize(("column", "bars"), [("pnl", -1), ("pnl_1d", BARS_A_DAY)])
def test_profits_are_what_the_positions_made(panel, record, column, bars):
    prices = panel.pivot("symbol", index="time")
    start, end = (prices.shift(), prices) if bars < 0 else (prices, prices.shift(-bars))
    made = 1e6 * (end["a"] / start["a"] - 1) - 5000 * (end["b"] - start["b"])
    np.testing.assert_allclose(record[column][1:], made[1:], atol=1e-6)


def test_no_row_looks_ahead_and_the_order_of_rows_is_free(panel, record, options):
    assert (
        vs.replay(panel[:900], **HELD, **options).drop("pnl_1d").equals(record[:300].drop("pnl_1d"))
    )
    assert vs.replay(panel.sort("symbol", "time"), **HELD, **options).equals(record)
    naive = pl.col("time").dt.replace_time_zone(None)
    assert vs.replay(panel.with_columns(naive), **HELD, **options).equals(
        record.with_columns(naive)
    )


def test_a_thin_symbols_profit_comes_at_its_own_bar(panel, options):
    thin = panel.filter((pl.col("symbol") != "b") | (pl.int_range(pl.len()) % 7 == 1))
    record = vs.replay(thin, quantities={"b": 1}, **options)
    own = thin.filter(symbol="b").select("time", change=pl.col("price").diff())
    joined = record.join(own, on="time", how="left", maintain_order="left")
    assert record.height == (panel.height // 3 if options["pool"] == "v2" else own.height)
    np.testing.assert_allclose(joined["pnl"], joined["change"].fill_null(0), atol=1e-9)


def test_a_night_that_was_not_forecast_is_not_judged(panel):
    record = vs.replay(panel, **HELD, every="15m", pool="v1", levels=[0.95])[100:]
    is_open = record["time"].dt.hour().diff().fill_null(0) < 0
    assert record["var_95"].is_null().equals(is_open) and record["pnl"].null_count() == 0


def test_daily_rows_without_every():
    days = vs.datasets.wti().drop_nulls().with_columns(symbol=pl.lit("oil"))
    record = vs.replay(days, quantities={"oil": 10}, horizons=[10])
    assert record["time"].equals(days["time"])
    np.testing.assert_allclose(record["pnl_10d"], 10 * -days["price"].diff(-10), atol=1e-8)


def test_a_position_without_ticks_is_named():
    ticks = vs.datasets.wti().head(200).with_columns(symbol=pl.lit("WTI"))
    with pytest.warns(vs.VolshiftWarning, match="no ticks of 'BRNT'"):
        record = vs.replay(ticks, positions={"WTI": 1e6, "BRNT": 5e6})
    assert record.equals(vs.replay(ticks, positions={"WTI": 1e6}))
