"""A report's figures, against the library and plain arithmetic."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import volshift as vs
from desks import FUND, FUND_FLAGS, FUND_SYMBOLS, frame, minutes, write_fund
from feed_servers import csv_lines
from funds import DAYS, MIXED, closes, fund, market
from helpers import random_walk
from volshift._cli import main

PLAIN = [{"symbol": "US", "value": 2e6}, {"symbol": "INDEX", "value": -1e6}]


def hold(rows):
    pl.DataFrame(rows).write_csv("book.csv")


def plain_profits():
    us, index = (closes(name)[1:] / closes(name)[:-1] - 1 for name in ("US", "INDEX"))
    return 2e6 * us - 1e6 * index


@pytest.mark.parametrize("method", ["forecast", "historical"])
@pytest.mark.parametrize("horizon", [1, 10])
def test_they_are_the_librarys(report, method, horizon):
    flags = "--method", method, "--horizon", f"{horizon}d", "--by", "Sector", "--limit", "2%"
    found, book = report(*flags, "--shock", "INDEX=-10%,YIELD=+25bp"), fund(MIXED)
    risk = book.risk(0.99, horizon, method=method)
    for name in ("value_at_risk", "expected_shortfall", "gross", "net", "currency"):
        assert found[name] == getattr(risk, name)
    assert (found["date"], found["nav"]) == (str(DAYS[-1]), book.nav)
    assert found["portfolios"] == risk.portfolios.to_dicts()
    assert found["limits"][0]["used"] == pytest.approx(risk.value_at_risk / (0.02 * book.nav))
    for rows in (found["holdings"], found["by"]["sector"]):
        assert sum(one["contribution"] for one in rows) == pytest.approx(risk.expected_shortfall)
    shock = vs.Scenario({"INDEX": -0.1, "YIELD": 0.25})
    assert found["scenarios"][0]["pnl"] == pytest.approx(book.stress(shock).pnl)
    assert found["worst_periods"][0]["pnl"] == book.worst_periods()["pnl"][0]
    causes = sum(one["change"] for one in found["change"]["causes"])
    assert found["change"]["previous"] + causes == pytest.approx(risk.value_at_risk)


def test_long_wide_and_several_files_are_alike(report):
    expected = report()["value_at_risk"]
    market().pivot("symbol", index="time", values="price").write_csv("wide.csv")
    for (symbol,), own in market().group_by("symbol"):
        own.drop("symbol").write_csv(f"{symbol}.csv")
    market()[:3000].with_columns(pl.col("time").cast(pl.Datetime)).write_parquet("old.parquet")
    market()[2500:].reverse().write_csv("new.csv")
    each = [f"{symbol}.csv" for symbol in set(market()["symbol"])]
    for prices in (["wide.csv"], each, ["new.csv", "old.parquet"], ["prices.csv", "wide.csv"]):
        found = report(prices=prices)
        assert found["value_at_risk"] == pytest.approx(expected) and found["warnings"] == []


@pytest.mark.filterwarnings("default::volshift.LeapWarning")
def test_a_later_price_corrects_an_earlier_one(report):
    expected, line = report()["value_at_risk"], f"{DAYS[-3]},US,{closes('US')[-3]}\n"
    is_bad = (pl.col("symbol") == "US") & pl.col("time").eq(DAYS[-3].item())
    bad = market().with_columns(price=pl.when(is_bad).then(9.0).otherwise("price"))
    bad = bad.select("time", "symbol", "price").write_csv()
    Path("bad.csv").write_text(bad)
    Path("fix.csv").write_text("time,symbol,price\n" + line)
    Path("both.csv").write_text(bad + line)
    assert any("'US'" in one for one in report(prices=["bad.csv"])["warnings"])
    for prices in (["bad.csv", "fix.csv"], ["both.csv"]):
        found = report(prices=prices)
        assert found["value_at_risk"] == expected and "later price" in found["warnings"][-1]


def test_adjustments_put_the_past_on_todays_scale(report):
    expected, is_old = report()["value_at_risk"], pl.col("time").lt(DAYS[600].item())
    market().with_columns(
        price=pl.when(is_old & (pl.col("symbol") == "US"))
        .then(4 * pl.col("price"))
        .otherwise("price"),
        symbol=pl.when(is_old & (pl.col("symbol") == "EU")).then(pl.lit("OLD")).otherwise("symbol"),
    ).write_csv("prices.csv")
    Path("changes.csv").write_text(
        f"time,symbol,factor,to\n{DAYS[600]},US,0.25,\n{DAYS[600]},OLD,,EU\n"
    )
    assert report("--adjustments", "changes.csv")["value_at_risk"] == pytest.approx(expected)


def test_as_of_looks_no_further(report):
    day = DAYS[500].item()
    hold(
        [one | {"time": DAYS[100].item()} for one in PLAIN]
        + [PLAIN[0] | {"time": DAYS[550].item()}]
    )
    found = report("--as-of", day)
    hold(PLAIN)
    market().filter(pl.col("time") <= day).write_csv("prices.csv")
    cut = report()
    assert all(found[name] == cut[name] for name in ("date", "value_at_risk", "change", "backtest"))
    assert "no holding has a price after" in report("--as-of", DAYS[505])["warnings"][0]


@pytest.mark.parametrize("method", ["forecast", "historical"])
def test_the_backtest_judges_the_headline(report, method):
    hold(PLAIN)
    test = report("--method", method)["backtest"]
    days = pl.DataFrame(test["days"])
    assert days["date"].to_list() == DAYS[-250:].astype(str).tolist()
    np.testing.assert_allclose(days["pnl"], plain_profits()[-250:], atol=1e-6)
    for back in (1, 137, 250):
        then = report("--method", method, "--as-of", DAYS[-back - 1])["value_at_risk"]
        assert days["value_at_risk"][-back] == pytest.approx(then)
    judged = vs.backtest(days["pnl"], days["value_at_risk"], 0.99)
    assert (test["breaches"], test["traffic_light"]) == (judged.breaches, judged.traffic_light)


@pytest.mark.parametrize(("count", "light"), [(4, "green"), (5, "yellow"), (10, "red")])
def test_more_than_four_breaches_are_flagged(report, run, count, light):
    moves = np.resize([0.01, -0.01], len(DAYS))
    moves[-245 + 24 * np.arange(count)] = -0.1
    pl.DataFrame({"time": DAYS, "symbol": "US", "price": 100 * np.exp(moves.cumsum())}).write_csv(
        "prices.csv"
    )
    hold(PLAIN[:1])
    test = report()["backtest"]
    assert (test["breaches"], test["traffic_light"], test["flagged"]) == (count, light, count > 4)
    assert ("more than four" in run("prices.csv", "--holdings", "book.csv").out) == (count > 4)


def test_a_coins_weekend_belongs_to_monday(report):
    days = np.arange(DAYS[0], DAYS[-1] + 1)
    coin = pl.DataFrame({"time": days, "symbol": "COIN", "price": random_walk(len(days))})
    coin.write_csv("coin.csv")
    hold([{"symbol": "US", "quantity": 10}, {"symbol": "COIN", "quantity": 1}])
    found = pl.DataFrame(report(prices=["prices.csv", "coin.csv"])["backtest"]["days"])
    worth = 10 * closes("US") + coin["price"].to_numpy()[np.isin(days, DAYS)]
    np.testing.assert_allclose(found["pnl"], np.diff(worth)[-250:], atol=1e-9)


@pytest.mark.filterwarnings("default:skipped 252 rows of 'YIELD'")
def test_a_year_of_prices_is_enough(report, capsys):
    hold(PLAIN)
    market().filter(pl.col("time") >= DAYS[-252].item()).write_csv("prices.csv")
    assert report()["backtest"]["observations"] > 190
    assert main(["backtest", "prices.csv", "--holdings", "book.csv", "--last", "250"]) == 0
    assert "volshift book" in capsys.readouterr().out


def test_a_period_is_plain_arithmetic(report):
    hold(PLAIN)
    found = report("--stress", f"{DAYS[50]}..{DAYS[300]}", "--horizon", "4d")["scenarios"][0]
    us, index = (closes(name)[300] / closes(name)[50] - 1 for name in ("US", "INDEX"))
    assert found["pnl"] == pytest.approx(2e6 * us - 1e6 * index) and found["days"] == 250
    assert found["stressed_var"] == pytest.approx(-2 * np.sort(plain_profits()[50:300])[1])


@pytest.mark.filterwarnings("default::volshift.VolshiftWarning")
def test_a_trade_a_hedge_and_the_exit_status(report):
    book, flags = fund(MIXED), ("--fail-over-limit", "--limit", "30k")
    found = report(*flags, "--trade", "US=2m", "--hedge", "INDEX,US", status=3)
    assert found["trade"]["value_at_risk"] == book.risk(0.99, 1, trade={"US": 2e6}).value_at_risk
    assert [one["limits"][0]["status"] for one in (found, found["trade"])] == ["near", "over"]
    assert found["hedge"]["rows"] == book.hedge(["INDEX", "US"], 1).to_dicts()
    assert (
        found["hedge"]["value_at_risk"] < found["value_at_risk"] == report(*flags)["value_at_risk"]
    )
    hold([*MIXED, {"symbol": "us.n", "quantity": 5, "price": 100}])
    found = report(*flags, status=3)
    assert found["limits"][0]["status"] == "unknown" and "there is 'US'" in found["warnings"][0]
    assert found["coverage"] == [
        {"symbol": "us.n", "status": "unseen", "last_price": None, "value": 500}
    ]


def test_the_benchmark_and_the_tracking_error(report):
    hold(MIXED[1:2])
    same = report("--benchmark", "EU=100%")["benchmark"]
    assert same["relative_var"] == pytest.approx(1) and same["tracking_error"] < 1e-6
    hold(PLAIN[:1])
    Path("limits.csv").write_text("measure,amount,horizon\nrelative_var,2,20d\n")
    found = report("--benchmark", "INDEX=1", "--limits", "limits.csv")
    active = fund(None, positions={"US": 1, "INDEX": -1}).risk(0.99, 1).volatility
    assert found["benchmark"]["tracking_error"] == pytest.approx(active * 252**0.5)
    us, index = (
        fund(None, positions={name: 1}, horizons=[20]).risk(0.99, 20) for name in ("US", "INDEX")
    )
    assert found["limits"][0]["value"] == pytest.approx(us.value_at_risk / index.value_at_risk)


def test_a_flat_book_and_one_of_cash(report):
    for text in ("symbol,value\n", "symbol,type,value\nUSD,cash,5\n"):
        Path("book.csv").write_text(text)
        assert report()["value_at_risk"] == 0


@pytest.mark.parametrize("pool", ["v3", "v2"])
@pytest.mark.filterwarnings("default:worst_periods leaves out")
def test_a_saved_run_is_read_and_left_alone(run, capsys, pool):
    write_fund()
    records = minutes([1] * 300 + [8] * 20, FUND_SYMBOLS)
    Path("ticks.csv").write_text(csv_lines(records))
    Path("money.csv").write_text("A,1000\nB,500\n")
    flags = FUND_FLAGS[4:] if pool == "v3" else ("--positions", "money.csv", "--pool", "v2")
    assert (
        main(
            [
                "monitor",
                "ticks.csv",
                "--every",
                "1m",
                *flags,
                "--state",
                "state",
                "--output",
                "rows",
            ]
        )
        == 0
    )
    before = Path("state").read_bytes()
    outputs = "--output", "a.html", "--output", "a.xlsx", "--output", "a.json", "--log", "log"
    assert "VaR" in run("--state", "state", "--limit", "1m", *outputs).out
    found, book = json.loads(Path("a.json").read_text()), vs.read_state("state")
    assert found["value_at_risk"] == book.risk().value_at_risk and found["pool"] == pool
    assert {one["symbol"] for one in found["alarms"]} >= {"A", "B"}
    assert Path("state").read_bytes() == before
    assert "needs prices" in run("--state", "state", "--as-of", "2020-01-01", status=2).err


def test_intraday_ticks(report):
    hold(FUND)
    ticks = frame(minutes([1] * 3000, FUND_SYMBOLS))
    start = ticks["time"][0]
    ticks = ticks.with_columns(time=start + (pl.col("time") - start) * 30)
    ticks.write_parquet("ticks.parquet")
    found = report("--every", "1h", prices=["ticks.parquet"])
    book = vs.Book(holdings=FUND, currency="USD", every="1h", horizons=[1])
    book.update_many(ticks)
    book.flush()
    assert found["value_at_risk"] == pytest.approx(book.risk(0.99, 1).value_at_risk)
    assert found["backtest"]["observations"] > 40 and found["change"]["causes"][0]["change"] == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--limits", "limits.csv"), "did you mean 'Equity/US'"),
        (("--shock", "INDX=-10%"), "did you mean 'INDEX'"),
        (("--trade", "INDX=5k"), "did you mean 'INDEX'"),
        (("--hedge", "INDX"), "did you mean 'INDEX'"),
        (("--benchmark", "INDX=1"), "did you mean 'INDEX'"),
        (("--by", "sectr"), "did you mean 'sector'"),
        (("--stress", "1990-01-01..1991-01-01"), "not within the prices"),
        (("--stress", "2020"), "START..END"),
        (("--as-of", "1/2/2020"), "such as 2020-02-19"),
        (("--as-of", "1990-01-01"), "before the first price"),
        (("--as-of", str(DAYS[5])), "too few"),
        (("--output", "today.pdf"), ".html, .xlsx or .json"),
        (("--output", "a.json", "--log", "a.json"), "must not overwrite the log"),
        (("--log", "book.csv"), "must not overwrite the holdings"),
        (("--log", "limits.csv"), "not a log"),
        (("--pool", "v2"), "v3"),
        (("--state", "state"), "not both"),
    ],
)
def test_refusals(run, flags, words):
    Path("limits.csv").write_text("portfolio,amount\nEquity/USA,5k\n")
    assert (
        words
        in run("prices.csv", "--holdings", "book.csv", "--currency", "USD", *flags, status=2).err
    )
    assert sorted(one.name for one in Path().iterdir()) == ["book.csv", "limits.csv", "prices.csv"]
