"""Threads, forks, interruptions and progress."""

import os
import signal
import subprocess
import sys
import time

import pytest

import volshift as vs

SETUP = """
import volshift as vs
from volshift.stability import critical_value, emm, garch
y = vs.StochasticVolatility(0, 0.95, 0.25, -0.4).simulate(3000)["value"]
def results():
    law = critical_value("predictive", "exp", 2, 1, trim=0.4, draws=10_000)
    paths = garch(y, step=0.02).path.rows(), emm(y, step=0.03, simulations=6000).path.rows()
    simulated = garch(y, step=0.05, bootstrap=5), emm(y, at=1500, simulations=6000, bootstrap=3)
    return law, paths, [result.replicates().to_list() for result in simulated]
"""


def output(code, **environment):
    command = [sys.executable, "-c", SETUP + code]
    return subprocess.check_output(command, env=os.environ | environment, text=True, timeout=120)


def test_one_thread_and_two_agree_to_the_bit():
    one, two = (output("print(results())", RAYON_NUM_THREADS=count) for count in "12")
    assert one == two and len(one) > 1000


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_finishes():
    code = """
import os
y = y.to_numpy()
first = garch(y, step=0.02).statistic()
if os.fork() == 0:
    os._exit(garch(y, step=0.02).statistic() != first)
print(os.wait()[1])
"""
    assert output(code).strip() == "0"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize(
    "call",
    [
        "emm(y, step=1e-5, simulations=200_000)",
        "garch(y, bootstrap=100_000)",
        "critical_value('wald', 'sup', 50, draws=10_000_000)",
    ],
)
def test_ctrl_c_stops_the_work(call):
    code = f"print(flush=True)\ntry: {call}\nexcept KeyboardInterrupt: print('stopped', flush=True)"
    with subprocess.Popen([sys.executable, "-c", SETUP + code], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        sent = time.monotonic()
        assert child.stdout.readline() == b"stopped\n"
        assert time.monotonic() - sent < 1


def test_progress_goes_to_standard_error(capsys):
    y = vs.StochasticVolatility(0, 0.95, 0.25).simulate(2000)["value"]
    vs.stability.emm(y, at=1000, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "testing by EMM" in err
