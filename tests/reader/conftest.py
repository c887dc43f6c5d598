import pytest

import volshift as vs


@pytest.fixture
def read(saved):
    return lambda content, **options: vs.read_prices(saved(content), **options)
