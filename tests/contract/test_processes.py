"""Threads, forks, Ctrl-C, vector paths and imports, each in a process of its own."""

import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import specimens
from helpers import z
from processes import printed_by
from volshift import _native

ALL_ROWS = """
import os, numpy as np, polars as pl, volshift._native, specimens
assert volshift._native.simd_path() == os.environ["VOLSHIFT_SIMD"]
rows = {}
for one in specimens.SPECIMENS:
    data, by_frame, by_tick = one.data(600), one.make(), one.make()
    rows[one.name] = one.many(by_frame, data).select(pl.col(pl.Float64)).to_numpy()
    for row in data.to_dicts():
        one.one(by_tick, row)
    assert by_tick == by_frame
np.savez(os.environ["ROWS_FILE"], **rows)
"""


@pytest.mark.parametrize("path", _native.simd_paths())
def test_every_vector_path_agrees(path, tmp_path):
    printed_by(ALL_ROWS, VOLSHIFT_SIMD=path, ROWS_FILE=str(tmp_path / "rows.npz"))
    theirs = np.load(tmp_path / "rows.npz")
    for one in specimens.SPECIMENS:
        ours = one.many(one.make(), one.data(600))
        ours = ours.select(name for name, dtype in ours.schema.items() if dtype.is_float())
        # Adaptive scores are differences of log scores, which magnifies their rounding.
        tolerance = 1e-10 if "adaptive" in one.name else 1e-12
        np.testing.assert_allclose(theirs[one.name], ours, tolerance, tolerance, err_msg=one.name)


def test_simulation_does_not_depend_on_the_thread_count():
    code = "import specimens; print(specimens.pool().forecast(5, paths=999).expected_shortfall(.9))"
    assert len({printed_by(code, RAYON_NUM_THREADS=threads) for threads in "13"}) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_parallel_work_goes_on_after_fork():
    code = """
import os, signal, polars as pl, volshift as vs
model, ticks = vs.GARCH(0.1, 0.1, 0.8), vs.datasets.wti().with_columns(symbol=pl.lit("oil"))
vendors = ticks.select(Date="time", Close="price", High="price", Low="price", Note="symbol")
in_pandas = vendors.to_pandas().set_index("Date")
returns = in_pandas["Close"].pct_change()

def work():
    tables = vs.Monitor().update_many(ticks), vs.Book(every="7d").update_many(ticks)
    tables += vs.Monitor().update_many(vendors), vs.Monitor().update_many(in_pandas)
    fit = vs.MSCGARCH.fit(model.simulate(300)["value"])
    vs.GARCH.fit(returns)
    return model.forecast(5).variance, fit.params, [t.row(-1) for t in (*tables, fit.filtered)]

before = work()
if (child := os.fork()) == 0:
    signal.alarm(30)
    os._exit(work() != before)
print(os.waitpid(child, 0)[1])
"""
    assert printed_by(code) == "0"


@pytest.mark.parametrize(
    "call",
    ["subject.update_many(values, levels=[0.99])", "subject.forecast(100_000, paths=20_000)"],
)
def test_ctrl_c_stops_long_work_and_changes_nothing(call):
    # Left alone, either call would take hours.
    code = f"""
import helpers, processes, specimens
subject, values = specimens.bcmix(keep=5000), helpers.z(3_000_000)
assert processes.seconds_to_stop(lambda: {call}) < 20
print(subject == specimens.bcmix(keep=5000))
"""
    assert printed_by(code, RAYON_NUM_THREADS="2") == "True"


def test_threads_take_turns():
    subject, values = specimens.bcmix(), z(30_000)
    alone = subject.copy()
    alone.update_many(np.tile(values, 4))
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(4) as threads:
        heights = list(threads.map(lambda _: subject.update_many(values).height, range(4)))
    assert subject == alone and heights == [len(values)] * 4


def test_a_call_that_interrupts_another_gets_an_error_and_a_wait_can_be_interrupted():
    code = """
import signal, threading, time, helpers, specimens, volshift as vs
subject, values = specimens.bcmix(keep=5000), helpers.z(3_000_000)

def ask(*_):
    signal.alarm(1)
    subject.count

signal.signal(signal.SIGALRM, ask)
signal.alarm(1)
try:
    subject.update_many(values)
except vs.VolshiftError as error:
    print("in use" in str(error))
signal.signal(signal.SIGALRM, signal.default_int_handler)
threading.Thread(target=subject.update_many, args=[values], daemon=True).start()
signal.alarm(1)
try:
    while True:
        subject.count
        time.sleep(0.001)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    __import__("os")._exit(0)
"""
    assert printed_by(code).split() == ["True", "interrupted"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_every_long_call_finishes_in_a_forked_child():
    report = json.loads(printed_by("import forks; forks.main()"))
    assert report["hung"] == report["unrun"] == [] and "vs.segment" in report["finished"]


def test_streaming_needs_neither_numpy_nor_polars():
    code = """
import sys, volshift as vs
vs.Monitor(every="1s").update(100.0, 0)
vs.BCMIX(0.01, prior_variance=1, prior_dof=5).update(0.1)
print(sorted({"numpy", "polars", "rich"} & set(sys.modules)))
"""
    assert printed_by(code) == "[]"


def test_progress_can_be_forced(capfd):
    specimens.garch().update_many(z(10))
    assert capfd.readouterr().err == ""
    specimens.garch().update_many(z(10), progress=True)
    assert "100%" in capfd.readouterr().err
