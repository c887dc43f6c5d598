"""Stochastic volatility: the simulation, the EMM fit and its stability tests."""

import argparse
import json
import pickle
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

import volshift as vs
from helpers import random_walk, z
from volshift._cli import fit_sv
from volshift.stability import emm

MODEL = vs.StochasticVolatility(-0.02, 0.96, 0.2, -0.5)
fit = vs.StochasticVolatility.fit


def simulated(rows, seed=0, model=MODEL):
    return model.simulate(rows, seed=seed)["value"].to_numpy()


@pytest.fixture(scope="module")
def sp500(reference):
    """The paper's sample: percent log returns less a fitted AR(1), and their dates."""
    prices = pl.read_csv(reference / "data/sp500_daily.csv", try_parse_dates=True)
    prices = prices.filter(pl.col("date").is_between(date(1963, 1, 1), date(1993, 1, 26)))
    returns = 100 * np.diff(np.log(prices["close"].to_numpy()))
    return returns[1:] - np.polyval(np.polyfit(returns[:-1], returns[1:], 1), returns[:-1]), prices[
        "date"
    ][2:]


def test_the_simulation_follows_the_model():
    value, volatility, log_variance = MODEL.simulate(100_000).to_numpy().T
    np.testing.assert_allclose(volatility**2, np.exp(log_variance))
    shock = value / volatility
    news = (log_variance[1:] + 0.02 - 0.96 * log_variance[:-1]) / 0.2
    expected = [[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(np.cov([shock[:-1], news, shock[1:]]), expected, atol=0.015)


def test_the_simulation_starts_stationary_and_is_seeded():
    firsts = [MODEL.simulate(1, seed=seed)["log_variance"][0] for seed in range(500)]
    assert stats.kstest(firsts, stats.norm(-0.5, 0.2 / np.sqrt(1 - 0.96**2)).cdf).pvalue > 0.01
    assert MODEL.simulate(50, seed=3).equals(MODEL.simulate(50, seed=3))
    assert MODEL.simulate(0).height == 0
    assert pickle.loads(pickle.dumps(MODEL)) == vs.StochasticVolatility(**MODEL.params)


@pytest.mark.parametrize("hermite", [0, 4])
def test_parameters_are_recovered_and_errors_match_their_spread(hermite):
    fits = [fit(simulated(4000, seed), hermite=hermite, seed=seed) for seed in range(30)]
    assert all(found.converged and not found.warnings for found in fits)
    for name, truth in MODEL.params.items():
        estimates = np.array([found.params[name] for found in fits])
        error = np.median([found.std_errors[name] for found in fits])
        assert abs(np.median(estimates) - truth) < 0.6 * error, name
        assert 0.65 < estimates.std() / error < 1.5, name
    assert np.mean([found.j_p_value < 0.01 for found in fits]) <= 0.1


def test_j_rejects_another_model():
    assert fit(np.sign(z(5000, 1)) * np.abs(simulated(5000)) ** 0.5, hermite=4).j_p_value < 1e-4


def plain_log_scores(generator, y):
    """The generator's log density of each row, written the slow way."""
    omega, gamma, alpha, kappa_1, kappa_2, *hermite = generator
    log_variance, last, rows = omega / (1 - gamma), 0.0, []
    for value in y.tolist():
        shock = value * np.exp(-log_variance / 2)
        rows.append((shock, log_variance))
        news = kappa_1 * shock + kappa_2 * (abs(shock) - np.sqrt(2 / np.pi))
        log_variance, last = omega + gamma * log_variance + news + alpha * last, news
    weights = np.r_[1, hermite] / np.sqrt(special.factorial(np.arange(len(hermite) + 1)))

    def density(shock):
        polynomial = np.polynomial.hermite_e.hermeval(shock, weights)
        return (polynomial**2 + 0.1) * stats.norm.pdf(shock)

    shocks, log_variances = np.transpose(rows)
    return np.log(density(shocks) / integrate.quad(density, -12, 12)[0]) - log_variances / 2


def plain_scores(generator, y):
    generator, moves = np.array(generator), 1e-6 * np.eye(len(generator))
    columns = [
        plain_log_scores(generator + m, y) - plain_log_scores(generator - m, y) for m in moves
    ]
    return np.stack(columns, axis=1) / 2e-6


@pytest.mark.parametrize("hermite", [0, 4])
def test_the_generator_is_at_the_maximum_of_its_likelihood(hermite):
    y = 3 * simulated(2000)
    found = fit(y, hermite=hermite)
    generator = list(found.auxiliary.values())
    assert found.auxiliary_log_likelihood == pytest.approx(plain_log_scores(generator, y).sum())
    assert np.abs(plain_scores(generator, y).sum(0)).max() < 0.01


def test_j_is_the_distance_of_a_separate_simulation():
    y = simulated(1000, 5)
    found = fit(y, simulations=400_000)
    generator = list(found.auxiliary.values())
    spread = np.cov(plain_scores(generator, y).T)
    mean = plain_scores(generator, simulated(60_000, 9, found.model())).mean(0)
    assert np.sqrt(1000 * mean @ np.linalg.solve(spread, mean)) == pytest.approx(
        np.sqrt(found.j_statistic), abs=0.3
    )
    assert found.j_p_value == pytest.approx(stats.chi2.sf(found.j_statistic, 1))
    # With one moment to spare, every t-value is the root of J.
    assert np.abs(list(found.score_t_values.values())) == pytest.approx(
        np.sqrt(found.j_statistic), rel=0.02
    )


def test_the_sp500_estimates(sp500):
    # Enough draws to take the seed out of the comparison.
    found = fit(sp500[0], simulations=1_000_000)
    omega, gamma, *rest = found.auxiliary.values()
    assert (omega, gamma) == pytest.approx((-0.0014, 0.9926), abs=2e-4)
    assert rest == pytest.approx([-0.458, -0.112, 0.206], abs=1e-3)
    assert 0.992 <= found.params["persistence"] <= 0.993
    assert 0.08 <= found.params["sigma"] <= 0.095
    assert -0.64 <= found.params["correlation"] <= -0.61
    assert 1.6 <= found.j_statistic <= 2.1


def test_a_chance_match_of_the_scores_does_not_win(reference):
    # On the SMI a persistence of 0.62 has a slightly lower J than the one near the EGARCH's 0.97.
    returns = pl.read_csv(reference / "data/smi.csv")[:, -1]
    assert fit(returns).params["persistence"] > 0.95


def test_the_sp500_breaks_in_the_spring_of_1970(sp500):
    result = emm(sp500[0], time=sp500[1], step=0.004, weighting="sample")
    assert result.failures.is_empty()
    assert result.table["p_value"].max() < 0.001
    for test in ("wald", "lr", "pr", "pr_reverse", "jss", "hss"):
        assert date(1970, 3, 1) <= result.break_time(test) <= date(1970, 6, 20), test
    assert result.statistic("lr") == pytest.approx(68.67, rel=0.1)

    reweighed = emm(sp500[0], time=sp500[1], step=0.02)
    assert reweighed.p_value("wald") < 0.001 and reweighed.break_time("wald").year == 1970


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_change_only_omega(unit):
    y = simulated(3000)
    plain, scaled = fit(y), fit(unit * y)
    omega = plain.params["omega"] + (1 - plain.params["persistence"]) * np.log(unit**2)
    assert scaled.params == pytest.approx({**plain.params, "omega": omega}, rel=1e-6)
    assert scaled.score_t_values == pytest.approx(plain.score_t_values, rel=1e-5)
    np.testing.assert_allclose(emm(unit * y, at=1500).path, emm(y, at=1500).path, rtol=1e-5)


def test_missing_values_are_left_out():
    y = simulated(1000)
    assert fit([None, *y[:9], np.nan, *y[9:]]) == fit(y)


def test_a_split_agrees_with_a_fit_to_each_side():
    y = simulated(6000)
    result = emm(y, at=2500, weighting="sample")
    estimates, path = result.estimates.row(0, named=True), result.path.row(0, named=True)
    for side, found in (("before", fit(y[:2500])), ("after", fit(y[2500:]))):
        expected = {**found.params, "j": found.j_statistic}
        assert {name: estimates[f"{side}_{name}"] for name in expected} == pytest.approx(
            expected, rel=2e-3
        )
    # Each J is deflated by the noise of 40,000 simulated returns.
    misfit = estimates["before_j"] / (1 + 2500 / 40_000) + estimates["after_j"] / (
        1 + 3500 / 40_000
    )
    assert path["hss"] == pytest.approx(path["wald"] + misfit)
    assert path["jss"] == pytest.approx(path["lr"] + misfit)
    for test, dof in (("lm", 4), ("pr", 5), ("pr_reverse", 5), ("jss", 6)):
        assert result.p_value(test) == pytest.approx(stats.chi2.sf(path[test], dof))


def test_in_a_long_sample_the_statistics_split_as_their_limits_do():
    result = emm(simulated(150_000, 2), at=50_000, simulations=400_000)
    path, estimates = result.path.row(0, named=True), result.estimates.row(0, named=True)
    expected = {
        "wald": path["lr"],
        "lm": path["lr"],
        "pr": path["lr"] + estimates["after_j"],
        "pr_reverse": path["lr"] + estimates["before_j"],
    }
    assert {test: path[test] for test in expected} == pytest.approx(expected, rel=0.15)


def test_a_short_side_inflates_the_statistic_only_under_the_papers_weighting():
    series = [simulated(4000, seed) for seed in range(50)]
    means = {
        weighting: np.mean(
            [emm(y, at=600, simulations=4000, weighting=weighting).statistic() for y in series]
        )
        for weighting in ("simulated", "sample")
    }
    # The limit distribution is χ²(4), whose mean over 50 series has an error of 0.4.
    assert means["simulated"] == pytest.approx(4, abs=1)
    assert means["sample"] > 5.5


def test_a_planted_break_is_found_by_every_test():
    wilder = vs.StochasticVolatility(0.1, 0.9, 0.35, 0.2)
    result = emm(np.r_[simulated(2400), simulated(3600, 1, wilder)], step=0.02)
    assert result.tests == ("wald", "lr", "lm", "pr", "pr_reverse", "jss", "hss")
    assert result.table["p_value"].max() < 0.001
    assert (result.table["break_index"] - 2400).abs().max() <= 120
    assert len(result.plot().axes) == 3 and len(result.plot(estimates=True).axes) == 8
    plt.close("all")


def test_failed_splits_are_reported():
    with pytest.warns(vs.VolshiftWarning, match="splits failed"):
        result = emm(np.r_[simulated(3900), np.zeros(100)], trim=0.025, step=0.19)
    assert result.failures.row(-1) == (3900, "after the split, the values are constant")
    assert result.path.row(-1) == (3900, *[None] * 7)


@pytest.mark.filterwarnings("ignore::volshift.UnitsWarning")
def test_doubtful_fits_say_so():
    assert "look like prices" in fit(random_walk(1000)).summary()
    assert "raise simulations to 6000" in fit(simulated(3000), simulations=1000).summary()


@pytest.mark.parametrize(
    "values",
    [
        z(1000),
        np.r_[z(300), np.zeros(5000), z(50)],
        np.r_[z(5), 1000, z(500)],
        np.resize([1.0, -1.0], 200),
    ],
)
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_awkward_series_are_fitted_or_refused(values):
    try:
        found = fit(values)
    except vs.InputError as error:
        assert "score generator" in str(error)
    else:
        assert np.isfinite(found.model().simulate(10).to_numpy()).all()
        assert np.isfinite(found.j_statistic)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(z(4)), "at least 100 rows"),
        (lambda: fit([]), "at least 100 rows"),
        (lambda: fit(np.zeros(200)), "constant"),
        (lambda: fit(np.r_[z(200), -np.inf]), "row 200: values must be"),
        (lambda: fit(z(200), hermite=13), "hermite must be between 0 and 12"),
        (lambda: fit(z(200), simulations=10**12), "simulations must be between"),
        (lambda: emm(z(900), weighting="hac"), "weighting must be one of"),
        (lambda: emm(z(300)), "trim=0.2 leaves too few rows"),
        (lambda: vs.StochasticVolatility(0, 1, 0.1), "persistence must be over -1 and under 1"),
        (lambda: vs.StochasticVolatility(0, 0.9, -1), "sigma must be between"),
        (lambda: vs.StochasticVolatility(0, 0.9, 0.1, 2), "correlation must be between"),
        (lambda: vs.StochasticVolatility(np.nan, 0.9, 0.1), "omega"),
        (lambda: vs.StochasticVolatility("0", 0.9, 0.1), "omega must be a number"),
        (lambda: MODEL.simulate(10**12), "n must be between"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(vs.InputError, match=message):
        call()


def test_the_command_line_prints_text_or_json_and_cannot_save(capsys):
    y = simulated(2000)
    fit_sv.run(y, argparse.Namespace(json=True, save=None))
    assert json.loads(capsys.readouterr().out)["params"] == fit(y).params
    fit_sv.run(y, argparse.Namespace(json=False, save=None))
    assert capsys.readouterr().out == fit(y).summary() + "\n"
    with pytest.raises(vs.InputError, match="--save"):
        fit_sv.run(y, argparse.Namespace(json=False, save="model.bin"))
