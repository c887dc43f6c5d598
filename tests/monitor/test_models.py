"""A user's models in a monitor, a book and a Polars query."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import specimens
import volshift as vs
from desks import frame, minutes
from helpers import random_walk, z
from markets import Market

PRICES = random_walk(900, 3)
SWITCHING, SHOCKS = specimens.mscgarch(0.01), vs.SplitARCH(5e-5, 0.1, 5e-5, 0.4)


@pytest.mark.parametrize("model", [SWITCHING, SHOCKS, specimens.bcmix(0.01)], ids=type)
def test_rows_and_readings_have_the_models_own_columns(model):
    monitor, alone = vs.Monitor(model=model, horizons=[10]), model.copy()
    rows = monitor.update_many(PRICES[:-1]).slice(1)
    expected = alone.update_many(rows["ret"], levels=[0.99])
    for name in [*alone.current, "volatility"]:
        ours = rows[name if name == "volatility" else f"model_{name}"]
        assert ours.to_list() == expected[name].to_list()
    reading = vs.from_bytes(monitor.to_bytes()).update(PRICES[-1])
    alone.update(reading.ret)
    assert (
        reading.model == alone.current and reading.horizon_var["10d"][0.99] > reading.next_var[0.99]
    )


def test_the_wildest_regime_is_the_stress_and_older_pools_have_no_such_columns():
    rows = vs.Monitor(model=SWITCHING).update_many(PRICES).slice(1)
    assert rows["stress"].to_list() == rows["model_regime_1"].to_list()
    old = vs.Monitor(model=SWITCHING, pool="v2")
    assert not any(name.startswith("model") for name in old.update_many(PRICES).columns)
    with pytest.raises(vs.InputError, match="v3"):
        old.set_model(SHOCKS)


def test_a_model_comes_and_goes_and_the_pool_the_alarm_and_the_open_bar_stay():
    ticks = frame(minutes([1] * 500 + [4] * 100, "A")).drop("symbol")
    plain, changed = vs.Monitor(every="2m"), vs.Monitor(every="2m")
    expected, parts = plain.update_many(ticks), [changed.update_many(ticks[:301])]
    changed.set_model(specimens.mscgarch(0.001))
    parts.append(changed.update_many(ticks[301:521]))
    assert changed.model.current["regime_1"] == parts[1]["model_regime_1"][-1]
    changed.set_model(None)
    last = changed.update_many(ticks[521:])
    rows = pl.concat([*parts, last], how="diagonal")
    kept = "time", "price", "ret", "alarm"
    assert rows[kept].equals(expected[kept]) and rows["alarm"].sum() > 0
    assert last["var_99"].to_list() == expected["var_99"].tail(last.height).to_list()


def test_a_book_has_a_model_for_some_symbols_and_keeps_its_history():
    ticks, fit = frame(minutes([10] * 700)), vs.GARCH.fit(0.01 * z(500))
    book = vs.Book(positions={"A": 1e6, "C": 1e6}, model={"A": SWITCHING, "B": fit})
    rows = book.update_many(ticks)
    for symbol, model in (("A", SWITCHING), ("B", fit.filter()), ("C", None)):
        alone = vs.Monitor(model=model).update_many(ticks.filter(symbol=symbol))
        assert_frame_equal(rows.filter(symbol=symbol)[alone.columns], alone)
    assert rows.filter(symbol="C")["model_regime_1"].count() == 0
    before = book.risk()
    book.set_model("C", vs.GARCH(1e-4, 0.1, 0.8, variance=0.01))
    after = vs.from_bytes(book.to_bytes()).risk()
    assert after.scenarios == before.scenarios and after.value_at_risk > 3 * before.value_at_risk


def test_a_model_whose_steps_were_days_is_warned_of():
    days = pl.date_range(date(2020, 1, 1), date(2020, 4, 9), eager=True)
    monitor = vs.Monitor(model=vs.COMSGARCH(5e-6, 0.1, 0.05, [[0]]))
    with pytest.warns(vs.UnitsWarning, match="seconds"):
        monitor.update_many({"time": days, "price": PRICES[:100]})


def test_the_annual_volatility_is_free_of_the_time_of_day():
    market = Market(120)
    bars, monitor, found, naive = market.bars(0), market.monitor(every=None), [], []
    monitor.update_many(bars[:-78])
    for time, price in bars[-78:]["time", "price"].rows():
        monitor.update(price, time)
        found.append(monitor.annual_volatility), naive.append(monitor.volatility)
    assert max(found) / min(found) < 1.6 < 2.5 < max(naive) / min(naive)
    tracking = market.monitor(every=None, horizons=[1])
    day = tracking.update_many(bars)["next_volatility_1d"][-1]
    assert tracking.annual_volatility == pytest.approx(day * 252**0.5)
    # A monitor that tracks the horizon has also learned from its own errors.
    assert found[-1] == pytest.approx(tracking.annual_volatility, rel=0.1)


@pytest.mark.parametrize("engine", ["eager", "in-memory", "streaming"])
def test_an_expression_equals_update_many_for_each_symbol(engine):
    ticks, monitor = frame(minutes([1] * 300)), vs.Monitor(model=specimens.mscgarch(0.001))
    query = pl.col("symbol"), monitor.expr("price", time="time").over("symbol").alias("bar")
    found = (
        ticks.select(query)
        if engine == "eager"
        else ticks.lazy().select(query).collect(engine=engine)
    )
    for symbol in "ABC":
        expected = monitor.copy().update_many(ticks.filter(symbol=symbol))
        assert_frame_equal(found.filter(symbol=symbol)["bar"].struct.unnest(), expected)
    assert monitor.count == 0


def test_an_expression_keeps_the_inputs_order_and_gives_each_bar_to_the_tick_that_closes_it():
    ticks = frame(minutes([1] * 100, "A"))
    expected = vs.Monitor().update_many(ticks)
    with pytest.warns(vs.OrderWarning):
        found = ticks.reverse().select(vs.Monitor().expr("price", time="time").struct.unnest())
    assert_frame_equal(found, expected.reverse())
    bars = ticks.select(vs.Monitor(every="5m").expr("price", time="time").struct.unnest())
    assert bars.height == 100
    assert_frame_equal(bars.drop_nulls("time"), vs.Monitor(every="5m").update_many(ticks))
    with pytest.raises(vs.InputError, match="every needs times"):
        vs.Monitor(every="5m").expr("price")


@pytest.mark.parametrize(
    ("given", "same"), [("5min", "5m"), ("1H", "1h"), ("30 sec", "30s"), ("1D", "1d")]
)
def test_durations_as_pandas_writes_them(given, same):
    assert vs.Monitor(every=given) == vs.Monitor(every=same)
    with pytest.raises(vs.InputError):
        vs.Monitor(every="1M")
