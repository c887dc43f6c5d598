import pytest

import volshift as vs


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes in a file whose name says nothing of its format."""

    def save(content):
        path = tmp_path / "prices"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: vs.read_prices(saved(content), **options)
