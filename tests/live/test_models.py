"""`--model`, and the health of the forecasts, on the command line."""

import json
from pathlib import Path

import polars as pl
import pytest

import specimens
import volshift as vs
from desks import frame, minutes
from feed_servers import csv_lines, wait_for
from volshift._cli import main

RECORDS = minutes([1] * 400)
CALM, WILD = specimens.mscgarch(0.001), specimens.mscgarch(0.004)


@pytest.fixture(autouse=True)
def files(in_a_new_folder):
    Path("calm.bin").write_bytes(CALM.to_bytes())
    Path("wild=x.bin").write_bytes(WILD.to_bytes())
    Path("ticks.csv").write_text(csv_lines(RECORDS))


def figures(text):
    return pl.read_csv(text.encode(), infer_schema_length=None).sort("symbol", "time")["var_99"]


def test_each_symbol_takes_its_own_and_a_repeat_is_warned_of(monitor):
    run = monitor(
        "ticks.csv", "--model", "A=calm.bin", "--model", "B=wild=x.bin", "--model", "Z=calm.bin"
    )
    expected = vs.Book(model={"A": CALM, "B": WILD}).update_many(frame(RECORDS))
    assert figures(run.out).equals(expected.sort("symbol", "time")["var_99"])
    assert "--model names 'Z', with no prices" in run.err
    assert "SYMBOL=FILE" in monitor("ticks.csv", "--model", "calm.bin", "--model", "wild=x.bin").err
    assert "model_regime_1" in monitor("ticks.csv", "--only", "A", "--model", "A=calm.bin").out


def test_a_new_fit_is_taken_up_in_mid_run_and_at_a_restart(launch, monitor):
    flags = "--model", "A=calm.bin", "--state", "state"
    running = launch(*flags, "--serve", 0)
    running.send(RECORDS[:300])
    own = running.await_bars(100)["symbols"]
    assert [[*one["model"]] for one in own] == [["regime_0", "regime_1"], [], []]
    assert (
        json.loads(running.ask("/bars.json?symbol=A").text)["model_regime_1"][-1]
        == own[0]["model"]["regime_1"]
    )
    metrics = running.ask("/metrics").text
    assert 'volshift_model_regime_1{symbol="A"}' in metrics and "volshift_model_health{" in metrics
    Path("calm.bin").write_bytes(vs.GARCH(1e-7, 0.1, 0.8).to_bytes())
    running.await_note("its columns are not those")
    Path("calm.bin").write_bytes(WILD.to_bytes())
    running.await_note("read calm.bin again")
    running.send(RECORDS[300:600])
    running.await_bars(200)
    running.stop()
    book = vs.read_state("state")
    assert book["A"].model.params == WILD.params and book["A"].count == 200
    monitor("-", *flags)
    assert vs.read_state("state") == book
    monitor("-", "--state", "state", stdin=csv_lines(RECORDS[600:]))
    assert vs.read_state("state")["A"].model is None


def test_a_failing_model_has_its_own_alert(launch, hooks):
    hook = hooks()
    Path("flat.bin").write_bytes(vs.GARCH(1e-6, 0, 0).to_bytes())
    running = launch(
        "--model", "flat.bin", "--notify", hook.address, "--alert", "health", "--state", "state"
    )
    running.send(minutes([1] * 100 + [3] * 100, "A"))
    running.end()
    assert "model health alarm" in wait_for(lambda: hook.messages)[0]["title"]
    assert all("too large for the model" in line for line in hook.lines)


def test_the_report_and_the_backtest_take_models_too(capsys):
    days = [
        one | {"time": one["time"] // 60_000 % 1000 * 86_400_000 + 19_000 * 86_400_000}
        for one in RECORDS
    ]
    Path("days.csv").write_text(csv_lines(days))
    Path("book.csv").write_text("A,1e6\n")
    found = []
    for command in ("risk", "backtest"):
        for path in ("calm.bin", "wild=x.bin"):
            assert (
                main(
                    [
                        command,
                        "days.csv",
                        "--positions",
                        "book.csv",
                        "--model",
                        f"A={path}",
                        "--json",
                    ]
                )
                == 0
            )
            found.append(json.loads(capsys.readouterr().out))
    assert (
        found[0] != found[1]
        and found[2]["methods"][0]["pinball"] < found[3]["methods"][0]["pinball"]
    )


def test_a_dash_is_standard_output(monitor):
    assert monitor("ticks.csv", "--output", "-").out == monitor("ticks.csv").out
    assert "not standard output" in monitor("ticks.csv", "--state", "-", status=2).err
    assert not Path("-").exists()
