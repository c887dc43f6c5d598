"""The monitor's forecasts, calibration and alarms."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import specimens
import volshift as vs
from helpers import random_walk, z


def run(returns, **options):
    return vs.Monitor(values="returns", **options).update_many(returns)


def alarms(rows):
    raised = rows.with_row_index("row").filter(pl.col("alarm") != 0)
    return [[r["row"], r["alarm"], r["row"] - r["change_age"]] for r in raised.to_dicts()]


def test_reference_figures(reference):
    returns = np.array(json.loads((reference / "reference/fcp_dem2gbp.json").read_text())["y"])
    cases = json.loads((reference / "reference/filters.json").read_text())
    case = cases["monitor"]
    rows = vs.Monitor(**case["arguments"]).update_many(returns)
    assert rows["var_99"].null_count() == case["first_var_row"]
    expected = case["var_99_first"], case["var_99_last"]
    np.testing.assert_allclose(rows["var_99"].drop_nulls()[[0, -1]], expected, rtol=1e-8)
    assert rows["breach_99"].sum() == case["breaches_99"]
    assert alarms(rows) == case["alarms_row_direction_start"]

    case, level = cases["monitor_with_ranges"], np.r_[0, np.cumsum(returns)]
    high = np.r_[0, np.maximum(level[1:], level[:-1]) + 0.1 * (np.arange(len(returns)) % 3)]
    low = np.r_[0, np.minimum(level[1:], level[:-1])]
    rows = vs.Monitor(**case["arguments"]).update_many({"price": level, "high": high, "low": low})
    assert rows["var_99"][-1] == pytest.approx(case["var_99_last"], rel=1e-8)
    assert rows["breach_99"].sum() == case["breaches_99"]


def real_series(folder):
    """The rows of a monitor on each daily series, file of one-minute bars, and tick file."""
    for path in sorted(folder.glob("*.csv")):
        data = pl.read_csv(path)
        is_price = "close" in data.columns
        yield path, vs.Monitor(values="prices" if is_price else "returns").update_many(data[:, -1])
    for path in sorted(folder.glob("*.parquet")):
        data = pl.read_parquet(path).rename({"close": "price"}, strict=False)
        if "bid" in data.columns:
            data = data.with_columns(price=(pl.col("bid") + pl.col("ask")) / 2)
        yield path, vs.Monitor(every="10s" if "ticks" in path.name else "1m").update_many(data)


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_var_holds_on_real_series(reference):
    results = list(real_series(reference / "data"))
    assert len(results) == 12
    for path, rows in results:
        breached, stale = rows["breach_99"].mean(), (rows["ret"] == 0).mean()
        assert breached <= 0.014, path.name
        assert breached >= 0.007 or stale > 0.15, path.name


def plain_scale(moves):
    """Each move over the scale before it, and the scale after it, from the 20th on."""
    slow = fast = np.minimum(moves[:20] ** 2, 80 * np.median(moves[:20] ** 2)).mean()
    rescaled, scales = [], [slow**0.5]
    for n, move in enumerate(moves[20:], 21):
        rescaled.append(np.clip(move / slow**0.5, -20, 20))
        slow += (min(move**2, 36 * slow) - slow) / min(n, 4000)
        fast += (min(move**2, 36 * fast) - fast) / min(n, 30)
        slow = np.clip(slow, fast / 16, 16 * fast)
        scales.append(slow**0.5)
    return np.array(rescaled), np.array(scales)


def test_the_monitor_is_a_rescaled_calibrated_pool():
    returns = np.r_[z(200), 25 * z(100, 1), 0.2 * z(200, 2)]
    constants = vs.Monitor(pool="v1").constants
    members = [vs.BCMIX(**member) for member in constants["bcmix"]]
    members += [vs.MSCGARCH(**member) for member in constants["mscgarch"]]
    for one in constants["range"]:
        # Without highs and lows a range member is a GARCH, but for its cap.
        omega = 1 - one["alpha"] - one["leverage"] / 2 - one["beta"]
        members.append(vs.GARCH(omega, **one, variance=1))
    shocks, scales = plain_scale(returns)
    uncapped = np.argmax(abs(shocks) > 10) + 1
    pool = vs.Pool(members).update_many(shocks)
    rows = run(returns, pool="v1", levels=[0.95])[20:]
    expected = (scales[:-1] * pool["volatility"].to_numpy())[:uncapped]
    np.testing.assert_allclose(rows["volatility"][:uncapped], expected, rtol=1e-10)

    weights = pool.select("^weight_.*$").to_numpy()
    own = [member.update_many(shocks) for member in members[:6]]
    levels = np.column_stack([one["level"] ** 2 for one in own[:3]])
    stresses = np.column_stack([one["regime_1"] for one in own[3:]])
    level = scales[1:] * np.sqrt(np.average(levels, axis=1, weights=weights[:, :3]))
    stress = np.average(stresses, axis=1, weights=weights[:, 3:6])
    np.testing.assert_allclose(rows["level"][:uncapped], level[:uncapped], rtol=1e-10)
    np.testing.assert_allclose(rows["stress"][:uncapped], stress[:uncapped], rtol=1e-10)

    distribution = stats.t(5, scale=np.sqrt(3 / 5))
    theta = np.r_[0, np.cumsum(0.01 * (rows["breach_95"].to_numpy() - 0.05))[:-1]]
    unit = rows["volatility"].to_numpy() * np.exp(theta)
    np.testing.assert_allclose(rows["var_95"], unit * distribution.ppf(0.95), rtol=1e-10)
    shortfall = distribution.expect(lb=distribution.ppf(0.95), conditional=True)
    np.testing.assert_allclose(rows["es_95"], unit * shortfall, rtol=1e-7)
    assert (rows["breach_95"] == (rows["ret"] < -rows["var_95"])).all()
    assert rows["var_95"][1:].equals(rows["next_var_95"][:-1])


def test_warm_up_is_null_and_counts_moves():
    monitor = vs.Monitor()
    rows = monitor.update_many(np.repeat(random_walk(20), 2))
    assert not monitor.ready
    assert (
        monitor.volatility
        is monitor.value_at_risk(0.99)
        is monitor.expected_shortfall(0.99)
        is None
    )
    unknown = rows.drop("price", "ret", "alarm", "intervals", "gap", "health_alarm")
    assert all(column.null_count() == 40 for column in unknown)
    reading = monitor.update(101)
    assert monitor.ready and monitor.count == 41
    assert reading.var == {0.99: None, 0.975: None}
    assert reading.next_var[0.99] == monitor.value_at_risk(0.99) > monitor.value_at_risk(0.975)
    assert reading.next_es[0.975] == monitor.expected_shortfall(0.975)


def test_a_short_is_judged_by_the_upper_tail():
    returns = stats.expon.rvs(size=30_000, random_state=0) - 1
    long, short = run(returns, pool="v1"), run(returns, side="short", pool="v1")
    assert (short["breach_99"] == (short["ret"] > short["var_99"])).all()
    assert short["breach_99"].mean() == pytest.approx(0.01, abs=0.003)
    assert short["var_99"][-1] > 1.5 * long["var_99"][-1]
    assert short["volatility"].equals(long["volatility"])


def test_levels_never_cross():
    rows = run(z(5000), levels=[0.991, 0.99, 0.9905])
    for kind in ("var", "es"):
        assert (rows[f"{kind}_99.1"] >= rows[f"{kind}_99.05"]).all()
        assert (rows[f"{kind}_99.05"] >= rows[f"{kind}_99"]).all()


def test_flat_prices_do_not_collapse_the_var():
    moving = random_walk(350)
    stalled = np.full(5000, moving[299]) * (1 + 2e-16 * (np.arange(5000) % 2))
    rows = vs.Monitor().update_many(np.r_[moving[:300], stalled, moving[300:]])
    assert (rows["ret"][300:5300] == 0).all()
    assert rows["var_99"][5300] == pytest.approx(rows["var_99"][300], rel=0.002)
    unstalled = vs.Monitor().update_many(moving)
    assert rows["volatility"][-1] == pytest.approx(unstalled["volatility"][-1], rel=1e-12)
    assert vs.Monitor().update_many([5.0] * 100)["var_99"].null_count() == 100


@pytest.mark.parametrize("seed", range(3))
def test_one_bad_tick_is_soon_forgotten(seed):
    returns = z(111, seed)
    returns[5] = 1000
    assert run(returns)["volatility"][90:].median() == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize("factor", [30, 1 / 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_lasting_change_is_followed(factor, seed):
    rows = run(np.r_[z(1000, seed), factor * z(301, seed + 9)])
    assert rows["volatility"][1200:].median() == pytest.approx(factor, rel=0.4)
    assert {direction for row, direction, _ in alarms(rows) if row >= 1000} == {
        1 if factor > 1 else -1
    }


def test_a_fall_raises_an_alarm():
    [(row, direction, start)] = alarms(run(np.r_[8 * z(300), z(300, 1)]))
    assert direction == -1
    assert 300 < row < 330 and abs(start - 300) <= 5


def test_an_alarm_dates_the_first_row_of_the_change_in_bars():
    signs = np.resize([1.0, -1.0], 82)
    returns = signs * np.r_[np.full(42, 0.01), np.full(40, 0.2)]
    assert alarms(run(returns))[0][1:] == [1, 42]
    assert alarms(run(np.insert(returns, 43, [0, 0, 0])))[0][1:] == [1, 42]


def test_alarms_are_rare_on_noise_and_prompt_on_a_change():
    assert len(alarms(run(z(200_000)))) <= 15
    for factor, delay in ((3, 13), (2, 33), (0.5, 25)):
        raised = (alarms(run(np.r_[z(500, s), factor * z(300, 999 + s)])[500:]) for s in range(120))
        assert np.median([found[0][0] if found else 300 for found in raised]) < 1.3 * delay


def test_state_is_small_and_stays_so():
    monitor = vs.Monitor()
    monitor.update_many(random_walk(1000))
    early = len(monitor.to_bytes())
    monitor.update_many(random_walk(100_000))
    assert len(monitor.to_bytes()) <= early + 32 < 8192


@pytest.mark.parametrize("side", ["long", "short"])
def test_a_model_gives_its_own_distribution(side):
    model, returns = specimens.gjr_high_order(), np.r_[specimens.returns(400), 0, 0, 1]
    rows = run(returns, model=model, side=side)
    assert model.count == 0
    assert vs.Monitor(model=model).ready
    own = model.update_many(returns, levels=[0.99])
    shift = 0 if side == "long" else 2 * own["mean"]
    np.testing.assert_allclose(rows["var_99"], own["var_99"] + shift, rtol=1e-14)
    np.testing.assert_allclose(rows["es_99"], own["es_99"] + shift, rtol=1e-14)
    assert rows["level"].null_count() == rows["stress"].null_count() == len(rows)
    assert alarms(rows) == alarms(run(returns)) != []


def test_comsgarch_is_given_the_elapsed_seconds():
    seconds, level = np.array([0, 1, 4, 4, 9, 10]), np.cumsum(z(6))
    monitor = vs.Monitor(values="levels", model=specimens.comsgarch())
    rows = monitor.update_many({"price": level, "time": seconds * 10**9})
    own = specimens.comsgarch().update_many(np.diff(level), dt=np.diff(seconds), levels=[0.99])
    assert rows["volatility", "var_99"][1:].equals(own["volatility", "var_99"])
    with pytest.raises(vs.InputError, match="time is needed"):
        monitor.update(1.0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_state_carries_its_pool(tmp_path, encoding):
    constants, path = vs.Monitor().constants, tmp_path / "pool.json"
    constants["bcmix"], constants["scale"]["warm_up"] = [], 5
    path.write_text(json.dumps(constants), encoding=encoding)
    monitor = vs.Monitor(pool=path)
    assert monitor.update_many(random_walk(50))["var_99"].null_count() == 6
    path.unlink()
    restored = vs.from_bytes(monitor.to_bytes())
    assert restored.constants == constants
    assert restored.update(99.0) == monitor.update(99.0)
    assert restored.update(98.0).level is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "EOF"),
        ("{}", "missing field `bcmix`"),
        ('{"bcmx": []}', "unknown field"),
        (" " * 2**21, "1 MB"),
    ],
    ids=["cut", "empty", "misspelt", "huge"],
)
def test_a_bad_pool_file_is_explained(tmp_path, content, message):
    (tmp_path / "pool.json").write_text(content)
    with pytest.raises(vs.InputError, match=message):
        vs.Monitor(pool=tmp_path / "pool.json")
