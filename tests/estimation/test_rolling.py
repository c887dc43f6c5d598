"""Rolling fits, against a loop of separate ones."""

import os
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volshift as vs
from helpers import z
from processes import printed_by, seconds_to_stop

TRUTH = vs.GARCH(0.05, 0.08, 0.82, leverage=0.12, dof=7, skew=-0.2)
VALUES = TRUTH.simulate(900)["value"].to_numpy()
X = z(900, 1) ** 2


@pytest.mark.parametrize(
    ("model", "options", "inputs"),
    [
        (vs.GARCH, {}, {}),
        (vs.GARCH, {"mean": True, "ar": 1, "dist": "skewt"}, {}),
        (vs.EGARCH, {"leverage": True, "dist": "ged"}, {"x": X}),
        (vs.APARCH, {"power": 1, "dist": "t"}, {}),
        (vs.MSCGARCH, {"components": 1}, {}),
        (vs.SplitARCH, {}, {}),
        (vs.BCMIX, {}, {}),
        (vs.COMSGARCH, {"regimes": 1}, {"dt": 1 + X}),
    ],
    ids=lambda one: getattr(one, "__name__", ""),
)
@pytest.mark.filterwarnings("ignore:regime . lasts")
def test_rows_are_those_of_a_loop_of_fits(model, options, inputs):
    values = np.where(np.arange(900) % 97, VALUES, np.nan)
    # The others have several modes, so only their cold starts need agree.
    refit = 70 if model in (vs.GARCH, vs.EGARCH, vs.APARCH) else 200
    rows = vs.rolling(model, values, window=600, refit=refit, **options, **inputs)
    blocks = []
    for first in range(600, 900, refit):
        past, ahead = slice(first - 600, first), slice(first, first + refit)
        fit = model.fit(values[past], **options, **{k: v[past] for k, v in inputs.items()})
        coming = {k: v[ahead] for k, v in inputs.items()}
        blocks.append(fit.filter().update_many(values[ahead], levels=[0.99], **coming))
    expected = pl.concat(blocks)
    assert rows.columns == [*expected.columns, "refitted", "status"]
    np.testing.assert_allclose(
        rows[600:].select(expected.columns).cast(float), expected.cast(float), 2e-3, 2e-3
    )
    assert rows["refitted"].arg_true().to_list() == [*range(600, 900, refit)]
    assert rows["status"].to_list() == [None] * 600 + ["ok"] * 300
    assert rows[:600].drop("refitted").count().sum_horizontal().item() == 0


@settings(max_examples=10)
@given(cut=st.integers(501, 899), refit=st.integers(3, 500))
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_no_row_depends_on_its_own_value_or_a_later_one(cut, refit):
    whole = vs.rolling(vs.GARCH, VALUES, window=500, refit=refit)
    short = vs.rolling(vs.GARCH, np.r_[VALUES[:cut], -40], window=500, refit=refit)
    assert short[:cut].equals(whole[:cut])
    assert short["var_99"][cut] == whole["var_99"][cut]


@pytest.mark.filterwarnings("ignore:.* have a status")
def test_a_window_that_cannot_be_fitted_keeps_the_last_model():
    values = np.r_[VALUES[:200], np.zeros(200), VALUES[200:500]]
    with pytest.warns(vs.VolshiftWarning, match="200 of 500 rows .* first row 400: kept the last"):
        rows = vs.rolling(vs.GARCH, values, window=200, refit=200)
    assert rows["refitted"].arg_true().to_list() == [200, 600]
    assert "constant at 0" in rows["status"][599] and rows["status"][600] == "ok"
    expected = vs.GARCH.fit(values[:200]).filter().update_many(values[200:600])
    np.testing.assert_allclose(rows["volatility"][200:600], expected["volatility"], 1e-3)


def test_rows_before_the_first_model_are_null():
    with pytest.warns(vs.VolshiftWarning, match="no model yet"):
        rows = vs.rolling(vs.GARCH, np.r_[np.zeros(300), VALUES], window=300, refit=300)
    assert rows["var_99"].is_null().to_list() == [True] * 600 + [False] * 600


def test_a_search_cut_short_is_not_taken_over_a_model_in_hand():
    with pytest.warns(vs.VolshiftWarning, match="did not converge"):
        rows = vs.rolling(vs.EGARCH, VALUES, window=500, refit=200, max_iterations=1)
    assert rows["refitted"].sum() == 1 and rows["status"][-1].startswith("kept the last model")


def test_a_row_whose_regressor_is_refused_is_passed_over():
    values = vs.GARCH(0.1, 0.1, 0.6, variance_coef=0.5).simulate(900, x=X)["value"]
    x = np.where(np.arange(900) == 850, -1e3, X)
    with pytest.warns(vs.VolshiftWarning, match="1 of 100 rows .* x must leave the variance"):
        rows = vs.rolling(vs.GARCH, values, window=800, refit=100, x=x)
    assert rows["var_99"][800:].is_null().arg_true().to_list() == [50]


def test_prices_give_a_warning():
    with pytest.warns(vs.VolshiftWarning, match="look like prices"):
        vs.rolling(vs.GARCH, 100 + np.cumsum(z(300)), window=200)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (vs.Pool, {}, "the class of a filter that has a fit"),
        (TRUTH, {}, "the class of a filter that has a fit"),
        (vs.GARCH, {"window": 900}, "needs at least 901 values, got 900"),
        (vs.GARCH, {"window": 4}, "needs at least 20 values, got 4"),
        (vs.GARCH, {"refit": 0}, "refit must be at least 1"),
        (vs.GARCH, {"levels": 0.01}, "level must be a confidence level"),
        (vs.GARCH, {"regimes": 2}, "those of GARCH.fit: .*regimes"),
        (vs.GARCH, {"order": (0, 1)}, r"order\[0\]"),
        (vs.COMSGARCH, {"dt": 1, "method": "resave"}, "method must be"),
    ],
)
def test_bad_arguments_are_named(model, options, message):
    with pytest.raises(vs.InputError, match=message):
        vs.rolling(model, VALUES, **{"window": 500} | options)


def test_the_number_of_threads_changes_nothing():
    script = (
        "import volshift as vs; values = vs.GARCH(.1, .1, .8, dof=5).simulate(700)['value'];"
        "print(vs.rolling(vs.EGARCH, values, window=400, refit=20).rows())"
    )
    assert printed_by(script, RAYON_NUM_THREADS="1") == printed_by(script, RAYON_NUM_THREADS="5")


def test_ctrl_c_stops_it():
    work = partial(vs.rolling, vs.APARCH, np.tile(VALUES, 1000), window=50_000, refit=1)
    assert seconds_to_stop(work) < os.cpu_count()
