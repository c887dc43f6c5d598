"""Small tools that many tests use."""

import io
import runpy
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

EXAMPLES = Path(__file__).parents[1] / "examples"


def z(n, seed=0):
    """n seeded normal draws."""
    return np.random.default_rng(seed).standard_normal(n)


def random_walk(n, seed=0, volatility=0.01):
    """n prices that start near 100."""
    return 100 * np.exp(np.cumsum(volatility * z(n, seed)))


def cli(*arguments, **options):
    """Run the command line in its own process."""
    command = [sys.executable, "-m", "volshift", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def run_example(script, *arguments):
    """Run a script of `examples/` in this process."""
    with patch.object(sys, "argv", [script, *map(str, arguments)]):
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")


class Trickle(io.RawIOBase):
    """A stream that gives a few bytes at a time."""

    def __init__(self, data, size):
        self.data, self.size = io.BytesIO(data), size

    def read(self, _):
        return self.data.read(self.size)
