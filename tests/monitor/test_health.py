"""The health of the forecasts, against the plain recursion and its promise."""

import numpy as np
import pytest

import volshift as vs

DRAWS = np.random.default_rng(0).standard_t(7, 200_000) * np.sqrt(5 / 7)


def rows_of(returns):
    right = vs.GARCH(1.0, 0.0, 0.0, dof=7)
    return vs.Monitor(values="returns", model=right).update_many(returns, progress=False)


def test_it_follows_the_plain_recursion():
    rows, sums, stakes = rows_of(1.5 * DRAWS[:2000]), np.zeros(3), np.array([0.01, 0.03, 0.1])
    for ret, var, es, health, alarm in rows[
        "ret", "var_97.5", "es_97.5", "model_health", "health_alarm"
    ].rows():
        sums = (sums + 1) * (1 - stakes + stakes * max(-ret - var, 0) / (0.025 * (es - var)))
        assert health == pytest.approx(max(1 - np.log(max(sums.mean(), 1)) / np.log(1e4), 0))
        assert alarm == (sums.mean() >= 1e4)
        sums *= not alarm
    assert rows["health_alarm"].sum() > 3


def test_right_forecasts_seldom_alarm_and_a_doubling_soon_does():
    assert rows_of(DRAWS)["health_alarm"].sum() <= len(DRAWS) / 10_000
    runs = (rows_of(np.r_[one[:500], 2 * one[500:]]) for one in DRAWS.reshape(-1, 1000)[:60])
    assert np.median([rows["health_alarm"][500:].arg_max() for rows in runs]) <= 50
