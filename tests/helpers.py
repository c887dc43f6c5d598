"""Small tools that many tests use."""

import subprocess
import sys

import numpy as np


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
