"""A bot that reads its portfolio's VaR while a feed runs: `python examples/bot.py URL`.

The WebSocket sends JSON with a `symbol`, a `price` and a `time`. One task takes the feed's rows.
Another task and a thread each read the VaR 100 times a second, as an order check would. Calls on
the book take turns, so the rows are those of a run that nobody reads.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import sys
import threading
from collections import Counter
from contextlib import suppress

import volshift as vs

POSITIONS = {"A": 1e6, "B": -5e5}
LIMIT = 50_000.0


async def run(url: str, every: str, bars: int | None) -> None:
    book, checks = vs.Book(positions=POSITIONS, every=every), Counter[str]()
    has_ended = threading.Event()

    def check_order(reader: str) -> None:
        var = book.risk(0.99, trade={"A": 1e5}).value_at_risk
        checks[reader] += 1
        checks["refused"] += var is None or var > LIMIT

    def from_a_thread() -> None:
        while not has_ended.wait(0.01):
            check_order("thread")

    async def from_the_loop() -> None:
        while not has_ended.is_set():
            check_order("loop")
            await asyncio.sleep(0.01)

    readers = asyncio.gather(from_the_loop(), asyncio.to_thread(from_a_thread))
    try:
        async with vs.feeds.WebSocket(url) as feed:
            async for row in feed.arows(book):
                print(json.dumps(row))
                checks["rows"] += 1
                if checks["rows"] == bars:
                    break
    finally:
        has_ended.set()
        await readers
    print(json.dumps(checks), file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check orders against a live portfolio's VaR.")
    parser.add_argument("url")
    parser.add_argument("--every", default="1m")
    parser.add_argument("--bars", type=int, help="stop after this many")
    options = parser.parse_args()
    with suppress(KeyboardInterrupt):
        asyncio.run(run(options.url, options.every, options.bars))
