"""The monitor as a process: pipes, signals, locks, disks, terminals and metrics."""

import json
import os
import pty
import re
import resource
import signal
import socket
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from feed_servers import csv_lines, json_lines, sending, stay, trades, wait_for, websocket_server
from volshift._presentation.table import sparkline

RECORDS = trades(300)


def lines(process, n):
    return [process.stdout.readline() for _ in range(n)]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_each_bar_is_flushed_and_a_signal_saves(monitor, start, number, status):
    flags = "-", "--every", "10s", "--format", "jsonl", "--state", "state", "--save-every", "1h"
    process = start(*flags, "--grace", "off")
    process.stdin.write(json_lines(RECORDS[:151]))
    first = "".join(lines(process, 15))
    wait_for(Path("state").exists)
    process.stdin.write(json_lines(RECORDS[151:160]) + "junk\n")
    wait_for(lambda: "bad message" in process.stderr.readline())
    assert "state is in use by another process" in monitor(*flags, status=2).err
    process.send_signal(number)
    assert process.wait() == status and "Traceback" not in process.stderr.read()
    rest = monitor(*flags, stdin=json_lines(RECORDS[160:])).out
    assert first + rest == monitor(*flags, "--state", "other", stdin=json_lines(RECORDS)).out


def test_a_named_pipe_is_a_stream_and_a_closed_pipe_ends_quietly(start):
    os.mkfifo("pipe")
    process = start("pipe")
    with open("pipe", "w", buffering=1) as pipe:
        pipe.write("1\n")
        assert lines(process, 2)[1].startswith(",1.0,")
        process.stdout.close()
        pipe.write("2\n")
        assert process.wait() == 0
    assert process.stderr.read() == "volshift: no time field, price from 'column 0'\n"


@pytest.mark.parametrize(("every", "what"), [("1s", "write rows.csv"), ("1m", "save state")])
def test_a_full_disk_keeps_the_last_good_state(monitor, start, every, what):
    flags = "ticks.csv", "--every", every, "--state", "state", "--output", "rows.csv"
    Path("ticks.csv").write_text(csv_lines(RECORDS[:30]))
    monitor(*flags)
    good = Path("state").read_bytes()
    Path("ticks.csv").write_text(csv_lines(RECORDS))
    room = Path("rows.csv").stat().st_size + 1000
    process = start(
        *flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room,) * 2)
    )
    assert process.wait() == 2
    assert f"error: can't {what}: File too large" in process.stderr.read().splitlines()[-1]
    assert Path("state").read_bytes() == good and not Path("state.tmp").exists()
    monitor(*flags)
    assert Path("rows.csv").read_text() == monitor(*flags[:3], "--state", "other").out


def test_a_misbehaving_websocket_does_not_stop_it(monitor, start):
    nested = [{"d": {"at": record["time"], "x": str(record["price"])}} for record in RECORDS]
    wrong = {"d": {"at": 4 * 10**12, "x": "1"}}
    visits = (
        sending(nested[:100], lambda connection: connection.close(1011)),
        sending(["junk", b"\0", wrong, {"d": {"x": "-"}}, *nested[100:200]], stay),
        sending(nested[200:]),
    )
    flags = "--every", "10s", "--price", "d.x", "--time", "d.at", "--state"
    handshakes = count()

    def refuse_a_fourth(connection, _):
        """The last visit goes idle too, if the test is slow to stop the run."""
        return connection.respond(503, "") if next(handshakes) >= len(visits) else None

    with websocket_server(*visits, process_request=refuse_a_fourth) as url:
        secrets = f"{url}/?key=hunter2", "--subscribe", "hunter2", "--header", "Key: hunter2"
        process = start(*secrets, *flags, "state", "--idle-timeout", "2s", "--grace", "1h")
        found = "".join(lines(process, 30))
        process.terminate()
        assert process.wait() == 0, process.stderr.read()
    assert found == monitor("-", *flags, "other", stdin=json_lines(nested)).out
    notes = process.stderr.read()
    assert "ticks, 1 stamped far ahead, 2 bad messages, 1 without a price, 2 recon" in notes
    assert "hunter2" not in notes and b"hunter2" not in Path("state").read_bytes()


def test_the_timer_closes_a_quiet_symbols_bar_while_another_trades(start):
    def visit(connection):
        connection.send(json.dumps({"symbol": "QUIET", "price": 1, "time": time.time()}))
        while True:
            connection.send(json.dumps({"symbol": "BUSY", "price": 2, "time": time.time()}))
            time.sleep(0.02)

    with websocket_server(visit) as url:
        process = start(url, "--every", "200ms", "--grace", "100ms")
        assert any(",QUIET,1.0," in process.stdout.readline() for _ in range(100))
        process.kill()


def is_blocked_with_no_signal_waiting(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return re.search(r"State:\s+S.*ShdPnd:\s+0+\n", status, re.DOTALL)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("pause", [0, 0.7], ids=["an echo", "a second signal"])
def test_two_signals_end_it_while_nobody_reads_its_rows(start, pause):
    Path("ticks.csv").write_text(csv_lines(trades(5000)))
    process = start("ticks.csv")
    assert process.stdout.readline()
    process.terminate()
    # Two signals that both wait to be handled count as one.
    wait_for(lambda: is_blocked_with_no_signal_waiting(process))
    time.sleep(pause)
    process.terminate()
    assert process.wait(20) == 130


@pytest.mark.parametrize("is_created", [True, False])
def test_a_rotated_output_is_reopened(monitor, start, is_created):
    flags, path = ("-", "--output", "rows.csv", "--state", "state"), Path("rows.csv")
    process = start(*flags)
    process.stdin.write(json_lines(RECORDS[:100]))
    wait_for(lambda: path.exists() and path.read_text().count("\n") == 101)
    old = path.rename("old.csv").read_text()
    if is_created:
        path.touch()
    Path("old.csv").unlink()
    process.stdin.write(json_lines(RECORDS[100:200]))
    wait_for(lambda: path.exists() and path.read_text().count("\n") == 101)
    process.terminate()
    assert process.wait() == 0
    monitor(*flags, stdin=json_lines(RECORDS[200:]))
    header, rows = path.read_text().split("\n", 1)
    assert old.startswith(header) and old + rows == monitor("-", stdin=json_lines(RECORDS)).out


def test_a_slow_report_does_not_hold_up_the_rows(monitor, monkeypatch):
    def write(path, rows, **_):
        heights.append(rows.height)
        wait_for(lambda: Path("rows.csv").read_text().count("\n") == 20_001)

    heights = []
    monkeypatch.setattr("volshift._presentation.report.write_monitor", write)
    monkeypatch.setattr("volshift._running.session._REPORT", 0)
    monitor("-", "--output", "rows.csv", "--report", "page.html", stdin=json_lines(trades(20_000)))
    assert heights[0] < heights[-1] == 20_000


def test_metrics(start):
    symbols = ["A", 'x"}\n\x1b\\']
    Path("positions").write_text("A,1000")
    flags = "--metrics-port", 0, "--output", "rows.jsonl", "--positions", "positions"
    process = start("-", *flags)
    url = re.search(r"http://127\.0\.0\.1:\S+", process.stderr.readline())[0]
    process.stdin.write(json_lines(trades(300, symbols)) + "junk\n")

    def scrape():
        text = build_opener(ProxyHandler({})).open(url).read().decode()
        samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
        found = {(s.name[9:], *sorted(s.labels.values())): s.value for s in samples}
        is_done = found.get(("bars_total", "A")) == 150 and found["bad_messages_total",]
        return is_done and ("portfolio_value_at_risk", "0.99") in found and found

    found = wait_for(scrape)
    rows = [json.loads(line) for line in Path("rows.jsonl").read_text().splitlines()[::2]]
    assert found["value_at_risk", "0.99", "A"] == rows[-1]["next_var_99"]
    assert found["volatility", "A"] == rows[-1]["next_volatility"]
    assert found["breaches_total", "0.975", "A"] == sum(bool(row["breach_97.5"]) for row in rows)
    assert (found["ticks_total",], found["connected",]) == (300, 1)
    assert ("bars_total", r'x"}\n\x1b\\') in found


def test_a_port_in_use(monitor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = monitor("-", "--metrics-port", taken.getsockname()[1], status=2)
    assert "can't serve metrics on 127.0.0.1" in result.err


@pytest.mark.parametrize(("columns", "encoding"), [(120, "utf-8"), (50, "ascii")])
def test_a_terminal_gets_the_table(start, columns, encoding):
    records = trades(3000, ["\x1b]0;x\x07", *(f"S{n}" for n in range(29))])
    Path("ticks.jsonl").write_text(json_lines(records))
    screen, terminal = pty.openpty()
    size = {"COLUMNS": str(columns), "LINES": "24", "TERM": "xterm", "PYTHONIOENCODING": encoding}
    process = start("ticks.jsonl", stdout=terminal, env=os.environ | size)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while chunk := file.read(4096):
            shown += chunk
    assert process.wait() == 0 and b"\x1b]" not in shown and shown.endswith(b"\x1b[?25h")
    last = re.sub(r"\x1b\[[?\d;]*\w", "", shown.decode(encoding).rpartition("\x1b[2K")[2])
    assert "VaR 99%" in last and " more" in last and "3,000 ticks" in last
    assert len(last.splitlines()) <= 24 and max(map(len, last.splitlines())) <= columns


def test_sparkline():
    assert sparkline([1, 8, 4, 2]) == "▁█▄▂"
    assert (sparkline([3, 3]), sparkline([])) == ("▁▁", "")
