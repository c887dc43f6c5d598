"""Settings and fixtures that all tests share."""

import os
import signal
from pathlib import Path

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# A proxy would take connections that are meant for a test's own server off loopback.
for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
    del os.environ[name]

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


@pytest.fixture
def saved(tmp_path):
    """Save a frame, text or bytes in a file whose name says nothing of its format."""

    def save(content):
        content = content.write_csv() if isinstance(content, pl.DataFrame) else content
        path = tmp_path / "prices"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
