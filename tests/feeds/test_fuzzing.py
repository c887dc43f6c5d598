"""The fuzzer's checks, on its seeds with awkward values put in."""

import re
import runpy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

FUZZER = runpy.run_path(str(Path(__file__).parents[2] / "fuzz/python/message_parser.py"))
TOKENS = [token.encode() for token in FUZZER["TOKENS"].split()]

CASES = {
    "half a surrogate pair in a field's name": b'\0{"\\ud800":{"price":1}}',
    "a lone column whose first row ends in a tab": b"\0price\n12\t",
}


@pytest.mark.parametrize("data", [*CASES.values(), *FUZZER["SEEDS"]])
def test_known_cases(data):
    FUZZER["check"](data)


@settings(max_examples=300)
@given(st.sampled_from(FUZZER["SEEDS"]), st.data())
def test_awkward_values(seed, draws):
    parts = re.split(rb'([][{}:,;|"\t\n])', seed[1:])
    for _ in range(draws.draw(st.integers(1, 3))):
        parts[2 * draws.draw(st.integers(0, len(parts) // 2))] = draws.draw(st.sampled_from(TOKENS))
    FUZZER["check"](seed[:1] + b"".join(parts))
