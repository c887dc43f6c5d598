"""Binance and Kraken on loopback: the REST and WebSocket shapes that ccxt's source documents."""

import json
import logging
import socket
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from feed_servers import wait_for
from helpers import random_walk

MINUTE = 60_000


class Market:
    """Trades over the last `minutes`, which happen when a test says so, in two symbols.

    The second symbol is thin: some of its minutes have no trade.
    """

    def __init__(self, minutes):
        self.start = (time.time_ns() // 10**6 // MINUTE - minutes) * MINUTE
        dice, count = np.random.default_rng(1), 6 * minutes
        times = self.start + np.sort(dice.integers(0, minutes * 60, count)) * 1000
        prices = random_walk(count, 2, 0.001).round(4).tolist()
        picks = (dice.random(count) < 0.25).tolist()
        self.trades = [
            {"time": at, "price": price, "symbol": self.symbols[pick]}
            for at, price, pick in zip(times.tolist(), prices, picks, strict=True)
        ]
        self.happened, self.requests, self.status = 0, [], 200
        self.listeners = {}
        self._lock = threading.Lock()

    def run_to(self, minute):
        """Let the trades up to some minute happen, and tell whoever is subscribed."""
        with self._lock:
            for trade in self.trades[self.happened :]:
                if trade["time"] >= self.start + minute * MINUTE:
                    break
                self.happened += 1
                if (connection := self.listeners.get(trade["symbol"])) is not None:
                    with suppress(ConnectionClosed):
                        connection.send(json.dumps(self.trade_message(trade, self.happened)))

    def await_subscribers(self):
        wait_for(lambda: len(self.listeners) == len(self.symbols))

    def cut(self, minute):
        """Break the connections, and let the market run on before any is made again."""
        cut, self.listeners = set(self.listeners.values()), {}
        self.run_to(minute)
        for connection in cut:
            with suppress(OSError):
                connection.socket.shutdown(socket.SHUT_RDWR)

    def candles(self, symbol, length):
        """Start, open, high, low, close and volume. One without trades repeats the last close."""
        prices = {}
        for trade in self.trades[: self.happened]:
            if trade["symbol"] == symbol:
                prices.setdefault(trade["time"] // length * length, []).append(trade["price"])
        candles = []
        for start in range(min(prices), max(prices) + 1, length) if prices else ():
            own = prices.get(start) or [candles[-1][4]]
            volume = len(prices.get(start, ()))
            candles.append([start, own[0], max(own), min(own), own[-1], volume])
        return candles

    @contextmanager
    def serving(self):
        """Give ccxt's options, with every address of the exchange replaced by this server's."""
        import ccxt.pro

        quiet = logging.Logger("", 100)
        with serve(self._talk, "127.0.0.1", 0, process_request=self._rest, logger=quiet) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            host = f"127.0.0.1:{server.socket.getsockname()[1]}"
            urls = _moved(getattr(ccxt.pro, self.name)().urls, host)
            yield {"urls": urls, "hostname": host, "rateLimit": 1}

    def _rest(self, connection, request):
        if "Upgrade" in request.headers:
            return None
        address = urlsplit(request.path)
        self.requests.append((address.path, dict(parse_qsl(address.query)), request.headers))
        if self.status != 200:
            return connection.respond(self.status, f"Not for {request.headers}"[:400])
        with self._lock:
            answer = self.answer(*self.requests[-1][:2])
        response = connection.respond(200, json.dumps(answer))
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = "application/json"
        return response

    def _talk(self, connection):
        with suppress(ConnectionClosed):
            for message in connection:
                symbols, reply = self.subscription(json.loads(message))
                with self._lock:
                    connection.send(json.dumps(reply))
                    self.listeners |= dict.fromkeys(symbols, connection)


def _moved(urls, host):
    if isinstance(urls, dict):
        return {name: _moved(url, host) for name, url in urls.items()}
    if isinstance(urls, list):
        return [_moved(url, host) for url in urls]
    if not isinstance(urls, str) or "://" not in urls:
        return urls
    return f"{'ws' if urls.startswith('ws') else 'http'}://{host}{urlsplit(urls).path}"


class Binance(Market):
    name, symbols = "binance", ("BTC/USDT", "ETH/USDT")

    def answer(self, path, query):
        if path == "/api/v3/klines":
            length = {"1m": MINUTE, "5m": 5 * MINUTE, "1h": 60 * MINUTE}[query["interval"]]
            assert int(query["limit"]) <= 1000
            candles = self.candles(query["symbol"].replace("USDT", "/USDT"), length)
            page = [one for one in candles if one[0] >= int(query["startTime"])]
            return [
                [start, *map(str, rest), start + length - 1, "0", rest[-1], "0", "0", "0"]
                for start, *rest in page[: int(query["limit"])]
            ]
        markets = [
            {"symbol": f"{base}USDT", "status": "TRADING", "baseAsset": base, "quoteAsset": "USDT"}
            | {"baseAssetPrecision": 8, "quotePrecision": 8, "isSpotTradingAllowed": True}
            | {"orderTypes": ["LIMIT"], "filters": [], "permissions": ["SPOT"]}
            for base in ("BTC", "ETH")
        ]
        return {"timezone": "UTC", "symbols": markets if path == "/api/v3/exchangeInfo" else []}

    def subscription(self, request):
        names = [name.removesuffix("usdt@trade").upper() + "/USDT" for name in request["params"]]
        return names, {"result": None, "id": request["id"]}

    def trade_message(self, trade, number):
        at, symbol, price = trade["time"], trade["symbol"].replace("/", ""), str(trade["price"])
        other = {"t": number, "q": "1", "m": True, "M": True}
        return {"e": "trade", "E": at + 2, "s": symbol, "p": price, "T": at, **other}


class Kraken(Market):
    name, symbols = "kraken", ("BTC/USD", "ETH/USD")
    _PAIRS = (("XXBT", "XBT"), ("XETH", "ETH"))

    def answer(self, path, query):
        if path == "/0/public/Assets":
            about = {"aclass": "currency", "decimals": 10, "status": "enabled"}
            result = {
                id: {"altname": name, **about} for id, name in (*self._PAIRS, ("ZUSD", "USD"))
            }
        elif path == "/0/public/AssetPairs":
            result = {
                f"{id}ZUSD": {"altname": f"{name}USD", "wsname": f"{name}/USD", "status": "online"}
                | {"base": id, "quote": "ZUSD", "pair_decimals": 4, "lot_decimals": 8}
                for id, name in self._PAIRS
            }
        else:
            symbol = self.symbols[query["pair"] == "XETHZUSD"]
            # It keeps only its latest 720 candles, whatever is asked for.
            candles = self.candles(symbol, int(query["interval"]) * MINUTE)[-720:]
            rows = [
                [start // 1000, *map(str, prices), str(prices[-1]), str(volume), volume]
                for start, *prices, volume in candles
                if start // 1000 > int(query["since"])
            ]
            result = {query["pair"]: rows, "last": rows[-1][0] if rows else 0}
        return {"error": [], "result": result}

    def subscription(self, request):
        reply = {"method": "pong", "req_id": request.get("req_id")}
        if request["method"] == "ping":
            return [], reply
        symbols = request["params"]["symbol"]
        result = {"channel": "trade", "snapshot": False, "symbol": symbols[0]}
        return symbols, reply | {"method": "subscribe", "result": result, "success": True}

    def trade_message(self, trade, number):
        stamp = f"{datetime.fromtimestamp(trade['time'] / 1000, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
        other = {"side": "buy", "qty": 1.0, "ord_type": "market", "trade_id": number}
        data = {"symbol": trade["symbol"], "price": trade["price"], "timestamp": stamp, **other}
        return {"channel": "trade", "type": "update", "data": [data]}
