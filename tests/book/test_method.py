"""The portfolio's figures against their equations, brute force, and a market that is known."""

import json
import pickle
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import stats

import volshift as vs
from book import plain_portfolio as plain
from markets import fat
from portfolio_markets import clock, fed, joined, panel, prices, statuses, weekdays

HELD = {"a": 1e6, "b": -7e5, "c": 2e5}
SIZES = np.array(list(HELD.values()))
DAILY = panel(weekdays(620))


def returns_of(ticks, by="time"):
    closes = ticks.with_columns(date=pl.col("time").dt.date()).pivot(
        "symbol", index=by, values="price", aggregate_function="last"
    )
    return np.diff(np.log(closes.drop(by).to_numpy()), axis=0)[-500:]


def forecasts_of(book, horizon):
    names = [
        f"next_{name}" + f"_{horizon}d" * bool(horizon)
        for name in ("volatility", "var_99", "es_99")
    ]
    return book.snapshot().select(names).to_numpy().T


def check(risk, expected):
    volatility, at_var, at_es = expected
    assert risk.volatility == pytest.approx(volatility, rel=1e-6)
    np.testing.assert_allclose(risk.contributions["var_contribution"], at_var, 1e-6)
    np.testing.assert_allclose(risk.contributions["contribution"], at_es, 1e-6)
    assert (risk.value_at_risk, risk.expected_shortfall) == pytest.approx((sum(at_var), sum(at_es)))


@pytest.mark.parametrize("horizon", [None, 1, 3, 10, 20])
def test_daily_bars_follow_the_equations(horizon):
    book, days, r = fed(HELD, DAILY, horizons=[1, 3, 10, 20]), horizon or 1, returns_of(DAILY)
    along = min(np.log10(days), 1)
    weights = (1 - along) * np.array([0.3, 0.25, 0.45]) + along * np.array([0, 0.3, 0.7])
    memories = [(r, m, k, 1 - 1 / days, 1) for m, k in zip((4, 32, 256), weights, strict=True)]
    risk = book.risk(0.99, horizon)
    check(risk, plain.risk(SIZES, forecasts_of(book, horizon), memories, days, r))
    assert (risk.scenarios, risk.uncovered) == (500, [])


@pytest.mark.parametrize(("horizon", "weights"), [(1, (0.25, 0.55, 0.2)), (10, (0, 0.3, 0.7))])
def test_intraday_horizons_follow_the_equations(horizon, weights):
    ticks = panel(clock(40, 30, weekends=True), size=0.002)
    book, halves, dates = (
        fed(HELD, ticks, horizons=[horizon]),
        returns_of(ticks),
        returns_of(ticks, "date"),
    )
    memories = [(halves, 48, weights[0], 0, 1), (halves, 16 * 48, weights[1], 0, 1)]
    memories.append((dates, 256, weights[2], 1 - 1 / horizon, 1))
    expected = plain.risk(SIZES, forecasts_of(book, horizon), memories, horizon, dates[:-1])
    check(book.risk(0.99, horizon), expected)


def test_the_next_intraday_bar_follows_the_equations():
    ticks, book = panel(clock(20, 5, (570, 960)), size=0.001), vs.Book(positions=HELD)
    seasons = book.update_many(ticks).pivot("symbol", index="time", values="season")
    forecasts, r = forecasts_of(book, None), returns_of(ticks)
    shares = np.abs(SIZES) * forecasts[0]
    squares = seasons.drop("time").to_numpy()[-500:] ** 2 @ shares / shares.sum()
    memories = [(r, 16, 0.3, 0, squares), (r, 256, 0.7, 0, squares)]
    check(book.risk(), plain.risk(SIZES, forecasts, memories))


def test_any_level_rises_between_the_tracked_ones():
    book = fed(HELD, DAILY, levels=[0.99, 0.95])
    risks = [book.risk(level) for level in (0.6, 0.9, 0.95, 0.975, 0.99, 0.999, 0.99999)]
    for lower, higher in pairwise(risks):
        assert 0 < lower.value_at_risk < higher.value_at_risk < higher.expected_shortfall
    assert book.risk(0.99 - 1e-9).value_at_risk == pytest.approx(risks[4].value_at_risk, rel=1e-6)
    tracked = fed(HELD, DAILY, levels=[0.975]).risk(0.975)
    assert risks[3].value_at_risk == pytest.approx(tracked.value_at_risk, rel=0.05)


def test_a_known_market_is_forecast_without_bias():
    count, unit = 4000, stats.t(5, scale=np.sqrt(0.6))
    # One tail for all, so that any portfolio's profit is Student-t(5).
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((4, count)) / np.sqrt(rng.chisquare(5, count) / 3)
    ticks = joined(
        *(
            prices(n, weekdays(count), 0.008 * draws[0] + 0.006 * draws[i + 1])
            for i, n in enumerate("abc")
        )
    )
    truth = np.hypot(0.008 * SIZES.sum(), 0.006 * np.linalg.norm(SIZES)) * unit.ppf(0.99)
    record = vs.replay(ticks, positions=HELD)[500:]
    assert record["var_99"].median() == pytest.approx(truth, rel=0.1)
    assert 0.006 < record["breach_99"].mean() < 0.016


def test_the_result_describes_the_portfolio():
    book = fed(HELD | {"gone": -5.0}, DAILY)
    risk = book.risk()
    assert (risk.time, risk.method, risk.currency) == (DAILY["time"][-1], "forecast", None)
    assert (risk.gross, risk.net, risk.uncovered) == (1_900_005, 499_995, ["gone"])
    var, es = risk.value_at_risk, risk.expected_shortfall
    assert risk.portfolios.rows() == [("", var, es, es, risk.gross, risk.net)]
    assert risk.coverage.rows()[2:] == [("c", risk.time, "ok"), ("gone", None, "unseen")]
    assert risk.contributions["portfolio"].to_list() == [""] * 4
    alone = [book.risk(positions={name: size}).value_at_risk for name, size in HELD.items()]
    assert risk.contributions["standalone_var"].to_list() == pytest.approx([*alone, None])
    assert pickle.loads(pickle.dumps(risk)).coverage.equals(risk.coverage)


def test_no_positions_have_no_risk_and_unknown_ones_no_figure():
    assert (vs.Book().risk().value_at_risk, fed({}, DAILY).risk().expected_shortfall) == (0, 0)
    assert vs.Book(positions=HELD).risk().value_at_risk is None
    early = fed(HELD, DAILY[:30]).risk()
    assert (early.value_at_risk, set(statuses(early).values())) == (None, {"young"})


def test_a_trade_is_added_to_what_is_held():
    book = fed({"a": 1e6}, DAILY, quantities={"b": -5000})
    held, trade = book.positions, {"a": -1e6, "b": 1e5, "c": 3e5}
    after = book.risk(positions={"b": held["b"] + 1e5, "c": 3e5})
    assert book.risk(trade=trade).contributions.equals(after.contributions)
    resized = book.risk(positions={"a": 7e5, "b": held["b"] - 2e5})
    assert book.risk(trade={"a": -3e5, "b": -2e5}).contributions.equals(resized.contributions)
    assert book.risk(positions={"c": 1e5}, trade={"c": -1e5}).value_at_risk == 0
    assert book.positions == held


@pytest.mark.parametrize(("level", "size"), [(0.99, 5), (0.95, 25)])
@pytest.mark.parametrize("horizon", [None, 7])
def test_historical_simulation_is_brute_force(level, size, horizon):
    ticks = DAILY.filter((pl.col("symbol") != "b") | (pl.int_range(pl.len()) % 50 != 7))
    common = ticks.filter(pl.len().over("time") == 3, pl.col("time") >= weekdays(620)[-501])
    losses = -np.expm1(returns_of(common)) * SIZES * np.sqrt(horizon or 1)
    tail = losses[np.argsort(-losses.sum(1))[: int(len(losses) * size / 500 + 0.5)]]
    risk = fed(HELD, ticks).risk(level, horizon, method="historical")
    assert (risk.method, risk.scenarios) == ("historical", len(losses))
    np.testing.assert_allclose(risk.contributions["var_contribution"], tail[-1])
    np.testing.assert_allclose(risk.contributions["contribution"], tail.mean(0))
    assert risk.value_at_risk == pytest.approx(tail[-1].sum())


def test_historical_simulation_of_intraday_bars_is_of_their_days():
    ticks = panel(clock(150, 60, (600, 960)), size=0.003)
    losses = np.sort(-np.expm1(returns_of(ticks, "date")) @ SIZES)
    risk = fed(HELD, ticks).risk(0.98, method="historical")
    assert (risk.horizon, risk.value_at_risk) == ("1d", pytest.approx(losses[-3]))


def test_historical_simulation_says_what_it_lacks():
    assert fed(HELD, DAILY[:270]).risk(method="historical").value_at_risk is None
    with pytest.warns(vs.VolshiftWarning, match="window=1000"):
        assert fed(HELD, DAILY).risk(0.999, method="historical").value_at_risk is None
    late = DAILY.filter((pl.col("symbol") != "b") | (pl.col("time") > weekdays(560)[-1]))
    book = fed(HELD, late)
    risk, rest = (book.risk(method="historical", trade=trade) for trade in ({}, {"b": 7e5}))
    own = risk.contributions["standalone_var"][1]
    assert (risk.uncovered, risk.value_at_risk) == (
        ["b"],
        pytest.approx(np.hypot(own, rest.value_at_risk)),
    )


@pytest.mark.parametrize("horizon", [None, 1, 10])
@pytest.mark.parametrize("ticks", [DAILY, panel(clock(60, 30, (570, 960)), size=0.002)])
def test_the_covariance_is_what_risk_implies(ticks, horizon):
    book = fed(HELD, ticks, horizons=[1, 10])
    frame = book.covariance(horizon)
    matrix = frame.drop("symbol").to_numpy()
    assert frame.columns == ["symbol", *frame["symbol"]] == ["symbol", "a", "b", "c"]
    assert (matrix == matrix.T).all() and np.linalg.eigvalsh(matrix).min() > 0
    np.testing.assert_allclose(np.diag(matrix), forecasts_of(book, horizon)[0] ** 2)
    for sizes in (SIZES, np.abs(SIZES)):
        risk = book.risk(0.99, horizon, positions=dict(zip(HELD, sizes, strict=True)))
        assert np.sqrt(sizes @ matrix @ sizes) == pytest.approx(risk.volatility, rel=0.15)
    assert book.covariance(horizon, ["c", "a"])["a"][0] == pytest.approx(matrix[0, 2], rel=0.01)


def test_the_covariance_of_untidy_symbols_is_positive_semi_definite():
    rng, days = np.random.default_rng(0), weekdays(60)
    ticks = panel(days, list(range(150))).filter(rng.random(9000) > 0.003)
    new, dead = prices(150, days[-5:], fat(5) / 100), prices(151, days[:52], fat(52) / 100)
    book = fed({}, ticks, new, dead)
    matrix = book.covariance().drop("symbol")
    assert matrix["150"].null_count() == 152 and matrix["151"].to_list()[:150] == [0] * 150
    known = np.delete(np.delete(matrix.to_numpy(), 150, 0), 150, 1)
    assert np.linalg.eigvalsh(known).min() > -1e-15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda book: book.risk(method="monte carlo"), "method must be"),
        (lambda book: book.risk(trade=[1]), "trade, unless it is a dict"),
        (lambda book: book.risk(trade={"a": float("nan")}), "must be a number"),
        (lambda book: book.risk(trade={1: 1}), "all text or all integers"),
        (lambda book: book.risk(0.99, 5), "horizon must be one of"),
        (lambda book: book.risk(0.99, 61, method="historical"), "from 1 to 60"),
        (lambda book: book.covariance(5), "horizon must be one of"),
        (lambda book: book.covariance(symbols=["z"]), "has seen"),
        (lambda book: book.covariance(symbols="a"), "a list of symbols"),
        (lambda book: book.covariance(symbols=["a", "a"]), "twice"),
        (lambda book: book.covariance(symbols=["a"] * 5001), "5000"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(vs.InputError, match=message):
        call(fed(HELD, DAILY[:90]))


@pytest.mark.parametrize("pool", ["v1", "v2"])
def test_an_old_pool_keeps_its_columns_and_refuses_the_rest(pool):
    book = fed(HELD, DAILY, pool=pool)
    risk = book.risk()
    assert risk.contributions.columns == ["symbol", "position", "volatility", "contribution"]
    assert (risk.time, risk.coverage, risk.method) == (None, None, "forecast")
    for call in (
        book.covariance,
        lambda: book.risk(trade={}),
        lambda: book.risk(method="historical"),
    ):
        with pytest.raises(vs.InputError, match='needs pool "v3"'):
            call()


def test_the_pool_alone_picks_the_method(tmp_path):
    constants = vs.Monitor().constants
    added = ("portfolio", "spans", "events", "health")
    without = {name: block for name, block in constants.items() if name not in added}
    assert without == vs.Monitor(pool="v2").constants
    path = tmp_path / "pool.json"
    for given, name in ((constants, "v3"), (without, "v2")):
        path.write_text(json.dumps(given))
        for model in (None, vs.GARCH(1e-6, 0.05, 0.9)):
            own, named = (fed(HELD, DAILY, pool=pool, model=model).risk() for pool in (path, name))
            assert own.value_at_risk == named.value_at_risk
            assert (own.coverage is None) == (name == "v2")
    path.write_text(json.dumps(constants | {"portfolio": constants["portfolio"] | {"bars": []}}))
    with pytest.raises(vs.InputError, match="memories"):
        vs.Book(pool=path)
