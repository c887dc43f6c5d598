"""Keeps a process that runs ccxt from reaching anything but this machine."""

import os
import sys
from contextlib import contextmanager
from pathlib import Path

_HOSTS = {
    "socket.connect": lambda arguments: arguments[1],
    "socket.sendto": lambda arguments: arguments[1],
    "socket.getaddrinfo": lambda arguments: arguments,
    "socket.gethostbyname": lambda arguments: arguments,
}
# While there is a file here, the guard is on, and writes in it each host that it refuses.
_logs = []


def check(event, arguments):
    """An audit hook: it runs before the look-up or the connection, and so prevents it."""
    if _logs and event in _HOSTS:
        address = _HOSTS[event](arguments)
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", b"127.0.0.1"):
            with open(_logs[-1], "a") as log:
                print(address[0], file=log)
            raise PermissionError(f"tests keep to loopback, not {address[0]}")


def enforce(log):
    _logs.append(log)
    Path(log).touch()


@contextmanager
def only(folder, monkeypatch):
    """Guard this process and every Python that it starts. Gives the file of refused hosts."""
    log = folder / "refused-hosts"
    (folder / "sitecustomize.py").write_text(f"import loopback\nloopback.enforce({str(log)!r})\n")
    paths = [str(folder), str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))
    enforce(log)
    try:
        yield log
    finally:
        _logs.pop()


sys.addaudithook(check)
