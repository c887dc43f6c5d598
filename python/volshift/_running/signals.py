"""Stopping between two steps, where the state is whole, and not in the middle of one."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# A wrapper such as `timeout` passes a signal on twice within this many seconds.
_ECHO = 0.5
# After two signals, the seconds that a write may stay blocked.
_PATIENCE = 2.0


class Stopped(BaseException):
    """A signal came while nothing was half done."""


class Stop:
    """Remembers SIGINT, SIGTERM or SIGHUP. A second one ends the run without saving."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._is_safe = False
        self._asked_at = 0.0
        self._is_writing = False
        self._timer: threading.Timer | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take over the signals for a while."""
        numbers = [signal.SIGINT, signal.SIGTERM]
        # Under nohup a hang-up is to be ignored.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            if self._timer is not None:
                self._timer.cancel()
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """A stretch that may be long and changes nothing, so a signal may cut it short."""
        self._is_safe = True
        try:
            if self.signal is not None:
                raise Stopped
            yield
        finally:
            self._is_safe = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A stretch that a reader may block for good, so that even an echo must end it."""
        self._is_writing = True
        try:
            yield
        finally:
            self._is_writing = False

    def _insist(self, number: int) -> None:
        main = threading.main_thread().ident
        if sys.platform != "win32" and self._is_writing and main is not None:
            signal.pthread_kill(main, number)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.signal is None:
            self.signal, self._asked_at = number, time.monotonic()
        elif time.monotonic() - self._asked_at > _ECHO:
            raise KeyboardInterrupt
        elif self._timer is None and hasattr(signal, "pthread_kill"):
            self._timer = threading.Timer(_PATIENCE, self._insist, [number])
            self._timer.start()
        if self._is_safe:
            self._is_safe = False
            raise Stopped
