"""The VaR of a long-short portfolio, from the public trade channel of Kraken's API v2.

    python examples/kraken_trades.py

The channel has to be subscribed to. One message holds a list of trades under `data`, each with a
`price`, a `symbol` and a `timestamp`. The snapshot of old trades is turned off, since it would come
again with every reconnection.
"""

from __future__ import annotations

import argparse
import logging
from contextlib import suppress
from itertools import islice

import volshift as vs

POSITIONS = {"BTC/USD": 100_000.0, "ETH/USD": -50_000.0}


def main() -> None:
    parser = argparse.ArgumentParser(description="Watch a portfolio's risk on Kraken.")
    parser.add_argument("--every", default="5s")
    parser.add_argument("--bars", type=int, help="stop after this many")
    parser.add_argument("--url", default="wss://ws.kraken.com/v2")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    book = vs.Book(positions=POSITIONS, every=options.every)
    channel = {"channel": "trade", "symbol": list(POSITIONS), "snapshot": False}
    with vs.feeds.WebSocket(
        options.url,
        subscribe={"method": "subscribe", "params": channel},
        value="data.price",
        time="data.timestamp",
        symbol="data.symbol",
    ) as feed:
        for row in islice(feed.rows(book), options.bars):
            var = book.risk(0.99).value_at_risk
            risk = "needs more bars" if var is None else f"${var:,.0f}"
            print(f"{row['symbol']!r} {row['price']}, portfolio 99% VaR {risk}", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
