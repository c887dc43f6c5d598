"""Regimes, times, advice and display, as one who comes from pandas and `arch` meets them."""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import spearmanr

import volshift as vs
from desks import frame, minutes
from helpers import cli, z

ROWS = [[0.05, 0.05, 0.85], [1.0, 0.05, 0.85]]
TRUTH = vs.MSCGARCH(ROWS, ROWS, 1, [[0.99, 0.01], [0.02, 0.98]], dof=6).simulate(3000, seed=1)
SERIES = pd.Series(TRUTH["value"], pd.bdate_range("2010-01-04", periods=3000))
LASTING = {"components": 1, "dist": "t", "min_duration": 20}


def daily(reference, name):
    return pl.read_parquet(reference / f"data/daily/{name}.parquet")["close"].log().diff().slice(1)


def test_the_table_of_regimes_is_near_the_truth():
    fit, truth = (
        vs.MSCGARCH.fit(SERIES, **LASTING),
        TRUTH.group_by("regime")
        .agg(volatility=pl.col("value").std(), share=pl.len() / 3000)
        .sort("regime"),
    )
    assert fit.regimes["volatility"].to_list() == pytest.approx(truth["volatility"], rel=0.25)
    assert fit.regimes["share"].to_list() == pytest.approx(truth["share"], abs=0.05)
    stays = [1 / (1 - fit.params["transition"][i][i]) for i in (0, 1)]
    assert fit.regimes["duration"].to_list() == pytest.approx(stays) and "duration" in fit.summary()
    assert vs.GARCH.fit(SERIES).regimes is None


def test_a_regime_spent_on_outliers_is_said_and_min_duration_mends_it(tmp_path):
    returns = z(3000) * np.where(np.random.default_rng(1).random(3000) < 0.03, 5, 1)
    with pytest.warns(vs.VolshiftWarning, match="min_duration=20"):
        vs.MSCGARCH.fit(returns, components=1)
    pl.DataFrame({"ret": returns}).write_csv(path := tmp_path / "returns.csv")
    flags = "--values", "returns", "--model", "mscgarch", "--components", 1, "--min-duration", 50
    table = cli("fit", path, *flags).stdout.partition("duration")[2].splitlines()[1:3]
    assert all(float(line.split()[-1].replace(",", "")) >= 50 for line in table) and table


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_real_regimes_last_and_follow_the_local_volatility(reference):
    found = []
    for path in sorted((reference / "data/daily").glob("*.parquet"))[::3]:
        returns = daily(reference, path.stem)
        fit = vs.MSCGARCH.fit(returns, **LASTING)
        assert fit.regimes["duration"].min() >= 20 - 1e-9
        local = returns.abs().rolling_mean(41, center=True)[20:-20]
        found.append(spearmanr(fit.filter().smooth(returns)["regime_1"][20:-20], local)[0])
    assert np.median(found) >= 0.55


def test_rows_can_keep_their_times():
    fit = vs.MSCGARCH.fit(SERIES, **LASTING, include_time=True)
    fresh = vs.MSCGARCH(**fit.params)
    rolled = vs.rolling(vs.GARCH, SERIES, refit=1000, include_time=True)
    smooth = fresh.smooth(SERIES, include_time=True)
    for rows in (fit.filtered, smooth, rolled, fresh.update_many(SERIES, include_time=True)):
        assert rows["time"].to_list() == SERIES.index.to_list()
    table = SERIES.to_frame("ret").assign(
        vol=fit.filtered.to_pandas().set_index("time")["volatility"]
    )
    assert fit.residuals.to_numpy() == pytest.approx(table["ret"] / table["vol"])
    with pytest.raises(vs.InputError, match="carry times"):
        vs.GARCH.fit(SERIES.to_numpy(), include_time=True)


def test_going_over_the_fitted_rows_again_is_warned_of():
    model = vs.GARCH.fit(SERIES[:2000]).filter()
    with pytest.warns(vs.VolshiftWarning, match=r"reset\(\)"):
        TRUTH.select(model.expr("value"))
    with warnings.catch_warnings(action="error"):
        model.copy().update_many(SERIES[1000:])
        model.reset()
        TRUTH.select(model.expr("value"))


@pytest.mark.parametrize("model", [vs.GARCH, vs.EGARCH, vs.APARCH, vs.BCMIX, vs.SplitARCH])
def test_the_arguments_of_arch_are_answered_with_ours(model):
    with pytest.raises(TypeError, match=rf"^{model.__name__}\.fit\(\) .*'p'.*order="):
        model.fit(SERIES, p=1)
    with pytest.raises(vs.InputError, match="leverage=True"):
        vs.rolling(model, SERIES, o=1)


def test_a_collapsed_split_arch_says_what_it_is():
    returns = vs.datasets.wti()["price"].log().diff().drop_nulls()
    with pytest.warns(vs.VolshiftWarning, match="collapsed to plain ARCH.*lower threshold"):
        vs.SplitARCH.fit(returns)


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_real_fits_that_explode_say_so(reference):
    returns = daily(reference, "fx_eurchf")
    fit = vs.MSCGARCH.fit(returns, components=1, dist="t", leverage=True)
    is_sane = fit.filter().variance_path(20)[-1] ** 0.5 < 1
    assert is_sane or any("explo" in text for text in fit.warnings)
    rows = vs.rolling(vs.EGARCH, returns, leverage=True)
    assert rows.filter(status="ok")["var_99"].max() < 10


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_real_breaks_are_seen_past_an_outlier_and_told_one_way(reference):
    segments = vs.segment(daily(reference, "etf_ief")).segments
    assert (segments["volatility"].diff() * segments["deviation"].diff()).min() > 0
    assert vs.stability.garch(daily(reference, "fx_eurchf"), step=0.02).p_value("lr") < 0.05


@pytest.mark.parametrize("form", [{}, {"dist": "t", "leverage": True}])
def test_one_outlier_neither_blinds_a_stability_test_nor_sets_it_off(form):
    def rejects(seed, factor):
        returns = vs.GARCH(0.05, 0.05, 0.9).simulate(3000, seed=seed)["value"].to_numpy().copy()
        returns[1500:] *= factor
        returns[700] = -15
        with warnings.catch_warnings(action="ignore"):
            return vs.stability.garch(returns, step=0.05, **form).p_value("lr") < 0.05

    assert sum(rejects(seed, 2**0.5) for seed in range(40)) >= 36
    assert sum(rejects(seed, 1) for seed in range(40)) <= 6


def test_results_are_tables_in_a_notebook_and_summaries_are_text():
    book = vs.Book(positions={"<b>$A$": 1e6})
    book.update_many(frame(minutes([1] * 200, ["<b>$A$"])))
    rivals = {"<i>": TRUTH["volatility"], "flat": [2.0] * 3000}
    results = vs.GARCH.fit(SERIES), vs.backtest(SERIES, 5.0, 0.99), vs.segment(SERIES[:500])
    results += vs.stability.scores(z(200)), vs.compare_forecasts(SERIES, rivals)
    for result in (*results, book.risk()):
        page = ElementTree.fromstring(result._repr_html_())
        assert page.findall("table/tbody/tr/td") and not page.findall(".//b") + page.findall(".//i")
    for text in (result.summary() for result in results):
        shown = []
        text._repr_pretty_(SimpleNamespace(text=shown.append), False)
        assert (
            isinstance(text, str)
            and shown == [text]
            and type(pickle.loads(pickle.dumps(text))) is str
        )


def test_a_type_checker_finds_misspelt_options():
    calls = 'Monitor(side="shrot")', 'Book(gaps="skp")', "Book(evry=1)", 'GARCH.fit([], dist="T")'
    code = "\n".join(
        ["import volshift as vs", *(f"vs.{call}" for call in calls), 'vs.Book(every="1m")']
    )
    environment = os.environ | {"MYPYPATH": str(Path(vs.__file__).parents[1])}
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--follow-imports=silent",
        "-c",
        code,
    ]
    said = subprocess.run(command, capture_output=True, text=True, env=environment).stdout
    assert [line.split(":")[1] for line in said.splitlines() if "error:" in line] == list("2345")
