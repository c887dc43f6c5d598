"""The audit trail, evening after evening."""

import hashlib
import json
import resource
import shutil
import signal
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from funds import DAYS, MIXED, closes, market
from helpers import cli
from volshift._cli import main

SAMPLE = Path(__file__).with_name("log-1.jsonl")
COMMAND = "risk", "prices.csv", "--holdings", "book.csv", "--currency", "USD", "--log", "log"


def lines():
    return [json.loads(line) for line in Path("log").read_text().splitlines()]


def causes(found):
    return {one["cause"]: one["change"] for one in found["change"]["causes"]}


def evening(report, back, units, *flags):
    Path("book.csv").write_text(f"symbol,quantity\nUS,{units}\n")
    return report("--log", "log", "--as-of", DAYS[-back], *flags)


def test_a_line_has_what_was_reported_and_what_it_rested_on(report):
    found = report("--log", "log", "--limit", "20k")
    (line,) = lines()
    assert all(line[name] == found[name] for name in ("date", "value_at_risk", "limits", "version"))
    assert (line["format"], line["pool"], line["limits"][0]["status"]) == (1, "v3", "over")
    assert [one["symbol"] for one in line["holdings"]] == [one["symbol"] for one in MIXED]
    for one in line["inputs"]:
        assert one["sha256"] == hashlib.sha256(Path(one["path"]).read_bytes()).hexdigest()


def test_the_backtest_is_of_the_figures_and_the_holdings_that_were_reported(report):
    units = [100, 5000, -300, 700]
    found = [evening(report, 4 - at, size) for at, size in enumerate(units)]
    test, prices = found[-1]["backtest"], closes("US")[-4:]
    assert (test["observations"], test["reported"]) == (250, 3)
    for at, day in enumerate(test["days"][-3:]):
        assert day["value_at_risk"] == found[at]["value_at_risk"] and day["reported"]
        assert day["pnl"] == pytest.approx(units[at] * (prices[at + 1] - prices[at]))
    change = found[1]["change"]
    assert change["previous"] == found[0]["value_at_risk"] and change["was_reported"]
    assert causes(found[1])["trades"] == pytest.approx(49 * change["previous"])


def test_a_second_run_supersedes_the_first(report, run):
    evening(report, 2, 100)
    first = Path("log").read_bytes()
    second = evening(report, 2, 200)
    assert Path("log").read_bytes().startswith(first) and lines()[1]["supersedes"] == 1
    assert evening(report, 1, 200)["change"]["previous"] == second["value_at_risk"]
    said = run(*COMMAND[1:])
    assert "supersedes" in said.out and "supersedes line 3" in said.err
    assert evening(report, 2, 200)["change"]["was_reported"] is False


def test_other_settings_are_not_compared(report):
    evening(report, 2, 100, "--level", "0.95")
    found = evening(report, 1, 100)
    assert not found["change"]["was_reported"] and "another level" in found["warnings"][0]


def test_a_split_is_neither_a_trade_nor_a_revision(report):
    evening(report, 2, 100)
    expected = evening(report, 1, 100)
    price = pl.when(symbol="US").then(pl.col("price") / 10).otherwise("price")
    market().with_columns(price=price).write_csv("prices.csv")
    found = evening(report, 1, 1000)
    assert causes(found) == pytest.approx(causes(expected), abs=1e-6)
    assert found["backtest"]["days"][-1] == pytest.approx(expected["backtest"]["days"][-1])


def test_a_saved_run_is_backtested_on_the_logs_own_closes(run, capsys):
    Path("book.csv").write_text("symbol,quantity\nUS,100\n")
    for back in (3, 2, 1):
        market().filter(symbol="US").filter(pl.col("time") <= DAYS[-back].item()).write_csv(
            "prices.csv"
        )
        flags = "--holdings", "book.csv", "--horizon", "1d", "--state", "state", "--output", "rows"
        assert main(["monitor", "prices.csv", *flags]) == 0
        found = json.loads(run("--state", "state", "--log", "log", "--json").out)
    prices = closes("US")[-3:]
    assert [one["pnl"] for one in found["backtest"]["days"]] == pytest.approx(
        100 * (prices[1:] - prices[:-1])
    )
    assert causes(found) == pytest.approx({"market": found["change"]["change"], "trades": 0})


def test_a_log_of_format_1_is_read_whole(report):
    shutil.copy(SAMPLE, "log")
    found, before = report("--log", "log"), lines()[:-1]
    assert found["change"]["previous"] == before[-1]["value_at_risk"] and found["warnings"] == []
    assert [one["value_at_risk"] for one in found["backtest"]["days"][-2:]] == [
        one["one_day_var"] for one in before
    ]
    assert causes(found)["trades"] == pytest.approx(0, abs=0.03 * found["value_at_risk"])


def test_a_line_that_was_cut_short_is_passed_over_and_a_newer_one_refused(report, run):
    evening(report, 3, 100)
    whole = Path("log").read_bytes()
    Path("log").write_bytes(whole + whole[:90])
    assert "line 2 is damaged" in evening(report, 2, 100)["warnings"][0]
    assert evening(report, 1, 100)["backtest"]["reported"] == 2
    Path("log").write_bytes(whole.replace(b'"format":1', b'"format":99'))
    assert "newer volshift" in run(*COMMAND[1:], status=2).err


@pytest.mark.parametrize("flags", [(), ("--output", "today.html"), ("--output", "today.xlsx")])
def test_a_full_disk_leaves_the_log_and_the_last_report_whole(report, flags):
    def fill():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, [len(before[Path("log")]) + 100] * 2)

    report("--log", "log", *flags)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = cli(*COMMAND, *flags, preexec_fn=fill)
    assert ran.returncode == 2 and f"{(*flags[1:], 'log')[0]}: File too large" in ran.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_so_does_a_kill(report):
    report("--log", "log", "--output", "today.html")
    command = [
        sys.executable,
        "-m",
        "volshift",
        *COMMAND,
        "--output",
        "today.json",
        "--output",
        "today.html",
    ]
    for wait in (0, 0.002, 0.01, 0.03):
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            next(line for line in process.stderr if b"wrote" in line)
            time.sleep(wait)
            process.kill()
        assert lines() and Path("today.html").read_text().endswith("</html>\n")


@pytest.mark.filterwarnings("default:the price of 'DAX' jumps")
def test_a_week_of_evenings_on_real_prices(report, reference):
    desk = pl.read_parquet(reference / "data/desk/multi_asset_daily.parquet")
    desk = desk.filter(pl.col("time").is_between(date(2020, 1, 1), date(2024, 8, 31)))
    is_typo = (pl.col("symbol") == "DAX") & (pl.col("time") == date(2024, 8, 6))
    typo = desk.with_columns(close=pl.when(is_typo).then(pl.col("close") / 10).otherwise("close"))
    Path("limits.csv").write_text("portfolio,amount\n,400k\nMetals,20k\n")
    book = (
        "symbol,quantity,currency,portfolio\nSPY,4000,USD,Shares\nDAX,100,EUR,Shares\n"
        "NIKKEI225,5000,JPY,Shares\nGLD,100,USD,Metals\n"
    )
    week = {}
    for day in (5, 6, 7, 8, 9, 12):
        (typo if day == 6 else desk).write_parquet("desk.parquet")
        Path("book.csv").write_text(book + "XAUUSD,500,USD,Metals\n" * (day >= 8))
        flags = (
            "--as-of",
            date(2024, 8, day),
            "--log",
            "log",
            "--limits",
            "limits.csv",
            "--fail-over-limit",
        )
        week[day] = found = report(*flags, prices=["desk.parquet"], status=3 * (day >= 8))
        assert sum(causes(found).values()) == pytest.approx(found["change"]["change"])
    assert any("DAX" in one for one in week[6]["warnings"]) and week[7]["warnings"] == []
    assert min(causes(week[7]), key=causes(week[7]).get) == "revisions"
    assert causes(week[8])["trades"] > 0 == causes(week[9])["trades"]
    assert [(one["symbol"], one["status"]) for one in week[12]["coverage"]] == [
        ("NIKKEI225", "behind")
    ]
    assert week[12]["backtest"]["reported"] == 5
