"""Pool v2's portfolio risk over whole days, and markets on different clocks."""

import pickle
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

import markets
import volshift as vs
from markets import NEW_YORK, Market, fat

MARKET = Market(60, 10, night=0.5)
POSITIONS = {"a": 2e6, "b": -1e6, "c": 5e5}
T5 = stats.t(5, scale=np.sqrt(0.6))


@pytest.fixture(scope="module")
def panel():
    shocks = fat((4, len(MARKET.volatility)), dof=10)
    frames = (
        MARKET.bars(shocks=0.8 * shocks[3] + 0.6 * own).with_columns(symbol=pl.lit(symbol))
        for symbol, own in zip("abc", shocks, strict=False)
    )
    return pl.concat(frames).sort("time", maintain_order=True)


def new_book(**options):
    return vs.Book(
        pool="v2",
        **{"positions": POSITIONS, "every": "10m", "zone": NEW_YORK, "horizons": (1, 10)} | options,
    )


@pytest.fixture(scope="module")
def book(panel):
    book = new_book()
    book.update_many(panel)
    book.flush()
    return book


@pytest.mark.parametrize(("horizon", "margin"), [("1d", 0.025), ("10d", 0.05)])
def test_it_equals_a_plain_covariance_of_half_hours(panel, book, horizon, margin):
    blocks = (
        panel.pivot("symbol", index="time")
        .group_by_dynamic("time", every="30m")
        .agg(pl.all().last())
    )
    returns = np.diff(np.log(blocks.drop("time").to_numpy()), axis=0)[-500:]
    returns /= np.sqrt((returns**2).mean(0))
    weights = book.snapshot()[f"next_volatility_{horizon}"].to_numpy() * list(POSITIONS.values())
    covariances = weights * (returns.T @ returns / 500 @ weights)
    volatility, risk = np.sqrt(covariances.sum()) * np.exp(margin), book.risk(0.975, horizon)
    assert risk.value_at_risk == pytest.approx(volatility * T5.ppf(0.975))
    shortfall = T5.expect(lb=T5.ppf(0.975), conditional=True) * volatility
    assert risk.expected_shortfall == pytest.approx(shortfall)
    np.testing.assert_allclose(
        risk.contributions["contribution"], shortfall * covariances / covariances.sum()
    )
    assert (risk.horizon, risk.scenarios, risk.uncovered) == (horizon, 500, [])


def test_the_next_bars_residuals_are_net_of_seasonality(panel):
    """So the VaR of the coming night is that of a midday bar, times the symbols' own ratio."""
    book, found = new_book(positions={"a": 1}), []
    for part in (panel[:-60], panel[-60:]):
        book.update_many(part)
        book.flush()
        found.append((book.risk().value_at_risk, book["a"].volatility))
    (midday, _), (night, _) = found
    assert night > 3 * midday and all(2 < var / volatility < 3.2 for var, volatility in found)


@pytest.mark.parametrize("horizon", [None, 1])
def test_what_if_positions_change_nothing(book, horizon):
    other, before, instead = book.copy(), book.to_bytes(), {"b": 3e6, "unseen": 1.0, "c": 0}
    for symbol in ("a", *instead):
        other.set_position(symbol, instead.get(symbol, 0))
    asked, held = book.risk(0.99, horizon, positions=instead), other.risk(0.99, horizon)
    assert asked.value_at_risk == held.value_at_risk and asked.uncovered == ["unseen"]
    assert asked.contributions.equals(held.contributions) and book.to_bytes() == before
    assert book.risk(0.99, horizon, positions={}).value_at_risk == 0


def test_ticks_equal_frames_and_a_restore_goes_on(panel):
    whole, ticked = new_book(window=40), new_book(window=40)
    whole.update_many(panel[:1500])
    for row, (time, price, symbol) in enumerate(panel[:1500].iter_rows()):
        ticked.update(symbol, price, time)
        if row == 1000:
            ticked = pickle.loads(pickle.dumps(ticked))
    assert ticked == whole and ticked.risk(0.99, 10).value_at_risk > 0


def test_an_untracked_horizon_is_refused_and_a_young_book_has_none(panel, book):
    with pytest.raises(vs.InputError, match="horizons="):
        book.risk(0.99, 5)
    young = new_book()
    young.update_many(panel[:200])
    assert young.risk(0.99, 1).value_at_risk is None and young.risk(0.99, 1).uncovered == [*"abc"]


def test_a_symbol_stays_under_36_kb():
    market = Market(520, 15)
    book = new_book(every="15m")
    book.update_many(market.bars().with_columns(symbol=pl.lit("a")))
    assert len(book.to_bytes()) < 36_000 + 3 * 500 * 10


def daily_pair(zones, count=700):
    """Two 96%-correlated daily series, each stamped at its own midnight."""
    shocks, frames = 0.01 * fat((3, count), dof=30), []
    for (symbol, zone), own in zip(zones.items(), shocks, strict=False):
        days = pl.Series([datetime(2022, 1, 1) + timedelta(day) for day in range(count)])
        times = days.dt.replace_time_zone(zone).dt.convert_time_zone("UTC")
        prices = np.exp(np.cumsum(np.sqrt(0.96) * shocks[2] + 0.2 * own))
        frames.append(pl.DataFrame({"time": times, "symbol": symbol, "price": prices}))
    return pl.concat(frames).sort("time")


ZONES = {"paris": "Europe/Paris", "york": NEW_YORK}


@pytest.mark.parametrize("options", [{}, {"every": "1d"}, {"pool": "v1"}])
def test_with_zones_daily_bars_meet_by_local_date(options):
    positions = dict.fromkeys(ZONES, 1.0)
    zoned, together = (
        vs.Book(positions=positions, zones=ZONES, **{"pool": "v2"} | options),
        vs.Book(positions=positions, **{"pool": "v2"} | options),
    )
    zoned.update_many(daily_pair(ZONES))
    together.update_many(daily_pair(dict.fromkeys(ZONES, "UTC")))
    assert zoned.risk().value_at_risk == together.risk().value_at_risk
    assert zoned.risk().uncovered == [] and vs.from_bytes(zoned.to_bytes()) == zoned


@pytest.mark.parametrize("horizon", [None, 1])
def test_without_zones_they_are_uncovered_and_the_remedy_is_named_once(horizon):
    book = vs.Book(pool="v2", positions=dict.fromkeys(ZONES, 1.0), horizons=[1])
    book.update_many(daily_pair(ZONES))
    with pytest.warns(vs.VolshiftWarning, match="zones=") as caught:
        twice = [book.risk(0.99, horizon).uncovered for _ in range(2)]
    assert twice == [[*ZONES]] * 2 and len(caught) == 1


def test_only_the_few_on_another_clock_are_uncovered():
    first = daily_pair(ZONES)
    ticks = pl.concat([first, first.filter(symbol="york").with_columns(symbol=pl.lit("york too"))])
    book = vs.Book(pool="v2", positions={"paris": 9.0, "york": 1.0, "york too": 1.0})
    book.update_many(ticks)
    with pytest.warns(vs.VolshiftWarning, match="'paris' share"):
        assert book.risk().uncovered == ["paris"]


def test_thin_markets_on_one_clock_are_covered(panel):
    book = new_book()
    book.update_many(panel.filter(np.random.default_rng(0).random(panel.height) < 0.4))
    assert book.risk().uncovered == []


def test_markets_that_are_never_open_together():
    ratios = []
    for seed in range(25):
        ticks, covariance = markets.two_markets(120, seed)
        book = vs.Book(pool="v2", positions={"east": 1, "west": 1}, horizons=(1, 10), every="30m")
        book.update_many(ticks[: 24 * 40])
        with pytest.warns(vs.VolshiftWarning, match="60 days"):
            assert book.risk(0.99, 1).uncovered == book.risk(0.99, 10).uncovered == ["east", "west"]
        book.update_many(ticks[24 * 40 :])
        risks = {days: book.risk(0.99, days) for days in (1, 10)}
        for risk in risks.values():
            assert risk.uncovered == []
            assert risk.contributions["contribution"].sum() == pytest.approx(
                risk.expected_shortfall
            )
        truth = {days: 2.326 * markets.two_markets_volatility(covariance, days) for days in risks}
        ratios.append([risks[days].value_at_risk / truth[days] for days in risks])
    np.testing.assert_allclose(np.median(ratios, 0), 1, atol=0.15)
