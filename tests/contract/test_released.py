"""What has been released keeps working: names, signatures, flags and saved state."""

import json
import pickle

import polars as pl
import pytest

import volshift as vs
from contract.pickles import reading
from contract.pin import FIGURES, PINNED_API, SAVED, public_api
from contract.portfolios import figures
from specimens import BY_NAME, SPECIMENS

SAMPLES = sorted(SAVED.glob("*/*.bin"))
PICKLES = sorted(SAVED.glob("*/pickles/*.pickle"))
POOL_FILES = sorted(SAVED.glob("*/pool_file/pool.json"))


def label(path):
    return "-".join(path.relative_to(SAVED).with_suffix("").parts)


def assert_holds(got, recorded):
    """All that was recorded is still so. A later release may say more."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(got[key], value)
    elif isinstance(recorded, list):
        for pair in zip(got, recorded, strict=True):
            assert_holds(*pair)
    else:
        assert got == (pytest.approx(recorded, rel=1e-9) if type(recorded) is float else recorded)


def test_the_public_interface_is_the_pinned_one():
    pinned, present = set(PINNED_API.read_text().splitlines()), public_api()
    assert pinned - present == set(), "released, so it must stay"
    assert present - pinned == set(), "new: run tests/contract/pin.py"


def test_every_specimen_has_a_sample_in_the_current_format():
    for specimen in SPECIMENS:
        version = int.from_bytes(specimen.make().to_bytes()[8:10], "little")
        saved = (SAVED / f"v{version}" / f"{specimen.name}.bin").read_bytes()
        assert vs.from_bytes(saved).to_bytes() == saved


@pytest.mark.parametrize("path", SAMPLES, ids=label)
def test_saved_state_saves_again_byte_for_byte(path):
    assert vs.from_bytes(path.read_bytes()).to_bytes() == path.read_bytes()


@pytest.mark.parametrize("path", SAMPLES, ids=label)
def test_saved_state_opens_and_continues(path):
    subject = vs.from_bytes(path.read_bytes())
    sequel = json.loads(path.with_suffix(".json").read_text())
    last_row = BY_NAME[path.stem].many(subject, pl.DataFrame(sequel["data"])).row(-1, named=True)
    assert list(last_row) == list(sequel["last_row"])
    assert_holds(last_row, sequel["last_row"])
    assert subject.count == sequel["count"]


@pytest.mark.parametrize("path", PICKLES, ids=label)
def test_a_pickle_opens_and_says_what_it_said(path):
    subject = pickle.loads(path.read_bytes())
    assert_holds(reading(path.stem, subject), json.loads(path.with_suffix(".json").read_text()))


@pytest.mark.parametrize("path", POOL_FILES, ids=label)
def test_a_pool_file_gives_the_rows_that_it_gave(path):
    sequel = json.loads(path.with_name("sequel.json").read_text())
    monitor = vs.Monitor(pool=path, every="1h")
    last_row = monitor.update_many(pl.DataFrame(sequel["data"])).row(-1, named=True)
    assert list(last_row) == list(sequel["last_row"])
    assert_holds(last_row, sequel["last_row"])
    assert monitor.constants == json.loads(path.read_text())


@pytest.mark.parametrize("path", sorted(FIGURES.glob("*.json")), ids=lambda path: path.stem)
def test_a_released_pool_gives_a_portfolio_the_figures_that_it_gave(path):
    assert_holds(figures(*path.stem.split("-")), json.loads(path.read_text()))
