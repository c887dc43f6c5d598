"""The routes of `--serve`."""

import json
import re
import socket
import threading
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path

import polars as pl
import pytest
from prometheus_client.parser import text_string_to_metric_families

import volshift as vs
from desks import frame, minutes
from feed_servers import wait_for
from volshift._input.messages.counts import Counts
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Tally
from volshift._presentation.live import History, server
from volshift._presentation.live.hosts import Hosts

BARS = 3200
RECORDS = minutes([1] * (BARS - 19) + [6] * 20)
POSITIONS = {"A": 1e6, "B": 2e6, "C": -5e5}
FLAGS = "--every", "1m", "--grace", "off", "--serve", 0
BOOK = "--positions", "book.csv", "--horizon", "1d", "--limit", 1e5


@pytest.fixture
def served(launch):
    Path("book.csv").write_text("".join(f"{name},{size}\n" for name, size in POSITIONS.items()))
    running = launch(*FLAGS, *BOOK, "--state", "state")
    running.send(RECORDS)
    running.await_bars(BARS)
    return running


@pytest.fixture(scope="module")
def library():
    book = vs.Book(every="1m", horizons=["1d"])
    for symbol, size in POSITIONS.items():
        book.set_position(symbol, size)
    return book, book.update_many(frame(RECORDS))


def test_the_figures_are_those_of_the_library(served, library):
    (book, rows), status = library, served.status()
    risk, portfolio = book.risk(0.99, horizon="1d"), status["portfolio"]
    assert portfolio["value_at_risk"] == risk.value_at_risk > portfolio["limit"] == 1e5
    assert portfolio["expected_shortfall"] == risk.expected_shortfall and portfolio["over_limit"]
    assert [(one["horizon"], one["level"]) for one in portfolio["risks"]] == [
        (horizon, level) for horizon in (None, "1d") for level in (0.99, 0.975)
    ]
    shares = {one["symbol"]: one["contribution"] for one in portfolio["contributions"]}
    assert shares == dict(risk.contributions.select("symbol", "contribution").rows())
    for found in status["symbols"]:
        own = rows.filter(symbol=found["symbol"])
        last = own.row(-1, named=True)
        assert found["time"] == last["time"].strftime("%Y-%m-%dT%H:%M:%SZ")
        assert (found["price"], found["value_at_risk"]) == (last["price"], last["next_var_99"])
        assert found["horizon_value_at_risk"] == {"1d": last["next_var_99_1d"]}
        assert found["breaches"] == own["breach_99"].sum()
        assert found["expected_breaches"] == pytest.approx(own["breach_99"].count() / 100)
    assert {"over_limit", "breach", "volatility_rose"} <= {e["kind"] for e in status["events"]}


def test_the_charts_hold_the_latest_bars(served, library):
    own = library[1].filter(symbol="B").tail(600)
    bars = json.loads(served.ask("/bars.json?symbol=B").text)
    assert bars["time"] == own["time"].dt.to_string("%Y-%m-%dT%H:%M:%SZ").to_list()
    assert bars["price"] == pytest.approx(own["price"].to_list(), rel=1e-6)
    assert bars["horizon_var"][-99:] == pytest.approx(own["next_var_99_1d"][-99:].to_list(), 1e-6)
    record = vs.replay(frame(RECORDS), positions=POSITIONS, every="1m")
    gains = dict(zip(record["time"].dt.to_string("%Y-%m-%dT%H:%M:%SZ"), record["pnl"], strict=True))
    bars = json.loads(served.ask("/bars.json").text)
    assert bars["gain"] == pytest.approx([gains[time] for time in bars["time"]], rel=1e-6)
    assert len(bars["gain"]) == 600
    assert served.ask("/bars.json?symbol=nobody").text == "{}"


def test_metrics_and_health_agree_with_the_page(served):
    families = text_string_to_metric_families(served.ask("/metrics").text)
    samples = {one.name: one.value for family in families for one in family.samples}
    portfolio, health = served.status()["portfolio"], served.ask("/health")
    assert samples["volshift_portfolio_limit_used"] == portfolio["value_at_risk"] / 1e5
    assert samples["volshift_stale"] == 0 and samples["volshift_ticks_total"] == len(RECORDS)
    assert health.status == 200 and json.loads(health.text)["ticks"] == len(RECORDS)


def test_a_restart_shows_the_same_figures_and_events(served, launch):
    before = served.status()
    served.stop()
    after = launch(*FLAGS, *BOOK, "--state", "state").status()
    assert after["revision"] != before["revision"]
    for part in ("portfolio", "symbols", "events"):
        assert after[part] == before[part]


def test_symbols_are_left_out_for_one_who_has_them(served):
    known = served.status()["revision"]
    assert "symbols" not in json.loads(served.ask(f"/status.json?since={known}").text)
    assert len(json.loads(served.ask("/status.json?since=old").text)["symbols"]) == 3


def test_it_answers_before_the_first_tick_and_for_one_series(launch):
    running = launch("--serve", 0)
    assert running.status()["symbols"] == [] and running.ask("/health").status == 200
    running.send([{"price": 100 + n % 7} for n in range(50)])
    status = running.await_bars(50)
    assert status["portfolio"] is None and status["symbols"][0]["time"] is None
    assert len(json.loads(running.ask("/bars.json?symbol=").text)["gain"]) == 50


def test_it_is_read_only_and_loads_nothing_from_outside(launch):
    running = launch("--serve", 0)
    page = running.ask("/")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert not re.search(r"""(src|href)=["']?(https?:)?//|@import|url\(""", page.text)
    assert "Access-Control-Allow-Origin" not in page.headers
    assert {running.ask("/", verb).status for verb in ("POST", "PUT", "DELETE", "PATCH")} == {405}
    assert {running.ask(path).status for path in ("/../state", "/page.js", "/%00")} == {404}
    assert running.ask("/", "HEAD").text == ""
    assert "http://127.0.0.1:" in running.notes and "no password" not in running.notes
    for route in ("/", "/status.json", "/bars.json", "/metrics", "/health"):
        assert running.ask(route, headers={"Host": "rebound.example"}).status == 403
        assert running.ask(route, headers={"Host": "localhost:1"}).status == 200


@pytest.mark.parametrize(
    ("headers", "on_loopback", "on_a_network"),
    [
        (["localhost"], True, True),
        (["LOCALHOST.:80"], True, True),
        (["[::1]:8080"], True, True),
        (["risk.example:8080"], False, True),
        (["192.0.2.7"], False, True),
        (["localhost.rebound.example"], False, False),
        (["127.0.0.1.rebound.example"], False, False),
        (["localhost@rebound.example"], False, False),
        (["localhost", "localhost"], False, False),
        ([""], False, False),
        ([], False, False),
    ],
)
def test_hosts(headers, on_loopback, on_a_network):
    assert Hosts("127.0.0.1", "127.0.0.1").allow(headers) == on_loopback
    assert Hosts("risk.example", "192.0.2.7").allow(headers) == on_a_network


def test_each_request_on_a_connection_is_judged_by_its_own_headers(launch):
    running = launch("--serve", 0)
    connection = HTTPConnection("127.0.0.1", running.port, timeout=30)
    for method, path, host, expected in [
        ("GET", "/health", "localhost", 200),
        ("GET", "/nothing", "localhost", 404),
        ("GET", "/health", "localhost.example", 403),
        ("GET", "/health", "localhost.example", 403),
        ("GET", "/health", "localhost", 200),
        ("DELETE", "/health", "localhost", 405),
        ("GET", "/health", "localhost", 200),
    ]:
        connection.request(method, path, headers={"Host": host})
        answer = connection.getresponse()
        assert answer.read() and answer.status == expected and not answer.will_close
    connection.close()


def test_clients_that_never_read_or_never_ask_hold_up_nothing(launch):
    records = minutes([1] * 12, [f"S{n}" for n in range(2000)])
    running = launch(*FLAGS)
    running.send(records[:6000])
    running.await_bars(2)
    with ExitStack() as clients:
        for number in range(50):
            client = clients.enter_context(socket.create_connection(("127.0.0.1", running.port)))
            client.sendall(
                b"GET /status.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * (number % 2 * 30)
            )
        running.send(records[6000:])
        running.await_bars(11)
        assert "could not answer" not in running.stop()


def test_connections_past_the_limit_are_closed_and_it_recovers(launch):
    running = launch("--serve", 0)
    with ExitStack() as clients:
        for _ in range(server.MOST_CONNECTIONS + 1):
            last = clients.enter_context(socket.create_connection(("127.0.0.1", running.port), 10))
        assert last.recv(1) == b""

    def answers():
        try:
            return running.ask("/health")
        except ConnectionError:
            return None

    assert wait_for(answers).status == 200


def test_a_client_that_stalls_is_hung_up_on(monkeypatch, capsys):
    monkeypatch.setattr(server, "PATIENCE", 0.3)
    status = Status("a feed", Tally([0.99]), Counts())
    with server.serve(status, History(status), "127.0.0.1", 0), ExitStack() as clients:
        port, threads = (
            int(re.search(r":(\d+)/", capsys.readouterr().err)[1]),
            set(threading.enumerate()),
        )
        mute, deaf = (
            clients.enter_context(socket.create_connection(("127.0.0.1", port), 30)) for _ in "ab"
        )
        deaf.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        assert mute.recv(1) == b""
        wait_for(lambda: set(threading.enumerate()) <= threads)
    assert capsys.readouterr().err == ""


def test_a_port_that_cannot_be_had_is_refused(monitor):
    assert "from 0 to 65535, got 70000" in monitor("-", "--serve", 70000, status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        notes = monitor(
            "-", "--serve", taken.getsockname()[1], "--output", "rows.csv", status=2
        ).err
    assert "can't serve the page on 127.0.0.1" in notes and not Path("rows.csv").exists()


def test_rows_are_the_same_with_the_page_on(monitor):
    Path("book.csv").write_text("A,1e6\n")
    frame(RECORDS).write_csv("ticks.csv")
    plain, watched = (
        pl.read_csv(monitor("ticks.csv", "--every", "1m", *BOOK[:4], *more).out.encode())
        for more in ((), ("--serve", 0, *BOOK[4:]))
    )
    assert "closes at the file's end" in monitor("ticks.csv", "--serve", 0).err
    assert plain.sort("time", "symbol").equals(watched.sort("time", "symbol"))
