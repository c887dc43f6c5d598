"""Holdings, limits and scenarios in a run, and the faults of desks' files."""

import json
import os
import re
from pathlib import Path

import polars as pl
import pytest
from prometheus_client.parser import text_string_to_metric_families

import volshift as vs
from desks import FUND, FUND_FLAGS, FUND_SYMBOLS, frame, minutes, saved_book, write_fund
from feed_servers import wait_for
from funds import DAYS, MIXED, last, market
from volshift._cli import main

STATE = "prices.csv", "--state", "state", "--output", "rows.csv"


@pytest.fixture(autouse=True)
def prices(in_a_new_folder):
    market().filter(pl.col("symbol") != "YIELD").write_csv("prices.csv")


def edit_prices(symbol, factor, rows):
    is_edited = (pl.col("symbol") == symbol) & rows
    price = pl.when(is_edited).then(pl.col("price") * factor).otherwise("price")
    market().filter(pl.col("symbol") != "YIELD").with_columns(price=price).write_csv("prices.csv")


@pytest.mark.parametrize(
    ("flag", "text", "flags", "expected"),
    [
        ("positions", "symbol,position,side\nUS,5,short\nEU,-5,Short", (), {"US": -5, "EU": -5}),
        ("positions", "US,+5k\nEU,1\n", (), {"US": 5000, "EU": 1}),
        ("positions", "symbol,position\nUS,7", ("--currency", "EUR"), {"US": 7}),
        ("positions", "symbol;position\nUS;250.000,0 €", (), {"US": 250_000}),
        (
            "positions",
            "symbol,position,currency\nEU,1,EUR",
            ("--currency", "USD"),
            {"EU": last("EURUSD")},
        ),
        (
            "quantities",
            "symbol,quantity,multiplier\nINDEX,10,50",
            (),
            {"INDEX": 500 * last("INDEX")},
        ),
        ("quantities", "symbol,quantity,currency\nUS,100,GBp", (), {"US": last("US")}),
        ("quantities", "symbol,quantity,type\nUS,100,bond", (), {"US": last("US")}),
        ("quantities", "symbol,market value\nUS,100", (), {"US": 100}),
        ("quantities", "symbol,quantity,contractSize,inverse\nUS,3,100,true", (), {"US": 300}),
        ("positions", "symbol,weight\nUS,0.5", ("--nav", "1m"), {"US": 5e5}),
        ("holdings", "symbol,quantity\n", (), {}),
    ],
)
def test_every_column_that_changes_the_meaning_is_honoured(monitor, flag, text, flags, expected):
    Path("book.csv").write_text(text)
    monitor(*STATE, f"--{flag}", "book.csv", *flags)
    assert saved_book().positions == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("positions", "symbol,weight\nUS,0.5", "--nav"),
        ("positions", "symbol;position\nUS;250.000 €", "--decimal"),
        ("positions", "symbol,position,currency\nUS,1,USD\nEU,1,EUR", "--currency"),
    ],
)
def test_or_refused(monitor, flag, text, cause):
    Path("book.csv").write_text(text)
    assert cause in monitor(*STATE, f"--{flag}", "book.csv", status=2).err


def test_it_says_what_it_understood_and_gives_the_librarys_figure(monitor):
    market().write_csv("prices.csv")
    pl.DataFrame(MIXED).write_csv("book.csv")
    flags = "--holdings", "book.csv", "--currency", "USD", "--portfolio-output", "record.csv"
    notes = monitor(*STATE, *flags).err
    assert "7 holdings (3 stock, 1 future, 1 bond, 1 cash, 1 put)" in notes
    expected = vs.replay(market(), holdings=MIXED, currency="USD")
    record = pl.read_csv("record.csv", schema=expected.schema)
    assert record.equals(expected) and "var_99[Macro/Rates]" in record.columns
    assert f"{saved_book().risk().value_at_risk:,.2f}" in notes


def test_an_encoding_holds_for_every_file(monitor):
    ticks = market().filter(symbol="US").with_columns(symbol=pl.lit("贵州茅台"))
    files = {
        "prices": ticks.write_csv(),
        "positions": "贵州茅台,100\n",
        "adjustments": f"time,symbol,factor\n{DAYS[9]},贵州茅台,0.999\n",
        "scenarios": "name,symbol,move\n崩盘,贵州茅台,-10%\n",
    }
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text, "gbk")
    flags = [part for name in list(files)[1:] for part in (f"--{name}", f"{name}.csv")]
    assert "adjusted '贵州茅台'" in monitor(*STATE, *flags, "--encoding", "gbk").err
    assert saved_book().risk().uncovered == []


@pytest.mark.parametrize(
    ("line", "factor", "units", "words"),
    [
        ("{},US,10%,split", 0.1, 1000, ""),
        ("{},US,1.33,roll", 1.33, 100, ""),
        ("{},US,5%,dividend", 0.95, 100, ""),
        ("{},US,0.1,", 1, 1000, "line 2 .* adjusted already"),
        ("{},US,4,", 0.25, 25, "line 2 .* be 0.25"),
        ("{},US.O,0.5,", 0.5, 100, r"line 2\).* they have 'US'"),
    ],
)
@pytest.mark.filterwarnings("default::volshift.LeapWarning")
def test_adjustments(monitor, line, factor, units, words):
    edit_prices("US", factor, pl.col("time") >= DAYS[600].item())
    day = DAYS[600].item().strftime("%d-%b-%Y")
    Path("changes.csv").write_text("time,symbol,factor,kind\n" + line.format(day))
    Path("book.csv").write_text("symbol,quantity\nUS,100\n")
    notes = monitor(*STATE, "--holdings", "book.csv", "--adjustments", "changes.csv").err
    assert saved_book().quantities == pytest.approx({"US": units})
    assert re.search(words, notes) if words else "warning" not in notes


def test_history_rebases_prices_alone(monitor):
    edit_prices("US", 0.1, pl.col("time") >= DAYS[600].item())
    Path("changes.csv").write_text(f"time,symbol,factor\n{DAYS[600]},US,0.1\n")
    Path("book.csv").write_text("US,100\n")
    flags = "--history", "prices.csv", "--quantities", "book.csv", "--adjustments", "changes.csv"
    monitor("-", *STATE[1:], *flags, stdin="time,symbol,price\n")
    assert saved_book().quantities == {"US": 100} and saved_book()["US"].volatility < 0.05


def test_a_new_name(monitor):
    is_new = (pl.col("symbol") == "US") & (pl.col("time") >= DAYS[600].item())
    ticks = pl.read_csv("prices.csv", try_parse_dates=True)
    ticks.with_columns(symbol=pl.when(is_new).then(pl.lit("NEW")).otherwise("symbol")).write_csv(
        "prices.csv"
    )
    Path("changes.csv").write_text(f"time,symbol,kind,to\n{DAYS[600]},US,rename,NEW\n")
    Path("book.csv").write_text("US,100\n")
    for _ in range(2):
        monitor(*STATE, "--quantities", "book.csv", "--adjustments", "changes.csv")
        assert saved_book().quantities == {"NEW": 100} and saved_book()["NEW"].count > 630


@pytest.mark.filterwarnings("default::volshift.LeapWarning")
def test_a_bad_print_in_an_evenings_file_is_warned_of(monitor):
    Path("book.csv").write_text("US,100\n")
    pl.read_csv("prices.csv")[:-7].write_csv("prices.csv")
    monitor(*STATE, "--quantities", "book.csv")
    edit_prices("US", 0.1, pl.col("time") == DAYS[-1].item())
    assert re.search("warning: .*'US'", monitor(*STATE, "--quantities", "book.csv").err)


def test_symbols_are_forgotten_unless_they_are_held(monitor):
    rows = [
        f"{day},N{at // 5},{100 + at % 5}\n{day},A,{100 + at % 2}\n" for at, day in enumerate(DAYS)
    ]
    Path("book.csv").write_text("N0,100\n")
    flags = "--forget-after", "30d", "--positions", "book.csv"
    monitor("-", *STATE[1:], *flags, stdin="time,symbol,price\n" + "".join(rows))
    assert {"N0", "A", "N127"} <= set(saved_book().symbols) and len(saved_book()) < 20


def test_a_backtest_takes_holdings_through_time(capsys):
    rows = [(DAYS[0], "US", 10), (DAYS[500], "US", -5), (DAYS[500], "EU", 20)]
    Path("book.csv").write_text(
        "as of,symbol,qty\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    )
    flags = "--holdings", "book.csv", "--last", "250", "--json"
    assert main(["backtest", "prices.csv", *flags]) == 0
    ours = json.loads(capsys.readouterr().out)["methods"][0]
    record = vs.replay(pl.read_csv("prices.csv", try_parse_dates=True), holdings="book.csv")
    assert (ours["observations"], ours["breaches"]) == (250, record["breach_99"][-250:].sum())


def test_a_file_that_is_renamed_into_place_or_emptied_is_followed(launch):
    Path("book.csv").write_text("symbol,value\nA,1000\n")
    running = launch("--every", "1m", "--grace", "off", "--serve", 0, "--holdings", "book.csv")
    running.send(minutes([1] * 100))
    running.await_bars(99)
    for text, gross in (("symbol,value\nA,3000", 3000), ("symbol,value\n", 0)):
        Path("new.csv").write_text(text)
        os.replace("new.csv", "book.csv")
        wait_for(lambda gross=gross: running.status()["portfolio"]["gross"] == gross)


def test_the_status_and_the_metrics_have_the_tree_the_limits_and_the_scenarios(launch):
    write_fund()
    running, records = launch(*FUND_FLAGS, "--serve", 0), minutes([1] * 301, FUND_SYMBOLS)
    running.send(records)
    found = running.await_bars(300)["portfolio"]
    book = vs.Book(holdings=FUND, currency="USD", every="1m")
    book.update_many(frame(records))
    nodes = book.risk().portfolios
    own = {one["portfolio"]: one["value_at_risk"] for one in found["portfolios"]}
    assert own == dict(nodes.select("portfolio", "value_at_risk").rows())
    assert found["currency"] == "USD" and [one["status"] for one in found["limits"]] == ["ok", "ok"]
    crash = book.stress(vs.Scenario({"A": -0.1})).pnl
    assert found["scenarios"] == [{"name": "A -10%", "pnl": pytest.approx(crash)}]
    families = text_string_to_metric_families(running.ask("/metrics").text)
    samples = {one.name.removeprefix("volshift_"): one.samples for one in families}
    own.pop("")
    assert {
        one.labels["portfolio"]: one.value for one in samples["subportfolio_value_at_risk"]
    } == own
    assert {one.labels["text"] for one in samples["label_contribution"]} == {
        one["sector"] for one in FUND
    }
    assert [one.value for one in samples["limit_used"]] == [one["used"] for one in found["limits"]]
    assert samples["scenario_pnl"][0].value == pytest.approx(crash)


def test_each_limit_alerts_once_across_a_restart(launch, hooks):
    write_fund()
    hook, records = hooks(), minutes([1] * 300 + [8] * 60 + [1] * 900, FUND_SYMBOLS)
    flags = *FUND_FLAGS, "--state", "state", "--notify", hook.address, "--alert", "limit"

    def run(first, end):
        running = launch(*flags, "--serve", 0)
        for minute in range(first, end, 30):
            running.send(records[4 * minute : 4 * minute + 120])
            running.await_bars(minute + 29)
        running.end()
        return [re.search(r", (still over|over|back within) its", line)[1] for line in hook.lines]

    assert run(0, 330) == ["over"] * 2
    assert [one for one in run(330, 1260) if one != "still over"] == ["over"] * 2 + [
        "back within"
    ] * 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--limits", "limits.csv"), "did you mean 'Equity/US'"),
        (("--shock", "INDX=-10%"), "did you mean 'INDEX'"),
        (("--alert", "limits"), "limit"),
    ],
)
def test_a_misspelling_is_an_error(monitor, flags, words):
    pl.DataFrame(MIXED[:1]).write_csv("book.csv")
    Path("limits.csv").write_text("portfolio,amount\nEquity/USA,5k\n")
    assert words in monitor(*STATE, "--holdings", "book.csv", *flags, status=2).err
