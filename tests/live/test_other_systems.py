"""What is asked of Windows and macOS, whose system calls are stood in for."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from volshift import VolshiftError
from volshift._basics import files


def pretend(monkeypatch, platform, module, **members):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setitem(sys.modules, module, SimpleNamespace(**members))


def test_windows_locks_one_byte_however_long_the_file_has_grown(monkeypatch):
    locked = []

    def locking(descriptor, mode, count):
        if (byte := os.lseek(descriptor, 0, os.SEEK_CUR)) in locked:
            raise PermissionError
        locked.append(byte)

    pretend(monkeypatch, "win32", "msvcrt", locking=locking, LK_NBLCK=2)
    with open("rows.csv", "wb", buffering=0) as first:
        files.lock(first.fileno(), "rows.csv")
        first.write(b"a row\n")
        with open("rows.csv", "ab") as second, pytest.raises(VolshiftError, match="in use"):
            files.lock(second.fileno(), "rows.csv")
    assert Path("rows.csv").read_bytes() == b"a row\n"
    assert locked[0] > 10**12, "a locked byte can't be read"


@pytest.mark.parametrize("is_refused", [False, True])
def test_macos_flushes_the_drive_for_a_file_and_its_name(monkeypatch, is_refused):
    calls = []

    def fcntl(descriptor, command):
        calls.append(command)
        if is_refused:
            raise OSError

    pretend(monkeypatch, "darwin", "fcntl", fcntl=fcntl, F_FULLFSYNC="full")
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    files.replace_file("state", b"saved")
    assert calls == 2 * (["full", "plain"] if is_refused else ["full"])
    assert Path("state").read_bytes() == b"saved"
