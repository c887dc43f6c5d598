"""`--state`: going on where a run stopped, and refusing to where that would be wrong."""

import json
import math
import shutil
import zlib
from pathlib import Path

import pytest

import volshift as vs
from desks import each_symbol, saved_book
from feed_servers import csv_lines, json_lines, trades
from volshift._running import state_file

RECORDS = trades(900, ["A", "B", "C"])
FLAGS = "--every", "10s", "--state", "state", "--output", "rows.csv"
SAMPLES = Path(__file__).parent / "saved"


def contents(*names):
    return [Path(name).read_bytes() for name in names]


@pytest.fixture
def unbroken(monitor):
    return each_symbol(monitor("-", *FLAGS[:2], "--state", "other", stdin=csv_lines(RECORDS)).out)


@pytest.fixture
def halfway(monitor):
    Path("ticks.csv").write_text(csv_lines(RECORDS[:455]))
    monitor("ticks.csv", *FLAGS)
    Path("ticks.csv").write_text(csv_lines(RECORDS))


@pytest.mark.parametrize("source", ["a growing file", "one file a day", "a stream", "a warm-up"])
def test_a_run_in_pieces_equals_an_unbroken_one(monitor, unbroken, source):
    for begin, end in ((0, 1), (1, 455), (455, 900)):
        text = csv_lines(RECORDS[0 if source == "a growing file" else begin : end])
        Path("ticks.csv").write_text(text)
        is_piped = source == "a stream" or (source == "a warm-up" and end == 900)
        result = monitor("-" if is_piped else "ticks.csv", *FLAGS, stdin=text)
    assert each_symbol(Path("rows.csv").read_text()) == unbroken
    assert "267 bars of 3 symbols" in result.err


def test_a_false_start_leaves_no_state_in_the_way(monitor):
    Path("ticks.csv").write_text(csv_lines(RECORDS))
    monitor("ticks.csv", *FLAGS, "--price", "wrong", status=2)
    assert not Path("state").exists()
    assert "267 bars" in monitor("ticks.csv", *FLAGS).err


def test_running_again_adds_nothing(monitor, halfway):
    monitor("ticks.csv", *FLAGS, "--report", "page.html")
    before = contents("state", "rows.csv", "page.html")
    monitor("ticks.csv", *FLAGS, "--report", "page.html")
    assert contents("state", "rows.csv", "page.html") == before


def test_rows_written_after_the_last_save_are_written_once(monitor, unbroken, halfway):
    with Path("rows.csv").open("a") as file:
        file.write("2023-11-14T22:21:30Z,A,100.1,half a r")
    monitor("ticks.csv", *FLAGS)
    assert each_symbol(Path("rows.csv").read_text()) == unbroken


def test_an_output_that_was_moved_away_starts_anew(monitor, unbroken, halfway):
    old = Path("rows.csv").rename("old.csv").read_text()
    assert "starts anew" in monitor("ticks.csv", *FLAGS).err
    header, new = Path("rows.csv").read_text().split("\n", 1)
    assert header == unbroken[0] and each_symbol(old + new) == unbroken


def test_positions_may_change_between_runs(monitor):
    flags = "-", "--every", "3s", "--state", "state", "--positions", "positions"
    Path("positions").write_text("A,100\nB,200\n")
    monitor(*flags, stdin=csv_lines(RECORDS))
    Path("positions").write_text("B,-50\n")
    result = monitor(*flags, stdin=csv_lines(RECORDS[-1:]))
    book = saved_book()
    assert {symbol: size for symbol, size in book.positions.items() if size} == {"B": -50}
    assert f"99% VaR {book.risk().value_at_risk:.3g}" in result.err


def refused(monitor, *arguments):
    before = contents("state", "rows.csv")
    message = monitor(*arguments, status=2).err.splitlines()[-1]
    assert contents("state", "rows.csv") == before
    return message


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--every 1m", "saved with --every 10s, but this run has --every 1m"),
        ("--level 0.9", "saved with --level 0.99 --level 0.975, but this run has --level 0.9"),
        ("--offset 1s", "--offset"),
        ("--side short", "--side long"),
        ("--values levels", "--values prices"),
        ("--max-gap 5", "--max-gap 60"),
        ("--price 1", "no --price"),
        ("--format jsonl", "--format csv"),
        ("--model model", "no --model"),
    ],
)
def test_other_options_are_refused(monitor, halfway, flags, cause):
    Path("model").write_bytes(vs.GARCH(1e-8, 0.1, 0.8).to_bytes())
    assert cause in refused(monitor, "ticks.csv", *FLAGS, *flags.split())


def test_the_same_options_in_other_words_are_not(monitor, halfway):
    assert "going on" in monitor("ticks.csv", *FLAGS, "--every", "10000ms", "--side", "long").err


@pytest.mark.parametrize(
    "records",
    [
        RECORDS[:400],
        RECORDS[3:],
        [*RECORDS[:99], RECORDS[99] | {"price": 100}, *RECORDS[100:]],
    ],
    ids=["shorter", "overlapping", "revised"],
)
def test_another_file_is_refused(monitor, halfway, records):
    Path("ticks.csv").write_text(csv_lines(records))
    assert "neither starts with the 455 rows" in refused(monitor, "ticks.csv", *FLAGS)


def test_an_output_that_does_not_fit_is_refused(monitor, halfway):
    assert "with --output" in refused(monitor, "ticks.csv", *FLAGS[:4])
    assert "knows nothing of" in refused(monitor, "ticks.csv", *FLAGS, "--state", "new")
    rows = Path("rows.csv").read_bytes()
    for changed in (rows[:-1], rows.replace(b"A", b"Z")):
        Path("rows.csv").write_bytes(changed)
        assert "not as it was left" in refused(monitor, "ticks.csv", *FLAGS)


def test_a_feeds_state_is_not_a_files(monitor):
    monitor("-", *FLAGS, stdin=json_lines(RECORDS))
    Path("ticks.csv").write_text(csv_lines(RECORDS))
    assert "saved from a stream" in refused(monitor, "ticks.csv", *FLAGS)


def test_damage_is_refused(monitor, halfway):
    good = Path("state").read_bytes()
    places = [*range(20), *range(20, len(good), len(good) // 20), len(good) - 1]
    flipped = [good[:n] + bytes([good[n] ^ 4]) + good[n + 1 :] for n in places]
    for damaged in [*flipped, *(good[:n] for n in places), good + b"\n", vs.Monitor().to_bytes()]:
        Path("state").write_bytes(damaged)
        assert "state: it is damaged" in refused(monitor, "ticks.csv", *FLAGS)
    newer = good[:8] + bytes([state_file.VERSION + 1]) + good[9:-4]
    Path("state").write_bytes(newer + zlib.crc32(newer).to_bytes(4, "little"))
    assert "newer volshift" in refused(monitor, "ticks.csv", *FLAGS)


def test_a_save_keeps_a_link_and_the_files_mode(monitor, halfway):
    Path("state").rename("real").chmod(0o600)
    Path("state").symlink_to("real")
    before = contents("real")
    monitor("ticks.csv", *FLAGS)
    assert Path("state").is_symlink() and contents("real") != before
    assert Path("real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("v*")), ids=lambda path: path.name)
def test_a_released_state_still_goes_on(monitor, sample):
    shutil.copytree(sample, ".", dirs_exist_ok=True)
    monitor(*Path("command").read_text().split(), stdin=Path("ticks.csv").read_text())
    found, expected = (Path(name).read_text().splitlines() for name in ("rows.csv", "expected.csv"))
    assert len(found) == len(expected) > 40
    for row, other in zip(found, expected, strict=True):
        assert list(map(figure, row.split(","))) == list(map(figure, other.split(",")))


def resaved(change):
    """Rewrite the JSON of the state, as another build of the same format would have."""
    data = Path("state").read_bytes()
    end = 18 + int.from_bytes(data[10:18], "little")
    change(run := json.loads(data[18:end]))
    text = json.dumps(run).encode()
    body = data[:10] + len(text).to_bytes(8, "little") + text + data[end:-4]
    Path("state").write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))


@pytest.mark.parametrize("digest", [None, "0123456789abcdef"])
def test_a_released_run_is_known_by_its_pool_and_not_by_a_digest(monitor, digest):
    shutil.copytree(SAMPLES / "v1-file", ".", dirs_exist_ok=True)
    resaved(lambda run: run["options"].update(pool=digest))
    command = Path("command").read_text().split()
    other = vs.Monitor(pool="v1").constants
    other["scale"]["clip"] += 1
    Path("other.json").write_text(json.dumps(other))
    assert "another --pool" in refused(monitor, *command, "--pool", "other.json")
    if digest is not None:
        assert "saved with --pool" in refused(monitor, *command)
    Path("same.json").write_text(json.dumps(vs.Monitor(pool="v1").constants, indent=4))
    assert "going on" in monitor(*command, "--pool", "same.json").err
    assert Path("rows.csv").read_text().count("\n") == Path("expected.csv").read_text().count("\n")
    assert Path("state").read_bytes()[8] == state_file.VERSION


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run.pop("tally"),
        lambda run: run["flags"].update(every="10s"),
        lambda run: run["source"]["position"].pop("rows"),
    ],
)
def test_a_state_of_another_shape_is_refused(monitor, halfway, change):
    resaved(change)
    assert "it is damaged" in refused(monitor, "ticks.csv", *FLAGS)


class Near(float):
    """CPUs differ in the last digits."""

    def __eq__(self, other):
        return isinstance(other, float) and math.isclose(self, other, rel_tol=1e-9, abs_tol=1e-12)


def figure(cell):
    try:
        return Near(cell)
    except ValueError:
        return cell
