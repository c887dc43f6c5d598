"""The studies behind docs/accuracy.md, on real prices."""

from importlib import import_module
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::volshift.InputWarning")


@pytest.fixture
def study(reference, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")

    def run(name):
        """Each of its tables, as rows by their first cell."""
        tables = import_module(f"studies.{name}").run(reference / "data", None)
        return [table.rows_by_key("series", named=True, unique=True) for _, table in tables]

    return run


def test_seasonality_and_the_tail_adjustment_beat_the_first_pool(study):
    intraday, ticks, daily = study("clock")
    assert intraday["median"]["loss / v1"] <= 0.93 and intraday["maximum"]["loss / v1"] <= 1
    assert intraday["median"]["loss / textbook"] < 1
    assert intraday["median"]["% in worst half-hour"] <= 1.8
    assert intraday["median"]["alarms / v1"] <= 0.6
    assert max(ticks["maximum"].values()) <= 1.02
    assert max(daily["median"]["long"], daily["median"]["short"]) <= 0.993
    assert daily["median"]["long, closes"] <= 0.998


def test_horizons_beat_daily_models_that_are_refitted(study):
    intraday, daily = study("horizons")
    assert intraday["median"]["1d / GJR-t"] <= 0.95 and intraday["median"]["1d / HAR"] < 1
    assert all(0.7 <= intraday["pooled"][f"% 1d, {at}"] <= 1.4 for at in ("close", "other hours"))
    for table in (intraday, daily):
        assert table["median"]["10d / GJR-t"] <= 1 and table["pooled"]["% 10d"] <= 1.4
