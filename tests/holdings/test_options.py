"""Options against QuantLib, parity, their premiums, and real chains."""

import re
import warnings
from datetime import UTC, date, datetime, timedelta
from datetime import time as clock

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from funds import DAYS, EXPIRY, LEVELS, MIXED, TODAY, closes, fund, last, market, option

BOOK = fund()
pytestmark = pytest.mark.filterwarnings("ignore:volatility risk is left out")


def quantlib(kind, spot, strike, days, vol, rate=0.0, dividend=0.0):
    years = days / 365
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    forward = spot * np.exp((rate - dividend) * years)
    black = ql.BlackCalculator(payoff, forward, vol * years**0.5, np.exp(-rate * years))
    greeks = black.delta(spot), black.gamma(spot), black.vega(years) / 100
    return black.value(), *greeks, black.thetaPerDay(spot, years)


def risk(holdings, horizon=None, level=0.99, **more):
    return BOOK.risk(level, horizon, holdings=holdings, **more)


terms = st.tuples(
    st.sampled_from(["call", "put"]),
    st.floats(0.7, 1.4),
    st.integers(1, 900),
    st.floats(0.05, 1.5),
    st.floats(-0.01, 0.08),
    st.floats(0, 0.05),
)


@given(terms)
def test_prices_and_greeks_are_quantlibs(terms):
    kind, moneyness, days, vol, rate, dividend = terms
    held = option(
        kind,
        -3,
        moneyness,
        expiry=TODAY + timedelta(days),
        implied_vol=vol,
        rate=rate,
        dividend_yield=dividend,
        multiplier=100,
    )
    expected = quantlib(kind, last("INDEX"), held["strike"], days, vol, rate, dividend)
    row = risk([held]).contributions
    assert row.select("value", "delta", "gamma", "vega", "theta").row(0) == pytest.approx(
        [-300 * one for one in expected], rel=1e-8, abs=1e-8
    )
    assert row["position"].item() == pytest.approx(-300 * expected[1] * last("INDEX"), abs=1e-6)
    if expected[3] > 1e-5:
        solved = risk([held | {"implied_vol": None, "price": expected[0]}]).contributions
        assert solved["implied_vol"].item() == pytest.approx(vol, rel=1e-7)


@pytest.mark.parametrize("horizon", [None, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_call_less_a_put_is_the_forward(horizon, sign):
    found = risk([option("call", sign * 1000), option("put", -sign * 1000)], horizon)
    plain = BOOK.risk(0.99, horizon, positions={"INDEX": sign * 1000 * last("INDEX")})
    assert found.value_at_risk == pytest.approx(plain.value_at_risk, rel=1e-6)
    assert found.expected_shortfall == pytest.approx(plain.expected_shortfall, rel=0.01)
    hedged = [option("call"), option("put", -1000), {"symbol": "INDEX", "quantity": -1000}]
    assert risk(hedged, horizon).value_at_risk < 1e-6 * plain.value_at_risk


@given(
    st.lists(terms, min_size=1, max_size=3),
    st.sampled_from([None, 10]),
    st.sampled_from(["forecast", "historical"]),
)
def test_long_options_never_lose_more_than_their_premiums(each, horizon, method):
    held = [
        option(
            kind,
            10,
            moneyness,
            expiry=TODAY + timedelta(days % 30 + 1),
            implied_vol=vol,
            underlying=name,
        )
        for (kind, moneyness, days, vol, *_), name in zip(
            each, ["INDEX", "US", "INDEX"], strict=False
        )
    ]
    found = risk(held, horizon, 0.995, method=method)
    assert (
        0
        <= found.value_at_risk
        <= found.expected_shortfall
        <= found.contributions["value"].sum() * (1 + 1e-9)
    )


@pytest.mark.parametrize("horizon", [None, 10])
@pytest.mark.parametrize("underlying", ["INDEX", "US", "JP"])
@pytest.mark.parametrize(
    "held", [MIXED[:6], MIXED, [{"symbol": "US", "value": 1e6}, {"symbol": "INDEX", "value": -1e6}]]
)
def test_a_tiny_option_changes_little(horizon, underlying, held):
    before, after = (
        risk(own, horizon) for own in (held, [*held, option("put", -0.01, underlying=underlying)])
    )
    for figure in ("value_at_risk", "expected_shortfall", "volatility"):
        assert getattr(after, figure) == pytest.approx(
            getattr(before, figure), rel=0.01 if held is MIXED else 1e-3
        )
    assert after.contributions["var_contribution"][:-1].to_list() == pytest.approx(
        before.contributions["var_contribution"].to_list(), abs=0.05 * before.value_at_risk
    )


def test_a_lone_call_is_revalued_at_its_underlyings_var():
    fall = np.exp(-BOOK["INDEX"].value_at_risk(0.99))
    spot = last("INDEX")
    now, later = (
        quantlib("call", price, spot, days, 0.2)[0]
        for price, days in ((spot, 45), (spot * fall, 43.6))
    )
    with pytest.warns(vs.VolshiftWarning, match="volatility risk is left out for 'call 1.0'"):
        found = fund([option(vol_symbol=None)]).risk()
    assert found.value_at_risk == pytest.approx(1000 * (now - later))


def test_a_short_straddle_is_near_a_plain_simulation():
    held, spot = [option("call", -1000), option("put", -1000)], last("INDEX")
    covariance, rng = (
        BOOK.covariance(symbols=["INDEX", "VOL"]).drop("symbol").to_numpy(),
        np.random.default_rng(0),
    )
    draws = rng.multivariate_normal([0, 0], covariance, 6000) * np.sqrt(
        3 / rng.chisquare(5, (6000, 1))
    )

    def worth(price, days, vol):
        return sum(quantlib(kind, price, spot, days, vol)[0] for kind in ("call", "put"))

    losses = [
        1000 * (worth(spot * a, 43.6, 0.2 * b) - worth(spot, 45, 0.2)) for a, b in np.exp(draws)
    ]
    assert risk(held).value_at_risk == pytest.approx(np.quantile(losses, 0.99), rel=0.25)
    seeds = [fund(held, seed=seed).risk().value_at_risk for seed in range(5)]
    assert 0 < np.std(seeds) < 0.06 * np.mean(seeds)


def test_the_volatility_moves_with_its_symbol_once_it_is_marked():
    book = fund(None, market().filter(pl.col("time") <= DAYS[-6].item()))
    price = quantlib(
        "put", closes("INDEX")[-6], last("INDEX"), (EXPIRY - DAYS[-6].item()).days, 0.3
    )[0]
    book.set_holdings([option("put", implied_vol=None, price=price)])
    book.update_many(market().filter(pl.col("time") > DAYS[-6].item()))
    assert book.risk().contributions["implied_vol"].item() == pytest.approx(
        0.3 * last("VOL") / closes("VOL")[-6]
    )


def test_the_record_revalues_an_option_up_to_its_expiry():
    times = [DAYS[at].item() for at in (600, 630)]
    held = [
        option(time=time, expiry=DAYS[620].item(), quantity=size)
        for time, size in zip(times, (1, 0), strict=True)
    ]
    record = vs.replay(market(), holdings=held, values=LEVELS)
    spots, vols, strike = closes("INDEX")[600:621], closes("VOL")[600:620], last("INDEX")
    left = (DAYS[620] - DAYS[600:620]).astype(int)
    worths = [
        quantlib("call", *one)[0]
        for one in zip(spots[:-1], [strike] * 20, left, 0.2 * vols / vols[0], strict=True)
    ]
    expected = np.diff([*worths, max(spots[-1] - strike, 0)])
    np.testing.assert_allclose(record["pnl"], np.r_[expected, np.zeros(10)], atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "words", "value"),
    [
        ({"expiry": TODAY - timedelta(1)}, "expired", 0),
        ({"implied_vol": None, "price": 0.1, "moneyness": 0.5}, "intrinsic", 500 * last("INDEX")),
        ({"implied_vol": None, "price": 2 * last("INDEX")}, "no volatility gives", 0),
    ],
)
def test_an_option_that_is_not_what_it_seems_is_named(terms, words, value):
    with pytest.warns(vs.VolshiftWarning, match=words):
        found = fund([option(symbol="odd", **terms), MIXED[0]]).risk()
    assert found.contributions["value"][0] == pytest.approx(value)
    assert found.uncovered == ["odd"] * (words == "no volatility gives")


@pytest.mark.filterwarnings("ignore:there is no multiplier")
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("SPXW  180316P02700000", ("put", "SPX", 2700, date(2018, 3, 16))),
        ("O:BRK.B250117C00412500", ("call", "BRK.B", 412.5, date(2025, 1, 17))),
        ("-AAPL250117C152.5", ("call", "AAPL", 152.5, date(2025, 1, 17))),
        ("BTC-5AUG23-580-P", ("put", "BTC", 580, date(2023, 8, 5))),
        ("XRP_USDC-30JUN23-0d625-C", ("call", "XRP", 0.625, date(2023, 6, 30))),
        ("AAPL 01/17/2025 150.00 C", ("call", "AAPL", 150, date(2025, 1, 17))),
        ("C 19SEP25 70 P", ("put", "C", 70, date(2025, 9, 19))),
        ("SPY US 12/20/24 P500 Equity", ("put", "SPY", 500, date(2024, 12, 20))),
    ],
)
def test_a_name_supplies_the_terms(name, terms):
    book = vs.Book(holdings=[{"symbol": name, "quantity": 1, "price": 0.5}])
    kind, underlying, strike, expiry = book.holdings.select(
        "type", "underlying", "strike", "expiry"
    ).row(0)
    assert (
        kind,
        underlying,
        strike,
        expiry.date() if isinstance(expiry, datetime) else expiry,
    ) == terms


def test_a_deribit_price_is_in_the_coin_and_it_expires_at_eight():
    book = vs.Book()
    for hour in (6, 7, 8):
        book.update("BTC", 60_000.0, datetime(2026, 7, 1, hour, tzinfo=UTC))
    price = quantlib("call", 60_000, 65_000, 30, 0.5)[0] / 60_000
    found = book.risk(holdings=[{"symbol": "BTC-31JUL26-65000-C", "quantity": 1, "price": price}])
    assert (
        found.contributions["implied_vol"].item() == pytest.approx(0.5) and found.currency == "USD"
    )


@pytest.mark.parametrize("name", ["spxw_2018", "spx_2019_two_days", "deribit_btc_2026"])
def test_a_real_chain_is_repriced_or_named(reference, name):
    chain = pl.read_parquet(reference / "data" / "options" / f"{name}.parquet")
    is_coin, times, solved = "mark" in chain.columns, chain["time"].unique().sort(), 0
    chain = chain.with_columns(price="mark" if is_coin else (pl.col("bid") + pl.col("ask")) / 2)
    chain = chain.filter(pl.col("time").is_in([times[0], times[len(times) * 3 // 5]]))
    for (time, spot), rows in chain.group_by("time", "underlying"):
        book = vs.Book()
        for back in (2, 1, 0):
            book.update("BTC" if is_coin else "SPX", spot, time - timedelta(back))
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            held = rows.select("price", symbol="contract", quantity=1, multiplier=1)
            found = book.risk(holdings=held).contributions
        for row, own in zip(rows.rows(named=True), found.rows(named=True), strict=True):
            end = datetime.combine(row["expiry"], clock(8), UTC) if is_coin else row["expiry"]
            days, price = (end - time) / timedelta(1), row["price"] * (spot if is_coin else 1)
            if own["implied_vol"]:
                terms = row["type"], spot, row["strike"], days, own["implied_vol"]
                assert quantlib(*terms)[0] == pytest.approx(price, rel=1e-8, abs=1e-8)
                solved += 1
            else:
                intrinsic = (spot - row["strike"]) * (1 if row["type"] == "call" else -1)
                assert days <= 0 or price <= max(intrinsic, 0) * (1 + 1e-9) + 1e-9
                assert any(re.search("intrinsic|expired", str(one.message)) for one in said)
        if is_coin and (near := (rows["strike"] / spot).is_between(0.95, 1.05)).sum() > 4:
            assert (found["implied_vol"] - rows["iv"]).filter(near).abs().median() < 0.01
    assert solved > 0.6 * chain.height
