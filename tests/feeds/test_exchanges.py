"""The exchange examples, against a local server that sends the shapes in the exchanges' docs."""

import json
import runpy
import sys
from datetime import UTC, datetime
from pathlib import Path

from feed_servers import sending, trades, websocket_server

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(example, visit, monkeypatch, capsys):
    with websocket_server(visit) as url:
        monkeypatch.setattr(sys, "argv", [example, "--url", url, "--every", "2s", "--bars", "300"])
        runpy.run_path(str(EXAMPLES / example), run_name="__main__")
    return capsys.readouterr().out.splitlines()


def test_binance(monkeypatch, capsys):
    records, paths = trades(310, ["BTCUSDT", "ETHUSDT"]), []

    def message(number, record):
        time, symbol = record["time"], record["symbol"]
        trade = {"e": "trade", "E": time + 3, "s": symbol, "t": 1_500_000_000 + number}
        trade |= {"p": f"{record['price']:.8f}", "q": "0.5", "T": time, "m": True, "M": True}
        return {"stream": f"{symbol.lower()}@trade", "data": trade}

    def visit(connection):
        paths.append(connection.request.path)
        sending(message(*numbered) for numbered in enumerate(records))(connection)

    lines = run("binance_trades.py", visit, monkeypatch, capsys)
    assert paths == ["/stream?streams=btcusdt@trade/ethusdt@trade"]
    assert lines[0] == f"22:14:00 'BTCUSDT' {records[0]['price']} warming up"
    assert lines[-1].startswith(f"22:18:58 'ETHUSDT' {records[299]['price']} 99% VaR 0.")


def test_kraken(monkeypatch, capsys):
    records, requests = trades(310, ["BTC/USD", "ETH/USD"]), []

    def trade(record):
        stamp = f"{datetime.fromtimestamp(record['time'] / 1000, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
        other = {"side": "buy", "qty": 0.5, "ord_type": "market", "trade_id": 7}
        return {"symbol": record["symbol"], "price": record["price"], "timestamp": stamp, **other}

    def visit(connection):
        requests.append(json.loads(connection.recv()))
        messages = [
            {"channel": "status", "type": "update", "data": [{"system": "online"}]},
            {"method": "subscribe", "result": {"channel": "trade"}, "success": True},
        ]
        for start in range(0, len(records), 5):
            batch = list(map(trade, records[start : start + 5]))
            messages += [{"channel": "trade", "type": "update", "data": batch}]
            messages += [{"channel": "heartbeat"}]
        sending(messages)(connection)

    lines = run("kraken_trades.py", visit, monkeypatch, capsys)
    channel = {"channel": "trade", "symbol": ["BTC/USD", "ETH/USD"], "snapshot": False}
    assert requests == [{"method": "subscribe", "params": channel}]
    assert lines[-1].startswith(f"'ETH/USD' {records[299]['price']}, portfolio 99% VaR $")
