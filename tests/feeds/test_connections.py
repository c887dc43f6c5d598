"""What a WebSocket feed says and does when a venue refuses, is quiet, or is out of reach."""

import json
import socket
import threading
from contextlib import contextmanager
from importlib.util import find_spec

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.sync.client import connect

import volshift as vs
from feed_servers import (
    poll_until,
    reserved_port,
    sending,
    stay,
    take,
    trades,
    wait_for,
    websocket_server,
)
from volshift.feeds import WebSocket, _link, _socket_link
from volshift.feeds._secrets import of_connection

RECORDS = trades(6, ["A"])


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(_link, "FIRST_DELAY", 0.02)


def until_said(feed, caplog, words):
    poll_until(feed, lambda: words in caplog.text)


@pytest.mark.parametrize("place", [0, 3], ids=["first", "among ticks"])
@pytest.mark.parametrize(
    ("refusal", "words"),
    [
        (
            {"event": "error", "code": "60012", "msg": "Invalid request"},
            "Invalid request (code 60012)",
        ),
        ('[{"T":"error","code":402,"msg":"auth failed"}]', "auth failed (code 402)"),
        ({"success": False, "error": "No pair XBT/USD for hunter2"}, "No pair XBT/USD for ***"),
        ('[{"ev":"status","status":"auth_failed","message":"no"}]', "no"),
        ({"success": False, "ret_msg": "topic\x1b[2J", "op": "subscribe"}, "topic\\x1b[2J"),
        ({"error": {"code": 2, "msg": "bad"}, "id": 1}, '{"code": 2, "msg": "bad"}'),
        ({"code": 2, "msg": "Unknown property"}, "Unknown property (code 2)"),
        ("Unauthorized", "Unauthorized"),
    ],
)
def test_a_refusal_is_shown_in_the_servers_words(refusal, words, place, caplog):
    messages = [*RECORDS[:place], refusal, *RECORDS[place:]]
    hello = {"op": "subscribe", "symbol": "XBT/USD", "token": "hunter2"}
    with websocket_server(sending(messages)) as url, WebSocket(url, subscribe=hello) as feed:
        take(feed, 6)
    assert f"reports an error: {words}\n" in caplog.text


def test_an_acknowledgement_is_no_refusal(caplog):
    fine = [
        {"event": "login", "code": "0", "msg": ""},
        {"success": True, "error": None, "errors": []},
        {"type": "subscriptions", "channel": "TERRA-USD"},
        '[{"T":"success","msg":"authenticated"}]',
        "pong",
    ]
    with websocket_server(sending(fine + RECORDS + fine)) as url, WebSocket(url) as feed:
        poll_until(feed, lambda: feed.counts.ignored == 10)
    assert caplog.text == ""


@given(st.text("abcXYZ019+/=-_", min_size=8, max_size=60), st.integers(0, 4), st.integers(8, 60))
def test_no_long_piece_of_a_secret_is_shown_wherever_it_was_sent(secret, where, shown):
    places = [""] * 5
    places[where] = secret
    in_url = [place.replace("/", "%2F") for place in places[:3]]
    url = "ws://me:{}@127.0.0.1/{}?key={}".format(*in_url)
    secrets = of_connection(url, {"A": f"Bearer {places[3]}"}, [json.dumps({"args": [places[4]]})])
    assert secrets.masked(f"<{secret[:shown]}>") == "<***>"


def test_a_connection_that_no_tick_follows_is_said_once(monkeypatch, caplog):
    monkeypatch.setattr(_link, "PATIENCE", 0.2)
    with websocket_server(sending([{"cost": 1}])) as url, WebSocket(url) as feed:
        # Its patience is tried only in a poll, so the message is there for the next one.
        poll_until(feed, lambda: feed.connected)
        wait_for(lambda: feed._link.inbox)
        until_said(feed, caplog, "the last had 'cost'")
        feed.poll(0.05)
    assert caplog.text.count("no tick in the 0.2 s since it connected") == 1


def test_the_wait_starts_again_after_each_lasting_connection(monkeypatch, caplog):
    monkeypatch.setattr(_link, "LASTING", 0.05)
    with websocket_server() as url, WebSocket(url, idle_timeout="100ms") as feed:
        poll_until(feed, lambda: feed.counts.reconnections >= 4)
    assert max(record.args[-1] for record in caplog.records) <= 0.02


def test_a_ping_keeps_a_quiet_venue_and_its_answer_is_no_fault(monkeypatch):
    def connect_patiently(url, **options):
        """`PING` is also the time allowed for the protocol's own pong."""
        return connect(url, **options | {"ping_timeout": None})

    monkeypatch.setattr(_socket_link, "PING", 0.2)
    monkeypatch.setattr(_socket_link, "connect", connect_patiently)
    heard = []

    def visit(connection):
        for _ in range(3):
            heard.append(connection.recv())
            connection.send("pong")
        sending(RECORDS)(connection)

    with websocket_server(visit) as url, WebSocket(url, ping="ping", idle_timeout=None) as feed:
        take(feed, 6)
    assert heard == ["ping"] * 3
    assert feed.counts == vs.feeds.Counts(ticks=6, ignored=3)


@pytest.mark.parametrize("room", [3000, 1000])
def test_a_slow_reader_keeps_its_connection_and_is_told_of_any_loss(room, monkeypatch, caplog):
    records = [record | {"price": 100.5} for record in trades(3000)]
    size = len(json.dumps(records[0])) + _socket_link.OVERHEAD
    monkeypatch.setattr(_socket_link, "BUFFER", room * size)
    begin, answered = threading.Event(), threading.Event()

    def visit(connection):
        begin.wait()
        sending(records, lambda _: None)(connection)
        if connection.ping().wait(30):  # only a client that has read all before it can answer
            answered.set()
        stay(connection)

    with websocket_server(visit) as url, WebSocket(url) as feed:
        poll_until(feed, lambda: feed.connected)
        begin.set()
        assert answered.wait(40)
        wait_for(lambda: len(feed._link.inbox) + feed._link.inbox._dropped == 3000)
        ticks = take(feed, room)
    assert [tick.time // 10**6 for tick in ticks] == [one["time"] for one in records[:room]]
    assert (feed.counts.dropped, feed.counts.reconnections) == (3000 - room, 0)
    assert ("2,000 messages dropped" in caplog.text) == (room == 1000)


@pytest.mark.parametrize(
    ("message", "remedy"),
    [
        ({"time": "03/04/2024 10:00", "price": 1}, {"dayfirst": True}),
        ({"price": "1,234"}, {"decimal": ","}),
    ],
)
def test_a_doubt_about_spelling_ends_the_feed_until_it_is_settled(message, remedy):
    with websocket_server(*[sending([message])] * 2) as url:
        with pytest.raises(vs.InputError, match=f"--{next(iter(remedy))}"), WebSocket(url) as feed:
            take(feed, 1)
        with WebSocket(url, **remedy) as feed:
            assert len(take(feed, 1)) == 1


@contextmanager
def proxy_answering(status, port=0):
    with socket.create_server(("127.0.0.1", port)) as server:

        def answer():
            with server.accept()[0] as client:
                client.recv(4096)
                client.sendall(f"HTTP/1.1 {status} No\r\nContent-Length: 0\r\n\r\n".encode())
                client.recv(1)  # until the client hangs up

        threading.Thread(target=answer, daemon=True).start()
        yield f"me:hunter2@127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize("variable", ["HTTPS_PROXY", "ALL_PROXY"])
def test_a_proxy_that_wants_a_login_is_named(variable, monkeypatch):
    with websocket_server(sending(RECORDS)) as url, proxy_answering(407) as proxy:
        monkeypatch.setenv(variable, f"http://{proxy}")
        with pytest.raises(vs.VolshiftError, match=f"of {variable} answered HTTP 407") as caught:
            take(WebSocket(url), 1)
        assert "hunter2" not in str(caught.value)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        with WebSocket(url) as feed:
            take(feed, 6)


def test_a_proxy_that_is_unwell_or_gone_is_named_and_tried_again(monkeypatch, caplog):
    with websocket_server() as url, WebSocket(url) as feed, reserved_port() as port:
        with proxy_answering(503, port) as proxy:
            monkeypatch.setenv("ALL_PROXY", proxy)
            until_said(feed, caplog, "of ALL_PROXY answered HTTP 503")
        until_said(feed, caplog, "connection refused, through the proxy 127.0.0.1:")


@pytest.mark.skipif(find_spec("python_socks") is not None, reason="python-socks is installed")
def test_a_socks_proxy_names_the_package_that_it_needs(monkeypatch):
    with websocket_server() as url, socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.getsockname()[1]}")
        with pytest.raises(vs.VolshiftError, match="SOCKS, which needs the package python-socks"):
            take(WebSocket(url), 1)
