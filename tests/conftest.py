"""Settings and fixtures that all tests share."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# A background process ignores Ctrl-C, and so would the children that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder, with `data/` and `reference/` in it, that VOLSHIFT_REFERENCE names."""
    folder = os.environ.get("VOLSHIFT_REFERENCE")
    if not folder:
        pytest.skip("VOLSHIFT_REFERENCE is not set")
    return Path(folder)
