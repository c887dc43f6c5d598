"""Hedges, dead prices and unlike calendars, as a desk meets them."""

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import NEW_YORK, fat, two_markets, two_markets_volatility
from portfolio_markets import clock, fed, joined, pair, panel, prices, statuses, var, weekdays

DAYS = weekdays(600)
HEDGE, LONG = {"a": 1e6, "b": -1e6}, {"a": 1e6, "b": 1e6}
SESSION = (570, 960)
TIME = pl.col("time")


def in_session(ticks):
    minute = 60 * TIME.dt.hour().cast(int) + TIME.dt.minute()
    return ticks.filter(TIME.dt.weekday() < 6, minute.is_between(*SESSION, "left"))


@pytest.fixture(scope="module")
def monday_morning():
    """Two shares and a coin, up to 09:45 on a Monday."""
    ticks = panel(clock(29, 5, weekends=True)[: 28 * 288 + 118], ["a", "b", "coin"], size=0.001)
    return in_session(ticks.filter(pl.col("symbol") != "coin")), ticks.filter(symbol="coin")


@pytest.mark.parametrize("horizon", [None, 1])
def test_a_coin_that_only_ticks_changes_no_shares_risk(monday_morning, horizon):
    shares, coin = monday_morning
    options = {"every": "5m", "horizon": horizon}
    assert var({"a": 1e6}, shares, coin, **options) == var({"a": 1e6}, shares, **options) > 1000


def test_a_share_is_hedged_by_a_coin_on_monday_morning(monday_morning):
    held = {"a": 1e6, "coin": -1e6}
    for horizon in (None, 1):
        risk = fed(held, *monday_morning, every="5m", horizons=[1]).risk(0.99, horizon)
        assert risk.uncovered == [] and risk.contributions["standalone_var"].min() > 0
        assert risk.value_at_risk < np.linalg.norm(risk.contributions["standalone_var"])


def test_a_symbol_that_joins_a_zoned_daily_book_moves_no_row():
    ticks = panel(clock(400, 1440), "abz").with_columns(TIME.dt.replace_time_zone("Asia/Tokyo"))
    late = ticks.filter(pl.col("symbol") == "z").tail(100).with_columns(TIME.dt.offset_by("9h"))
    own, options = ticks.filter(pl.col("symbol") != "z"), {"zone": "Asia/Tokyo", "horizons": [1]}
    record = vs.replay(joined(own, late), positions=HEDGE, **options)
    assert record.height == 400 and record.equals(vs.replay(own, positions=HEDGE, **options))
    assert vs.replay(joined(own, late), positions=HEDGE | {"z": 1}, **options).height == 400


@pytest.mark.parametrize("days", [10, 400])
@pytest.mark.parametrize("repeats", [False, True])
def test_a_dead_price_is_stale_and_hedges_nothing(days, repeats):
    a, b = pair(DAYS)
    frozen = b.with_columns(b["price"][:-days].extend_constant(b["price"][-days - 1], days))
    book = fed(HEDGE, a, frozen if repeats else b[:-days])
    risk = book.risk()
    assert (risk.uncovered, statuses(risk)) == (["b"], {"a": "ok", "b": "stale"})
    own = risk.contributions["standalone_var"]
    assert risk.value_at_risk == pytest.approx(np.hypot(*own))
    assert own[1] == pytest.approx(var({"b": -1e6}, b[:-days]), rel=0.25)


def test_a_price_that_comes_back_hedges_again():
    a, b = pair(DAYS)
    risk = fed(HEDGE, a, b[:-40], b[-30:]).risk()
    assert (risk.uncovered, risk.value_at_risk) == ([], pytest.approx(var(HEDGE, a, b), rel=0.2))


def test_a_long_weekend_makes_nothing_stale():
    times = clock(63, 60, weekends=True)
    ticks = panel(times, ["a", "coin"], size=0.002)
    # The share last trades on a Thursday, and the coin until Tuesday morning.
    share = in_session(ticks.filter(symbol="a")).filter(TIME.lt(times[-24 * 10]))
    risk = fed({"a": 1e6, "coin": 1e6}, share, ticks.filter(symbol="coin")[: -24 * 6 + 8]).risk()
    assert statuses(risk) == {"a": "behind", "coin": "ok"}


def test_a_missing_close_is_named_and_the_hedge_stands():
    a, b = pair(DAYS)
    risk = fed(HEDGE, a, b[:-1]).risk()
    assert (statuses(risk), risk.uncovered) == ({"a": "ok", "b": "behind"}, [])
    assert risk.coverage["last_time"].to_list() == [a["time"][-1], a["time"][-2]]
    assert risk.value_at_risk == pytest.approx(var(HEDGE, a, b), rel=0.3)


@pytest.mark.parametrize("horizon", [None, 1, 10])
@pytest.mark.parametrize("held", [HEDGE, LONG])
@pytest.mark.parametrize("hours", [0, 7, 20, 24 * 5 + 6])
def test_a_tiny_position_moves_nothing(monday_morning, held, horizon, hours):
    end = monday_morning[1]["time"].dt.offset_by(f"-{hours}h")[-1]
    shares, coin = (ticks.filter(TIME.le(end)) for ticks in monday_morning)
    options = {"every": "5m", "horizon": horizon}
    expected = pytest.approx(var(held, shares, **options), rel=1e-3)
    assert var(held | {"coin": 1}, shares, coin, **options) == expected
    assert var(held | {"coin": 1}, shares, coin[-1:], **options) == expected


def test_a_young_position_adds_its_own_risk_in_squares():
    a, b = pair(DAYS)
    model = vs.GARCH(2e-6, 0.05, 0.93)
    risk = fed(HEDGE, a, b[-15:], model=model).risk()
    assert (statuses(risk)["b"], risk.uncovered) == ("young", ["b"])
    assert risk.value_at_risk == pytest.approx(np.hypot(*risk.contributions["standalone_var"]))


@pytest.mark.parametrize("horizon", [None, 1, 10])
@pytest.mark.parametrize("lack", ["days", "weekends", "first half", "days, filled in"])
def test_a_hedge_nets_whatever_one_leg_lacks(lack, horizon):
    ratios = []
    for seed in range(8):
        a, b = pair(clock(705, 1440, weekends=True), seed)
        is_kept = pl.Series(np.random.default_rng(seed).random(705) > 0.04).scatter([0, 704], True)
        lacking = {
            "days": b.filter(is_kept),
            "weekends": b.filter(TIME.dt.weekday() < 6),
            "first half": b[-250:],
            "days, filled in": b.with_columns(pl.when(is_kept).then("price").forward_fill()),
        }
        ratios.append(
            var(HEDGE, a, lacking[lack], horizon=horizon) / var(HEDGE, a, b, horizon=horizon)
        )
    # Ten days of a leg without weekends are two weeks, so its own forecast is a larger one.
    is_longer = lack == "weekends" and horizon == 10
    assert np.abs(np.array(np.mean(ratios) if is_longer else ratios) - 1).max() < 0.2


@pytest.mark.parametrize("horizon", [None, 10])
@pytest.mark.parametrize("leverage", [3, -1, -2])
def test_a_fund_is_hedged_by_a_leveraged_one(leverage, horizon):
    returns = 0.01 * fat(600)
    funds = prices("a", DAYS, returns), prices("b", DAYS, np.log1p(leverage * np.expm1(returns)))
    hedged = var({"a": 1e6, "b": -1e6 / leverage}, *funds, horizon=horizon)
    assert hedged < 0.1 * var({"a": 1e6}, *funds, horizon=horizon)


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("end", [0, 30, 40])
def test_one_series_in_two_guises_has_no_risk(horizon, end):
    times = clock(60, 15, (0, 1380))[: -end or None]
    future = prices("b", times, fat(len(times)) / 1000)
    twin = future.with_columns(symbol=pl.lit("a"))
    assert var(HEDGE, in_session(twin), future, horizon=horizon) == 0
    both = joined(twin, future).with_columns(TIME.dt.replace_time_zone("UTC"))
    assert var(HEDGE, both, horizon=horizon, zones={"a": "Asia/Tokyo", "b": NEW_YORK}) == 0


def test_a_market_that_is_shut_does_not_move_in_the_next_bar():
    times = clock(40, 15, (0, 1380))
    future = prices("b", times, fat(len(times)) / 1000)
    cash = in_session(future).with_columns(symbol=pl.lit("a"))
    record = vs.replay(joined(cash, future), positions=HEDGE, every="15m")[-920:]
    alone = vs.replay(future, positions={"b": -1e6}, every="15m")[-920:]["var_99"]
    rows = record.select(
        "time",
        ratio=pl.col("var_99") / alone,
        minute=60 * TIME.dt.hour().cast(int) + TIME.dt.minute(),
    )
    minute = pl.col("minute")
    assert rows.filter(minute.is_between(585, 945))["ratio"].max() == 0
    np.testing.assert_allclose(rows.filter(~minute.is_between(570, 945))["ratio"], 1)
    assert rows.filter(minute=570)["ratio"].min() > 3


@pytest.mark.parametrize("days", [1, 10])
def test_markets_that_are_never_open_together(days):
    ratios = []
    for seed in range(6):
        ticks, covariance = two_markets(400, seed)
        book = fed({"east": 1, "west": 1}, ticks, horizons=[days], every="30m")
        risk = book.risk(0.99, days)
        own = np.mean(risk.contributions["volatility"].to_numpy()) / np.sqrt(
            days * covariance[0, 0]
        )
        ratios.append(risk.volatility / own / two_markets_volatility(covariance, days))
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_a_fund_that_is_priced_a_day_late_moves_with_its_index():
    for seed in range(5):
        a, b = pair(DAYS, seed)
        late = b.with_columns(pl.col("price").shift().fill_null(100))
        assert var(LONG, a, late, horizon=10) == pytest.approx(
            var(LONG, a, b, horizon=10), rel=0.15
        )


@pytest.mark.parametrize("every", [None, "1d"])
def test_stamps_at_midnight_in_utc_are_dates(every):
    dated = joined(*pair(DAYS))
    stamped = dated.with_columns(TIME.cast(pl.Datetime("us")).dt.replace_time_zone("UTC"))
    options = {"zones": {"a": NEW_YORK, "b": "Europe/Paris"}, "every": every}
    for held in (LONG, HEDGE):
        assert var(held, stamped, **options) == pytest.approx(var(held, dated), rel=1e-3)
    record = vs.replay(stamped, positions=HEDGE, **options)
    np.testing.assert_allclose(record["pnl"], vs.replay(dated, positions=HEDGE)["pnl"], atol=1e-6)
    book = vs.Book(positions=HEDGE, **options)
    book.update_many(stamped)
    restored = vs.from_bytes(book.to_bytes())
    assert book.flush().height == restored.flush().height and book.to_bytes() == restored.to_bytes()


def test_daily_stamps_that_may_be_on_other_dates_are_warned_of():
    a, b = (one.with_columns(TIME.cast(pl.Datetime("us"))) for one in pair(DAYS))
    ticks = a.with_columns(TIME.dt.offset_by("5h")), b.with_columns(TIME.dt.offset_by("-9h"))
    ticks = [one.with_columns(TIME.dt.replace_time_zone("UTC")) for one in ticks]
    with pytest.warns(vs.VolshiftWarning, match="'b' have daily bars at other hours.*zones="):
        fed(HEDGE, *ticks).risk()
    zoned = var(HEDGE, *ticks, zones={"a": NEW_YORK, "b": "Asia/Tokyo"})
    assert zoned == pytest.approx(var(HEDGE, a, b))


def test_a_long_cannot_lose_more_than_it_holds():
    wild = prices("a", DAYS, 0.08 * fat(600))
    long, short = (fed({"a": size}, wild, horizons=[60]).risk(0.99, 60) for size in (1e6, -1e6))
    assert 5e5 < long.value_at_risk < long.expected_shortfall < 1e6 < short.value_at_risk


@pytest.mark.parametrize("every", [None, "1d"])
def test_one_position_has_one_var(every):
    book = fed({"a": 1e6}, pair(DAYS)[0], horizons=[1], every=every)
    own = -1e6 * np.expm1(-book.snapshot()["next_var_99"].item())
    assert [book.risk(0.99, days).value_at_risk for days in (None, 1)] == pytest.approx([own, own])


def test_contributions_are_smooth_from_day_to_day():
    ticks = panel(DAYS, list(range(12)))
    book = fed(dict.fromkeys(range(11), 1e6) | {11: 1e5}, ticks[: -12 * 60])
    parts = []
    for day in ticks[-12 * 60 :].partition_by("time"):
        book.update_many(day)
        risk = book.risk()
        parts.append(risk.contributions["var_contribution"][11] / risk.value_at_risk)
    np.testing.assert_allclose(parts, 1 / 111, rtol=0.4)
    assert np.abs(np.diff(np.log(parts))).mean() < 0.05


def test_a_figure_comes_at_any_level_with_any_window():
    for window in (5, 500):
        risk = fed(HEDGE, *pair(DAYS), window=window, levels=[0.999]).risk(0.999)
        assert risk.uncovered == [] and 1000 < risk.value_at_risk < 15_000


@pytest.mark.parametrize("times", [DAYS[:30], clock(1, 5)])
def test_cash_has_no_risk(times):
    cash = prices("cash", times, np.zeros(len(times)))
    assert var({"cash": 1e6}, cash) == var({"cash": 1e6}, cash, horizon=1) == 0


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_one_bad_price_does_not_take_a_portfolio_apart_for_long():
    ticks = panel(DAYS, "abcd")
    is_bad = (pl.col("symbol") == "a") & TIME.eq(DAYS[-150])
    spoilt = ticks.with_columns(price=pl.when(is_bad).then(0.01).otherwise("price"))
    held = dict.fromkeys("abcd", 1e6)
    assert var(held, spoilt) == pytest.approx(var(held, ticks), rel=0.2)


def test_an_unheld_symbols_zero_is_skipped_and_named():
    ticks = panel(DAYS[:100])
    spoilt = ticks.with_columns(
        price=pl.when((pl.col("symbol") == "c") & TIME.gt(DAYS[95])).then(0).otherwise("price")
    )
    with pytest.warns(vs.ReadingWarning, match="skipped 4 rows of 'c'"):
        assert var(HEDGE, spoilt) == var(HEDGE, ticks)
    with pytest.warns(vs.ReadingWarning, match="skipped 4 rows of 'c'"):
        assert vs.replay(spoilt, positions=HEDGE).equals(vs.replay(ticks, positions=HEDGE))
    with pytest.raises(vs.InputError, match="must be positive"):
        fed({"c": 1}, spoilt)
