"""Memory and threads of a long run with everything on: `python benchmarks/soak.py`. Linux only.

The monitor reads an exchange on loopback through ccxt. It has history, a horizon, holdings,
limits, a state, both outputs, two receivers of which one is dead, and fifty open pages. Its
connection is cut after each tenth of the ticks. Midway it loses its log, its report's folder and
for a while its receiver, and its clock steps 30 days ahead and back. It fails unless the alert of a
limit that is passed after all that arrives.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, closing
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from open_pages import asking, open_pages

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
Hook = import_module("alert_receiver").Hook
Kraken = import_module("exchange_servers").Kraken
wait_for = import_module("feed_servers").wait_for

MINUTE, HISTORY, TICKS_A_MINUTE, MOST_UNREAD = 60_000, 700, 200, 4000
FLAGS = (
    "--every 1m --horizon 1d --grace off --history 365d --exchange-config ccxt.json --serve 0 "
    "--holdings book.csv --limits limits.csv --notify @alerts.txt --state state --output rows.csv "
    "--portfolio-output record.csv --report pages/run.html"
)
# The command, with a wall clock that SIGUSR1 steps ahead, and then back. Its report keeps
# fewer rows than usual, so that it is full early on.
STEPPED = """
import signal, sys, time
steps, real = [], time.time_ns
signal.signal(signal.SIGUSR1, lambda *_: steps.append(1))
time.time_ns = lambda: real() + len(steps) % 2 * 30 * 86_400 * 10**9
time.time = lambda: time.time_ns() / 1e9
from volshift._cli import main
from volshift._running import report
report.MOST_ROWS = 2000
sys.exit(main())
"""


def market_of(ticks: int) -> Any:
    """Its history ends so long ago that the last tick is not in the future."""
    market, shift = Kraken(HISTORY), (ticks // TICKS_A_MINUTE + 10) * MINUTE
    market.start -= shift
    for trade in market.trades:
        trade["time"] -= shift
    market.run_to(HISTORY)
    return market


def messages(market: Any) -> Iterator[tuple[str, str]]:
    """Each symbol's trades of each minute. They have fat tails, and a crash every other day."""
    dice, count = np.random.default_rng(0), TICKS_A_MINUTE // len(market.symbols)
    levels = {trade["symbol"]: np.log(trade["price"] / 100) for trade in market.trades}
    for minute in itertools.count(HISTORY):
        stamps = market.start + minute * MINUTE + np.arange(count) * (MINUTE // count)
        times = np.datetime_as_string(stamps.astype("M8[ms]"))
        for symbol in market.symbols:
            size = 6e-4 if minute % 2880 > 2780 else 1e-4
            logs = 0.9999 * levels[symbol] + size * dice.standard_t(4, count).cumsum()
            levels[symbol] = logs[-1]
            trades = [
                {"symbol": symbol, "price": price, "timestamp": f"{at}Z", "side": "buy", "qty": 1}
                for at, price in zip(times, (100 * np.exp(logs)).round(4).tolist(), strict=True)
            ]
            yield symbol, json.dumps({"channel": "trade", "type": "update", "data": trades})


def start(market: Any, address: str, cleanup: ExitStack) -> tuple[subprocess.Popen[str], int]:
    """Start the monitor in the present folder, and give it and its port."""
    dead = cleanup.enter_context(socket.socket())
    dead.bind(("127.0.0.1", 0))
    Path("alerts.txt").write_text(f"{address}\njson://127.0.0.1:{dead.getsockname()[1]}\n")
    lines = "".join(f"{symbol},1e6,Coins\n" for symbol in market.symbols)
    Path("book.csv").write_text(f"symbol,value,portfolio\n{lines}")
    Path("limits.csv").write_text("portfolio,amount\nCoins,10m\n")
    Path("pages").mkdir()
    Path("ccxt.json").write_text(json.dumps(cleanup.enter_context(market.serving())))
    source = f"exchange://{market.name}/{','.join(market.symbols)}"
    command = [sys.executable, "-c", STEPPED, "monitor", source, *FLAGS.split()]
    process = cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
    cleanup.callback(process.terminate)
    ports = (re.search(r":(\d+)/\n", line) for line in process.stderr or ())
    return process, int(next(filter(None, ports))[1])


def footprint(pid: int) -> str:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    fields = dict(line.split(":", 1) for line in lines)
    memory, files = int(fields["VmRSS"].split()[0]) / 1024, len(os.listdir(f"/proc/{pid}/fd"))
    return f"{memory:.1f} MB | {int(fields['Threads'])} | {files}"


def soak(ticks: int, cleanup: ExitStack) -> None:
    market, hook = market_of(ticks), cleanup.enter_context(closing(Hook()))
    process, port = start(market, hook.address, cleanup)
    cleanup.enter_context(open_pages(port, 50))

    def ask(path: str) -> bytes:
        with asking(port) as ask_once:
            return ask_once(path)

    def is_live(reconnections: int) -> bool:
        health = json.loads(ask("/health"))
        return bool(health["activity"] == "live" and health["reconnections"] >= reconnections)

    def await_ticks(count: int) -> None:
        while json.loads(ask("/health"))["ticks"] < count:
            time.sleep(0.02)

    print(
        "| ticks | memory | threads | open files | messages taken |", "| --- " * 5 + "|", sep="\n"
    )
    stream = messages(market)
    for tenth in range(10):
        wait_for(partial(is_live, tenth), 120)
        sent = json.loads(ask("/health"))["ticks"]
        for _ in range(ticks // 10 // MOST_UNREAD):
            for symbol, message in itertools.islice(stream, 2 * MOST_UNREAD // TICKS_A_MINUTE):
                market.listeners[symbol].send(message)
            await_ticks(sent)
            sent += MOST_UNREAD
        await_ticks(sent)
        ask("/metrics")
        print(f"| {sent:,} | {footprint(process.pid)} | {len(hook.messages)} |", flush=True)
        if tenth == 3:
            assert process.stderr is not None
            process.stderr.close()
            shutil.rmtree("pages")
            hook.failures = 3
            for pause in (3, 0):
                process.send_signal(signal.SIGUSR1)
                time.sleep(pause)
        if tenth == 5:
            Path("limits.csv").write_text("portfolio,amount\nCoins,1\n")
        market.cut(HISTORY)
    wait_for(lambda: any("over its limit of 1.00" in line for line in hook.lines), 120)
    print("\nThe alert arrived. Failed writes:", json.loads(ask("/health"))["output_failures"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=5_000_000)
    with ExitStack() as stack:
        stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        soak(parser.parse_args().ticks, stack)
