"""The replication scripts run, and their checks hold at a small size."""

import importlib
import sys

import numpy as np
import pytest

import volshift as vs
from helpers import EXAMPLES


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("change_point_garch", 3),
        ("break_calibration", 2),
        ("ms_cgarch", 2),
        ("coms_garch", 2),
        ("split_arch", 2),
        ("sampler_calibration", 2),
    ],
)
def test_quick_mode(script, monkeypatch, capsys, name, tables):
    monkeypatch.setattr(sys, "argv", [name, "--quick"])
    script(name).main()
    printed = capsys.readouterr().out
    assert printed.count("\n| --- |") == tables
    assert "nan" not in printed


def test_the_scripts_that_take_files(script, monkeypatch, capsys, reference):
    sp500, djia = (str(reference / f"data/{name}_daily.csv") for name in ("sp500", "djia"))
    script("change_point_garch").sp500(sp500)
    monkeypatch.setattr(sys, "argv", ["ms_cgarch", "--quick", "--sp500", sp500, "--djia", djia])
    script("ms_cgarch").main()
    printed = capsys.readouterr().out
    assert "| with breaks |" in printed
    assert "| djia | MS-CGARCH |" in printed


def test_three_breaks_are_counted_right(script):
    simulate = script("change_point_garch").simulate
    counts = [len(vs.segment(simulate("d", 0.1, 0.3, seed)[0]).breaks) for seed in range(20)]
    assert counts.count(3) >= 17


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_heavy_tails_seldom_make_a_break_unless_errors_are_taken_for_normal(script):
    study = script("break_calibration")
    targeted = [*study.MARKETS.values(), study.UNBROKEN["independent t(4)"]]
    assert np.mean([study.false_share(one, 1000, range(15)) for one in targeted]) <= 0.1
    assert study.false_share(study.MARKETS["GARCH A"], 2500, range(10), "normal") >= 0.5


def test_planted_breaks_are_found_and_their_intervals_hold_them(script):
    study = script("break_calibration")
    markets = study.MARKETS.values()
    cases = [(one, case) for one in markets for case in ("doubled", "halved")]
    single = [study.recovery(*case, range(25)) for case in cases]
    # The targets, less about a standard error of so few runs.
    assert np.mean([one["dated"] for one in single]) >= 0.77
    assert 0.8 <= np.mean([one["held"] for one in single]) < 1
    triple = [study.recovery(one, "three breaks", range(3)) for one in markets]
    assert np.mean([one["count"] for one in triple]) >= 0.6


def test_the_defaults_mix_on_the_hardest_of_the_papers_series(script, reference):
    paper = script("ms_cgarch")
    prices = paper.closes(str(reference / "data/djia_daily.csv"), *paper.WINDOWS["djia"])
    posterior = vs.MSCGARCH.sample(100 * prices["price"].log().diff()[1:])
    assert posterior.converged and posterior.draws.height == 4000


@pytest.mark.parametrize("model", ["mscgarch", "comsgarch"])
def test_intervals_cover_the_truth_on_data_from_the_prior(script, model):
    calibration = script("sampler_calibration")
    shares = list(calibration.coverage(getattr(calibration, model), 50, 100, 300).values())
    assert np.mean(shares) == pytest.approx(0.9, abs=0.05)
    assert min(shares) > 0.78
