"""What has been released keeps working: names, signatures, flags and saved state."""

import json

import polars as pl
import pytest

import volshift as vs
from contract.pin import PINNED_API, SAVED, public_api
from specimens import SPECIMENS

BY_NAME = {specimen.name: specimen for specimen in SPECIMENS}
SAMPLES = sorted(SAVED.glob("*/*.bin"))


def test_the_public_interface_is_the_pinned_one():
    pinned, present = set(PINNED_API.read_text().splitlines()), public_api()
    assert pinned - present == set(), "released, so it must stay"
    assert present - pinned == set(), "new: run tests/contract/pin.py"


def test_every_specimen_has_a_sample_in_the_current_format():
    for specimen in SPECIMENS:
        version = int.from_bytes(specimen.make().to_bytes()[8:10], "little")
        saved = (SAVED / f"v{version}" / f"{specimen.name}.bin").read_bytes()
        assert vs.from_bytes(saved).to_bytes() == saved


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_saved_state_opens_and_continues(path):
    subject = vs.from_bytes(path.read_bytes())
    sequel = json.loads(path.with_suffix(".json").read_text())
    last_row = BY_NAME[path.stem].many(subject, pl.DataFrame(sequel["data"])).row(-1, named=True)
    for name, cell in sequel["last_row"].items():
        assert last_row[name] == (pytest.approx(cell, rel=1e-9) if type(cell) is float else cell)
    assert subject.count == sequel["count"]
