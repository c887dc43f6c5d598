"""Records the public interface, and a sample of all that can be stored. It only ever adds.

Run it after adding a name, a flag, a specimen or a format version.
"""

import argparse
import dataclasses
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import volshift as vs
from volshift import _cli

HERE = Path(__file__).parent
PINNED_API = HERE / "public_api.txt"
SAVED = HERE / "saved"
FIGURES = HERE / "figures"
MADE_BY_USERS = ("vs.feeds", "vs.StochasticVolatility", "vs.Limit", "vs.Scenario")


def arguments(name, function):
    """A line for each argument, so that adding one removes no line."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for position, one in enumerate(p for p in parameters if p.name != "self"):
        place = "keyword" if one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD) else position
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"{name}({place}: {one.name}{default})"


def attributes(cls):
    """What instances have and their class does not."""
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    source = inspect.getsource(cls.__init__) if inspect.isfunction(cls.__init__) else ""
    return re.findall(r"self\.(\w+)(?=[^=\n(]* = )", source)


def describe(name, item):
    yield name
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from describe(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item) and not issubclass(item, BaseException):
        # Result objects are made by volshift, so how they are built is no promise.
        if hasattr(item, "to_bytes") or name.startswith(MADE_BY_USERS):
            yield from arguments(name, item) if item is not vs.Filter else ()
        for member in {*dir(item), *attributes(item)}:
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(item, member, None))
    elif inspect.isroutine(item):
        yield from arguments(name, item)


def public_api():
    from public_names import RESULTS

    lines = set(describe("vs", vs))
    for result in (*RESULTS, vs.PortfolioRisk):
        lines.update(describe(result.__name__, result))
    for command in _cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"volshift._cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                lines.add(f"volshift {command} {flag}")
                lines.update(f"volshift {command} {flag} {one}" for one in action.choices or ())
    return lines


def save_sample(specimen):
    """The state after 150 rows, and beside it the next rows and what they must give."""
    subject, data = specimen.make(), specimen.data(162)
    specimen.many(subject, data[:150])
    saved = subject.to_bytes()
    path = SAVED / f"v{int.from_bytes(saved[8:10], 'little')}" / f"{specimen.name}.bin"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(saved)
        rows = specimen.many(subject, data[150:])
        sequel = {"data": data[150:].to_dict(as_series=False), "last_row": rows.row(-1, named=True)}
        path.with_suffix(".json").write_text(json.dumps(sequel | {"count": subject.count}) + "\n")


def save_pool_file(folder):
    """The default pool as a file, and beside it some ticks and the last row that they must give."""
    if not folder.exists():
        folder.mkdir()
        data = json.loads((SAVED / "v2/pool_file/sequel.json").read_text())["data"]
        monitor = vs.Monitor(every="1h")
        sequel = {"data": data, "last_row": monitor.update_many(data).row(-1, named=True)}
        (folder / "pool.json").write_text(json.dumps(monitor.constants) + "\n")
        (folder / "sequel.json").write_text(json.dumps(sequel) + "\n")


if __name__ == "__main__":
    sys.path.insert(0, str(HERE.parent))
    from contract.pickles import save_pickles
    from contract.portfolios import save_figures
    from specimens import SPECIMENS

    pinned = PINNED_API.read_text().splitlines() if PINNED_API.exists() else []
    PINNED_API.write_text("".join(f"{line}\n" for line in sorted({*pinned, *public_api()})))
    for specimen in SPECIMENS:
        save_sample(specimen)
    newest = max(SAVED.glob("v*"), key=lambda folder: int(folder.name[1:]))
    save_pickles(newest / "pickles")
    save_pool_file(newest / "pool_file")
    save_figures(FIGURES)
