"""The WebSocket feed, against servers that misbehave."""

import json
import logging
import socket
import ssl
import time

import pytest
import trustme
from websockets.sync.client import ClientConnection

import volshift as vs
from feed_servers import sending, stay, take, trades, wait_for, websocket_server
from volshift.feeds import WebSocket, _link

RECORDS = trades(6, ["A"])
PRICES = [record["price"] for record in RECORDS]


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(_link, "FIRST_DELAY", 0.02)


def prices(url, n=6, **options):
    with WebSocket(url, **options) as feed:
        return [tick.price for tick in take(feed, n)], feed.counts


def cut(connection):
    connection.socket.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    "ending",
    [
        lambda connection: connection.close(1011),
        lambda connection: connection.close(),
        cut,
        stay,
        lambda connection: (connection.socket.sendall(b"\xff" * 64), stay(connection)),
        sending(["x" * 5 * 2**20]),
    ],
    ids=["error", "goodbye", "cut", "stall", "no frames", "huge"],
)
def test_it_reconnects_and_subscribes_again(ending):
    heard = []

    def after_greetings(visit):
        return lambda connection: (heard.extend(connection.recv() for _ in "ab"), visit(connection))

    visits = sending(RECORDS[:3], ending), sending(RECORDS[3:])
    idle = "2s" if ending is stay else None
    with websocket_server(*map(after_greetings, visits)) as url:
        found, counts = prices(url, subscribe=["hello", {"to": "A"}], idle_timeout=idle)
    assert (found, counts.reconnections) == (PRICES, 1)
    assert heard == ["hello", '{"to":"A"}'] * 2


def test_junk_costs_only_itself():
    junk = ["", "{", b"\xff\xfe", "null", json.dumps(RECORDS[0] | {"padding": "x" * 2**20})]

    def visit(connection):
        connection.send(b'"\xff"', text=True)
        sending([{"id": 1}, *junk, *RECORDS[:3], *junk, {"type": "beat"}, *RECORDS[3:]])(connection)

    with websocket_server(visit) as url:
        found, counts = prices(url)
    assert found == PRICES
    assert (counts.bad, counts.ignored, counts.reconnections) == (9, 2, 0)


def test_messages_without_a_time_are_stamped_and_a_days_range_is_not_a_bars():
    before = time.time_ns()
    with (
        websocket_server(sending([{"last": 5, "high": 9, "low": 1}])) as url,
        WebSocket(url) as feed,
    ):
        (tick,) = take(feed, 1)
    assert before < tick.time < time.time_ns() and tick.high is None


def test_it_backs_off_while_the_server_is_unwell(caplog):
    refusals = iter([503, 429, 502, 500])

    def refuse(connection, _):
        return None if (status := next(refusals, None)) is None else connection.respond(status, "")

    with websocket_server(sending(RECORDS), process_request=refuse) as url:
        assert prices(url)[0] == PRICES
    delays = [record.args[-1] for record in caplog.records if "trying again" in record.msg]
    assert len(delays) == 4
    assert all(0.01 * 2**n <= delay <= 0.02 * 2**n for n, delay in enumerate(delays))


def test_a_server_that_never_answers_holds_up_no_poll():
    with socket.create_server(("127.0.0.1", 0)) as server:
        with WebSocket(f"ws://127.0.0.1:{server.getsockname()[1]}") as feed:
            assert [feed.poll(0.01) for _ in range(5)] == [[]] * 5
            assert not feed.connected and feed.settled is None
        assert feed.ended


def test_certificates_are_verified():
    authority, server_side = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(server_side)
    trusting = ssl.create_default_context()
    authority.configure_trust(trusting)
    with websocket_server(sending(RECORDS), ssl=server_side) as url:
        with pytest.raises(vs.VolshiftError, match="certificate can't be trusted"):
            prices(url)
        assert prices(url, ssl=trusting)[0] == PRICES
        authority.issue_cert("another.invalid").configure_cert(server_side)
        with pytest.raises(vs.VolshiftError, match="certificate can't be trusted"):
            prices(url, ssl=trusting)


def test_credentials_reach_the_server_and_nothing_else(caplog):
    caplog.set_level(logging.DEBUG)
    requests = []

    def visit(connection):
        requests.append(connection.request)
        echo = connection.recv()
        sending([echo, {"error": echo}, *RECORDS], lambda c: c.close(1008, echo))(connection)

    with websocket_server(visit) as url:
        address = url.replace("//", "//me:hunter2@") + "/hunter2?token=hunter2"
        with WebSocket(address, subscribe="hunter2", headers={"X-Key": "hunter2"}) as feed:
            wait_for(lambda: feed.poll() == [] and feed.counts.reconnections)
    assert requests[0].headers["X-Key"] == "hunter2" and "Authorization" in requests[0].headers
    assert "code 1008" in caplog.text
    assert "hunter2" not in caplog.text + repr(feed) + json.dumps(feed.position)


def test_a_refusal_at_the_first_connection_is_an_error():
    with (
        websocket_server(process_request=lambda c, _: c.respond(401, "hunter2")) as url,
        pytest.raises(vs.VolshiftError, match=r"HTTP 401$"),
    ):
        prices(url + "/?token=hunter2")


@pytest.mark.parametrize(
    "arguments",
    [
        {"url": "http://127.0.0.1/hunter2"},
        {"url": "ws://127.0.0.1:hunter2"},
        {"url": "ws://"},
        {"headers": {"A": "hunter2\nB: 1"}},
        {"subscribe": [b"hunter2", 3]},
        {"ssl": False},
        {"ping": b"hunter2"},
        {"where": {"T": None}},
        {"idle_timeout": "0s"},
    ],
)
def test_bad_arguments_are_refused_without_being_quoted(arguments):
    with pytest.raises(vs.InputError) as caught:
        WebSocket(**{"url": "ws://127.0.0.1"} | arguments)
    assert "hunter2" not in str(caught.value)


def test_what_a_server_sent_before_it_hung_up_is_read(monkeypatch):
    send = ClientConnection.send

    def send_too_late(connection, message):
        wait_for(lambda: connection.close_code)
        send(connection, message)

    monkeypatch.setattr(ClientConnection, "send", send_too_late)
    with websocket_server(sending(RECORDS, lambda connection: connection.close())) as url:
        assert prices(url, subscribe="hello")[0] == PRICES
