"""From an exchange's name to rows, with the real ccxt and servers on loopback."""

import json
from pathlib import Path

import polars as pl
import pytest

from desks import saved_run
from exchange_servers import MINUTE, Binance, Kraken
from feed_servers import csv_lines, json_lines, wait_for

pytest.importorskip("ccxt")
pytestmark = pytest.mark.usefixtures("guarded")

FLAGS = "--every", "1m", "--grace", "off", "--state", "state", "--output", "rows.csv"


def command(market, config, history):
    Path("ccxt.json").write_text(json.dumps(config | {"password": "hunter2"}))
    address = f"exchange://{market.name}/{','.join(market.symbols)}"
    return address, *FLAGS, "--history", history, "--exchange-config", "ccxt.json"


def await_connection(process, market):
    """What it says until it has connected, and the market knows whom to tell of a trade."""
    lines = []
    while not lines or "connected to" not in lines[-1]:
        lines.append(process.stderr.readline())
        assert lines[-1], "".join(lines)
    market.await_subscribers()
    return "".join(lines)


def await_saved(market):
    """Until the state holds every trade that has happened."""
    latest = {one["symbol"]: one["time"] * 10**6 for one in market.trades[: market.happened]}
    wait_for(lambda: Path("state").exists() and saved_run().source.position["latest"] == latest)


def assert_unbroken(market, monitor):
    rows = pl.read_csv("rows.csv", try_parse_dates=True).sort("symbol", maintain_order=True)
    closes = {
        (one["symbol"], one["time"] // MINUTE * MINUTE): one["price"] for one in market.trades
    }
    for symbol in market.symbols:
        del closes[max(key for key in closes if key[0] == symbol)]  # it is still open
    found = rows.select("symbol", pl.col("time").dt.epoch("ms"), "price").rows()
    assert found == [(*key, close) for key, close in sorted(closes.items())]
    flags = "--every", "1m", "--state", "other", "--output", "unbroken.csv"
    monitor("-", *flags, stdin=json_lines(market.trades))
    unbroken = pl.read_csv("unbroken.csv", try_parse_dates=True)
    assert rows.equals(unbroken.sort("symbol", maintain_order=True))


@pytest.mark.parametrize(("kind", "minutes"), [(Binance, 1500), (Kraken, 700)])
def test_history_ticks_a_cut_and_a_kill_give_the_rows_of_an_unbroken_run(
    kind, minutes, start, monitor
):
    market = kind(minutes)
    market.run_to(minutes - 50.5)
    with market.serving() as config:
        arguments = *command(market, config, f"{minutes + 30}m"), "--save-every", "50ms"
        process = start(*arguments)
        said = await_connection(process, market)
        market.run_to(minutes - 42.5)
        await_saved(market)
        market.cut(minutes - 35.4)
        market.await_subscribers()
        market.run_to(minutes - 33.3)  # these come while the gap is being filled
        said += await_connection(process, market)
        market.run_to(minutes - 28.5)
        await_saved(market)
        market.run_to(minutes - 22.5)
        process.kill()
        process.wait()
        market.cut(minutes - 12.6)
        asked = len(market.requests)
        process = start(*arguments)
        again = await_connection(process, market)
        market.run_to(minutes)
        await_saved(market)
        process.terminate()
        assert process.wait() == 0
    assert "of history" in said and "without a connection" in said and "of history" not in again
    assert len(market.requests) - asked < 10
    assert "hunter2" not in said + again and b"hunter2" not in Path("state").read_bytes()
    assert_unbroken(market, monitor)


def test_candles_join_a_file_of_history_to_the_present(start, monitor):
    market = Kraken(300)
    market.run_to(150.5)
    Path("old.csv").write_text(csv_lines(market.trades[: market.happened]))
    market.run_to(290.5)
    with market.serving() as config:
        process = start(*command(market, config, "old.csv"), "--save-every", "50ms")
        await_connection(process, market)
        market.run_to(300)
        await_saved(market)
        process.terminate()
        assert process.wait() == 0
    assert_unbroken(market, monitor)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exchange://binance"], "must be like exchange://binance/BTC/USDT,ETH/USDT"),
        (["exchange://me:hunter2@binance/BTC/USDT"], "keys in --exchange-config"),
        (["exchange://krakn/BTC/USD"], "did you mean 'kraken'"),
        (["exchange://krakn/BTC/USD", "--price", "p"], "--price does not apply to an exchange"),
        (["exchange://krakn/BTC/USD", "--exchange-config", "keys"], "must hold a JSON object"),
        (["-", "--history", "30d"], "only an exchange has candles"),
    ],
)
def test_mistakes_are_named(monitor, arguments, message):
    Path("keys").write_text("secret=hunter2")
    said = monitor(*arguments, status=2).err
    assert message in said and "hunter2" not in said


def test_from_an_exchanges_name_to_a_page_and_an_alert(launch, hooks):
    market, hook = Binance(3000), hooks()
    market.run_to(2990.5)
    Path("book.csv").write_text("".join(f"{symbol},5e7\n" for symbol in market.symbols))
    Path("alerts.txt").write_text(hook.address)
    flags = "--horizon 1d --positions book.csv --limit 250000 --notify @alerts.txt --serve 0"
    with market.serving() as config:
        source, *arguments = command(market, config, "30d")
        running = launch(*arguments, *flags.split(), source=source)
        running.await_note("connected to")
        market.await_subscribers()
        market.run_to(3000)
        await_saved(market)
        wait_for(lambda: any("1d 99% VaR is" in line for line in hook.lines))
        status = running.status()
        running.stop()
    assert status["portfolio"]["over_limit"] and status["portfolio"]["uncovered"] == 0
    assert status["feed"]["activity"] == "live" and "hunter2" not in json.dumps(status)
    first_live = pl.read_csv("rows.csv")["time"].unique().sort()[-12].replace("T", " ")
    assert min(hook.lines) > first_live
