"""The rival methods, `volshift backtest`, and the scripts that judge and refit the pool."""

import json
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import volshift as vs
from helpers import random_walk, z
from volshift._native import backtest as native
from volshift._risk.backtest.rivals import walk_forward_gjr

METHODS = ["volshift monitor", "RiskMetrics EWMA", "historical simulation", "GJR-GARCH-t"]


def garch_returns(count):
    return vs.GARCH(2e-6, 0.05, 0.88, leverage=0.1, dof=6).simulate(count)["value"].to_numpy()


def write_prices(path, prices):
    days = [date(2001, 1, 1) + timedelta(day) for day in range(len(prices))]
    pl.DataFrame({"date": days, "close": prices}).write_csv(path)
    return path


@pytest.fixture
def file(tmp_path):
    return write_prices(tmp_path / "prices.csv", 100 * np.exp(garch_returns(1500).cumsum()))


def test_riskmetrics_and_historical_simulation_match_plain_loops():
    returns = z(400).round(1)
    ewma, window = (
        np.array([values for _, _, values in method(returns, 0.975, 250)]).T
        for method in (native.riskmetrics, native.historical)
    )
    assert np.isnan([ewma[:250], window[:250]]).all()
    quantile = stats.norm.isf(0.025)
    for row in range(250, 400):
        volatility = np.sqrt(0.06 * 0.94 ** np.arange(row) @ returns[row - 1 :: -1] ** 2)
        unit = np.array([quantile, stats.norm.pdf(quantile) / 0.025])
        assert ewma[row] == pytest.approx(volatility * unit)
        worst = -np.sort(returns[row - 250 : row])[:6]
        assert window[row] == pytest.approx([worst[-1], worst.mean()])


@pytest.mark.parametrize("row", [499, 500, 620])
def test_refitted_garch_does_not_look_ahead(row):
    returns = garch_returns(800)
    crashed = np.where(np.arange(800) == row, -0.2, returns)
    plain, changed = (walk_forward_gjr(one, [0.99])["var_99"] for one in (returns, crashed))
    assert plain.null_count() == 250
    assert plain[: row + 1].equals(changed[: row + 1])
    assert changed[row + 1] != plain[row + 1]


@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
def test_json_judges_every_method_on_the_same_bars(command, file, side, sign):
    printed = command(file, "--json", "--level", 0.99, "--level", 0.95, "--side", side)
    methods = json.loads(printed)["methods"]
    assert [(one["level"], one["method"]) for one in methods] == [
        (level, method) for level in (0.99, 0.95) for method in METHODS
    ]
    assert {one["observations"] for one in methods} == {1249}
    rows = vs.Monitor(levels=(0.99, 0.95), side=side).update_many(vs.read_prices(file))[251:]
    expected = vs.backtest(sign * rows["ret"], rows["var_99"], 0.99, es=rows["es_99"])
    assert methods[0] == {"method": METHODS[0], **expected.to_dict()}
    assert all(30 < one["breaches"] < 95 for one in methods[4:])


def test_the_table_and_the_report(command, file, tmp_path):
    lines = command(file, "--report", tmp_path / "report.html").splitlines()
    assert lines[0].startswith("1,249 of 1,500 bars")
    assert [line.split("  ")[0] for line in lines[2:7]] == ["method", *METHODS]
    assert "historical simulation" in (tmp_path / "report.html").read_text()


def test_every_makes_bars_and_closes_the_last(command, file):
    assert json.loads(command(file, "--every", "2d", "--json"))["bars"] == 751


def test_a_long_flat_stretch_leaves_the_figures_finite(command, tmp_path):
    moving = random_walk(700)
    prices = np.r_[moving[:400], np.full(2600, moving[399]), moving[400:]]
    printed = command(write_prices(tmp_path / "flat.csv", prices), "--json")
    methods = json.loads(printed, parse_constant=pytest.fail)["methods"]
    assert [one["fz0"] is None for one in methods] == [False, False, True, False]


@pytest.mark.parametrize(
    ("prices", "flags", "message"),
    [
        (random_walk(100), [], "at least 270 returns"),
        (np.full(600, 7.0), [], "move too seldom"),
        (random_walk(600), ["--level", 99], "confidence level"),
    ],
)
def test_bad_input_gets_one_clear_line(command, tmp_path, prices, flags, message):
    errors = command(write_prices(tmp_path / "bad.csv", prices), *flags, status=2)
    assert message in errors.splitlines()[-1]


def script(name, *arguments):
    path = Path(__file__).parents[2] / "benchmarks" / name
    done = subprocess.run([sys.executable, path, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_refitted_pool_scores_better_and_can_be_set_against_arch(file, tmp_path_factory):
    pool = tmp_path_factory.mktemp("pool") / "mine.json"
    script("refit_pool.py", file.parent, "--output", pool, "--rounds", "1")

    def score(name):
        rows = vs.Monitor(pool=name).update_many(vs.read_prices(file)).drop_nulls("volatility")
        return stats.t.logpdf(rows["ret"], 6, scale=rows["volatility"] * (4 / 6) ** 0.5).sum()

    assert score(pool) > score(None)
    medians = script("walk_forward.py", file.parent, "--pool", pool).splitlines()[-1].split("|")
    assert all(0.9 < float(ratio) < 1.1 for ratio in medians[4:6])
