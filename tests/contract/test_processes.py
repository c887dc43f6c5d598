"""Threads, forks, Ctrl-C, vector paths and imports, each in a process of its own."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import specimens
import volshift as vs
from helpers import z
from volshift import _native


def python(code, **variables):
    paths = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": paths} | variables
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE)


def output(code, **variables):
    with python(code, **variables) as process:
        printed, _ = process.communicate(timeout=120)
    assert process.returncode == 0
    return printed


ALL_ROWS = """
import os, sys, numpy as np, polars as pl, volshift._native, specimens
assert volshift._native.simd_path() == os.environ["VOLSHIFT_SIMD"]
rows = {}
for one in specimens.SPECIMENS:
    data, by_frame, by_tick = one.data(600), one.make(), one.make()
    rows[one.name] = one.many(by_frame, data).select(pl.col(pl.Float64)).to_numpy()
    for row in data.to_dicts():
        one.one(by_tick, row)
    assert by_tick == by_frame
np.savez(sys.stdout.buffer, **rows)
"""


@pytest.mark.parametrize("path", _native.simd_paths())
def test_every_vector_path_agrees(path):
    theirs = np.load(io.BytesIO(output(ALL_ROWS, VOLSHIFT_SIMD=path)))
    for one in specimens.SPECIMENS:
        ours = one.many(one.make(), one.data(600))
        ours = ours.select(name for name, dtype in ours.schema.items() if dtype.is_float())
        # Adaptive scores are differences of log scores, which magnifies their rounding.
        tolerance = 1e-10 if "adaptive" in one.name else 1e-12
        np.testing.assert_allclose(theirs[one.name], ours, tolerance, tolerance, err_msg=one.name)


def test_simulation_does_not_depend_on_the_thread_count():
    code = "import specimens; print(specimens.pool().forecast(5, paths=999).expected_shortfall(.9))"
    assert len({output(code, RAYON_NUM_THREADS=threads) for threads in "13"}) == 1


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
    assert output(code).strip() == b"0"


@pytest.mark.parametrize(
    "call",
    ["subject.update_many(values, levels=[0.99])", "subject.forecast(100_000, paths=20_000)"],
)
def test_ctrl_c_stops_long_work_and_changes_nothing(call):
    code = f"""
import helpers, specimens
subject, values = specimens.bcmix(keep=5000), helpers.z(3_000_000)
print("started", flush=True)
try:
    {call}
except KeyboardInterrupt:
    print(subject == specimens.bcmix(keep=5000))
"""
    with python(code) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            # Left alone, either call would take hours.
            assert process.communicate(timeout=20)[0].strip() == b"True"
        finally:
            process.kill()


def test_two_threads_take_turns_or_get_a_clear_error():
    subject, values, outcomes = specimens.bcmix(), z(100_000), []

    def feed():
        try:
            outcomes.append(len(subject.update_many(values)))
        except vs.VolshiftError as error:
            outcomes.append(str(error))

    threads = [threading.Thread(target=feed) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone = specimens.bcmix()
    alone.update_many(np.tile(values, outcomes.count(len(values))))
    assert subject == alone
    assert all(one == len(values) or "in use" in one for one in outcomes)


def test_streaming_needs_neither_numpy_nor_polars():
    code = """
import sys, volshift as vs
vs.Monitor(every="1s").update(100.0, 0)
vs.BCMIX(0.01, prior_variance=1, prior_dof=5).update(0.1)
print(sorted({"numpy", "polars", "rich"} & set(sys.modules)))
"""
    assert output(code).strip() == b"[]"


def test_progress_can_be_forced(capfd):
    specimens.garch().update_many(z(10))
    assert capfd.readouterr().err == ""
    specimens.garch().update_many(z(10), progress=True)
    assert "100%" in capfd.readouterr().err
