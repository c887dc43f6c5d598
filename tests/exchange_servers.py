"""Ten exchanges on loopback, with the shapes that ccxt's parsers read, and their own limits.

Binance and Kraken list their markets. For the others, ccxt is given those among its options.
"""

import json
import logging
import socket
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from feed_servers import wait_for
from helpers import random_walk

MINUTE = 60_000


def length_of(interval):
    return int(interval[:-1]) * {"m": 1, "h": 60}[interval[-1]] * MINUTE


class Refusal(Exception):
    """An HTTP status, and the JSON that goes with it."""


class Market:
    """Trades over the last `minutes`, which happen when a test says so, in two symbols.

    The second symbol is thin: some of its minutes have no trade.
    """

    snapshot = 0
    """How many old trades a subscription starts with."""
    most_channels = most_a_second = 1000
    lists_markets = False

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
        self.listeners, self.candles_served, self.spoilers = {}, 0, []
        self._lock = threading.Lock()

    def run_to(self, minute):
        """Let the trades up to some minute happen, and tell whoever is subscribed."""
        with self._lock:
            for trade in self.trades[self.happened :]:
                if trade["time"] >= self.start + minute * MINUTE:
                    break
                self.happened += 1
                if (connection := self.listeners.get(trade["symbol"])) is not None:
                    self.tell(connection, trade, self.happened)

    def tell(self, connection, trade, number):
        with suppress(ConnectionClosed):
            connection.send(json.dumps(self.trade_message(trade, number)))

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

    def page(self, id, start, end=None, most=1000, length=MINUTE):
        """The candles between two times, oldest first and as text, of the market with an id."""
        found = self.candles(self.symbol_of(id), length)
        found = [one for one in found if int(start) <= one[0] <= int(end or one[0])][: int(most)]
        self.candles_served += sum(one[-1] > 0 for one in found)
        return [[at, *map(str, rest)] for at, *rest in found]

    def id_of(self, symbol):
        return self.id.format(*symbol.partition(":")[0].split("/"))

    def symbol_of(self, id):
        return next(one for one in self.symbols if self.id_of(one).lower() == id.lower())

    def market(self, symbol):
        (base, quote), is_swap = symbol.partition(":")[0].split("/"), ":" in symbol
        names = {
            "id": self.id_of(symbol),
            "lowercaseId": self.id_of(symbol).lower(),
            "symbol": symbol,
        }
        names |= {"base": base, "baseId": base, "quote": quote, "quoteId": quote, "info": {}}
        kinds = {"type": "swap" if is_swap else "spot", "spot": not is_swap, "active": True}
        kinds |= dict.fromkeys(("swap", "contract", "linear"), is_swap)
        kinds |= dict.fromkeys(("future", "option", "inverse", "margin", "stock"), False)
        return names | kinds | ({"settle": quote, "contractSize": 1} if is_swap else {})

    @contextmanager
    def serving(self, context=None):
        """Give ccxt's options, with every address of the exchange replaced by this server's."""
        import ccxt.pro

        market = self

        class Rest(BaseHTTPRequestHandler):
            def do_GET(self):
                status, headers, body = market._rest(urlsplit(self.path), self.headers)
                self.send_response(status)
                for header in ({"Content-Type": "application/json"} | headers).items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body.encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        with (
            serve(
                self._talk, "127.0.0.1", 0, logger=logging.Logger("", 100), ssl=context
            ) as sockets,
            ThreadingHTTPServer(("127.0.0.1", 0), Rest) as rest,
        ):
            if context is not None:
                rest.socket = context.wrap_socket(rest.socket, server_side=True)
            threading.Thread(target=sockets.serve_forever, daemon=True).start()
            threading.Thread(target=rest.serve_forever, args=[0.02], daemon=True).start()
            safe = "s" * (context is not None)
            self.stream = f"ws{safe}://127.0.0.1:{sockets.socket.getsockname()[1]}"
            origins = self.stream, f"http{safe}://127.0.0.1:{rest.server_port}"
            config = {"urls": _moved(getattr(ccxt.pro, self.name)().urls, origins), "rateLimit": 1}
            markets = {symbol: self.market(symbol) for symbol in self.symbols}
            try:
                yield (
                    config
                    | {"hostname": "127.0.0.1"}
                    | ({} if self.lists_markets else {"markets": markets})
                )
            finally:
                rest.shutdown()

    def _rest(self, address, headers):
        """The status, the headers and the body. Each of the `spoilers` may change one page."""
        self.requests.append((address.path, query := dict(parse_qsl(address.query)), headers))
        if self.status != 200:
            return self.status, {"Content-Type": "text/plain"}, f"Not for {headers}"[:400]
        try:
            with self._lock:
                body = json.dumps(self.answer(address.path, query))
        except Refusal as refusal:
            return refusal.args[0], {}, json.dumps(refusal.args[1])
        return self.spoilers.pop(0)(body) if self.spoilers and query else (200, {}, body)

    def _talk(self, connection):
        times, channels = [], 0
        with suppress(ConnectionClosed):
            for message in connection:
                times.append(time.monotonic())
                if sum(at > times[-1] - 1 for at in times) > self.most_a_second:
                    return
                if message == "ping":
                    connection.send("pong")
                    continue
                symbols, reply = self.subscription(json.loads(message))
                if (channels := channels + len(symbols)) > self.most_channels:
                    connection.send('{"event": "error", "msg": "subscribe: limit", "code": 10305}')
                    continue
                with self._lock:
                    connection.send(json.dumps(reply))
                    self.listeners |= dict.fromkeys(symbols, connection)
                    past = enumerate(self.trades[: self.happened], 1)
                    own = [(number, one) for number, one in past if one["symbol"] in symbols]
                    for number, trade in own[len(own) - min(self.snapshot, len(own)) :]:
                        self.tell(connection, trade, number)


def _moved(urls, origins):
    if isinstance(urls, dict):
        return {name: _moved(url, origins) for name, url in urls.items()}
    if isinstance(urls, list):
        return [_moved(url, origins) for url in urls]
    if not isinstance(urls, str) or "://" not in urls:
        return urls
    return origins[not urls.startswith("ws")] + urlsplit(urls).path


def _iso(milliseconds):
    return f"{datetime.fromtimestamp(milliseconds / 1000, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"


class Binance(Market):
    name, symbols = "binance", ("BTC/USDT", "ETH/USDT")
    id, most_a_second, lists_markets = "{}{}", 5, True

    def answer(self, path, query):
        if path.endswith("/klines"):
            length = length_of(query["interval"])
            assert int(query["limit"]) <= 1000
            page = self.page(query["symbol"], query["startTime"], None, query["limit"], length)
            return [
                [start, *rest, start + length - 1, "0", 1, "0", "0", "0"] for start, *rest in page
            ]
        markets = [
            {"symbol": f"{base}USDT", "status": "TRADING", "baseAsset": base, "quoteAsset": "USDT"}
            | {"baseAssetPrecision": 8, "quotePrecision": 8, "isSpotTradingAllowed": True}
            | {"orderTypes": ["LIMIT"], "filters": [], "permissions": ["SPOT"]}
            for base in ("BTC", "ETH")
        ]
        return {"timezone": "UTC", "symbols": markets if path == "/api/v3/exchangeInfo" else []}

    def subscription(self, request):
        names = [self.symbol_of(name.removesuffix("@trade")) for name in request["params"]]
        return names, {"result": None, "id": request["id"]}

    def trade_message(self, trade, number):
        at, symbol, price = trade["time"], self.id_of(trade["symbol"]), str(trade["price"])
        other = {"t": number, "q": "1", "m": True, "M": True}
        return {"e": "trade", "E": at + 2, "s": symbol, "p": price, "T": at, **other}


class Kraken(Market):
    name, symbols = "kraken", ("BTC/USD", "ETH/USD")
    id, lists_markets = "X{}Z{}", True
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
            self.candles_served += sum(row[-1] > 0 for row in rows)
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
        stamp = _iso(trade["time"])
        other = {"side": "buy", "qty": 1.0, "ord_type": "market", "trade_id": number}
        data = {"symbol": trade["symbol"], "price": trade["price"], "timestamp": stamp, **other}
        return {"channel": "trade", "type": "update", "data": [data]}


class BinanceFutures(Binance):
    """It lists candles of a second, and refuses them. Not all that it prints is a trade."""

    name, symbols, lists_markets = "binanceusdm", ("BTC/USDT:USDT", "ETH/USDT:USDT"), False

    def answer(self, path, query):
        if query["interval"] == "1s":
            raise Refusal(400, {"code": -1120, "msg": "Invalid interval."})
        return super().answer(path, query)

    def tell(self, connection, trade, number):
        message = self.trade_message(trade, 3 * number)
        others = {"p": "0", "q": "0", "X": "NA"}, {"p": "1", "X": "INSURANCE_FUND"}
        with suppress(ConnectionClosed):
            for step, fields in enumerate(({"X": "MARKET"}, *others)):
                connection.send(json.dumps(message | fields | {"t": 3 * number + step}))


class Coinbase(Market):
    """It reports a market in USDC under the one in dollars."""

    name, symbols, id, snapshot = "coinbase", ("BTC/USDC", "ETH/USD"), "{}-{}", 100
    most_a_second = 8

    @contextmanager
    def serving(self):
        with super().serving() as config:
            config["markets"]["BTC/USD"] = self.market("BTC/USD")
            yield config

    def answer(self, path, query):
        start, end = (1000 * int(query[name]) for name in ("start", "end"))
        assert end - start <= 350 * MINUTE
        names = "open", "high", "low", "close", "volume"
        page = reversed(self.page(path.split("/")[-2], start, end))
        return {
            "candles": [
                {"start": str(at // 1000), **dict(zip(names, rest, strict=True))}
                for at, *rest in page
            ]
        }

    def subscription(self, request):
        return list(map(self.symbol_of, request["product_ids"])), {
            "channel": "subscriptions",
            "events": [],
        }

    def trade_message(self, trade, number):
        own = {"trade_id": str(number), "product_id": self.id_of(trade["symbol"]).removesuffix("C")}
        own |= {
            "price": str(trade["price"]),
            "size": "1",
            "side": "BUY",
            "time": _iso(trade["time"]),
        }
        return {"channel": "market_trades", "events": [{"type": "update", "trades": [own]}]}


class KuCoin(Market):
    """The stream's address comes from a request of its own."""

    name, symbols, id = "kucoin", Binance.symbols, "{}-{}"

    def answer(self, path, query):
        if path.endswith("bullet-public"):
            servers = [{"endpoint": f"{self.stream}/", "pingInterval": 18_000}]
            return {"code": "200000", "data": {"token": "ticket", "instanceServers": servers}}
        page = self.page(
            query["symbol"], int(query["startAt"]) * 1000, int(query["endAt"]) * 1000 - 1
        )
        rows = [
            [str(at // 1000), first, close, high, low, size, size]
            for at, first, high, low, close, size in page
        ]
        return {"code": "200000", "data": rows[::-1]}

    def subscription(self, request):
        ids = request["topic"].partition(":")[2].split(",") if "topic" in request else []
        return list(map(self.symbol_of, ids)), {
            "id": request["id"],
            "type": "ack" if ids else "pong",
        }

    def trade_message(self, trade, number):
        id = self.id_of(trade["symbol"])
        own = {
            "symbol": id,
            "price": str(trade["price"]),
            "size": "1",
            "side": "buy",
            "type": "match",
        }
        own |= {"tradeId": str(number), "sequence": str(number), "time": str(trade["time"] * 10**6)}
        return {
            "type": "message",
            "topic": f"/market/match:{id}",
            "subject": "trade.l3match",
            "data": own,
        }


class OKX(Market):
    name, symbols, id = "okx", Binance.symbols, "{}-{}"

    def answer(self, path, query):
        assert int(query["limit"]) <= 300
        page = self.page(query["instId"], int(query["before"]) + 1, int(query["after"]) - 1)
        return {"code": "0", "data": [[str(at), *rest, "1", "1", "1"] for at, *rest in page[::-1]]}

    def subscription(self, request):
        symbols = [self.symbol_of(one["instId"]) for one in request["args"]]
        return symbols, {"event": "subscribe", "arg": request["args"][0]}

    def trade_message(self, trade, number):
        channel = {"channel": "trades", "instId": self.id_of(trade["symbol"])}
        own = {"instId": channel["instId"], "tradeId": str(number), "px": str(trade["price"])}
        return {
            "arg": channel,
            "data": [own | {"sz": "1", "side": "buy", "ts": str(trade["time"])}],
        }


class Bybit(Market):
    name, symbols, id = "bybit", Binance.symbols, "{}{}"

    def answer(self, path, query):
        page = self.page(query["symbol"], query["start"], query.get("end"), query["limit"])
        return {
            "retCode": 0,
            "result": {"list": [[str(at), *rest, "1"] for at, *rest in page[::-1]]},
        }

    def subscription(self, request):
        topics = request.get("args", [])
        assert len(topics) <= 10
        reply = {"success": True, "ret_msg": "subscribe" if topics else "pong", "op": request["op"]}
        return [self.symbol_of(one.partition(".")[2]) for one in topics], reply

    def trade_message(self, trade, number):
        id, at = self.id_of(trade["symbol"]), trade["time"]
        own = {"T": at, "s": id, "S": "Buy", "v": "1", "p": str(trade["price"]), "i": str(number)}
        return {"topic": f"publicTrade.{id}", "type": "snapshot", "ts": at, "data": [own]}


class Gate(Market):
    """It refuses candles that are more than 10,000 back."""

    name, symbols, id = "gate", Binance.symbols, "{}_{}"

    def answer(self, path, query):
        length = length_of(query["interval"])
        if 1000 * (time.time() - int(query["from"])) > 10_000 * length:
            words = "Candlestick too long ago. Maximum 10000 points ago are allowed"
            raise Refusal(400, {"label": "INVALID_PARAM_VALUE", "message": words})
        page = self.page(
            query["currency_pair"], 1000 * int(query["from"]), 1000 * int(query["to"]), 1000, length
        )
        return [
            [str(at // 1000), size, close, high, low, first, size, "true"]
            for at, first, high, low, close, size in page
        ]

    def subscription(self, request):
        reply = {"channel": "spot.trades", "event": "subscribe", "result": {"status": "success"}}
        return list(map(self.symbol_of, request["payload"])), reply

    def trade_message(self, trade, number):
        own = {
            "id": number,
            "create_time": trade["time"] // 1000,
            "create_time_ms": f"{trade['time']}.000",
        }
        own |= {"currency_pair": self.id_of(trade["symbol"]), "side": "sell", "amount": "1"}
        return {
            "channel": "spot.trades",
            "event": "update",
            "result": own | {"price": str(trade["price"])},
        }


class Bitget(Market):
    """It hangs up on more than ten messages in a second."""

    name, symbols, id, snapshot, most_a_second = "bitget", Binance.symbols, "{}{}", 50, 10

    def answer(self, path, query):
        page = self.page(query["symbol"], query["startTime"], query["endTime"], query["limit"])
        return {"code": "00000", "data": [[str(at), *rest, "1", "1"] for at, *rest in page]}

    subscription = OKX.subscription

    def trade_message(self, trade, number):
        channel = {"instType": "SPOT", "channel": "trade", "instId": self.id_of(trade["symbol"])}
        own = {"ts": str(trade["time"]), "price": str(trade["price"]), "size": "1", "side": "buy"}
        return {"action": "update", "arg": channel, "data": [own | {"tradeId": str(number)}]}


class Bitfinex(Market):
    """A connection has 25 channels, and every trade comes twice."""

    name, symbols, id, snapshot, most_channels = "bitfinex", Kraken.symbols, "t{}{}", 30, 25

    def answer(self, path, query):
        page = self.page(path.split("/")[-2].split(":")[-1], query["start"], None, query["limit"])
        rows = [
            [at, *map(float, (first, close, high, low, size))]
            for at, first, high, low, close, size in page
        ]
        return [row for row in rows if row[-1]]

    def subscription(self, request):
        symbol = self.symbol_of(request["symbol"])
        return [symbol], request | {"event": "subscribed", "chanId": 1 + self.symbols.index(symbol)}

    def tell(self, connection, trade, number):
        channel, own = (
            1 + self.symbols.index(trade["symbol"]),
            [number, trade["time"], 1, trade["price"]],
        )
        with suppress(ConnectionClosed):
            for kind in ("te", "tu"):
                connection.send(json.dumps([channel, kind, own]))


VENUES = Binance, BinanceFutures, Coinbase, Kraken, KuCoin, OKX, Bybit, Gate, Bitget, Bitfinex
