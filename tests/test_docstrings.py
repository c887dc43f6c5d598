"""The examples in the docstrings run as shown."""

import ast
import doctest
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest

import volshift as vs

PACKAGE = Path(vs.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): text
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in (text := path.read_text(encoding="utf-8"))
}


def docstrings(source):
    """From the source, as doctest passes over a class that names its public `__module__`."""
    nodes = ast.walk(ast.parse(source))
    owners = (one for one in nodes if isinstance(one, ast.Module | ast.ClassDef | ast.FunctionDef))
    return filter(None, map(ast.get_docstring, owners))


@pytest.mark.parametrize("name", SOURCES)
def test_examples(name):
    source, names = SOURCES[name], vars(import_module(name)) | {"vs": vs, "pl": pl}
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner()
    for text in docstrings(source):
        runner.run(parser.get_doctest(text, names, name, None, 0))
    assert runner.failures == 0
    assert runner.tries == source.count(">>> ") - source.count("doctest: +SKIP")
