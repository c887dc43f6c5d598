"""Every public name says what it is for, what it raises and how it is used; and examples run."""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import volshift as vs
from public_names import PUBLIC, is_made_by_users, is_property, run_examples

PACKAGE = Path(vs.__file__).parent
# It needs Java, so tests/spark runs it.
ON_SPARK = "vs.spark.monitor"


def docstring(name):
    """A name's own, or for a member that of the one that it overrides."""
    (item, owner), member = PUBLIC[name], name.rpartition(".")[2]
    found = [item] if owner is None else (getattr(base, member, None) for base in owner.__mro__)
    return inspect.cleandoc(next((one.__doc__ for one in found if one and one.__doc__), ""))


def examples(text):
    return "\n".join(re.findall(r"^ *(?:>>>|\.\.\.) (.*)", text, re.MULTILINE))


def takes_arguments(item):
    """A result class does not count, since only volshift makes one."""
    if inspect.isclass(item):
        return is_made_by_users(item)
    return callable(item) and bool({*inspect.signature(item).parameters} - {"self"})


DOCSTRINGS = {name: docstring(name) for name in PUBLIC}
WITH_EXAMPLES = {text: name for name, text in DOCSTRINGS.items() if examples(text)}


def test_the_walk_finds_members_in_python_and_in_rust():
    found = {"vs.Monitor.update", "vs.Reading.var", "vs.EGARCH.fit", "vs.stability.Result.table"}
    assert found | {"vs.Book.copy", "vs.feeds.Feed.poll", "Stability.radius"} <= {*PUBLIC}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_purpose_its_errors_and_an_example(name):
    (item, owner), text = PUBLIC[name], DOCSTRINGS[name]
    assert re.match(r'.{10,}[.?…]"?$', text.partition("\n")[0]), "start with one line of purpose"
    if takes_arguments(item):
        assert re.search(r"\b(Input|State|Volshift)Error\b", text), "say what it raises"
    if is_property(item):
        shown = examples(f"{text}\n{owner.__doc__}")
        assert re.search(rf"\.{name.rpartition('.')[2]}\b", shown), "show it here or in its class"
    elif not inspect.ismodule(item):
        assert examples(text), "give an example"


@pytest.mark.filterwarnings("error::volshift.VolshiftWarning")
@pytest.mark.parametrize("name", sorted({*WITH_EXAMPLES.values()} - {ON_SPARK}))
def test_public_examples(name):
    assert run_examples(DOCSTRINGS[name], name)
    plt.close("all")


def examples_in_the_source():
    for path in sorted(PACKAGE.rglob("*.py")):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text = ast.get_docstring(node) or ""
                if examples(text):
                    yield module.removesuffix(".__init__"), text


def test_no_example_in_the_source_goes_unrun():
    found = list(examples_in_the_source())
    assert DOCSTRINGS["vs.segment"] in (text for _, text in found)
    for module, text in found:
        if text not in WITH_EXAMPLES:
            assert run_examples(text, module, **vars(import_module(module)))
