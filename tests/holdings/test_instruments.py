"""Each kind of holding against a plain position of the same risk, or plain arithmetic."""

import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from funds import DAYS, LEVELS, MIXED, closes, fund, last, market, option
from portfolio_markets import statuses

BOOK = fund()
ways = pytest.mark.parametrize(
    ("horizon", "method"), [(None, "forecast"), (10, "forecast"), (1, "historical")]
)


def var(holdings=None, horizon=None, method="forecast", **positions):
    return BOOK.risk(
        0.99, horizon, holdings=holdings, positions=positions, method=method
    ).value_at_risk


def pnl(holding, **moves):
    return fund([holding]).stress(vs.Scenario(moves, propagate=False)).pnl


@ways
@pytest.mark.parametrize("sign", [1, -1])
def test_each_instrument_has_the_risk_of_its_plain_position(horizon, method, sign):
    def same(holding, rel=1e-9, **positions):
        sizes = {
            name: sign * holding[name] for name in ("quantity", "value", "dv01") if name in holding
        }
        plain = var(
            None, horizon, method, **{name: sign * size for name, size in positions.items()}
        )
        assert var([holding | sizes], horizon, method) == pytest.approx(plain, rel=rel), holding

    index, euros = last("INDEX"), last("EURUSD")
    same({"symbol": "INDEX", "type": "future", "quantity": 10, "multiplier": 50}, INDEX=500 * index)
    same({"symbol": "INDEX", "type": "inverse", "quantity": 700, "multiplier": 100}, INDEX=70_000)
    same({"symbol": "US", "type": "bond", "quantity": 1e6}, US=1e4 * last("US"))
    same({"symbol": "Note", "type": "bond", "underlying": "YIELD", "dv01": 800}, YIELD=-80_000)
    same(
        {"symbol": "Note", "type": "bond", "underlying": "YIELD", "value": 1e6, "duration": 8},
        YIELD=-80_000,
    )
    same({"symbol": "New", "underlying": "INDEX", "beta": 1.5, "value": 1e6}, INDEX=1.5e6)
    same({"symbol": "EURUSD", "type": "fx", "quantity": 1e6}, EURUSD=1e6 * euros)
    same({"symbol": "EUR", "type": "cash", "value": 1e6}, EURUSD=1e6 * euros)
    same({"symbol": "EU", "type": "future", "value": 1e6, "currency": "EUR"}, EU=1e6 * euros)
    # A foreign share's two returns multiply, where those of its two legs add.
    same(
        {"symbol": "EU", "value": 1e6, "currency": "EUR"}, 0.02, EU=1e6 * euros, EURUSD=1e6 * euros
    )
    # The yen that a pair makes are changed back at the new rate.
    move = var(None, horizon, method, USDJPY=sign)
    pair = var([{"symbol": "USDJPY", "quantity": sign * 1e6}], horizon, method)
    assert pair == pytest.approx(1e6 * move / (1 - sign * move))


def test_profits_are_those_of_plain_arithmetic():
    eu, jp, euro, yen = map(last, ("EU", "JP", "EURUSD", "USDJPY"))
    share = {"symbol": "EU", "quantity": 100, "currency": "EUR"}
    assert pnl(share, EU=-0.2, EURUSD=0.1) == pytest.approx(100 * eu * euro * (0.8 * 1.1 - 1))
    assert pnl(share | {"type": "future"}, EU=-0.2, EURUSD=0.1) == pytest.approx(
        -20 * eu * euro * 1.1
    )
    assert pnl(share | {"type": "future"}, EURUSD=0.1) == 0
    assert pnl({"symbol": "JP", "quantity": 1, "currency": "JPY"}, USDJPY=0.25) == pytest.approx(
        -0.2 * jp / yen
    )
    assert pnl({"symbol": "USDJPY", "quantity": 1e6}, USDJPY=0.25) == pytest.approx(
        1e6 * 0.25 / 1.25
    )
    assert pnl({"symbol": "EUR/JPY", "quantity": 1}, EURUSD=0.1) == pytest.approx(0.1 * euro)
    coins = 100 * 10 * (1 / eu - 1 / (0.5 * eu))
    inverse = {"symbol": "EU", "type": "inverse", "quantity": 100, "multiplier": 10}
    assert pnl(inverse, EU=-0.5) == pytest.approx(coins * 0.5 * eu)
    assert pnl(MIXED[4], YIELD="+100bp") == pytest.approx(1e6 * (-0.07 + 30e-4))
    assert pnl(
        {"symbol": "New", "underlying": "US", "beta": 3, "value": 100}, US=-0.5
    ) == pytest.approx(-100)
    assert (
        pnl({"symbol": "YIELD", "type": "future", "quantity": 2, "multiplier": 5}, YIELD=-3) == -30
    )


@pytest.mark.parametrize(
    "name", ["EUR/USD", "EUR_USD", "EURUSD=X", "eurusd", "OANDA:EUR_USD", "USDEUR", "fibre"]
)
def test_a_rate_is_found_by_any_name_and_either_way_round(name):
    is_rate, held = pl.col("symbol") == "EURUSD", MIXED[1:2]
    ticks = market().with_columns(
        symbol=pl.when(is_rate).then(pl.lit(name)).otherwise("symbol"),
        price=pl.when(is_rate & (name == "USDEUR")).then(1 / pl.col("price")).otherwise("price"),
    )
    # A monitor fears a fall more than a rise, so its forecast turns on the way round.
    method = "historical" if name == "USDEUR" else "forecast"
    book = fund(held, ticks, fx={"EUR/USD": name} if name == "fibre" else None)
    risk = book.risk(method=method)
    assert risk.value_at_risk == pytest.approx(var(held, None, method))
    assert risk.net == pytest.approx(3000 * last("EU") * last("EURUSD")) and risk.currency == "USD"


def test_crosses_pegs_and_pence():
    euros = fund([MIXED[2]], currency="EUR")
    assert euros.nav == pytest.approx(4e7 / last("USDJPY") / last("EURUSD"))
    assert statuses(euros.risk()) == {"EURUSD": "ok", "JP": "ok", "USDJPY": "ok"}
    pegged = fund([{"symbol": "US", "value": 7.8e6, "currency": "HKD"}], fx={"USDHKD": 7.8})
    assert pegged.risk().value_at_risk == pytest.approx(var(US=1e6))
    for code in ("GBp", "GBX"):
        pence = fund([{"symbol": "US", "quantity": 100, "currency": code}], currency="GBP")
        assert pence.positions == pytest.approx({"US": last("US")})


def test_a_missing_rate_is_named_and_never_taken_for_one():
    book = fund([MIXED[0], {"symbol": "EU", "quantity": 1e6, "currency": "CHF"}])
    with pytest.warns(vs.VolshiftWarning, match="no rate 'CHFUSD'.*--fx"):
        risk = book.risk()
    assert risk.uncovered == ["CHFUSD"] and risk.contributions["position"][1] is None
    assert risk.value_at_risk == pytest.approx(var(MIXED[:1]))
    assert book.check_limits(vs.Limit(1e9))["status"].item() == "unknown"
    with pytest.raises(vs.InputError, match=r"in EUR, JPY.*currency="):
        vs.Book(holdings=MIXED[1:3])


def test_cash_proxies_and_weights():
    assert var([{"symbol": "USD", "type": "cash", "value": 1e6}]) == 0
    proxied = BOOK.risk(
        holdings=[{"symbol": "New", "underlying": "US", "quantity": 10, "price": 7, "beta": 2}]
    )
    assert statuses(proxied) == {"US": "ok", "New": "proxied"} and proxied.uncovered == []
    assert proxied.value_at_risk == pytest.approx(var(US=140))
    weighed = fund(
        [{"symbol": "US", "weight": 0.25}, {"symbol": "EU", "weight": 0.5, "currency": "EUR"}],
        nav=4e6,
    )
    assert weighed.positions == pytest.approx({"US": 1e6, "EU": 2e6})
    with pytest.raises(vs.InputError, match="nav="):
        vs.Book(holdings=[{"symbol": "US", "weight": 0.25}])


def test_a_yield_that_was_seen_as_a_price_still_moves_its_bond():
    book = fund([{"symbol": "Note", "type": "bond", "underlying": "VOL", "dv01": 1}])
    assert book._values()["VOL"] == "levels"
    late = fund()
    late.set_holdings(book.holdings)
    assert late.stress(vs.Scenario({"VOL": "+25bp"})).pnl == pytest.approx(-25)


@ways
def test_sub_portfolios_and_labels(horizon, method):
    book = fund(MIXED)
    risk = book.risk(0.99, horizon, method=method)
    rows, nodes = risk.contributions, risk.portfolios
    assert nodes["portfolio"].to_list() == [
        "",
        "Equity",
        "Equity/US",
        "Equity/World",
        "Macro",
        "Macro/Rates",
    ]
    assert rows["sector"].to_list() == ["Tech", "Tech", "Cars", None, None, None, None]
    assert rows["contribution"].sum() == pytest.approx(risk.expected_shortfall)
    assert rows["var_contribution"].sum() == pytest.approx(risk.value_at_risk)
    for path, own, _, part, gross, _ in nodes.rows()[1:]:
        held = [one for one in MIXED if one.get("portfolio", "").startswith(path)]
        assert own == pytest.approx(var(held, horizon, method))
        assert own == pytest.approx(
            book.risk(0.99, horizon, portfolio=path, method=method).value_at_risk
        )
        within = rows.filter(pl.col("portfolio").str.starts_with(path))
        assert (part, gross) == pytest.approx(
            (within["contribution"].sum(), within["position"].abs().sum())
        )
    alone = [var([one], horizon, method) for one in MIXED]
    assert rows["standalone_var"].to_list() == pytest.approx(alone, rel=0.06)
    with pytest.raises(vs.InputError, match="did you mean 'Macro/Rates'"):
        book.risk(portfolio="Rates")


@given(st.permutations(MIXED), st.floats(0.01, 100))
def test_order_does_not_matter_and_doubling_doubles(holdings, times):
    scaled = [
        one | {name: times * one[name] for name in ("quantity", "value") if name in one}
        for one in holdings
    ]
    assert var(scaled) == pytest.approx(times * var(MIXED), rel=1e-6)


def test_legs_in_two_sub_portfolios_cancel():
    legs = [MIXED[1], MIXED[1] | {"quantity": -3000, "portfolio": "Hedge"}]
    assert var(legs) == pytest.approx(0, abs=1e-6)


def test_holdings_come_back_and_survive_a_restore():
    book = fund(MIXED, market()[:-80], positions={"VOL": 5.0, "YIELD": 3.0}, nav=3e6)
    book.set_holdings(book.holdings)
    copies = [vs.from_bytes(book.to_bytes()), pickle.loads(pickle.dumps(book))]
    book.update_many(market()[-80:])
    for copy in copies:
        for time, symbol, price in market()[-80:].rows():
            copy.update(symbol, price, time)
        assert copy.to_bytes() == book.to_bytes() and copy.holdings.equals(book.holdings)
        assert copy.risk().value_at_risk == book.risk().value_at_risk
    assert book.positions["YIELD"] == pytest.approx(3 * last("YIELD"))
    book.set_position("EU", 7.0)
    assert book.holdings.filter(symbol="EU").select("value", "currency").rows() == [(7.0, None)]


def test_a_trade_in_money_buys_more_of_a_holding():
    book = fund(MIXED[:2])
    closed = book.risk(trade={"EU": -book.positions["EU"]})
    assert closed.value_at_risk == pytest.approx(var(MIXED[:1]), rel=1e-6)
    assert book.risk(trade=MIXED[2:]).value_at_risk == pytest.approx(var(MIXED))


def test_only_a_split_changes_the_quantities():
    book = fund([MIXED[3], option()])
    before = book.risk()
    book.rebase("INDEX", 0.1)
    assert book.risk().value_at_risk == pytest.approx(before.value_at_risk)
    assert book.quantities == pytest.approx({"INDEX": -400, "call 1.0": 10_000})
    for kind in ("roll", "dividend"):
        book.rebase("INDEX", 0.95, kind=kind)
        assert book.quantities["INDEX"] == pytest.approx(-400)
    with pytest.raises(vs.InputError, match="kind must be"):
        book.rebase("INDEX", 2, kind="merger")


def test_a_new_name_keeps_the_history_and_a_removal_ends_it():
    book, before = fund(MIXED), var(MIXED)
    book.rename("INDEX", "SPX")
    book.rename("YIELD", "10Y")
    book.update("10Y", -1.0, DAYS[-1].item() + timedelta(1))
    assert "INDEX" not in book and book.risk().uncovered == []
    assert book.risk().value_at_risk == pytest.approx(before, rel=0.5)
    with pytest.raises(vs.InputError, match="already"):
        book.rename("US", "EU")
    book = fund(MIXED)
    book.remove("US")
    assert "US" not in book and book.risk().value_at_risk == pytest.approx(var(MIXED[1:]))
    assert vs.from_bytes(book.to_bytes()) == book


def test_the_record_is_the_change_of_the_funds_value():
    held = [MIXED[0], MIXED[1], MIXED[3], MIXED[5] | {"portfolio": "Macro"}]
    record = vs.replay(market(), holdings=held, currency="USD", values=LEVELS, horizons=[10])
    us, eu, index, euro, yen = map(closes, ("US", "EU", "INDEX", "EURUSD", "USDJPY"))
    equity, macro = 4000 * us + 3000 * eu * euro, -2000 * index - 1e7 / yen
    np.testing.assert_allclose(record["pnl"][1:], np.diff(equity + macro), atol=1e-6)
    np.testing.assert_allclose(record["pnl[Macro]"][1:], np.diff(macro), atol=1e-6)
    np.testing.assert_allclose(
        record["pnl_10d[Equity]"][:-10], equity[10:] - equity[:-10], atol=1e-6
    )
    yesterday = fund(held, market().filter(pl.col("time") < DAYS[-1].item())).risk()
    assert record["var_99"][-1] == pytest.approx(yesterday.value_at_risk)
    assert record["var_99[Equity]"][-1] == pytest.approx(yesterday.portfolios["value_at_risk"][1])


@pytest.mark.parametrize("every", [None, "1d"])
def test_holdings_through_time(every):
    days = [DAYS[at].item() for at in (100, 300, 301, 500)]
    rows = [
        (days[0], "US", 10),
        (days[1], "EU", 20),
        (days[1], "US", -5),
        (days[2], "US", 0),
        (days[3], "JP", 30),
    ]
    held = pl.DataFrame(rows, ["time", "symbol", "quantity"], orient="row")
    record = vs.replay(market(), holdings=held, values=LEVELS, every=every, horizons=[1])
    us, eu, jp = (np.diff(closes(name)) for name in ("US", "EU", "JP"))
    expected = np.r_[10 * us[100:300], 20 * eu[300] - 5 * us[300], 30 * jp[500:]]
    np.testing.assert_allclose(record["pnl"], expected, atol=1e-9)
    book = fund(held.filter(time=days[1]), market().filter(pl.col("time") <= days[1]))
    row = record.filter(time=days[1])
    # Without `every`, it takes a few bars to learn that they are daily.
    near = pytest.approx(book.risk(0.99, 1).value_at_risk, rel=1e-4 if every else 1e-9)
    assert row["next_var_99_1d"].item() == near
    assert row["pnl_1d"].item() == pytest.approx(expected[200])
    with pytest.warns(vs.ReadingWarning, match="left out 3 earlier rows"):
        assert vs.Book(holdings=held).quantities == {"JP": 30}


@pytest.mark.parametrize(
    ("holdings", "cause"),
    [
        ([{"symbol": "A"}], "column named"),
        (
            [{"symbol": "A", "quantity": 1}, {"symbol": "B", "quantity": None}],
            "row 2: 'B' needs a number",
        ),
        ([{"symbol": "A", "quantity": 1, "type": "futre"}], "type must be one of"),
        ([{"symbol": "A", "quantity": 1, "type": "put"}], "lacks its strike"),
        ([option(implied_vol=25)], "a fraction"),
        ([{"symbol": "A", "quantity": 1, "type": "bond", "underlying": "Y"}], "dv01"),
        ([{"symbol": "A", "quantity": 1, "portfolio": "a/" * 9}], "depth"),
        (
            [{"symbol": "A", "quantity": 1} | {f"label{n}": "x" for n in range(33)}],
            "32 other columns",
        ),
        ([{"symbol": "A", "quantity": 1, "note": "x" * 2000}], "a label"),
        ([{"symbol": "A", "quantity": 1}] * 100_001, "number of holdings"),
        (
            [{"symbol": "A", "quantity": 1}, {"symbol": 2, "quantity": 1}],
            "all text or all integers",
        ),
        ({"A": 1e6}, "a frame, a list of dicts"),
    ],
)
def test_refusals_change_nothing(holdings, cause):
    book = vs.Book(positions={"B": 1.0})
    with pytest.raises(vs.InputError, match=cause):
        book.set_holdings(holdings)
    assert book.positions == {"B": 1.0}


@pytest.mark.parametrize(
    "options", [{"holdings": MIXED[:1]}, {"currency": "USD"}, {"values": LEVELS}]
)
def test_older_pools_refuse_them(options):
    with pytest.raises(vs.InputError, match='needs pool "v3"'):
        vs.Book(pool="v2", **options)


def test_doubts_about_spellings_and_units_are_named():
    ticks = market().with_columns(
        pl.col("symbol").replace({"US": "BRK-B", "EU": "0700", "JP": "MSFT"})
    )
    book = fund(None, ticks, positions={"BRK.B": 1, "700": 1, "msft": 1, "INDEX": 1})
    with pytest.warns(
        vs.VolshiftWarning, match=r"'700' \(there is '0700'\), 'BRK.B' \(there is 'BRK-B'\), 'msft'"
    ):
        book.risk()
    with pytest.warns(vs.VolshiftWarning, match="type fx"):
        vs.Book(quantities={"USDJPY": 1e6})
    with pytest.warns(vs.VolshiftWarning, match="'US' in 'GBp'"):
        fund(
            None, market().with_columns(currency=pl.lit("GBp")), quantities={"US": 1}, currency=None
        )
    with pytest.warns(vs.VolshiftWarning, match="'US' is far from"):
        fund([{"symbol": "US", "quantity": 1, "price": last("US") / 100}]).risk()
    with pytest.warns(vs.VolshiftWarning, match="only one tick"):
        vs.Book(window=1).update_many({"symbol": np.arange(100_000), "price": np.ones(100_000)})
