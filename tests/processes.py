"""Python in a process of its own, and Ctrl-C in the middle of long work."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

# Processor seconds, which a busy machine does not stretch as it does those of the wall clock.
HEAD_START = 0.3


def printed_by(code, **variables):
    """What some code prints, with these environment variables. It can import the tests' helpers."""
    paths = filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | variables
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def seconds_to_stop(work):
    """Press Ctrl-C once some work is under way, and give the processor time that it took to end."""
    due, has_ended = time.process_time() + HEAD_START, threading.Event()

    def press():
        while not has_ended.wait(0.005):
            if time.process_time() >= due:
                return signal.raise_signal(signal.SIGINT)

    presser = threading.Thread(target=press)
    try:
        try:
            presser.start()
            work()
        finally:
            has_ended.set()
            presser.join()
    except KeyboardInterrupt:
        return time.process_time() - due
    raise AssertionError("the work ended without a KeyboardInterrupt")


def seconds_to_stop_apart(setup, call):
    """The same for a call that would never end, on two threads of a process that can be killed."""
    code = f"{setup}\nimport processes\nprint(processes.seconds_to_stop(lambda: {call}))"
    return float(printed_by(code, RAYON_NUM_THREADS="2"))
