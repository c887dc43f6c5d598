"""`compare_forecasts`, against plain losses, its own size and `arch`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch.bootstrap import MCS

import volshift as vs
from helpers import z

MODEL = vs.GARCH(0.02, 0.08, 0.9, dof=6)
TRUTH = MODEL.simulate(2000, seed=4)
RETURNS = TRUTH["value"].to_numpy()


def blurred(truth, size, seed):
    """The true volatility, with an error that lasts for weeks."""
    error = np.convolve(z(truth.height + 9, seed), np.ones(10) / 10**0.5, "valid")
    return truth["volatility"].to_numpy() * np.exp(size * error)


def test_each_loss_is_the_plain_one():
    models = {"true": MODEL, "normal": vs.GARCH(0.1, 0.2, 0.7)}
    rows = {name: one.copy().update_many(RETURNS, levels=[0.975]) for name, one in models.items()}
    own = rows["normal"]
    judged = vs.backtest(RETURNS, own["var_97.5"], 0.975, es=own["es_97.5"])
    variance = own["volatility"].to_numpy() ** 2
    plain = {"qlike": np.mean(np.log(variance) + RETURNS**2 / variance), "fz0": judged.fz0}
    plain |= {"log_score": -own["log_score"].mean(), "pinball": judged.pinball}
    for loss, expected in plain.items():
        table = vs.compare_forecasts(RETURNS, rows, loss=loss, level=0.975).table
        assert table.filter(forecast="normal")["mean_loss"].item() == pytest.approx(expected)


def test_the_test_keeps_its_size_on_equal_forecasts():
    def rejects(seed):
        truth = MODEL.simulate(500, seed=seed)
        equal = {str(n): blurred(truth, 0.2, 1000 + 2 * seed + n) for n in (0, 1)}
        return vs.compare_forecasts(truth["value"], equal).table["dm_p_value"][1] < 0.05

    assert 0.02 <= np.mean([rejects(seed) for seed in range(400)]) <= 0.085


def test_the_confidence_set_agrees_with_archs():
    sizes = 0.05, 0.07, 0.1, 0.15, 0.3
    rivals = {str(size): blurred(TRUTH, size, seed) for seed, size in enumerate(sizes)}
    losses = pd.DataFrame({name: 2 * np.log(v) + (RETURNS / v) ** 2 for name, v in rivals.items()})
    theirs = MCS(losses, 0.1, reps=5000, seed=0)
    theirs.compute()
    ours = dict(vs.compare_forecasts(RETURNS, rivals).table["forecast", "mcs_p_value"].rows())
    assert ours == pytest.approx(theirs.pvalues["Pvalue"].to_dict(), abs=0.03)


def test_rows_are_matched_by_time_and_only_common_ones_are_judged():
    series = pd.Series(RETURNS / 100, pd.bdate_range("2010-01-04", periods=2000))
    monitor = vs.Monitor().update_many(100 * np.exp(series.cumsum())[300:])
    rolled = vs.rolling(vs.GARCH, series, window=500, refit=500, include_time=True)
    found = vs.compare_forecasts(series, {"monitor": monitor, "rolled": rolled.reverse()})
    by_hand = {"monitor": monitor["volatility"][200:], "rolled": rolled["volatility"][500:]}
    assert found.observations == 1500
    assert found.table.equals(vs.compare_forecasts(series.to_numpy()[500:], by_hand).table)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        ([1.0] * 1999, {}, "1,999 rows for 2,000 values"),
        ([-1.0] * 2000, {}, "must be positive"),
        ([None] * 1990 + [1.0] * 10, {}, "20 rows in common"),
        (pl.DataFrame({"vol": [1.0] * 2000}), {}, "no column 'volatility'"),
        ([1.0] * 2000, {"loss": "fz0"}, "no column 'es_99'"),
    ],
)
@pytest.mark.filterwarnings("ignore::volshift.UnitsWarning")
def test_mistakes_are_named(other, options, message):
    with pytest.raises(vs.InputError, match=message):
        vs.compare_forecasts(RETURNS, {"true": TRUTH["volatility"], "other": other}, **options)


def test_the_last_year_has_a_light_of_its_own():
    result = vs.backtest([1.0, -1.0] * 1245 + [-3.0] * 10, 2.0, 0.99)
    assert (result.traffic_light, result.to_dict()["recent_traffic_light"]) == ("green", "red")
    assert "the last 250: 10 breaches, traffic light red" in result.summary()
