"""Threads, forks, interruptions and progress."""

import os

import pytest

import volshift as vs
from processes import printed_by, seconds_to_stop_apart

SETUP = """
import volshift as vs
from volshift.stability import critical_value, emm, garch
y = vs.StochasticVolatility(0, 0.95, 0.25, -0.4).simulate(3000)["value"]
def results():
    distribution = critical_value("predictive", "exp", 2, 1, trim=0.4, draws=10_000)
    paths = garch(y, step=0.02).path.rows(), emm(y, step=0.03, simulations=6000).path.rows()
    simulated = garch(y, step=0.05, bootstrap=5), emm(y, at=1500, simulations=6000, bootstrap=3)
    return distribution, paths, [result.replicates().to_list() for result in simulated]
"""


def test_one_thread_and_two_agree_to_the_bit():
    one, two = (printed_by(SETUP + "print(results())", RAYON_NUM_THREADS=count) for count in "12")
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
    assert printed_by(SETUP + code) == "0"


@pytest.mark.parametrize(
    "call",
    [
        "emm(y, step=1e-5, simulations=200_000)",
        "garch(y, bootstrap=100_000)",
        "critical_value('wald', 'sup', 50, draws=10_000_000)",
    ],
)
def test_ctrl_c_stops_the_work(call):
    assert seconds_to_stop_apart(SETUP, call) < 1


def test_progress_goes_to_standard_error(capsys):
    y = vs.StochasticVolatility(0, 0.95, 0.25).simulate(2000)["value"]
    vs.stability.emm(y, at=1000, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "testing by EMM" in err
