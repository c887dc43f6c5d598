"""Dates, tables, text and pictures."""

import pickle
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest

import volshift as vs
from helpers import z

STEP = z(82) + 10 * (np.arange(82) >= 42)
DAYS = [date(2020, 1, 1) + timedelta(days) for days in range(82)]


@pytest.fixture
def result():
    return vs.stability.regression(STEP, np.ones(82), time=DAYS)


def test_the_break_is_the_first_row_of_the_new_segment(result):
    others = (
        vs.stability.scores(STEP, time=DAYS),
        vs.stability.regression(STEP, np.ones(82), robust=True, time=DAYS),
    )
    for found in (result, *others):
        assert set(found.table.select("break_index", "break_time").rows()) == {(42, DAYS[42])}
    assert result.break_time() == DAYS[42]
    assert "2020-02-12 (row 42)" in result.summary()


def test_times_keep_their_type_and_zone():
    start = datetime(2024, 3, 1, tzinfo=ZoneInfo("Asia/Tokyo"))
    times = pl.Series([start + timedelta(minutes=row) for row in range(82)])
    assert vs.stability.scores(STEP, time=times).path["time"].dtype == times.dtype


def test_a_known_break_may_be_a_time():
    assert vs.stability.scores(STEP, time=DAYS, at=datetime(2020, 1, 30, 12)).break_index() == 30
    with pytest.raises(vs.InputError, match="unless time= is given"):
        vs.stability.scores(STEP, at=DAYS[30])
    with pytest.raises(vs.InputError, match="later than the last time"):
        vs.stability.scores(STEP, time=DAYS, at=date(2030, 1, 1))


def test_the_table_reduces_the_path(result):
    assert result.path.columns == ["index", "time", "wald", "lr", "lm"]
    assert result.table.height == 9
    for test, functional, statistic, chance, critical, *_ in result.table.iter_rows():
        path = result.path[test].to_numpy()
        exp = np.logaddexp.reduce(path / 2) - np.log(len(path))
        assert statistic == pytest.approx(
            {"sup": path.max(), "avg": path.mean(), "exp": exp}[functional]
        )
        assert chance == vs.stability.p_value(statistic, "wald", functional, 1)
        assert critical == vs.stability.critical_value("wald", functional, 1)
    assert result.failures.is_empty() and result.estimates is None and result.warnings == []


def test_an_unknown_test_lists_the_known_ones(result):
    with pytest.raises(vs.InputError, match="test must be one of 'wald', 'lr', 'lm', got 'jss'"):
        result.statistic("jss", "sup")


def test_a_result_pickles(result):
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


def test_the_plot_has_each_path_and_the_critical_line(result):
    (axes,) = result.plot(size=0.01).axes
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert lines["1% critical value"][0] == vs.stability.critical_value("wald", "sup", 1, size=0.01)
    for test in result.tests:
        np.testing.assert_array_equal(lines[test], result.path[test])
    with pytest.raises(vs.InputError, match="needs the result of garch or emm"):
        result.plot(estimates=True)
    plt.close("all")
