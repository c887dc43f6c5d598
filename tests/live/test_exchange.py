"""From an exchange's name to rows, with the real ccxt and servers on loopback."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest

from desks import saved_run
from exchange_servers import MINUTE, VENUES, Binance, Kraken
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


def test_every_venue_gives_each_bar_and_each_trade_once(launch):
    def closes(market):
        own = market.trades[: market.happened]
        found = {(one["symbol"], one["time"] // MINUTE * MINUTE): one["price"] for one in own}
        still_open = {max(key for key in found if key[0] == name) for name in market.symbols}
        return sorted((*key, close) for key, close in found.items() if key not in still_open)

    def written(path):
        text = path.read_text().rpartition("\n")[0] if path.exists() else ""
        rows = [json.loads(line) for line in text.splitlines()]
        stamp = lambda row: round(datetime.fromisoformat(row["time"]).timestamp() * 1000)  # noqa: E731
        return sorted((row["symbol"], stamp(row), row["price"]) for row in rows)

    def run(kind):
        market, config, output = kind(400), Path(f"{kind.name}.json"), Path(f"{kind.name}.jsonl")

        def step(minute, connections):
            wait_for(lambda: running.notes.count("connected to") >= connections, 100)
            market.run_to(minute)
            wait_for(lambda: written(output) == closes(market) or time.sleep(0.2), 100)

        market.run_to(350.5)
        history = market.happened
        with market.serving() as options:
            config.write_text(json.dumps(options))
            flags = *FLAGS[:4], "--history", "420m", "--idle-timeout", "2s", "--output", output
            source = f"exchange://{kind.name}/{','.join(kind.symbols)}"
            running = launch(*flags, "--exchange-config", config, source=source)
            step(360.5, 1)
            market.cut(370.5)
            step(380.5, 2)
            market.listeners = {}  # The connection stays, and says nothing more.
            market.run_to(390.5)
            step(400, 3)
            notes = running.stop()
        ticks = int(re.search(r"([\d,]+) ticks", notes)[1].replace(",", ""))
        # A first subscription's old trades count too, if they are in the candle that is still open.
        most = market.candles_served + len(market.trades) - history + 12
        assert ticks <= most and "no trade for" in notes and "bad message" not in notes, notes

    # They spend most of their time waiting.
    with ThreadPoolExecutor(5) as threads:
        runs = {kind.name: threads.submit(run, kind) for kind in VENUES}
    assert {name: one.exception() for name, one in runs.items() if one.exception()} == {}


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
