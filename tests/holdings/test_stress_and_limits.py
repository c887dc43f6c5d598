"""Scenarios, hedges, causes and limits against plain arithmetic."""

import numpy as np
import polars as pl
import pytest

import volshift as vs
from funds import DAYS, LEVELS, MIXED, closes, fund, last, market, option
from markets import NEW_YORK, fat
from portfolio_markets import clock, fed, joined, panel, prices, weekdays

LINEAR = [MIXED[at] for at in (0, 1, 3, 4)]


def arithmetic(start, end):
    us, eu, index, euro = (
        closes(name)[end] / closes(name)[start] for name in ("US", "EU", "INDEX", "EURUSD")
    )
    rise = (closes("YIELD")[end] - closes("YIELD")[start]) / 100
    shares = 4000 * last("US") * (us - 1) + 3000 * last("EU") * last("EURUSD") * (eu * euro - 1)
    return shares - 2000 * last("INDEX") * (index - 1) + 1e6 * (30 * rise**2 - 7 * rise)


@pytest.mark.parametrize("form", ["long", "wide", "pandas", "file"])
def test_a_replayed_period_is_plain_arithmetic(form, tmp_path):
    market().write_parquet(path := tmp_path / "prices")
    wide = market().pivot("symbol", index="time")
    given = {
        "long": market(),
        "wide": wide,
        "pandas": wide.to_pandas().set_index("time"),
        "file": path,
    }[form]
    stress = fund(LINEAR).stress(vs.Scenario.from_history(given, str(DAYS[40]), DAYS[62].item()))
    assert stress.pnl == pytest.approx(arithmetic(40, 62))
    assert stress.pnl == pytest.approx(stress.contributions["pnl"].sum())
    assert dict(stress.portfolios.rows())["Macro"] == pytest.approx(
        stress.contributions["pnl"][2:].sum()
    )


def test_a_symbol_that_was_not_listed_then_follows():
    ticks = market().filter((pl.col("symbol") != "US") | (pl.col("time") > DAYS[100].item()))
    crash = vs.Scenario.from_history(ticks, DAYS[40], DAYS[62])
    assert "US" not in crash.moves and fund(LINEAR).stress(crash).moves["US"] != 0
    with pytest.raises(vs.InputError, match="no symbol has prices"):
        vs.Scenario.from_history(ticks, "1987-10-01", "1987-10-30")


@pytest.mark.parametrize("named", [["a"], ["a", "b"]])
def test_a_propagated_shock_is_a_regression(named):
    a, b, noise = 0.01 * fat((3, 600))
    moves = {"a": a, "b": 0.5 * a + b, "y": 1.5 * a - 0.5 * b + 0.3 * noise}
    book = fed({"y": 1e6}, *(prices(name, weekdays(600), own) for name, own in moves.items()))
    shocks = dict(zip(named, (-0.1, 0.05), strict=False))
    slopes = np.linalg.lstsq(np.column_stack([moves[name] for name in named]), moves["y"])[0]
    expected = np.expm1(slopes @ np.log1p(list(shocks.values())))
    assert book.stress(vs.Scenario(shocks)).pnl == pytest.approx(1e6 * expected, rel=0.06)
    assert book.stress(vs.Scenario(shocks, propagate=False)).pnl == 0


def test_an_exact_multiple_follows_exactly_and_a_young_symbol_is_named():
    a = 0.01 * fat(300)
    ticks = (
        prices("a", weekdays(300), a),
        prices("b", weekdays(300), -2 * a),
        prices("c", weekdays(300), a)[-5:],
    )
    with pytest.warns(vs.VolshiftWarning, match="leaves out 'c'"):
        stress = fed({"b": 1.0, "c": 1.0}, *ticks).stress(vs.Scenario({"a": "-20%"}))
    assert stress.moves == pytest.approx({"a": -0.2, "b": 0.8**-2 - 1}) and stress.uncovered == [
        "c"
    ]


@pytest.mark.parametrize(
    ("moves", "cause"),
    [
        ({"INDX": -0.1}, "did you mean 'INDEX'"),
        ({"US": -10}, "simple return"),
        ({"YIELD": "1%"}, "in bp"),
        ({"US": "a lot"}, "like -0.1"),
    ],
)
def test_scenarios_that_make_no_sense(moves, cause):
    with pytest.raises(vs.InputError, match=cause):
        fund(MIXED).stress(vs.Scenario(moves))


@pytest.mark.parametrize("days", [1, 5])
def test_the_worst_periods_are_those_of_a_search(days):
    profits, expected = {end: arithmetic(end - days, end) for end in range(139 + days, 640)}, []
    for end in sorted(profits, key=profits.get):
        expected += [end] * all(abs(end - other) >= days for other in expected)
    found = fund(LINEAR).worst_periods(days, 4)
    assert found["end"].to_list() == [DAYS[end].item() for end in expected[:4]]
    assert found["start"][0] == DAYS[expected[0] - days].item()
    assert found["pnl"].to_list() == pytest.approx([profits[end] for end in expected[:4]])


@pytest.mark.parametrize("using", [["INDEX"], ["INDEX", "EURUSD", "YIELD"], ["JP"]])
@pytest.mark.parametrize(("horizon", "portfolio"), [(None, None), (10, "Equity")])
def test_a_hedge_beats_any_multiple_of_itself(using, horizon, portfolio):
    book = fund(MIXED)
    hedge = dict(book.hedge(using, horizon, portfolio=portfolio).select("symbol", "value").rows())

    def volatility(times):
        trade = {symbol: times * value for symbol, value in hedge.items()}
        return book.risk(0.99, horizon, trade=trade, portfolio=portfolio).volatility

    assert all(
        volatility(1) <= volatility(times) for times in (-1, 0, 0.5, 0.9, 0.97, 1.03, 1.1, 2)
    )


def test_a_hedge_is_a_regression_and_counts_contracts():
    book = fund([MIXED[0], MIXED[3] | {"quantity": 1}])
    _, value, quantity = book.hedge("INDEX").row(0)
    assert value + 50 * last("INDEX") == pytest.approx(-4000 * last("US"), rel=0.3)
    assert quantity == pytest.approx(value / 50 / last("INDEX"))
    delta = fund([option(vol_symbol=None)])
    with pytest.warns(vs.VolshiftWarning):
        assert delta.hedge(["INDEX"])["quantity"].item() == pytest.approx(
            -delta.risk().contributions["delta"].item(), rel=0.05
        )
    with pytest.raises(vs.InputError, match="did you mean 'INDEX'"):
        book.hedge("index")


def causes(before, after):
    found = dict(vs.explain_var(before, after, 0.99, 1).rows())
    change = after.risk(0.99, 1).value_at_risk - before.risk(0.99, 1).value_at_risk
    assert list(found) == ["trades", "prices", "volatility", "correlation"]
    assert sum(found.values()) == pytest.approx(change)
    return {cause: part / change for cause, part in found.items()}


def test_each_change_lands_on_its_own_cause():
    before, after = fund(MIXED[:4], market()[:-400]), fund(MIXED)
    causes(before, after)
    assert causes(fund(MIXED[:4]), after) == pytest.approx(
        {"trades": 1, "prices": 0, "volatility": 0, "correlation": 0}
    )
    dearer = after.copy()
    dearer.rebase("US", 2, kind="roll")
    assert causes(after, dearer)["prices"] == pytest.approx(1)
    draws, held = 0.01 * fat((4, 620)), {"a": 1e6, "b": 1e6, "c": 1e6}
    draws[:, 600:] *= 3
    ticks = joined(
        *(
            prices(name, weekdays(620), draws[0] + own)
            for name, own in zip(held, draws[1:], strict=True)
        )
    )
    assert (
        causes(fed(held, ticks[:1800], horizons=[1]), fed(held, ticks, horizons=[1]))["volatility"]
        > 0.85
    )


def test_limits_of_every_measure():
    book = fund(MIXED, nav=5e6, benchmark={"INDEX": 0.6, "US": 0.4})
    risk, equity = book.risk(0.99, 1), book.risk(0.975, 10, portfolio="Equity")
    benchmark = book.risk(0.99, 1, positions={"INDEX": 3e6, "US": 2e6}).value_at_risk
    limits = {
        vs.Limit("2%"): (risk.value_at_risk, 1e5),
        vs.Limit("1.5m", portfolio="Equity", measure="es", level=0.975, horizon="10d"): (
            equity.expected_shortfall,
            1.5e6,
        ),
        vs.Limit(risk.gross * 1.1, measure="gross"): (risk.gross, risk.gross * 1.1),
        vs.Limit("250k", portfolio="Equity", measure="net"): (equity.net, 250e3),
        vs.Limit(2, measure="relative_var"): (risk.value_at_risk / benchmark, 2),
    }
    found = book.check_limits(limits)
    assert found.select("value", "limit").rows() == [
        pytest.approx(pair) for pair in limits.values()
    ]
    assert found["status"].to_list() == ["ok", "ok", "near", "over", "ok"]
    after = book.check_limits(limits, trade={"US": 1e7})
    assert after["status"][0] == "over" and after["value"][3] == pytest.approx(equity.net + 1e7)
    assert book.risk(0.99, 1).value_at_risk == risk.value_at_risk


def test_the_days_loss_is_the_records():
    held = [*MIXED[:6], option(implied_vol=0.3, vol_symbol=None)]
    record = vs.replay(market(), holdings=held, currency="USD", values=LEVELS)
    found = fund(held).check_limits(
        [vs.Limit(1, measure="loss"), vs.Limit(1, measure="loss", portfolio="Macro")]
    )
    assert found["value"].to_list() == pytest.approx(
        [-record["pnl"][-1], -record["pnl[Macro]"][-1]]
    )
    ticks = panel(clock(30, 30, weekends=True)[:-7], "a", size=0.002).with_columns(
        pl.col("time").dt.replace_time_zone("UTC")
    )
    book = fed({}, ticks, quantities={"a": 10}, zone=NEW_YORK)
    dates = ticks["time"].dt.convert_time_zone(NEW_YORK).dt.date()
    made = 10 * (ticks["price"][-1] - ticks["price"].filter(dates < dates[-1])[-1])
    assert book.check_limits(vs.Limit(1, measure="loss"))["value"].item() == pytest.approx(-made)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: vs.Limit(0), "above zero"),
        (lambda: vs.Limit("2,5%"), "above zero"),
        (lambda: vs.Limit(1, measure="vol"), "measure"),
        (lambda: vs.Limit(1, level=99), "level"),
        (lambda: vs.Limit(1, portfolio="Equty"), "did you mean 'Equity'"),
        (lambda: vs.Limit(1, horizon="20d"), "--horizon 20d"),
        (lambda: vs.Limit(2, measure="relative_var"), "benchmark"),
    ],
)
def test_limits_that_make_no_sense(make, cause):
    with pytest.raises(vs.InputError, match=cause):
        fund(MIXED).check_limits([make()])
