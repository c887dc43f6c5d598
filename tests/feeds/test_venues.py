"""The habits of real exchanges, against servers on loopback."""

import json
import socket
import ssl
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
import trustme

import loopback
import volshift as vs
from exchange_servers import (
    MINUTE,
    Binance,
    BinanceFutures,
    Bitfinex,
    Bitget,
    Coinbase,
    Gate,
    Kraken,
)
from feed_servers import catch_up, poll_until, take, wait_for
from volshift._pipeline.engine import Engine
from volshift._pipeline.loop import Loop
from volshift.feeds import Exchange, _exchange, _exchange_link, _link

pytest.importorskip("ccxt")


@pytest.fixture(autouse=True)
def guarded(tmp_path, monkeypatch):
    monkeypatch.setattr(_link, "FIRST_DELAY", 0.02)
    monkeypatch.setattr(_exchange_link, "SETTLING", 0.1)
    with loopback.only(tmp_path, monkeypatch) as log:
        yield
    assert log.read_text() == ""


def now(symbol, price=1.0, late=0):
    return {"symbol": symbol, "price": price, "time": time.time_ns() // 10**6 - late}


@pytest.mark.parametrize("kind", [Coinbase, Bitfinex, Bitget, BinanceFutures])
def test_each_trade_counts_once_and_nothing_else_does(kind):
    market = kind(60)
    with (
        market.serving() as config,
        Exchange(kind.name, kind.symbols, config, max_ahead=None) as feed,
    ):
        feed._follow(market.start * 10**6 - 2)
        catch_up(feed)
        market.await_subscribers()
        market.run_to(30)
        ticks = take(feed, market.happened)
        market.cut(30)
        ticks += poll_until(feed, lambda: feed.counts.reconnections)
        market.await_subscribers()
        market.run_to(60)
        ticks += take(feed, len(market.trades) - len(ticks))
    sent = sorted((one["time"] * 10**6, one["price"], one["symbol"]) for one in market.trades)
    assert sorted((tick.time, tick.price, tick.symbol) for tick in ticks) == sent


@pytest.mark.parametrize("kind", [Bitget, Bitfinex])
def test_many_symbols_keep_within_the_limits_and_a_silent_one_is_named(kind, monkeypatch, caplog):
    monkeypatch.setattr(_exchange, "PATIENCE", 0.0)
    market = kind(1)
    market.symbols = [f"C{number:02}/USD" for number in range(28)]
    with market.serving() as config, Exchange(kind.name, market.symbols, config) as feed:
        catch_up(feed)
        market.await_subscribers()
        for number, symbol in enumerate(market.symbols[1:]):
            market.tell(market.listeners[symbol], now(symbol), number)
        wait_for(lambda: len(feed._link.trades.seen) == 27)
        assert len(take(feed, 27)) == 27
        poll_until(feed, lambda: "no trade yet of 'C00/USD'\n" in caplog.text)


def test_candles_that_are_refused_cost_only_themselves(caplog):
    market = Gate(11_000)
    market.run_to(11_000)
    with (
        market.serving() as config,
        Exchange("gate", "BTC/USDT", config, history="30d", every="1m") as feed,
    ):
        oldest = min(tick.time for tick in catch_up(feed))
    assert 9950 < (time.time_ns() - oldest) / 60e9 < 10_005 and "no candles as old" in caplog.text
    market = BinanceFutures(1)
    with (
        market.serving() as config,
        Exchange(market.name, market.symbols, config, history="1h", every="5s") as feed,
    ):
        assert catch_up(feed) == []
    assert caplog.text.count("refuses its candles of 1s") == 1


def test_longer_candles_warm_up_the_time_before_the_oldest(caplog):
    market, book = Kraken(4 * 1440), vs.Book(every="1m", horizons=[1])
    market.run_to(4 * 1440)
    with market.serving() as config, Exchange("kraken", "BTC/USD", config, history="20d") as feed:
        next(None for _ in Loop(feed, Engine(book)).steps() if feed.caught_up)
    # Six trades a minute, each of which moves the price by 0.1%.
    true = 2.326 * 0.001 * np.sqrt(6 * 1440)
    assert 0.6 < book["BTC/USD"].value_at_risk(0.99, "1d") / true < 1.5
    assert "those of 5m stand in" in caplog.text


def test_a_reply_that_is_cut_short_is_asked_for_again_and_retry_after_is_obeyed():
    market, times = Binance(50), []
    market.run_to(50)
    market.spoilers = [
        lambda body: (200, {}, body[:100]),
        lambda body: (200, {"Content-Length": str(len(body))}, body[:100]),
        lambda _: times.append(time.monotonic()) or (429, {"Retry-After": "2"}, "{}"),
        lambda body: times.append(time.monotonic()) or (200, {}, body),
    ]
    with (
        market.serving() as config,
        Exchange("binance", "BTC/USDT", config, history="1h", every="1m") as feed,
    ):
        assert len(catch_up(feed)) == sum(one[-1] > 0 for one in market.candles("BTC/USDT", MINUTE))
    assert times[1] - times[0] >= 1.9


def test_a_clock_that_is_fast_is_named(caplog):
    market = Binance(1)
    with market.serving() as config, Exchange("binance", market.symbols, config) as feed:
        catch_up(feed)
        market.await_subscribers()
        for number in range(20):
            market.tell(market.listeners["BTC/USDT"], now("BTC/USDT", late=2000), number)
            take(feed, 1)
    assert "s ahead of binance's" in caplog.text


def test_a_key_does_not_follow_a_redirect():
    market, other = Binance(5), Binance(5)
    with other.serving() as elsewhere, market.serving() as config:
        location = elsewhere["urls"]["api"]["public"]
        market.spoilers = [lambda _: (302, {"Location": location}, "")]
        config |= {"headers": {"Key": "hunter2"}}
        with (
            Exchange("binance", "BTC/USDT", config, every="1m") as feed,
            pytest.raises(vs.VolshiftError, match="not given the keys"),
        ):
            catch_up(feed)
    assert other.requests == []


def test_the_environments_proxy_and_authorities_hold_for_requests_and_for_the_stream(
    tmp_path, monkeypatch
):
    authority, context, tunnels = (
        trustme.CA(),
        ssl.create_default_context(ssl.Purpose.CLIENT_AUTH),
        [],
    )
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")

    def relay(source, target):
        with suppress(OSError), source:
            while data := source.recv(2**16):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def tunnel(proxy):
        with suppress(OSError):
            while client := proxy.accept()[0]:
                tunnels.append(int(client.recv(2**16).split()[1].rpartition(b":")[2]))
                server = socket.create_connection(("127.0.0.1", tunnels[-1]))
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    market = Kraken(1)
    with socket.create_server(("127.0.0.1", 0)) as proxy, market.serving(context) as config:
        threading.Thread(target=tunnel, args=[proxy], daemon=True).start()
        monkeypatch.setenv("HTTPS_PROXY", f"http://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        with Exchange("kraken", "BTC/USD", json.loads(json.dumps(config))) as feed:
            catch_up(feed)
    assert len(set(tunnels)) == 2 and int(market.stream.rpartition(":")[2]) in tunnels
