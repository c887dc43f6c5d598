"""Write the sample states of the present format: `python tests/live/saved/make.py`.

Once a format is released its samples stay as they are, and a new version gets new folders.
"""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from feed_servers import csv_lines, trades  # noqa: E402
from volshift._running.state_file import VERSION  # noqa: E402

FLAGS = "--every 2s --level 0.99 --state state --output rows.csv"


def make(name, source, records, half, more="", at_first=""):
    folder = HERE / f"v{VERSION}-{name}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    os.chdir(folder)
    command = f"{source} {FLAGS} {more}"
    Path("command").write_text(command.strip() + "\n")
    if more:
        Path("positions.csv").write_text("A,1000\nB,-500\n")

    def run(part, flags):
        Path("ticks.csv").write_text(text := csv_lines(part))
        arguments = [sys.executable, "-m", "volshift", "monitor", *flags.split()]
        subprocess.run(arguments, input=text, text=True, check=True)

    run(records[:half], f"{command} {at_first}")
    halfway = {name: Path(name).read_bytes() for name in ("state", "rows.csv")}
    run(records[half:] if source == "-" else records, command)
    Path("rows.csv").rename("expected.csv")
    Path("state.lock").unlink()
    for name, data in halfway.items():
        Path(name).write_bytes(data)


if __name__ == "__main__":
    make("file", "ticks.csv", trades(90), 61)
    make("stream", "-", trades(70, ["A", "B"]), 55, "--positions positions.csv --window 100")
    with socket.socket() as dead:  # so that the state keeps its alerts
        dead.bind(("127.0.0.1", 0))
        flags = "--positions positions.csv --limit 20"
        notify = f"--notify json://127.0.0.1:{dead.getsockname()[1]}"
        records = trades(250, ["A", "B"])
        for number, record in enumerate(records[226:]):
            record["price"] -= 5 * (number % 3)
        make("alerts", "-", records, 244, flags, notify)
