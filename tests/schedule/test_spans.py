"""Bars that are not as long as `every`, closures, jumps, bad ranges and dividends."""

import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from markets import NEW_YORK, fat
from portfolio_markets import clock, prices, weekdays

pytestmark = pytest.mark.filterwarnings("ignore::volshift.TimeWarning")
TIMES = clock(300, 5, (570, 960))
MOVES = 0.001 * fat(len(TIMES))
MOVES[::78] *= 5
FULL = prices("A", TIMES, MOVES).drop("symbol")
DAY = 0.001 * np.sqrt(77 + 25)


def run(frame, every="5m", **options):
    return vs.Monitor(every=every, zone=NEW_YORK, horizons=[10, 1], **options).update_many(frame)


@pytest.mark.parametrize("start", [0, 40])
def test_daily_closes_warm_up_intraday_bars(start):
    rows = run(pl.concat([FULL[77 : 250 * 78 : 78], FULL[250 * 78 + start :]]))[250:]
    ratio = rows["next_volatility_1d"] / DAY
    assert ratio.is_between(0.7, 1.43).mean() > 0.99 and ratio.is_between(0.6, 1.6).all()


@pytest.mark.parametrize("trades", [10, 3, 1, 0.4])
def test_a_thin_market(trades):
    rows = run(FULL.filter(np.random.default_rng(0).random(FULL.height) < trades / 78))
    assert rows["next_volatility_1d"][60:].median() == pytest.approx(DAY, rel=0.3)


@pytest.mark.parametrize("every", ["1d", "5m"])
@pytest.mark.parametrize("step", [5, 21])
def test_weekly_and_monthly_closes(every, step):
    frame = prices("A", weekdays(4000), 0.01 * fat(4000)).drop("symbol")[::step]
    assert run(frame, every)["next_volatility_1d"][60:].median() == pytest.approx(0.01, rel=0.3)


def test_a_months_closure_changes_little():
    later = FULL[200 * 78 :].with_columns(pl.col("time").dt.offset_by("28d"))
    ratio = (
        run(pl.concat([FULL[: 200 * 78], later]))["next_var_99_1d"] / run(FULL)["next_var_99_1d"]
    )
    assert ratio[200 * 78 :].is_between(0.85, 1.15).all()


@pytest.mark.parametrize("weekend", [0, 2])
def test_a_daily_bars_span_is_learned(weekend):
    days = weekdays(4000)
    is_monday = pl.Series(days).dt.weekday() == 1
    moves = 0.01 * fat(4000) * np.sqrt(1 + weekend * is_monday.to_numpy())
    rows = run(prices("A", days, moves).drop("symbol"), None).with_columns(monday=is_monday)[1000:]
    monday, other = (rows.filter(monday=one)["volatility"].mean() for one in (True, False))
    assert monday / other == pytest.approx(np.sqrt(1 + weekend), rel=0.12)
    assert rows["next_var_99_1d"].equals(rows["next_var_99"], check_names=False)


@given(st.integers(0, 100), st.sampled_from([3, 30, 300]))
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_a_longer_horizon_never_has_the_lower_var(seed, jump):
    moves = 0.001 * fat(30 * 78, seed)
    moves[::78] *= jump
    rows = run(prices("A", TIMES[: 30 * 78], moves).drop("symbol"))
    for name in ("volatility", "var_99", "es_97.5"):
        bar, day, ten = (rows[f"next_{name}{span}"] for span in ("", "_1d", "_10d"))
        assert (bar <= day).all() and (day <= ten).all()


def test_a_jump_at_the_open_is_no_regime():
    moves = MOVES.copy()
    moves[200 * 78] = -0.08
    frame, close = prices("A", TIMES, moves).drop("symbol"), 201 * 78 - 1
    new, old = (run(frame, pool=pool)["next_volatility_1d"][close] for pool in ("v3", "v2"))
    assert new < 1.25 * DAY < old


@pytest.mark.filterwarnings("ignore::volshift.ReadingWarning")
def test_real_markets(reference, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    folder, study = reference / "data", import_module("studies.spans")
    (_, intraday), (_, daily), (_, jumps) = study.run(folder, None)
    assert max(*intraday.row(0)[1:], *daily.row(0)[1:]) <= 1.005
    assert 0.8 <= jumps["newest"].item() <= 1.25
    coin = pl.read_parquet(folder / "daily/crypto_btcusd.parquet", columns=["time", "close"])
    rows = vs.Monitor().update_many(coin.filter(pl.col("time").dt.weekday() < 6))
    rates = rows.group_by(pl.col("time").dt.weekday() == 1).agg(pl.col("breach_99").mean())
    assert rates["breach_99"].max() < 0.016


@pytest.mark.parametrize("name", ["price", "close"])
@pytest.mark.parametrize(
    ("column", "factor"), [("low", 0), ("low", 0.01), ("high", 100), ("high", 0.9)]
)
def test_a_bad_range_is_ignored_by_every_route(saved, name, column, factor):
    frame = FULL[:300].with_columns(high=pl.col("price") * 1.001, low=pl.col("price") * 0.999)
    is_bad = pl.int_range(pl.len()).is_between(200, 204)
    expected = vs.Monitor().update_many(
        frame.with_columns(pl.when(~is_bad).then(pl.col("high", "low")))
    )["var_99"]
    frame = frame.with_columns(pl.when(is_bad).then(pl.col(column) * factor).otherwise(column))
    named, monitor, book = frame.rename({"price": name}), vs.Monitor(), vs.Book()
    routes = [
        lambda: vs.Monitor().update_many(named)["var_99"],
        lambda: vs.Book().update_many(named.with_columns(symbol=pl.lit("A")))["var_99"],
        lambda: [monitor.update(p, t, high=hi, low=lo).var[0.99] for t, p, hi, lo in frame.rows()],
        lambda: [
            book.update("A", p, t, high=hi, low=lo).var[0.99] for t, p, hi, lo in frame.rows()
        ],
    ]
    for route in routes:
        with pytest.warns(vs.ReadingWarning, match="ignored the high and low of [15] row"):
            assert list(route()) == expected.to_list()
    assert vs.Monitor().update_many(vs.read_prices(saved(named)))["var_99"].equals(expected)
    with saved(named).open("rb") as file:
        assert [
            row["var_99"] for row in vs.feeds.Lines(file).rows(vs.Monitor())
        ] == expected.to_list()


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_a_dividend_is_no_loss(saved, recwarn, is_adjusted):
    paid = np.where(np.arange(300) % 21 == 20, 0.42, 0)
    close = 100 + np.cumsum(0.02 + 0.005 * fat(300) - paid * (not is_adjusted))
    frame = pl.DataFrame({"Date": weekdays(300), "Close": close, "Dividends": paid})
    warnings.simplefilter("always")
    vs.Monitor().update_many(frame)
    for rows in (frame, frame.reverse()):
        vs.read_prices(saved(rows))
    assert sum("adjusted close" in str(one.message) for one in recwarn) == 3 * (not is_adjusted)
