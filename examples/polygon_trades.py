"""Volatility and VaR from Polygon's stream of stock trades.

    POLYGON_API_KEY=... python examples/polygon_trades.py AAPL MSFT

Each message is a list of events. A trade has `"ev": "T"`, with the price `p`, the symbol `sym` and
the time `t` in milliseconds. The stream is silent all night, which is no reason to reconnect.
"""

from __future__ import annotations

import argparse
import logging
import os
from contextlib import suppress
from itertools import islice

import volshift as vs

# Conditions of prints that say nothing of the price now: average-price, cash, derivatively priced,
# out of sequence, official, next-day, price-variation, prior-reference, seller and contingent.
NO_LAST_PRICE = [2, 7, 10, 13, 15, 16, 20, 21, 22, 29, 32, 33, 52, 53]


def main() -> None:
    parser = argparse.ArgumentParser(description="Watch stock trades from Polygon.")
    parser.add_argument("symbols", nargs="+")
    parser.add_argument("--every", default="1m")
    parser.add_argument("--bars", type=int, help="stop after this many")
    parser.add_argument("--url", default="wss://socket.polygon.io/stocks")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    greetings = [
        {"action": "auth", "params": os.environ["POLYGON_API_KEY"]},
        {"action": "subscribe", "params": ",".join(f"T.{symbol}" for symbol in options.symbols)},
    ]
    with vs.feeds.WebSocket(
        options.url,
        subscribe=greetings,
        where={"ev": "T", "c!": NO_LAST_PRICE},
        value="p",
        time="t",
        symbol="sym",
        idle_timeout=None,
    ) as feed:
        book = vs.Book(every=options.every, zone="America/New_York")
        for row in islice(feed.rows(book), options.bars):
            var = row["next_var_99"]
            print(
                repr(row["symbol"]),
                row["price"],
                f"99% VaR {var:.3%}" if var else "warming up",
                flush=True,
            )


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
