"""Feeds in an asyncio loop, and the bot of the examples."""

import asyncio
import io
import json
import threading
import time
from itertools import islice

import pytest

import volshift as vs
from desks import minutes
from feed_servers import json_lines, sending, stay, trades, wait_for, websocket_server
from helpers import run_example


def test_a_bot_that_reads_the_var_gets_the_rows_of_an_undisturbed_run(capsys):
    records = minutes([1] * 301, "AB")

    def paced(connection):
        for record in records:
            connection.send(json.dumps(record))
            time.sleep(0.002)
        stay(connection)

    with websocket_server(paced) as url:
        run_example("bot.py", url, "--bars", 600)
    out, err = capsys.readouterr()
    book = vs.Book(positions={"A": 1e6, "B": -5e5}, every="1m")
    expected = list(islice(vs.feeds.Lines(io.StringIO(json_lines(records))).rows(book), 600))
    assert list(map(json.loads, out.splitlines())) == expected
    checks = json.loads(err.splitlines()[-1])
    assert checks["loop"] > 1 and checks["thread"] > 1


def test_a_silent_feed_leaves_the_loop_free_and_a_cancelled_wait_loses_no_row():
    records, may_send = trades(200), threading.Event()

    async def read(url):
        monitor, rows = vs.Monitor(), []
        async with vs.feeds.WebSocket(url) as feed:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(feed.arows(monitor)), 0.3)
            may_send.set()
            while len(rows) < len(records):
                task = asyncio.ensure_future(anext(feed.arows(monitor)))
                await asyncio.wait([task], timeout=0.0005)
                task.cancel()
                await asyncio.wait([task])
                rows += [] if task.cancelled() else [task.result()]
        assert feed.ended
        return rows

    with websocket_server(lambda link: may_send.wait() and sending(records)(link)) as url:
        rows = asyncio.run(asyncio.wait_for(read(url), 60))
    assert [row["price"] for row in rows] == [record["price"] for record in records]
    wait_for(lambda: not any(one.name.startswith("volshift-feed") for one in threading.enumerate()))


def test_ticks_and_errors_come_through():
    async def read(text):
        async with vs.feeds.Lines(io.StringIO(text)) as feed:
            return [tick.price async for tick in feed]

    assert asyncio.run(read("price\n1\n2\n")) == [1, 2]
    with pytest.raises(vs.InputError):
        asyncio.run(read('{"a": "b"}\n'))
