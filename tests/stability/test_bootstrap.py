"""P-values from simulated series, and the warnings where the limit distributions fall short."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import volshift as vs
from volshift.stability import emm, garch
from volshift.stability._bootstrap import BootstrapDistribution

pytestmark = pytest.mark.filterwarnings("ignore:.*splits failed")

HEAVY = vs.GARCH(0.05, 0.1, 0.85, dof=6)
VOLATILITY = vs.StochasticVolatility(-0.01, 0.95, 0.25, -0.5)


def simulated(model, rows, seed=0):
    return model.simulate(rows, seed=seed)["value"].to_numpy()


@pytest.fixture(scope="module")
def result():
    return garch(simulated(HEAVY, 1000), step=0.1, bootstrap=39)


def test_a_p_value_is_the_rank_of_the_data_among_the_simulated_series(result):
    assert result.bootstrap == 39 and "p-values from 39 simulated series" in result.summary()
    for test, functional, statistic, chance, critical, _ in result.table.iter_rows():
        falling = result.replicates(test, functional).sort(descending=True)
        assert len(falling) == 39
        assert chance == (1 + (falling >= statistic).sum()) / 40
        assert critical == falling[1]


def test_the_statistics_are_those_without_it_and_the_seed_decides_the_rest(result):
    y = simulated(HEAVY, 1000)
    assert garch(y, step=0.1).path.equals(result.path)
    same, other = (garch(y, step=0.1, bootstrap=3, seed=seed).replicates() for seed in (0, 1))
    assert same.equals(result.replicates()[:3]) and not same.equals(other)
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


@given(
    draws=st.lists(st.integers(0, 30), min_size=1, max_size=120),
    statistic=st.integers(0, 31),
    percent=st.integers(1, 99),
)
def test_the_critical_value_and_the_p_value_agree(draws, statistic, percent):
    distribution, size = BootstrapDistribution(np.repeat(np.array(draws, float), 3)), percent / 100
    assert (distribution.p_value("avg", statistic) <= size) == (
        statistic > distribution.critical_value("avg", size)
    )


@pytest.mark.parametrize(
    ("test", "model", "rows", "options", "runs"),
    [
        (garch, HEAVY, 1500, {"step": 0.1}, 100),
        (emm, VOLATILITY, 1500, {"at": 400, "simulations": 3000}, 50),
    ],
    ids=["garch", "emm"],
)
def test_a_stable_series_is_like_its_replicates(test, model, rows, options, runs):
    series = (simulated(model, rows, seed) for seed in range(runs))
    results = [test(y, bootstrap=1, seed=seed, **options) for seed, y in enumerate(series)]
    for name in results[0].tests:
        found = [one.statistic(name) for one in results]
        replicates = np.concatenate([one.replicates(name) for one in results])
        assert stats.ks_2samp(found, replicates).pvalue > 0.01, name


def test_garch_draws_its_own_residuals():
    # Neither series clusters, and the statistic has no units: only the shocks can tell them apart.
    y = np.random.default_rng(0).standard_normal(400)
    wild = np.where(np.arange(400) % 200 == 50, 8, np.sign(y))
    calm, heavy = (garch(one, at=200, bootstrap=400).replicates("lr") for one in (y, wild))
    assert stats.ks_2samp(calm, heavy).pvalue < 0.01


def test_a_break_stands_out_from_every_replicate():
    y = simulated(VOLATILITY, 2000) * np.repeat([1, 5], 1000)
    assert emm(y, at=1000, simulations=4000, bootstrap=9).p_value("lr") == 0.1


def test_too_few_series_say_so_and_have_no_critical_value():
    few = garch(simulated(HEAVY, 1000), step=0.1, bootstrap=4)
    assert "no p-value can be under 0.2" in few.summary()
    assert few.critical_value() == np.inf
    assert len(few.plot().axes[0].lines) == 3
    plt.close("all")


def test_the_plot_gives_each_test_its_own_line(result):
    lines = {line.get_label(): line.get_ydata()[0] for line in result.plot().axes[0].lines}
    for test in result.tests:
        assert lines[f"{test}: 5% critical value"] == result.critical_value(test)
    plt.close("all")


def test_the_bar_counts_the_simulated_series(capsys, monkeypatch):
    y = simulated(HEAVY, 1000)
    splits = garch(y, step=0.1, bootstrap=5, progress=True).path.height
    assert "testing GARCH" in capsys.readouterr().err

    def stop_at_the_first_report(*_, total, **__):
        raise InterruptedError(total)

    monkeypatch.setattr("rich.progress.Progress.update", stop_at_the_first_report)
    with pytest.raises(InterruptedError) as stopped:
        garch(y, step=0.1, bootstrap=100_000, progress=True)
    assert stopped.value.args[0] >= splits * 100_001


@pytest.mark.parametrize("count", [-1, 100_001, 1.5, "9"])
@pytest.mark.parametrize("test", [garch, emm])
def test_a_bad_count_is_refused(test, count):
    with pytest.raises(vs.InputError, match="bootstrap"):
        test(simulated(HEAVY, 1000), bootstrap=count)


def test_there_are_no_replicates_without_it():
    with pytest.raises(vs.InputError, match="bootstrap="):
        garch(simulated(HEAVY, 1000), at=500).replicates()


def test_a_summary_says_where_p_values_are_too_small_and_a_bootstrap_mends_that():
    short, y = simulated(HEAVY, 600), simulated(VOLATILITY, 2000)
    assert "wald are too small" in garch(short, step=0.1).summary()
    assert "too small" not in garch(short, step=0.1, bootstrap=19).summary()
    assert "too small" not in garch(simulated(HEAVY, 2500), step=0.1).summary()
    options = {"at": 1000, "simulations": 4000}
    assert "up to twice as often" in emm(y, **options).summary()
    assert "two to four times" in emm(y, weighting="sample", **options).summary()
    assert "too small" not in emm(y, bootstrap=1, **options).summary()
