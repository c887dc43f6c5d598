"""`vs.segment` and `volshift breaks`."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import optimize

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


def test_the_segments_maximise_their_likelihood():
    y = vs.GARCH(0.3, 0.3, 0.4).simulate(400)["value"].to_numpy() * np.repeat([1, 5], 200) + 1
    found = vs.segment(y, ar=1)
    lengths = found.segments["end"] - found.segments["start"]

    def loss(point):
        (a, b), (level, mean, lag) = point[:2], np.repeat(point[2:].reshape(-1, 3), lengths, 0).T
        h, total = 1.0, np.log(level).sum()
        for w in (y - mean - lag * np.r_[0, y[:-1]]) / level:
            total += (np.log(2 * np.pi * h) + w * w / h) / 2
            h = 1 - a - b + a * w * w + b * h
        return total

    own = found.segments.select("volatility", "coef_0", "coef_1").to_numpy()
    point = np.r_[found.alpha, found.beta, own.ravel()]
    assert len(found.breaks) == 1
    assert loss(point) == pytest.approx(-found.log_likelihood, abs=1e-8)
    assert optimize.minimize(loss, point, method="SLSQP").fun > loss(point) - 1e-3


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
    assert found.breaks[-2:] == [300, 5300]
    assert found.segments["volatility"][-2] < 1e-5
    assert np.isfinite(found.segments.drop("probability").to_numpy()).all()


def test_one_bad_tick_leaves_the_rest_sane():
    y = z(600)
    y[300] = 1000
    segments = vs.segment(y).segments
    np.testing.assert_allclose(segments["volatility"][[0, -1]], 1, rtol=0.3)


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
    pyplot.close(figure)


def test_the_six_breaks_of_the_sp500(reference):
    daily = pl.read_csv(reference / "data/sp500_daily.csv", try_parse_dates=True)
    daily = daily.filter(pl.col("date").is_between(date(1990, 1, 1), date(2009, 8, 28)))
    weekly = daily.group_by_dynamic("date", every="1w").agg(pl.col("close").last())
    found = vs.segment(weekly["close"].pct_change()[1:], time=weekly["date"][1:], ar=1)
    months = [(1992, 1), (1996, 1), (1998, 7), (2003, 3), (2007, 7), (2008, 9)]
    for time, month in zip(found.break_times, months, strict=True):
        assert abs(time - date(*month, 15)) <= timedelta(weeks=10)
    levels = 100 * found.segments["volatility"].to_numpy()
    np.testing.assert_allclose(levels, [2.0, 1.2, 2.0, 2.9, 1.5, 2.4, 4.8], rtol=0.12)
    assert found.alpha + found.beta < 0.7

    # The penalised likelihood alone would have preferred one nearly integrated GARCH.
    whole = vs.segment(weekly["close"].pct_change()[1:], ar=1, max_breaks=0)
    assert whole.alpha + whole.beta > 0.98
    assert "poorly determined" in whole.summary()
    assert whole.log_likelihood > found.log_likelihood - 6 * 2 * np.log(weekly.height - 1)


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
    assert {row["test"] for row in document["stability"]} == {"wald", "lr", "lm"}
    assert str(days(401)[201]) in (tmp_path / "breaks.html").read_text()


def test_the_command_prints_a_table(price_file):
    done = cli("breaks", price_file, "--no-stability")
    assert done.stdout.startswith("1 break in 400 rows")
    assert str(days(401)[201]) in done.stdout
    assert "Stability" not in done.stdout


def test_the_command_refuses_a_short_file_in_one_line(tmp_path):
    pl.DataFrame({"close": random_walk(10)}).write_csv(tmp_path / "short.csv")
    done = cli("breaks", tmp_path / "short.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert "at least 60" in done.stderr.splitlines()[-1]
