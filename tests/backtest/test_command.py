"""`volshift backtest` on intraday bars, over horizons, and for a portfolio."""

import json

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import NEW_YORK, Market, fat

MARKET = Market(70, 30, night=0.5)
BARS_A_DAY = 13
FLAGS = ["--every", "30m", "--zone", NEW_YORK]


@pytest.fixture
def bars(tmp_path):
    MARKET.bars().write_parquet(path := tmp_path / "bars.parquet")
    return path


@pytest.fixture
def panel(tmp_path):
    shocks = fat((3, len(MARKET.volatility)))
    frames = (
        MARKET.bars(shocks=shocks[2] + own).with_columns(symbol=pl.lit(symbol))
        for symbol, own in zip("ab", shocks, strict=False)
    )
    pl.concat(frames).write_parquet(path := tmp_path / "panel.parquet")
    (tmp_path / "money.csv").write_text("symbol,position\na,1e6\n")
    (tmp_path / "units.csv").write_text("symbol,quantity\nb,-4000\n")
    return path


def test_intraday_bars_add_the_textbook_method_and_the_half_hours(command, bars, tmp_path):
    printed = command(bars, *FLAGS, "--report", tmp_path / "report.html")
    assert "Engle-Sokalska" in printed and f"by time of day ({NEW_YORK})" in printed
    halves = [line.split()[0] for line in printed.splitlines()[-BARS_A_DAY:]]
    assert (halves[0], halves[-1]) == ("09:30", "15:30")
    page = (tmp_path / "report.html").read_text()
    assert "The learned day" in page and "Breaches by time of day" in page


def test_skipped_nights_are_left_out_for_every_method(command, bars):
    def halves(*flags):
        methods = json.loads(command(bars, "--every", "5m", "--zone", NEW_YORK, "--json", *flags))
        return {one["by_time_of_day"][0]["time_of_day"] for one in methods["methods"]}

    assert halves() == {"09:30"}
    assert halves("--gaps", "skip") == {"10:00"}


@pytest.mark.parametrize(("days", "side", "sign"), [(1, "long", 1), (3, "short", -1)])
def test_a_horizon_is_judged_on_windows_that_do_not_overlap(command, bars, days, side, sign):
    printed = command(bars, *FLAGS, "--horizon", f"{days}d", "--side", side, "--json")
    (found,) = (one for one in json.loads(printed)["methods"] if one["horizon"])
    monitor = MARKET.monitor(horizons=[days], side=side, levels=[0.99])
    closes = monitor.update_many(Market(71, 30, night=0.5).bars(shocks=fat(71 * BARS_A_DAY)))
    closes = closes[2 * BARS_A_DAY - 1 : 70 * BARS_A_DAY : BARS_A_DAY * days]
    gains = sign * np.diff(closes["price"].log())
    expected = vs.backtest(gains, closes[f"next_var_99_{days}d"][:-1], 0.99)
    assert (found["observations"], found["breaches"]) == (expected.observations, expected.breaches)
    assert found["pinball"] == pytest.approx(expected.pinball)


def test_daily_bars_have_rivals_over_a_horizon(command, tmp_path):
    vs.datasets.wti().tail(1500).write_csv(path := tmp_path / "oil.csv")
    methods = json.loads(command(path, "--horizon", "10d", "--json"))["methods"]
    over = [one for one in methods if one["horizon"] == "10d"]
    assert len(over) == 4 and len({one["observations"] for one in over}) == 1
    assert 110 < over[0]["observations"] < 125


def test_a_portfolio_is_judged_on_its_own_record(command, panel, tmp_path):
    held = ["--positions", tmp_path / "money.csv", "--quantities", tmp_path / "units.csv"]
    printed = command(panel, *FLAGS, *held, "--horizon", "1d", "--json")
    ours = [one for one in json.loads(printed)["methods"] if one["method"] == "volshift book"]
    record = vs.replay(
        pl.read_parquet(panel),
        positions={"a": 1e6},
        quantities={"b": -4000},
        every="30m",
        zone=NEW_YORK,
        horizons=[1],
    )
    last = record.tail(ours[0]["observations"])
    assert ours[0]["pinball"] == vs.backtest(last["pnl"], last["var_99"], 0.99).pinball
    closes = record[BARS_A_DAY - 1 :: BARS_A_DAY]
    day = vs.backtest(closes["pnl_1d"], closes["next_var_99_1d"], 0.99)
    assert (ours[1]["horizon"], ours[1]["pinball"]) == ("1d", day.pinball)

    command(panel, *FLAGS, *held, "--report", tmp_path / "report.html")
    assert "L against VaR" in (tmp_path / "report.html").read_text()


def test_what_cannot_be_judged_is_refused(command, bars, panel, tmp_path):
    held = ["--positions", tmp_path / "money.csv"]
    (tmp_path / "other.csv").write_text("a,1\nz,2\n")
    for arguments, message in [
        ((bars, *FLAGS, "--horizon", "10d"), "windows that do not overlap"),
        ((bars, *FLAGS, "--horizon", "1d", "--pool", "v1"), "horizons"),
        ((bars, *held), "a column of symbols"),
        ((panel, *held, "--side", "short"), "--side is not for a portfolio"),
        ((panel, *held, "--only", "a"), "--only is not for a portfolio"),
        ((panel, "--positions", tmp_path / "other.csv"), "no prices for 'z'"),
    ]:
        assert message in command(*arguments, status=2).splitlines()[-1]
