"""The fuzzer of a run's files, on its seeds and on a few edits of each sample state."""

import runpy
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

FUZZER = runpy.run_path(str(Path(__file__).parents[2] / "fuzz/python/run_files.py"))


@pytest.mark.parametrize("data", FUZZER["SEEDS"])
def test_seeds(data):
    FUZZER["check"](data)


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(FUZZER["SAMPLES"]), st.binary(min_size=3, max_size=3))
def test_an_edited_state_goes_on_or_is_refused_untouched(sample, edit):
    FUZZER["check_state"](sample, edit)
