"""Arguments, kinds of series, missing values, limits, and Polars expressions."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import specimens
import volshift as vs
from helpers import z
from processes import printed_by
from specimens import bcmix, bcmix_regression, comsgarch, garch

every_filter = pytest.mark.parametrize("make", specimens.FILTERS)
FLAT = [[1, 0, 0]]


@every_filter
def test_params_build_the_same_model(make):
    model = make()
    model.update_many(z(30), **specimens.row_context(make, 30))
    assert type(model)(**model.params) == make()
    assert eval(repr(model), {name: getattr(vs, name) for name in vs.__all__}) == make()


@pytest.mark.parametrize(
    "series",
    [
        [1, None, -2, 3],
        (1.0, float("nan"), -2.0, Decimal(3)),
        iter([1, pd.NA, -2, 3]),
        np.array([3, 0, -2, 0, np.nan, 0, 1], dtype=np.float32)[::-2],
        np.array([1, np.nan, -2, 3], dtype=">f8"),
        np.ma.array([1, 9, -2, 3], mask=[0, 1, 0, 0]),
        pl.concat([pl.Series([1, None], dtype=pl.Int8), pl.Series([-2, 3], dtype=pl.Int8)]),
        pd.Series([1, None, -2, 3], dtype="Int64", index=[9, 8, 7, 6]),
        pd.Series([1, None, -2, 3], dtype=object),
        pd.Series([1, None, -2, 3], dtype="float64[pyarrow]"),
    ],
    ids=lambda series: type(series).__name__,
)
def test_any_kind_of_series(series):
    assert garch().update_many(series).equals(garch().update_many(np.array([1, np.nan, -2, 3])))


@pytest.mark.parametrize(
    "series",
    ["123", 1.0, None, ["1"], [[1, 2]], [1, [2]], [1j], pl.Series(["1"]), pl.DataFrame([[1], [2]])],
    ids=repr,
)
def test_what_is_not_a_series_is_refused(series):
    with pytest.raises(vs.InputError, match="values must be"):
        garch().update_many(series)


@pytest.mark.parametrize("make", [m for m in specimens.FILTERS if m not in specimens.TAKE_DT])
def test_a_missing_value_leaves_the_state_and_a_row_of_nulls(make):
    holed, whole, inputs = make(), make(), specimens.row_context(make, 3)
    rows = holed.update_many([0.01, np.nan, -0.02], levels=0.99, **inputs)
    expected = whole.update_many(
        [0.01, -0.02], levels=0.99, **{k: v[::2] for k, v in inputs.items()}
    )
    assert holed == whole
    assert set(rows.row(1)) == {None}
    assert rows[::2].equals(expected)


def test_a_missing_regressor_makes_a_missing_row():
    model = bcmix_regression()
    assert set(model.update_many([1.0], x=[None], levels=0.9).row(0)) == {None}
    assert model == bcmix_regression()
    assert model.volatility is None


@pytest.mark.parametrize(
    "dt",
    [
        90,
        "1m30s",
        timedelta(seconds=90),
        [timedelta(seconds=90)] * 2,
        np.array([90_000, 90_000], dtype="m8[ms]"),
        pl.Series([timedelta(seconds=90)] * 2),
        pd.Series(pd.to_timedelta(["90s", "90s"])),
    ],
    ids=lambda dt: type(dt).__name__,
)
def test_durations_are_seconds(dt):
    many, single = comsgarch(), comsgarch()
    many.update_many([1, 2], dt=dt)
    single.update(1, dt=np.timedelta64(90, "s"))
    single.update(2, dt=90.0)
    assert many == single


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vs.GARCH(0, 0.1, 0.8), "omega must be positive, got 0"),
        (lambda: vs.GARCH("1", 0.1, 0.8), "omega must be a number, got '1'"),
        (lambda: vs.GARCH(1, np.nan, 0.8), "alpha must be between .* got NaN"),
        (lambda: vs.GARCH(1, 0.3, 0.8), "must be under 1 unless a starting variance"),
        (lambda: vs.GARCH(1, 0.1, 0.8, leverage=-0.2), "leverage must be at least"),
        (lambda: vs.GARCH(1, 0.1, 0.8, dof=2), "dof must be over 2"),
        (lambda: vs.GARCH(1, [0] * 101, 0), "length of alpha must be between 1 and 100"),
        (lambda: vs.BCMIX(1, prior_variance=1, prior_dof=5), "change_rate must be"),
        (lambda: bcmix(keep=5), "recent .* between 1 and 5"),
        (lambda: bcmix(keep=10**12), "keep must be between 1 and 10000"),
        (lambda: bcmix(keep=2.5), "keep must be a whole number"),
        (lambda: bcmix(ar=2**64 - 1), "ar must be between 0 and 64"),
        (lambda: bcmix(ar=64, keep=10_000), "keep times the regressors squared"),
        (lambda: bcmix(ar=2, coef_mean=[0]), "coef_mean must have 2 entries"),
        (lambda: bcmix(ar=2, coef_cov=[[1, 2], [2, 1]]), "positive semi-definite"),
        (lambda: bcmix(ar=2, coef_cov=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: vs.MSCGARCH(FLAT, FLAT, 1, [[0.9]]), "row 0 of transition must sum to 1"),
        (lambda: vs.MSCGARCH(FLAT, FLAT * 2, 1, [[1]]), "small must have one entry for each of 1"),
        (lambda: vs.MSCGARCH([[1, 0]], FLAT, 1, [[1]]), "large must be one row of"),
        (
            lambda: vs.MSCGARCH(FLAT * 65, FLAT * 65, 1, np.eye(65)),
            "regimes must be between 1 and 64",
        ),
        (lambda: vs.SplitARCH(1, 0.1, [0, 0], 0.1), "the same length"),
        (lambda: vs.COMSGARCH(1, 1, 1, [[0]]), "jump must be at least 0 and under decay"),
        (lambda: vs.Pool([]), "number of filters must be between 1 and 256"),
        (lambda: vs.Pool([1]), "filters must be a sequence of volshift filters"),
        (
            lambda: vs.Pool([bcmix_regression(), bcmix(coef_mean=[0, 0])]),
            "same number of regressors",
        ),
        (lambda: vs.Pool([vs.Pool([vs.Pool([vs.Pool([specimens.pool()])])])]), "depth"),
        (lambda: garch().update(1, x=[1]), "no exogenous regressors"),
        (lambda: garch().update(1, dt=1), "does not use time steps"),
        (lambda: bcmix_regression().update(1), "x must hold 1 value"),
        (lambda: bcmix_regression().update_many([1, 2], x=[1]), "x must have 2 rows"),
        (lambda: bcmix_regression().update_many([1, 2], x=[1, np.inf]), "row 1: x must be"),
        (lambda: bcmix_regression().forecast(), "x must hold 1 value"),
        (lambda: comsgarch().update(1), "dt is needed"),
        (lambda: comsgarch().update_many([1, 2], dt=[1, -1]), "row 1: dt must be between 0"),
        (lambda: comsgarch().forecast(), "dt is needed"),
        (lambda: comsgarch().forecast(dt=0), "dt must be positive"),
        (lambda: garch().update_many([1], levels=[0.01]), "over 0.5 and under 1, such as 0.99"),
        (lambda: garch().update_many([1], levels=[0.99, 0.99]), "levels must differ"),
        (lambda: garch().forecast().value_at_risk(99), "level must be"),
        (lambda: garch().forecast().quantile(1), "q must be over 0"),
        (lambda: garch().forecast(0), "horizon must be between 1"),
        (lambda: garch().forecast(10**12), "horizon must be at most"),
        (lambda: garch().forecast(2, paths=10**12), "paths must be between"),
        (lambda: garch().forecast(10**5, paths=10**7), "paths times horizon"),
        (lambda: comsgarch().simulate(10**12, dt=1), "n must be at most"),
        (lambda: garch().simulate(5, seed=-1), "seed must be zero or more"),
        (lambda: garch().expr("a", levels=[2]), "level must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(vs.InputError, match=message):
        call()


def test_sizes_just_within_their_limits_work():
    many_regimes = vs.MSCGARCH(FLAT * 64, FLAT * 64, 1, np.full((64, 64), 1 / 64))
    models = [
        vs.GARCH(1, [0] * 100, [0] * 100),
        many_regimes,
        vs.COMSGARCH(1, 1, 0, np.ones((64, 64))),
        vs.Pool([vs.GARCH(1, 0, 0)] * 256),
    ]
    for model in models:
        rows = model.update_many(z(5), dt=1 if isinstance(model, vs.COMSGARCH) else None)
        np.testing.assert_allclose(rows["volatility"], 1)
    for model in (bcmix(keep=10_000), bcmix(ar=64, keep=512)):
        assert model.update_many(z(50))["log_score"].is_finite().all()


def test_errors_are_value_errors():
    for error in (vs.InputError, vs.StateError):
        assert issubclass(error, vs.VolshiftError) and issubclass(error, ValueError)


def test_update_has_no_python_frame_and_keeps_no_memory():
    assert type(bcmix().update).__name__ == "builtin_function_or_method"
    # In a process of its own, since other tests' threads would count too.
    code = """
import specimens, tracemalloc
def peak(model):
    tracemalloc.start()
    for _ in range(200):
        model.update(0.5)
    return tracemalloc.get_traced_memory()[1]
print(peak(specimens.bcmix()))
"""
    assert int(printed_by(code)) < 200


def test_a_pool_starts_from_and_resets_to_its_members_as_given():
    member = garch()
    member.update(5.0)
    pool = vs.Pool([member])
    pool.update(0.1)
    pool.reset()
    assert pool.volatility == member.volatility
    assert member.count == 1


@every_filter
@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_expr_runs_each_group_alone_whatever_the_chunks(make, engine):
    specimen, model = specimens.FilterSpecimen(make), make()
    data = specimen.data(60)
    expression = model.expr(
        "value", levels=(0.99, 0.9), **{name: name for name in data.columns[1:]}
    )
    chunks = data.with_columns(symbol=pl.Series(["A", "B"] * 30)).iter_slices(5)
    query = pl.concat(chunks, rechunk=False).lazy()
    query = query.select(alone=expression, grouped=expression.over("symbol"))
    result = query.collect(engine=engine)
    assert model == make()
    assert result["alone"].struct.unnest().equals(specimen.many(make(), data))
    for first in (0, 1):
        assert (
            result["grouped"][first::2]
            .struct.unnest()
            .equals(specimen.many(make(), data[first::2]))
        )


def test_expr_is_not_overtaken_by_a_later_filter_or_slice():
    data = pl.DataFrame({"value": z(50)})
    query = data.lazy().with_columns(row=garch().expr(pl.col("value") * 2))
    expected = data.hstack(garch().update_many(data["value"] * 2))
    assert (
        query.filter(pl.col("value") > 0)
        .collect()
        .unnest("row")
        .equals(expected.filter(pl.col("value") > 0))
    )
    assert query.tail(5).collect().unnest("row").equals(expected.tail(5))
