"""The exchange examples, against a local server that sends the shapes in the exchanges' docs."""

import json
from datetime import UTC, datetime

from feed_servers import sending, trades, websocket_server
from helpers import run_example


def run(example, visit, capsys, *symbols):
    with websocket_server(visit) as url:
        run_example(example, *symbols, "--url", url, "--every", "2s", "--bars", 300)
    return capsys.readouterr().out.splitlines()


def test_binance(capsys):
    records, paths = trades(310, ["BTCUSDT", "ETHUSDT"]), []

    def message(number, record):
        time, symbol = record["time"], record["symbol"]
        trade = {"e": "trade", "E": time + 3, "s": symbol, "t": 1_500_000_000 + number}
        trade |= {"p": f"{record['price']:.8f}", "q": "0.5", "T": time, "m": True, "M": True}
        return {"stream": f"{symbol.lower()}@trade", "data": trade}

    def visit(connection):
        paths.append(connection.request.path)
        sending(message(*numbered) for numbered in enumerate(records))(connection)

    lines = run("binance_trades.py", visit, capsys)
    assert paths == ["/stream?streams=btcusdt@trade/ethusdt@trade"]
    assert lines[0] == f"22:14:00 'BTCUSDT' {records[0]['price']} warming up"
    assert lines[-1].startswith(f"22:18:58 'ETHUSDT' {records[299]['price']} 99% VaR 0.")


def test_kraken(capsys):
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

    lines = run("kraken_trades.py", visit, capsys)
    channel = {"channel": "trade", "symbol": ["BTC/USD", "ETH/USD"], "snapshot": False}
    assert requests == [{"method": "subscribe", "params": channel}]
    assert lines[-1].startswith(f"'ETH/USD' {records[299]['price']}, portfolio 99% VaR $")


def closes(lines):
    return [float(line.split()[1]) for line in lines]


def test_alpaca(monkeypatch, capsys, caplog):
    records, requests = trades(310, ["AAPL", "MSFT"]), []
    monkeypatch.setenv("APCA_API_KEY_ID", "PKHUNTER2")
    monkeypatch.setenv("APCA_API_SECRET_KEY", "hunter2")

    def trade_and_cancel(record):
        stamp = f"{datetime.fromtimestamp(record['time'] / 1000, UTC):%Y-%m-%dT%H:%M:%S}.000000001Z"
        shared = {"S": record["symbol"], "i": 96921, "x": "D", "s": 1, "t": stamp, "z": "C"}
        trade = {"T": "t", "p": record["price"], "c": ["@", "I"], **shared}
        average = trade | {"p": 2.0, "c": ["@", "W"]}
        return json.dumps([trade, average, {"T": "x", "p": 1.0, "a": "C", **shared}])

    def visit(connection):
        for state in ("connected", "authenticated"):
            connection.send(json.dumps([{"T": "success", "msg": state}]))
            requests.append(json.loads(connection.recv()))
        connection.send('[{"T":"subscription","trades":["AAPL","MSFT"],"cancelErrors":["AAPL"]}]')
        sending(map(trade_and_cancel, records))(connection)

    lines = run("alpaca_trades.py", visit, capsys, "AAPL", "MSFT")
    assert requests == [
        {"action": "auth", "key": "PKHUNTER2", "secret": "hunter2"},
        {"action": "subscribe", "trades": ["AAPL", "MSFT"]},
    ]
    assert closes(lines) == [record["price"] for record in records[:300]]
    assert "99% VaR 0." in lines[-1] and "WARNING" not in caplog.text


def test_polygon(monkeypatch, capsys, caplog):
    records, requests = trades(310, ["AAPL", "MSFT"]), []
    monkeypatch.setenv("POLYGON_API_KEY", "hunter2")

    def trade(record):
        other = {"x": 4, "i": "12345", "z": 3, "s": 100, "c": [0, 12], "q": 3681328}
        return {
            "ev": "T",
            "sym": record["symbol"],
            "p": record["price"],
            "t": record["time"],
            **other,
        }

    def visit(connection):
        for state in ("connected", "auth_success"):
            connection.send(json.dumps([{"ev": "status", "status": state, "message": state}]))
            requests.append(json.loads(connection.recv()))
        events = [{"ev": "status", "status": "success", "message": "subscribed to: T.AAPL"}]
        for record in records:
            events += trade(record), trade(record) | {"p": 1.02 * record["price"], "c": [12, 2]}
        sending(json.dumps(events[at : at + 5]) for at in range(0, len(events), 5))(connection)

    lines = run("polygon_trades.py", visit, capsys, "AAPL", "MSFT")
    assert requests == [
        {"action": "auth", "params": "hunter2"},
        {"action": "subscribe", "params": "T.AAPL,T.MSFT"},
    ]
    assert closes(lines) == [record["price"] for record in records[:300]]
    assert "99% VaR 0." in lines[-1] and "WARNING" not in caplog.text
