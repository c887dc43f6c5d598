"""`vs.segment` and `volshift breaks`."""

import json
from datetime import date, timedelta
from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import volshift as vs
from helpers import cli, random_walk, z

pytestmark = pytest.mark.filterwarnings("ignore:.*values are few")


def days(count):
    return [date(2020, 1, 1) + timedelta(day) for day in range(count)]


def test_the_break_is_the_first_row_of_the_new_segment():
    y = np.r_[0.01 * z(42), 0.3, 0.3 * z(39, 1)]
    found = vs.segment(y, time=days(82))
    assert found.breaks == [42]
    assert found.break_times == [days(82)[42]]
    assert found.change_probability.arg_max() == 42
    assert found.segments.select("start", "end").rows() == [(0, 42), (42, 82)]
    assert found.segments["last_time"].to_list() == [days(82)[41], days(82)[81]]
    assert found.segments["probability"][0] is None
    assert found.segments["probability"][1] > 0.95
    assert "1 break in 82 rows" in found.summary()


@pytest.mark.parametrize("method", ["posterior", "difference"])
def test_no_break_is_an_answer_even_under_garch(method):
    found = vs.segment(vs.GARCH(0.05, 0.1, 0.85).simulate(1500)["value"], method=method)
    assert found.breaks == []
    assert found.break_times is None
    assert found.alpha + found.beta == pytest.approx(0.95, abs=0.05)
    assert found.summary().startswith("No break")


@pytest.mark.parametrize(("method", "slack"), [("posterior", 5), ("difference", 10)])
def test_rises_and_falls_are_both_dated(method, slack):
    found = vs.segment(z(900) * np.repeat([8, 1, 4], 300), method=method)
    for truth in (300, 600):
        assert min(abs(row - truth) for row in found.breaks) <= slack


def test_a_change_in_a_coefficient_alone_is_found():
    x = z(600, 1)
    found = vs.segment(np.repeat([1.0, -1.0], 300) * x + z(600), x=x, intercept=False)
    assert found.breaks == pytest.approx([300], abs=4)
    np.testing.assert_allclose(found.segments["coef_0"], [1, -1], atol=0.15)


def log_likelihood(errors, levels, alpha, leverage, beta, dof):
    """Of each row of residuals, by the plain recursion."""
    shocks, factors, factor = errors / levels, [], np.ones(errors.shape[:-1])
    for w in shocks.T:
        factors.append(factor)
        news = (alpha + leverage * (w < 0)) * w * w
        factor = 1 - alpha - leverage / 2 - beta + news + beta * factor
    scale = levels * np.sqrt(np.transpose(factors))
    if dof is None:
        return stats.norm.logpdf(errors, scale=scale).sum(-1)
    return stats.t.logpdf(errors, dof, scale=scale * np.sqrt(1 - 2 / dof)).sum(-1)


@pytest.mark.parametrize("dist", ["t", "normal"])
def test_the_segments_maximise_their_likelihood(dist):
    shocks = vs.GARCH(0.3, 0.2, 0.4, leverage=0.2, dof=8).simulate(400)["value"].to_numpy()
    y = shocks * np.repeat([1, 5], 200) + 1
    found = vs.segment(y, ar=1, dist=dist)
    lengths = found.segments["end"] - found.segments["start"]

    def loss(point):
        level, mean, lag = np.repeat(point[4:].reshape(-1, 3), lengths, 0).T
        alpha, beta, leverage, dof = point[:4] if dist == "t" else (*point[:2], 0, None)
        errors = y - mean - lag * np.r_[0, y[:-1]]
        return -log_likelihood(errors, level, alpha, leverage, beta, dof)

    own = found.segments.select("volatility", "coef_0", "coef_1").to_numpy()
    point = np.r_[found.alpha, found.beta, found.leverage, found.dof or 0, own.ravel()]
    assert len(found.breaks) == 1
    assert (found.dof is None and found.leverage == 0) == (dist == "normal")
    assert loss(point) == pytest.approx(-found.log_likelihood, abs=1e-8)
    bounds = [(0, 1)] * 2 + [(None, None)] * (len(point) - 2)
    assert optimize.minimize(loss, point, method="SLSQP", bounds=bounds).fun > loss(point) - 1e-3


def test_the_interval_is_that_of_a_sum_over_all_dates_and_levels():
    y = vs.GARCH(0.1, 0.1, 0.8, dof=6).simulate(400, seed=3)["value"].to_numpy()
    y = y * np.repeat([1, 2], 200)
    found = vs.segment(y, intercept=False, confidence=0.8)
    (first, second), dates = found.segments["volatility"], np.arange(10, 391)
    shared = found.alpha, found.leverage, found.beta, found.dof
    is_after, errors = np.arange(400) >= dates[:, None], np.tile(y, (len(dates), 1))
    grid = product(np.exp(np.linspace(-0.36, 0.36, 7)), repeat=2)
    levels = (np.where(is_after, second * after, first * before) for before, after in grid)
    logs = [log_likelihood(errors, level, *shared) for level in levels]
    chances = np.exp(logs - np.max(logs)).sum(0) * dates * (400 - dates)
    kept = dates[chances >= chances.max() * (1 - 0.8**0.5) ** 1.15]
    expected = kept[0], dates[np.searchsorted(np.cumsum(chances), chances.sum() / 2)], kept[-1]
    assert expected[2] - expected[0] > 10
    ours = found.segments.select("earliest", "start", "latest").row(1)
    assert ours == pytest.approx(tuple(expected), abs=2)


def test_the_interval_is_dated_printed_and_wider_when_surer():
    y = z(600) * np.repeat([1, 1.6], 300)
    usual, surer = (vs.segment(y, time=days(600), confidence=c) for c in (0.9, 0.999))
    inner, outer = (one.segments.row(1, named=True) for one in (usual, surer))
    assert (
        outer["earliest"] < inner["earliest"] < inner["start"] < inner["latest"] < outer["latest"]
    )
    for end in ("earliest", "latest"):
        assert inner[f"{end}_time"] == days(600)[inner[end]]
        assert str(inner[f"{end}_time"]) in usual.summary()
    assert "99.9% interval" in surer.summary()


@given(
    levels=st.lists(st.sampled_from([0, 1e-3, 1, 2, 50, np.nan]), min_size=1, max_size=5),
    length=st.integers(5, 90),
    max_breaks=st.integers(0, 5),
    ar=st.integers(0, 2),
    method=st.sampled_from(["posterior", "difference"]),
    dist=st.sampled_from(["t", "normal"]),
)
@settings(max_examples=80)
@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_segments_tile_any_series(levels, length, max_breaks, ar, method, dist):
    scale = np.repeat(levels, length)
    y = np.insert(scale * z(len(scale)), len(scale) // length // 2 * length, z(70, 1))
    found = vs.segment(y, max_breaks=max_breaks, ar=ar, method=method, dist=dist)
    start, end, earliest, latest = found.segments.select("start", "end", "earliest", "latest")
    assert [*start, len(y)] == [0, *end] and (start < end).all()
    assert len(found.breaks) <= max_breaks
    assert (earliest <= start).all() and (start <= latest).all() and latest.max() < len(y)
    assert np.isfinite([found.log_likelihood, *found.segments["volatility"]]).all()
    assert found.change_probability.is_null().to_list() == np.isnan(y).tolist()
    assert found.change_probability.is_between(0, 1).all()


@pytest.mark.parametrize("method", ["posterior", "difference"])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_only_rescale(unit, method):
    y = z(500) * np.repeat([1, 3], 250)
    plain, scaled = (vs.segment(c * y, ar=1, method=method) for c in (1, unit))
    assert scaled.breaks == plain.breaks
    back = scaled.segments.with_columns(pl.col("volatility", "coef_0", "deviation") / unit)
    np.testing.assert_allclose(back, plain.segments, atol=1e-4)


def test_missing_rows_keep_their_places():
    y = z(400) * np.repeat([1, 5], 200)
    plain, holed = vs.segment(y), vs.segment(np.insert(y, [0, 50, 400], np.nan))
    assert holed.breaks == [row + 2 for row in plain.breaks]
    assert holed.segments["deviation"][0] == pytest.approx(y[: plain.breaks[0]].std(ddof=1))
    assert holed.segments["end"][-1] == 403
    assert holed.change_probability.drop_nulls().equals(plain.change_probability)


def test_flat_prices_become_a_segment_of_their_own():
    with pytest.warns(vs.VolshiftWarning, match="zero"):
        found = vs.segment(np.r_[z(300), np.zeros(5000), z(50, 1)])
    assert found.breaks == [300, 5300]
    assert found.segments["volatility"].to_list() == pytest.approx([1, 0, 1], rel=0.1)
    assert found.segments.select("earliest", "latest").rows()[1:] == [(300, 300), (5300, 5300)]
    assert found.change_probability[[300, 301, 5300]].to_list() == [1, 0, 1]
    assert np.isfinite(found.segments.drop("probability").to_numpy()).all()


@pytest.mark.filterwarnings("ignore:.*zero")
@pytest.mark.parametrize("share", [0.25, 0.6])
def test_stale_prices_neither_make_a_break_nor_hide_one(share):
    for seed in range(3):
        y = vs.GARCH(0.1, 0.1, 0.8, dof=6).simulate(1500, seed=seed)["value"].to_numpy()
        y = y * (np.random.default_rng(seed).random(1500) > share)
        found = vs.segment(y)
        assert found.breaks == []
        assert found.segments["volatility"][0] == pytest.approx(y.std(), rel=0.15)
        assert vs.segment(y * np.repeat([1, 4], 750)).breaks == pytest.approx([750], abs=40)


@pytest.mark.parametrize("dist", ["t", "normal"])
@pytest.mark.parametrize(
    "ticks", [{300: 1000}, {300: 15}, {0: -1e9}, {599: 40}, {300: 50, 301: -50}], ids=str
)
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_an_enormous_tick_gets_no_segment(ticks, dist):
    y = vs.GARCH(0.1, 0.1, 0.8).simulate(600)["value"].to_numpy().copy()
    y[list(ticks)] = list(ticks.values())
    found = vs.segment(y, dist=dist)
    assert (found.breaks, found.outliers) == ([], tuple(ticks))
    assert found.segments.select("volatility", "deviation").row(0) == pytest.approx((1, 1), abs=0.2)
    assert f" {', '.join(map(str, ticks))}." in found.summary()


def test_max_breaks_is_a_cap():
    y = z(900) * np.repeat([1, 2, 20], 300)
    assert vs.segment(y, max_breaks=0).breaks == []
    one = vs.segment(y, max_breaks=1)
    assert min(abs(one.breaks[0] - truth) for truth in (300, 600)) <= 5
    assert "there may be more" in one.summary()


def test_prices_draw_a_warning():
    with pytest.warns(vs.VolshiftWarning, match="prices"):
        vs.segment(100 + np.cumsum(z(300)))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "at least 60"),
        (z(4), {}, "at least 60"),
        (np.zeros(200), {}, "constant"),
        (np.r_[z(99), np.inf], {}, "row 99"),
        (z(100), {"method": "pelt"}, "method"),
        (z(100), {"dist": "ged"}, "dist"),
        (z(100), {"confidence": 90}, "confidence must be over 0 and under 1"),
        (np.r_[z(40), np.zeros(100)], {}, "at least 60 values that are not zero"),
        (np.resize([0.0, 1.0], 200), {}, "constant"),
        (z(100), {"max_breaks": 2**63}, "max_breaks"),
        (z(100), {"max_breaks": -1}, "max_breaks"),
        (z(200), {"max_breaks": 100, "ar": 6}, "regressors"),
        (z(100), {"time": days(99)}, "time must have 100"),
        (z(100), {"x": z(99)}, "x must have 100"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(vs.InputError, match=message):
        vs.segment(values, **options)


def test_the_plot_marks_each_break():
    from matplotlib import pyplot

    found = vs.segment(z(400) * np.repeat([1, 5], 200), time=days(400))
    figure = found.plot()
    figure.canvas.draw()
    assert [line.get_xdata()[0] for line in figure.axes[0].lines[1:]] == found.break_times
    earliest, latest = found.segments.select("earliest", "latest").row(1)
    # A span is a polygon or a rectangle, by the version of matplotlib.
    (span,) = figure.axes[1].patches
    assert span.get_path().get_extents(span.get_patch_transform()).width == latest - earliest
    pyplot.close(figure)


@pytest.fixture
def price_file(tmp_path):
    returns = 0.005 * np.r_[z(200), 20, 6 * z(199, 1)]
    path = tmp_path / "prices.csv"
    prices = 100 * np.exp(np.cumsum(np.r_[0, returns]))
    pl.DataFrame({"date": days(401), "close": prices}).write_csv(path)
    return path


def test_the_command_gives_json_and_a_report(price_file, tmp_path):
    done = cli("breaks", price_file, "--json", "--report", tmp_path / "breaks.html")
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document["breaks"] == [200]
    assert document["break_times"] == [str(days(401)[201])]
    assert document["segments"][1]["latest_time"] == str(days(401)[201])
    assert document["dof"] > 2 and document["confidence"] == 0.9
    assert "Interval for a break" in (tmp_path / "breaks.html").read_text()
    assert {row["test"] for row in document["stability"]} == {"wald", "lr", "lm"}
    assert str(days(401)[201]) in (tmp_path / "breaks.html").read_text()


def test_the_command_prints_a_table(price_file):
    done = cli("breaks", price_file, "--no-stability")
    assert done.stdout.startswith("1 break in 400 rows")
    assert str(days(401)[201]) in done.stdout
    assert "Stability" not in done.stdout


def test_the_command_passes_on_its_flags(price_file):
    flags = "--dist", "normal", "--confidence", "0.5", "--bootstrap", "9", "--json"
    document = json.loads(cli("breaks", price_file, *flags).stdout)
    assert (document["dof"], document["confidence"]) == (None, 0.5)
    tested = document["stability"][3]
    assert (tested["test"], tested["p_value"], tested["critical_value"]) == ("lr", 0.1, None)
    assert "under 0.1" in document["stability_warnings"][-1]


@pytest.mark.parametrize("flags", [["--bootstrap=-1"], ["--bootstrap=9", "--no-stability"]])
def test_the_command_refuses_a_bootstrap_that_it_cannot_run(price_file, flags):
    done = cli("breaks", price_file, *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--bootstrap" in done.stderr


def test_the_command_refuses_a_short_file_in_one_line(tmp_path):
    pl.DataFrame({"close": random_walk(10)}).write_csv(tmp_path / "short.csv")
    done = cli("breaks", tmp_path / "short.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert "at least 60" in done.stderr.splitlines()[-1]
