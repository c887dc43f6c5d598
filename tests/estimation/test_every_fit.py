"""What all fits promise."""

import json
import math
import multiprocessing
import os
import pickle
import sys
import warnings
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volshift as vs
from helpers import z
from processes import printed_by, seconds_to_stop

pytestmark = pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")


def gaps(rows):
    return np.random.default_rng(1).exponential(1.0, rows)


def comsgarch(values, **options):
    return vs.COMSGARCH.fit(values, dt=gaps(len(values)), **options)


FITS = {
    "garch": vs.GARCH.fit,
    "gjr-t": partial(vs.GARCH.fit, order=(2, 2), mean=True, leverage=True, dist="t"),
    "gjr-ar-skewt": partial(vs.GARCH.fit, mean=True, ar=2, leverage=True, dist="skewt"),
    "egarch": partial(vs.EGARCH.fit, mean=True, leverage=True),
    "aparch-ged": partial(vs.APARCH.fit, leverage=True, dist="ged"),
    "bcmix": vs.BCMIX.fit,
    "bcmix-ar-t": partial(vs.BCMIX.fit, intercept=True, ar=1, leverage=True, dist="t"),
    "ms-garch": partial(vs.MSCGARCH.fit, components=1),
    "ms-cgarch-t": partial(vs.MSCGARCH.fit, leverage=True, dist="t"),
    "ms-garch-means-skewt": partial(vs.MSCGARCH.fit, components=1, mean=True, dist="skewt"),
    "split-arch": vs.SplitARCH.fit,
    "split-arch-skewt": partial(vs.SplitARCH.fit, dist="skewt"),
    "split-arch-cls-t": partial(vs.SplitARCH.fit, method="cls", dist="t"),
    "comsgarch": comsgarch,
}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
ROWS = [[0.05, 0.1, 0.75], [0.8, 0.2, 0.6]]
VALUES = vs.MSCGARCH(ROWS, ROWS, 1, [[0.99, 0.01], [0.02, 0.98]]).simulate(600)["value"].to_numpy()


def shape(value):
    return [shape(item) for item in value] if isinstance(value, list) else None


def assert_sound(result):
    json.dumps(result.to_dict(), allow_nan=False)
    assert "nan" not in result.summary().split()
    assert result.filter().log_likelihood == pytest.approx(
        result.log_likelihood, rel=1e-7, abs=1e-5
    )
    assert 0 < result.filter().volatility < math.inf


@every_fit
def test_the_parts_of_a_fit_agree(fit):
    result = fit(VALUES)
    assert_sound(result)
    assert result.converged and result.observations == len(VALUES)
    assert result.aic == pytest.approx(2 * result.free_parameters - 2 * result.log_likelihood)
    assert result.bic > result.aic
    assert {k: shape(v) for k, v in result.std_errors.items()} == {
        k: shape(v) for k, v in result.params.items()
    }

    ready = result.filter()
    rebuilt = type(ready)(**result.params)
    dt = gaps(len(VALUES)) if fit is comsgarch else None
    assert rebuilt.update_many(VALUES, dt=dt).equals(result.filtered)
    assert rebuilt.to_bytes() == ready.to_bytes()
    ready.reset()
    assert result.filter().count == len(VALUES)
    assert pickle.loads(pickle.dumps(result)).filter() == result.filter()


@every_fit
@pytest.mark.parametrize("unit", [1e-8, 100, 1e8])
def test_units_change_nothing_else(fit, unit):
    plain, scaled = fit(VALUES), fit(VALUES * unit)
    shift = len(VALUES) * math.log(unit)
    assert scaled.log_likelihood + shift == pytest.approx(plain.log_likelihood, abs=1e-3)
    volatility = scaled.filtered["volatility"].to_numpy() / unit
    assert volatility == pytest.approx(plain.filtered["volatility"].to_numpy(), rel=1e-3)


@every_fit
def test_a_fit_does_not_follow_later_changes_to_its_data(fit):
    values = VALUES.copy()
    result = fit(values)
    values[:] = 0
    assert_sound(result)


@every_fit
def test_missing_values_are_passed_over(fit):
    values = [None if row % 50 == 7 else value for row, value in enumerate(VALUES)]
    result = fit(values)
    assert_sound(result)
    assert result.observations == 588 and result.filtered["volatility"].null_count() == 12
    if fit is not comsgarch:
        assert result.params == fit(pl.Series(values).drop_nulls()).params


@every_fit
def test_a_warm_start_keeps_the_maximum(fit):
    cold = fit(VALUES)
    warm = fit(VALUES, start=cold.params)
    assert warm.converged and warm.log_likelihood >= cold.log_likelihood - 0.05
    if not isinstance(cold.filter(), vs.SplitARCH):
        assert warm.iterations <= cold.iterations


@every_fit
def test_a_search_cut_short_says_so(fit):
    with pytest.warns(vs.VolshiftWarning, match="did not converge"):
        result = fit(VALUES, max_iterations=1)
    assert not result.converged and "Converged" in result.summary()
    assert any("did not converge" in warning for warning in result.warnings)
    assert_sound(result)


@every_fit
@pytest.mark.parametrize(
    "values, message",
    [
        ([], r"at least \d+ values, got 0"),
        ([0.1], r"at least \d+ values, got 1"),
        (z(4), r"at least \d+ values, got 4"),
        ([None] * 300, r"at least \d+ values, got 0"),
        (np.zeros(300), "constant at 0"),
        (np.full(300, 0.1), "constant at 0.1"),
        (1e-200 * z(300), "root mean square of at least"),
        (np.r_[z(5), np.inf, z(300)], "row 5: .* got inf"),
    ],
)
def test_unusable_data_are_refused(fit, values, message):
    with pytest.raises(vs.InputError, match=message):
        fit(values)


@every_fit
@pytest.mark.parametrize(
    "values, message",
    [
        (100 + np.cumsum(z(300)), "look like prices"),
        (z(400) * (z(400, 1) > 0), "values are zero"),
        (np.r_[z(200), np.zeros(200)], "200 of 400 values are zero"),
        (z(80), "80 values are few"),
    ],
)
def test_doubtful_data_give_a_warning_and_a_finite_fit(fit, values, message):
    with pytest.warns(vs.VolshiftWarning, match=message):
        result = fit(values)
    assert any(message in warning for warning in result.warnings)
    assert_sound(result)


@every_fit
@settings(max_examples=10)
@given(
    seed=st.integers(0, 10**6),
    unit=st.sampled_from([1e-90, 1.0, 1e90]),
    spike=st.sampled_from([1.0, 1e3, 1e8]),
    zeros=st.sampled_from([0.0, 0.5, 0.9]),
    shift=st.sampled_from([1.0, 1e-4]),
)
def test_wild_data_never_give_nan(fit, seed, unit, spike, zeros, shift):
    rng = np.random.default_rng(seed)
    values = unit * rng.standard_t(3, 150) * (rng.random(150) >= zeros)
    values[rng.integers(150)] *= spike
    values[rng.integers(150) :] *= shift
    try:
        result = fit(values)
    except vs.InputError as error:
        assert '"cls" needs' in str(error)
    else:
        assert_sound(result)


@every_fit
@pytest.mark.parametrize(
    "options, message",
    [
        ({"dist": "cauchy"}, "dist must be one of 'normal', 't'"),
        ({"max_iterations": 0}, "max_iterations must be between 1 and"),
        ({"start": [0.1]}, "start must be the params of"),
        ({"start": {"colour": 1}}, "start must be the params of"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(vs.InputError, match=message):
        fit(VALUES, **options)


@every_fit
def test_a_plot_shows_the_volatility(fit):
    from matplotlib import pyplot

    result = fit(VALUES)
    figure = result.plot()
    figure.canvas.draw()
    assert list(figure.axes[1].lines[0].get_ydata()) == result.filtered["volatility"].to_list()
    pyplot.close(figure)


def test_the_number_of_threads_changes_nothing():
    script = (
        "import volshift as vs; values = vs.GARCH(.1, .1, .8, dof=5).simulate(500)['value'];"
        "print([model.fit(values).params for model in (vs.MSCGARCH, vs.BCMIX, vs.SplitARCH)])"
    )
    assert printed_by(script, RAYON_NUM_THREADS="1") == printed_by(script, RAYON_NUM_THREADS="5")


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_can_fit():
    vs.MSCGARCH.fit(VALUES)
    child = multiprocessing.get_context("fork").Process(target=vs.MSCGARCH.fit, args=[VALUES])
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize(
    "name", ["gjr-t", "egarch", "bcmix", "ms-cgarch-t", "split-arch", "comsgarch"]
)
def test_ctrl_c_stops_a_long_fit(name):
    assert seconds_to_stop(partial(FITS[name], np.tile(VALUES, 4000))) < os.cpu_count()
