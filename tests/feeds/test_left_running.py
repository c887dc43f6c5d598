"""What a feed meets in a year: redirects, wrong keys, odd prints, and a clock that steps."""

import io
import json
import os
import threading
import time
from types import SimpleNamespace

import pytest

import volshift as vs
from feed_servers import (
    SECOND,
    json_lines,
    poll_until,
    sending,
    stay,
    take,
    trades,
    websocket_server,
)
from volshift.feeds import Lines, WebSocket, _chunks, _timing


@pytest.mark.parametrize(
    "secret", [{"headers": {"X-Key": "hunter2"}}, {"subscribe": {"key": "hunter2"}}]
)
def test_a_secret_does_not_follow_a_redirect(secret):
    visits = []

    def redirect(connection, _):
        response = connection.respond(302, "")
        response.headers["Location"] = other
        return response

    with (
        websocket_server(process_request=lambda *request: visits.append(request)) as other,
        websocket_server(process_request=redirect) as url,
        WebSocket(url, **secret) as feed,
        pytest.raises(vs.VolshiftError, match="it redirects to"),
    ):
        take(feed, 1)
    assert visits == []


def test_a_wrong_key_ends_the_feed_and_a_busy_server_does_not():
    def error(code, words):
        return sending([json.dumps([{"T": "error", "code": code, "msg": words}])], lambda _: None)

    visits = error(406, "connection limit exceeded"), error(402, "auth failed")
    with (
        websocket_server(*visits) as url,
        WebSocket(url) as feed,
        pytest.raises(vs.VolshiftError, match=r"refuses the login: auth failed \(code 402\)"),
    ):
        take(feed, 1)


@pytest.mark.parametrize(
    ("wrapped", "field"),
    [(lambda one: one, "c"), (lambda one: [one], "c"), (lambda one: {"data": [one]}, "data.c")],
)
@pytest.mark.parametrize("first", [{}, {"c": []}, {"c": [2]}, {"c": 12}])
def test_where_can_exclude_and_looks_in_lists(wrapped, field, first):
    marks = first, {"c": [12, 2]}, {}, {"c": [12]}, {"c": 7}, {"c": [22]}
    text = json_lines(wrapped({"price": number, **mark}) for number, mark in enumerate(marks, 1))
    kept = [tick.price for tick in Lines(io.StringIO(text), where={f"{field}!": [2, 7]})]
    assert kept == [1] * (first != {"c": [2]}) + [3, 4, 6]
    chosen = [tick.price for tick in Lines(io.StringIO(text), where={field: 12})]
    assert chosen == [1] * (first == {"c": 12}) + [2, 4]


def test_where_can_exclude_a_tables_rows():
    feed = Lines(io.StringIO("kind,price\nx,1\nt,2\nx,3\n,4\n"), where={"kind!": "x"})
    assert [tick.price for tick in feed] == [2, 4]


def test_a_step_of_the_clock_makes_no_tick_late_and_is_named(monkeypatch, caplog):
    step, may_go_on = [0], threading.Semaphore(0)
    clock = SimpleNamespace(
        time_ns=lambda: time.time_ns() + step[0], monotonic_ns=time.monotonic_ns
    )
    monkeypatch.setattr(_timing, "time", clock)

    def visit(connection):
        for price in (1, 2, 3, 4):
            assert may_go_on.acquire(timeout=60)
            connection.send(json.dumps({"price": price}))
        stay(connection)

    with websocket_server(visit, sending([{"price": 5}])) as url:
        with WebSocket(url) as feed:
            ticks = []
            for step[0] in (0, 30 * 86_400 * SECOND, 30 * 86_400 * SECOND, 0):
                may_go_on.release()
                ticks += take(feed, 1)
        # A run whose clock was wrong from its start leaves a position far ahead.
        ahead = feed.position | {"clock": time.time_ns() + 86_400 * SECOND}
        with WebSocket(url, position=ahead, max_ahead=None) as later:
            assert take(later, 1)[0].time >= ahead["clock"]
    times = [tick.time for tick in ticks]
    assert times == sorted(times) and times[-1] - times[0] < 600 * SECOND
    assert "stepped forward by 2,592,000 s" in caplog.text and "stepped back" in caplog.text


def test_on_windows_a_silent_pipe_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(_chunks, "sys", SimpleNamespace(platform="win32"))
    reader, writer = os.pipe()
    with open(reader, "rb") as stream:
        feed = Lines(stream)
        assert feed.poll(0.01) == [] and feed.caught_up
        with open(writer, "w") as pipe:
            pipe.write(json_lines(trades(3)))
        assert len(poll_until(feed, lambda: feed.ended)) == 3
