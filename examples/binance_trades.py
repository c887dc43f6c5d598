"""Volatility and VaR from Binance's public stream of spot trades.

    python examples/binance_trades.py btcusdt ethusdt

A combined stream is named in the address, so nothing has to be sent. Each trade comes wrapped:
`data.p` is its price, `data.s` its symbol and `data.T` its time (`data.t` is its number).
"""

from __future__ import annotations

import argparse
import logging
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice

import volshift as vs


def main() -> None:
    parser = argparse.ArgumentParser(description="Watch trades on Binance.")
    parser.add_argument("symbols", nargs="*", default=["btcusdt", "ethusdt"])
    parser.add_argument("--every", default="5s")
    parser.add_argument("--bars", type=int, help="stop after this many")
    parser.add_argument("--url", default="wss://stream.binance.com:9443")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    streams = "/".join(f"{symbol.lower()}@trade" for symbol in options.symbols)
    url = f"{options.url}/stream?streams={streams}"
    with vs.feeds.WebSocket(url, value="data.p", time="data.T", symbol="data.s") as feed:
        for row in islice(feed.rows(vs.Book(every=options.every)), options.bars):
            start = datetime.fromtimestamp(row["time"] / 1e9, UTC)
            var = row["next_var_99"]
            risk = "warming up" if var is None else f"99% VaR {var:.3%}"
            print(f"{start:%H:%M:%S} {row['symbol']!r} {row['price']} {risk}", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
