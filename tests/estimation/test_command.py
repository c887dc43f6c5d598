"""`volshift fit`."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import volshift as vs
from helpers import cli
from volshift._cli import main

SECONDS = np.random.default_rng(0).integers(1, 60, 400)
PRICES = 100 * np.exp(np.cumsum(vs.GARCH(1e-5, 0.2, 0.7).simulate(400)["value"].to_numpy()))
RETURNS = np.diff(np.log(PRICES))


@pytest.fixture
def file(tmp_path):
    times = [datetime(2024, 1, 2) + timedelta(seconds=int(s)) for s in np.cumsum(SECONDS)]
    pl.DataFrame({"time": times, "price": PRICES}).write_csv(tmp_path / "prices.csv")
    return str(tmp_path / "prices.csv")


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
@pytest.mark.parametrize(
    "flags, model, options",
    [
        ("garch", vs.GARCH, {}),
        (
            "garch --mean --leverage --dist t --order 2 1",
            vs.GARCH,
            {"mean": True, "leverage": True, "dist": "t", "order": (2, 1)},
        ),
        (
            "egarch --ar 1 --mean --dist skewt",
            vs.EGARCH,
            {"ar": 1, "mean": True, "dist": "skewt"},
        ),
        ("aparch --power 1 --dist ged", vs.APARCH, {"power": 1, "dist": "ged"}),
        ("mscgarch --components 1 --mean", vs.MSCGARCH, {"components": 1, "mean": True}),
        ("bcmix --intercept --ar 1", vs.BCMIX, {"intercept": True, "ar": 1}),
        ("mscgarch --components 1", vs.MSCGARCH, {"components": 1}),
        ("split-arch --threshold 2", vs.SplitARCH, {"threshold": 2}),
        ("comsgarch --regimes 1", vs.COMSGARCH, {"regimes": 1, "dt": SECONDS[1:]}),
        (
            "comsgarch --method resave --seed 3",
            vs.COMSGARCH,
            {"method": "resave", "seed": 3, "dt": SECONDS[1:]},
        ),
    ],
)
def test_it_fits_log_returns_and_saves_the_filter(file, tmp_path, capsys, flags, model, options):
    saved = tmp_path / "model.bin"
    assert main(["fit", file, "--model", *flags.split(), "--json", "--save", str(saved)]) == 0
    printed, expected = json.loads(capsys.readouterr().out), model.fit(RETURNS, **options)
    assert printed["model"] == flags.split()[0]
    assert printed["log_likelihood"] == pytest.approx(expected.log_likelihood, abs=1e-3)
    restored = vs.from_bytes(saved.read_bytes())
    assert restored.params == printed["params"] and restored.count == len(RETURNS)
    assert restored.volatility == pytest.approx(expected.filter().volatility, rel=1e-3)
    assert {path.name for path in tmp_path.iterdir()} == {"prices.csv", "model.bin"}


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
@pytest.mark.parametrize("model", ["mscgarch", "comsgarch"])
def test_bayes_prints_a_posterior_and_saves_its_means(file, tmp_path, capsys, model):
    command = ["fit", file, "--model", model, "--bayes", "--draws", "30", "--burn", "10"]
    assert main([*command, "--json", "--save", str(tmp_path / "model.bin")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert vs.from_bytes((tmp_path / "model.bin").read_bytes()).params == printed["params"]
    assert main(command) == 0
    assert capsys.readouterr().out.endswith(f"DIC {printed['dic']:.2f}\n")


@pytest.mark.parametrize("gaps", [[], [7, 100]])
def test_a_regressor_is_read_as_it_stood_before_each_return(file, capsys, gaps):
    news = pl.Series("news", np.random.default_rng(1).standard_normal(400)).scatter(gaps, None)
    pl.read_csv(file).with_columns(news).write_csv(file)
    assert main(["fit", file, "--model", "egarch", "--x", "news", "--json"]) == 0
    printed, expected = json.loads(capsys.readouterr().out), vs.EGARCH.fit(RETURNS, x=news[:-1])
    assert printed["observations"] == 399 - len(gaps)
    assert printed["log_likelihood"] == pytest.approx(expected.log_likelihood, abs=1e-6)


def test_diagnostics_follow_the_fit(file, capsys):
    expected = vs.GARCH.fit(RETURNS).diagnostics()
    assert main(["fit", file, "--model", "garch", "--diagnostics", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["diagnostics"]
    assert_frame_equal(pl.DataFrame(printed), expected)
    assert main(["fit", file, "--model", "garch", "--diagnostics"]) == 0
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.split() == ["sign_bias", *(f"{cell:.5g}" for cell in expected.row(-1)[1:])]


@pytest.mark.parametrize(("flags", "read"), [("", pl.read_csv), ("--json", pl.read_json)])
def test_rolling_prints_a_row_for_each_forecast(file, capsys, flags, read):
    flags += " --model garch --rolling --window 300 --refit 40 --level 0.95"
    assert main(["fit", file, *flags.split()]) == 0
    printed = read(capsys.readouterr().out.encode())
    expected = vs.rolling(vs.GARCH, RETURNS, window=300, refit=40, levels=[0.95])[300:]
    assert_frame_equal(printed.drop("time", "ret"), expected)
    assert printed["ret"].to_list() == pytest.approx(RETURNS[300:])


def test_sv_fits_percent_returns(tmp_path, capsys):
    prices = vs.datasets.wti().tail(1500)
    prices.write_csv(tmp_path / "oil.csv")
    assert main(["fit", str(tmp_path / "oil.csv"), "--model", "sv", "--json"]) == 0
    expected = vs.StochasticVolatility.fit(100 * prices["price"].log().diff()[1:])
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(expected.params, rel=1e-3)


def test_the_summary_goes_to_standard_output_and_warnings_do_not(file):
    done = cli("fit", file, "--model", "split-arch", "--method", "cls")
    assert done.returncode == 0
    assert "SplitARCH fit" in done.stdout and "volshift:" not in done.stdout
    assert "volshift: warning: two-step least squares is inconsistent" in done.stderr


@pytest.mark.parametrize(
    "flags, message",
    [
        ("", "--model"),
        ("--model figarch", "invalid choice"),
        ("--model garch --regimes 3", "--regimes does not apply to --model garch"),
        ("--model garch --power 1", "--power does not apply"),
        ("--model bcmix --dist ged", "dist must be one of 'normal', 't'"),
        ("--model garch --x volume", "volume"),
        ("--model garch --window 100", "--window needs --rolling"),
        ("--model garch --rolling", "needs at least 1001 values"),
        ("--model garch --rolling --save model.bin", "neither --save"),
        ("--model sv --diagnostics", "--diagnostics does not apply"),
        ("--model garch --bayes", "--bayes is for mscgarch and comsgarch"),
        ("--model mscgarch --bayes --dist t", "--dist does not apply to --model mscgarch --bayes"),
        ("--model mscgarch --regimes 99", "regimes must be between 1 and 8"),
        ("--model garch --save nowhere/model.bin", "a folder that exists"),
        ("--model garch --save prices.csv", "must not overwrite the prices"),
    ],
)
def test_bad_usage_gets_one_line(file, tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    assert main(["fit", file, *flags.split()]) == 2
    out, error = capsys.readouterr()
    assert out == "" and message in error.splitlines()[-1]


@pytest.mark.parametrize(
    "prices, model, message",
    [
        ([5.0] * 99, "garch", "constant"),
        (PRICES[:5], "garch", "at least 20"),
        (PRICES, "comsgarch", "needs times"),
    ],
)
def test_a_refused_fit_leaves_the_saved_model_alone(tmp_path, capsys, prices, model, message):
    file, saved = tmp_path / "prices.csv", tmp_path / "model.bin"
    pl.DataFrame({"price": prices}).write_csv(file)
    saved.write_bytes(b"yesterday's")
    assert main(["fit", str(file), "--model", model, "--save", str(saved)]) == 2
    assert message in capsys.readouterr().err and saved.read_bytes() == b"yesterday's"


def test_regressors_of_returns_without_times_are_those_of_the_row_before(tmp_path, capsys):
    returns = vs.GARCH(0.05, 0.1, 0.85).simulate(600)["value"]
    sizes = returns.abs().rolling_mean(5, min_samples=1)
    pl.DataFrame({"r": returns, "z": sizes}).write_csv(path := tmp_path / "returns.csv")
    flags = "--model garch --values returns --price r --x z --json"
    assert main(["fit", str(path), *flags.split()]) == 0
    expected = vs.GARCH.fit(returns, x=sizes.shift(1))
    assert json.loads(capsys.readouterr().out)["log_likelihood"] == expected.log_likelihood


@pytest.mark.parametrize("command", ["backtest", "breaks"])
def test_a_report_does_not_overwrite_the_prices(file, capsys, command):
    before = Path(file).read_bytes()
    assert main([command, file, "--report", file]) == 2
    assert "must not overwrite the prices" in capsys.readouterr().err
    assert Path(file).read_bytes() == before
