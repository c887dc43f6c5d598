"""The examples in the docstrings run as shown."""

import doctest
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest

import volshift as vs

PACKAGE = Path(vs.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name):
    module, names = import_module(name), {"vs": vs, "pl": pl}
    assert doctest.DocTestFinder().find(module)
    assert doctest.testmod(module, extraglobs=names).failed == 0
