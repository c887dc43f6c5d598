"""What every object with state promises. A new class fails here until it has a specimen."""

import copy
import itertools
import pickle
import zlib

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import volshift as vs
from specimens import SPECIMENS

# Drawn values leap, and are in no model's units.
pytestmark = pytest.mark.filterwarnings(
    "ignore::volshift.LeapWarning", "ignore::volshift.UnitsWarning"
)

ROWS = 240
UNITLESS = ("regime", "weight", "change", "run", "shock", "breach", "stress", "alarm", "intervals")
UNITLESS += ("gap", "time", "next_time", "season", "coef_1", "coef_2")
UNITLESS += ("model_health", "health_alarm")

every_specimen = pytest.mark.parametrize("specimen", SPECIMENS, ids=lambda specimen: specimen.name)


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


def with_value(data, row, value):
    return data.with_columns(data["value"].clone().scatter(row, value))


def test_every_stateful_class_has_a_specimen():
    public = (getattr(vs, name) for name in vs.__all__)
    stateful = {item for item in public if hasattr(item, "to_bytes")} - {vs.Filter}
    assert stateful == {type(specimen.make()) for specimen in SPECIMENS}


@every_specimen
def test_ticks_equal_the_frame(specimen):
    data = with_value(specimen.data(ROWS), [0, 30, 31], None)
    by_tick, by_frame = specimen.make(), specimen.make()
    readings = [specimen.one(by_tick, row) for row in data.to_dicts()]
    rows = specimen.many(by_frame, data)
    assert by_tick.to_bytes() == by_frame.to_bytes()
    if isinstance(by_tick, vs.Monitor):
        assert [reading.to_dict() for reading in readings if reading] == rows.to_dicts()
    elif isinstance(by_tick, vs.Filter):
        assert set(readings) == {None}
        assert by_tick.volatility == rows["next_volatility"][-1]
        assert by_tick.count == ROWS - 3
        assert by_tick.log_likelihood == pytest.approx(rows["log_score"].sum(), rel=1e-12)


@every_specimen
def test_current_is_the_last_rows_own_columns_also_after_a_restore(specimen):
    if isinstance(subject := specimen.make(), vs.Filter):
        last = specimen.many(subject, specimen.data(ROWS)).row(-1, named=True)
        shared = ("mean", "volatility", "log_score", "next_volatility", "var_", "es_", "breach_")
        own = {name: cell for name, cell in last.items() if not name.startswith(shared)}
        assert subject.current == own == vs.from_bytes(subject.to_bytes()).current
    else:
        assert not hasattr(subject, "current")


def in_time_order(rows):
    return rows.sort("time", "symbol") if "symbol" in rows.columns else rows


@every_specimen
@given(cuts=st.lists(st.integers(0, 90), max_size=3))
def test_saving_and_restoring_anywhere_changes_nothing(specimen, cuts):
    data, whole, resumed, pieces = specimen.data(90), specimen.make(), specimen.make(), []
    expected = specimen.many(whole, data)
    edges = [0, *sorted(cuts), 90]
    for start, end in itertools.pairwise(edges):
        pieces.append(specimen.many(resumed, data[start:end]))
        resumed = vs.from_bytes(resumed.to_bytes())
    assert type(resumed) is type(whole)
    assert resumed.to_bytes() == whole.to_bytes()
    assert_same(in_time_order(pl.concat(pieces)), expected)


@every_specimen
@pytest.mark.parametrize(
    "duplicate", [lambda s: s.copy(), copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_is_equal_and_independent(specimen, duplicate):
    data, original = specimen.data(ROWS), specimen.make()
    specimen.many(original, data[:100])
    twin, before = duplicate(original), original.to_bytes()
    assert twin == original
    rows = specimen.many(twin, data[100:])
    assert original.to_bytes() == before
    assert twin != original
    assert_same(specimen.many(original, data[100:]), rows)


@every_specimen
def test_reset_leaves_nothing_behind(specimen):
    data, used, new = specimen.data(ROWS), specimen.make(), specimen.make()
    specimen.many(used, with_value(data, ROWS - 1, None))
    # Events that are over are not saved.
    used = used if specimen.name.endswith("events") else vs.from_bytes(used.to_bytes())
    used.reset()
    assert used.to_bytes() == new.to_bytes()
    assert_same(specimen.many(used, data[:70]), specimen.many(new, data[:70]))
    assert used.to_bytes() == new.to_bytes()


@every_specimen
def test_no_row_looks_ahead(specimen):
    data = specimen.data(ROWS)
    if "time" in data.columns:
        # A last tick, far later, closes the bar of the one before it.
        data = pl.concat([data, data[-1].with_columns(pl.col("time") + 10**15)])
    rows, changed = (
        in_time_order(specimen.many(specimen.make(), version))
        for version in (data, with_value(data, ROWS - 1, -500.0))
    )
    own = next(row for row in range(len(rows)) if rows.row(row) != changed.row(row))
    assert own >= len(rows) - 3
    forecasts = pl.col("^(mean|volatility|var_.*|es_.*)$")
    assert_same(rows[: own + 1].select(forecasts), changed[: own + 1].select(forecasts))


@every_specimen
@pytest.mark.parametrize("unit", [1e-8, 0.37, 1e8])
def test_units_only_rescale(specimen, unit):
    rows = specimen.many(specimen.make(), specimen.data(ROWS))
    scaled = specimen.many(specimen.make(unit), specimen.data(ROWS, unit))
    for column in scaled.drop("symbol", strict=False):
        if column.name.endswith("event"):
            assert column.equals(rows[column.name])
            continue
        if column.name == "log_score":
            column += np.log(unit)
        elif not column.name.startswith(UNITLESS):
            column /= unit
        expected = rows[column.name].cast(float).to_numpy()
        np.testing.assert_allclose(column.cast(float), expected, 1e-8, 1e-10, err_msg=column.name)


@every_specimen
@pytest.mark.parametrize("bad", [np.inf, -np.inf, 1.1e100, -1e300])
def test_a_refused_value_changes_nothing(specimen, bad):
    data, subject = specimen.data(ROWS), specimen.make()
    specimen.many(subject, data[:100])
    before, spoiled = subject.to_bytes(), with_value(data[100:], 57, bad)
    with pytest.raises(vs.InputError, match=r"row 57: value must be .*1e100"):
        specimen.many(subject, spoiled)
    for value in (bad, "1.0", [1.0, 2.0]):
        with pytest.raises(vs.InputError, match="value must be"):
            specimen.one(subject, spoiled.row(57, named=True) | {"value": value})
    assert subject.to_bytes() == before


@every_specimen
@given(
    values=st.lists(
        st.floats(-1e100, 1e100) | st.sampled_from([0.0, 1e100, -1e100, 5e-324, 1e-160]),
        min_size=1,
        max_size=60,
    )
)
def test_any_accepted_values_give_finite_results(specimen, values):
    data = specimen.data(30 + len(values))
    subject = specimen.make()
    rows = specimen.many(subject, with_value(data, range(30, len(data)), values))
    assert all(column.is_finite().all() for column in rows.select(pl.col(pl.Float64)))
    if isinstance(subject, vs.Filter):
        assert not any(column.has_nulls() for column in rows.drop("next_volatility"))
    assert (rows["volatility"].drop_nulls() > 0).all()
    assert vs.from_bytes(subject.to_bytes()) == subject


@every_specimen
def test_damaged_state_is_refused(specimen):
    subject = specimen.make()
    specimen.many(subject, specimen.data(60))
    saved = subject.to_bytes()
    for position in np.linspace(0, len(saved) - 1, 40).astype(int):
        flipped = bytearray(saved)
        flipped[position] ^= 1 << position % 8
        for damaged in (flipped, saved[:position], saved + saved[position:]):
            with pytest.raises(vs.StateError):
                vs.from_bytes(damaged)


def sealed(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


@every_specimen
def test_state_altered_under_a_good_checksum_is_refused_or_works(specimen):
    subject, data, refused = specimen.make(), specimen.data(80), 0
    specimen.many(subject, data[:60])
    body, rng = subject.to_bytes()[:-4], np.random.default_rng(0)
    for position in rng.integers(11, len(body), 150):
        altered = bytearray(body)
        altered[position : position + 2] = rng.choice([0, 0x7F, 0xFF, 0xF0], 2).tolist()
        try:
            rows = specimen.many(vs.from_bytes(sealed(altered)), data[60:])
        except (vs.StateError, vs.InputError):
            refused += 1
        else:
            assert rows["volatility"].is_finite().all()
    assert refused > 0


def test_state_from_a_later_release_says_so():
    body = bytearray(SPECIMENS[0].make().to_bytes()[:-4])
    body[8] = 99
    with pytest.raises(vs.StateError, match="format version 99"):
        vs.from_bytes(sealed(body))


@pytest.mark.parametrize("data", [b"", b"time,price\n", "text", None])
def test_other_things_are_not_state(data):
    with pytest.raises(vs.StateError):
        vs.from_bytes(data)


def test_readings_and_forecasts_pickle():
    monitor = vs.Monitor(horizons=[10])
    monitor.update_many(vs.datasets.wti())
    reading, forecast = monitor.update(45.0), vs.GARCH(0.1, 0.1, 0.8, dof=6).forecast(5)
    assert pickle.loads(pickle.dumps(reading)).to_dict() == reading.to_dict()
    assert pickle.loads(pickle.dumps(reading)).horizon_var == reading.horizon_var
    assert pickle.loads(pickle.dumps(forecast)).value_at_risk(0.99) == forecast.value_at_risk(0.99)
