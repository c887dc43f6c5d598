"""Ways to run `volshift monitor`."""

import io
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import loopback
from alert_receiver import Hook
from desks import Running
from volshift._cli import main


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def monitor(capsys, monkeypatch):
    """Run it to its end in this process, and check its exit status."""

    def run(*arguments, stdin="", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = main(["monitor", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def start():
    """Start it in a process of its own, which does not outlive the test."""
    started = []

    def run(*arguments, **options):
        command = [sys.executable, "-m", "volshift", "monitor", *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(command, text=True, bufsize=1, **pipes | options)
        # A test that waits for a line that never comes must fail, not hang.
        started.append((process, threading.Timer(120, process.kill)))
        started[-1][1].start()
        return process

    yield run
    for process, watchdog in started:
        watchdog.cancel()
        with process:
            process.kill()


@pytest.fixture
def launch(start):
    """Start it on a pipe, and follow it."""

    def run(*arguments, source="-"):
        return Running(start(source, *arguments, stdout=subprocess.DEVNULL))

    return run


@pytest.fixture
def guarded(tmp_path, monkeypatch):
    """Fail the test if anything reaches beyond loopback."""
    with loopback.only(tmp_path, monkeypatch) as log:
        yield
    assert log.read_text() == ""


@pytest.fixture
def hooks(guarded):
    """Make receivers of alerts."""
    pytest.importorskip("apprise")
    made = []

    def make(**options):
        made.append(Hook(**options))
        return made[-1]

    yield make
    for hook in made:
        hook.close()
