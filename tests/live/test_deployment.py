"""The systemd unit and the Grafana dashboard in `examples/`."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from desks import minutes
from helpers import EXAMPLES

UNIT = (EXAMPLES / "volshift.service").read_text()


@pytest.fixture
def running(launch, hooks):
    """The unit's command, with its files in this folder and its ticks from a pipe."""
    command = re.search(r"^ExecStart=(.*)", UNIT.replace("\\\n", ""), re.MULTILINE)[1]
    for old, new in {"/etc/volshift": ".", "${CREDENTIALS_DIRECTORY}": ".", "8080": "0"}.items():
        command = command.replace(old, new)
    Path("book.csv").write_text("A,1e6\n")
    Path("alerts.txt").write_text(hooks().address)
    running = launch(*command.replace("--history 30d", "--grace off").split()[3:])
    running.send(minutes([1] * 3200))
    running.await_bars(3199)
    return running


def test_the_dashboard_asks_for_what_the_units_command_serves(running):
    families = text_string_to_metric_families(running.ask("/metrics").text)
    served = {one.name: set(one.labels) for family in families for one in family.samples}
    panels = json.loads((EXAMPLES / "grafana_dashboard.json").read_text())["panels"]
    targets = [target for panel in panels for target in panel["targets"]]
    assert len(targets) > 10
    for target in targets:
        for name, selector in re.findall(r"(volshift_\w+)\{(.*?)\}", target["expr"]):
            labels = re.findall(r"(\w+)=", selector) + re.findall(
                "{{(.*)}}", target["legendFormat"]
            )
            assert set(labels) <= served[name] | {"instance"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit():
    Path("volshift.service").write_text(UNIT.replace("/opt/volshift/bin/volshift", sys.executable))
    command = ["systemd-analyze", "verify", "./volshift.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "volshift" not in done.stderr
