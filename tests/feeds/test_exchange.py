"""The real ccxt, against servers on loopback."""

import json
import logging
import re
import threading
from itertools import islice

import pytest

import loopback
import volshift as vs
from exchange_servers import MINUTE, Binance, Kraken
from feed_servers import catch_up, poll_until, take, wait_for
from volshift.feeds import Exchange, _exchange_link, _link

pytest.importorskip("ccxt")


@pytest.fixture(autouse=True)
def refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_link, "FIRST_DELAY", 0.02)
    monkeypatch.setattr(_exchange_link, "SETTLING", 0.1)
    with loopback.only(tmp_path, monkeypatch) as log:
        yield log
    assert log.read_text() == ""


def bars(ticks, length=MINUTE):
    """The close, high and low of each symbol's bars, from `Tick`s or from a market's trades."""
    found = {}
    for tick in ticks:
        if isinstance(tick, dict):
            tick = vs.feeds.Tick(tick["price"], tick["time"] * 10**6, tick["symbol"])
        key = tick.symbol, tick.time // 10**6 // length
        prices = [tick.price, *filter(None, tick[3:]), *found.get(key, ())]
        found[key] = tick.price, max(prices), min(prices)
    return found


def test_the_guard_refuses_other_hosts_and_no_address_names_one(refused):
    for event, arguments in [("getaddrinfo", ("a.invalid", 1)), ("connect", (0, ("a.invalid", 1)))]:
        with pytest.raises(PermissionError):
            loopback.check(f"socket.{event}", arguments)
    assert refused.read_text() == "a.invalid\n" * 2
    refused.write_text("")
    for kind in (Binance, Kraken):
        with kind(1).serving() as config:
            urls = json.dumps(Exchange(kind.name, kind.symbols, config)._venue.exchange.urls)
        assert set(re.findall(r"://([^:/\"]+)", urls)) == {"127.0.0.1"}


def test_history_comes_in_pages_and_in_order_and_is_marked():
    market, marks = Binance(2300), []
    market.run_to(2290.5)
    with (
        market.serving() as config,
        Exchange("binance", market.symbols, config, history="40h", every="1m") as feed,
    ):
        ticks = []
        while not feed.caught_up:
            ticks += (batch := feed.poll())
            marks += [feed._is_history] * len(batch)
        market.await_subscribers()
        coming = len(market.trades) - market.happened
        market.run_to(2300)
        live = take(feed, coming)
        assert all(marks) and not feed._is_history
    minutes = [tick.time // 10**6 // MINUTE for tick in ticks]
    assert minutes == sorted(minutes) and bars(ticks + live) == bars(market.trades)
    assert 6 <= sum(path.endswith("klines") for path, *_ in market.requests) <= 12


@pytest.mark.parametrize(
    ("options", "interval"),
    [({"every": "10m"}, "5m"), ({"every": "1d", "zone": "America/New_York"}, "1h")],
)
def test_rows_take_the_longest_candles_that_fit_the_monitors_bars(options, interval):
    market = Binance(3000)
    market.run_to(3000)
    ticks = [(one["symbol"], one["price"], one["time"] * 10**6) for one in market.trades]
    book = vs.Book(**options)
    readings = [book.update(symbol, price, time=at) for symbol, price, at in ticks]
    closes = [
        one.price
        for (symbol, *_), one in zip(ticks, readings, strict=True)
        if one and symbol == "BTC/USDT"
    ]
    with market.serving() as config, Exchange("binance", "BTC/USDT", config, history="3d") as feed:
        assert [
            row["price"] for row in islice(feed.rows(vs.Book(**options)), len(closes))
        ] == closes
    # Longer ones are tried once, for the history that those do not reach.
    asked = [query["interval"] for _, query, _ in market.requests if query]
    assert asked[0] == asked[-1] == interval and asked.count(interval) >= len(asked) - 1


def test_less_history_than_was_asked_for_is_said(caplog):
    market = Kraken(1000)
    market.run_to(1000)
    with (
        market.serving() as config,
        Exchange("kraken", "BTC/USD", config, history="30d", every="1m") as feed,
    ):
        assert 700 < len(bars(catch_up(feed))) <= 720
    assert "no candles as old as those wanted of 'BTC/USD'" in caplog.text
    assert len(market.requests) < 8


def test_candles_stand_in_for_the_trades_that_a_full_buffer_lost(monkeypatch, caplog):
    monkeypatch.setattr(_exchange_link, "BUFFER", 20)
    market = Kraken(30)
    with (
        market.serving() as config,
        Exchange("kraken", market.symbols, config, history="1h", every="1m") as feed,
    ):
        ticks = catch_up(feed)
        market.await_subscribers()
        market.run_to(30)
        wait_for(lambda: feed._link.inbox._dropped)
        ticks += poll_until(feed, lambda: feed.counts.reconnections)
    assert bars(ticks) == bars(market.trades)
    assert feed.counts.dropped and "dropped so far" in caplog.text


def test_a_burst_in_two_symbols_on_one_connection_is_read_whole():
    market = Kraken(600)
    with market.serving() as config, Exchange("kraken", market.symbols, config) as feed:
        feed._follow(market.start * 10**6 - 1)
        catch_up(feed)
        market.await_subscribers()
        market.run_to(600)
        ticks = take(feed, len(market.trades))
    for symbol in market.symbols:
        sent = [
            (one["price"], one["time"] * 10**6) for one in market.trades if one["symbol"] == symbol
        ]
        assert [tick[:2] for tick in ticks if tick.symbol == symbol] == sent
    wait_for(lambda: "volshift-exchange" not in [thread.name for thread in threading.enumerate()])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "binanse"}, "no exchange 'binanse'; did you mean 'binance'"),
        ({"symbols": ["BTCUSDT"]}, "no symbol 'BTCUSDT'; did you mean 'BTC/USDT'"),
        ({"symbols": ["eth/usd"]}, "no symbol 'eth/usd'; did you mean 'ETH/USDT'"),
        ({"symbols": []}, "1 to 1,000 symbols"),
        ({"history": "1d"}, "history needs the length of a bar"),
        ({"history": "1d", "every": "500ms"}, "no candles of binance fit .* it has 1s, 1m"),
        ({"history": "9000d", "every": "1m"}, "at most 5,000,000 candles of 1m"),
        ({"value": "p"}, "value does not apply"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with Binance(1).serving() as config, pytest.raises(vs.InputError, match=message):
        given = {"name": "binance", "symbols": "BTC/USDT", "config": config} | arguments
        with Exchange(**given) as feed:
            catch_up(feed)


def test_an_outage_at_the_start_is_waited_out_and_a_refusal_shows_no_key(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "volshift")
    caplog.set_level(logging.DEBUG, "ccxt")
    monkeypatch.setenv("VOLSHIFT_BINANCE_APIKEY", "hunter2-key")
    market = Binance(1)
    market.status = 503
    with (
        market.serving() as config,
        Exchange("binance", "BTC/USDT", config | {"secret": "hunter2-secret"}) as feed,
    ):
        wait_for(lambda: feed.poll() or "trying again" in caplog.text)
        market.status = 451
        with pytest.raises(vs.VolshiftError, match="451") as caught:
            catch_up(feed)
    assert market.requests[0][2]["X-MBX-APIKEY"] == "hunter2-key"
    shown = caplog.text + str(caught.value) + repr(feed) + json.dumps(feed.position)
    assert "***" in shown and "hunter2" not in shown and "signature" not in shown


def test_a_burst_that_ccxt_gives_symbol_by_symbol_comes_in_order_of_time():
    market = Kraken(30)
    with market.serving() as config, Exchange("kraken", market.symbols, config) as feed:
        feed._follow(market.start * 10**6 - 1)
        catch_up(feed)
        market.await_subscribers()
        # While ccxt's thread is held up, the burst gathers in the socket. One look takes it all.
        link, look, sent = feed._link, feed._link._take_waiting, threading.Event()
        link._take_waiting = lambda: look() if len(link._waiting) == len(market.trades) else []
        link._loop.call_soon_threadsafe(sent.wait)
        market.run_to(30)
        sent.set()
        times = [tick.time for tick in take(feed, len(market.trades))]
    assert times == [trade["time"] * 10**6 for trade in market.trades]
