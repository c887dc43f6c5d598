"""Volatility and VaR from Alpaca's stream of stock trades.

    APCA_API_KEY_ID=... APCA_API_SECRET_KEY=... python examples/alpaca_trades.py AAPL MSFT

Each message is a list. A trade has `"T": "t"`, with the price `p`, the symbol `S` and the time `t`.
A cancelled trade, `"T": "x"`, has a price too, so `where` must leave it out. The stream is silent
all night, which is no reason to reconnect.
"""

from __future__ import annotations

import argparse
import logging
import os
from contextlib import suppress
from itertools import islice

import volshift as vs

# Conditions of prints that say nothing of the price now: average-price, cash, bunched, official,
# price-variation, next-day, prior-reference, seller, out of sequence, derivative and contingent.
NO_LAST_PRICE = list("BWCGMQHNPRUZ4V7")


def main() -> None:
    parser = argparse.ArgumentParser(description="Watch stock trades from Alpaca.")
    parser.add_argument("symbols", nargs="+")
    parser.add_argument("--every", default="1m")
    parser.add_argument("--bars", type=int, help="stop after this many")
    parser.add_argument("--url", default="wss://stream.data.alpaca.markets/v2/iex")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    key, secret = os.environ["APCA_API_KEY_ID"], os.environ["APCA_API_SECRET_KEY"]
    greetings: list[dict[str, object]] = [
        {"action": "auth", "key": key, "secret": secret},
        {"action": "subscribe", "trades": options.symbols},
    ]
    with vs.feeds.WebSocket(
        options.url,
        subscribe=greetings,
        where={"T": "t", "c!": NO_LAST_PRICE},
        value="p",
        time="t",
        symbol="S",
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
