"""The examples in the models' docstrings, and the comparison with arch in quick mode."""

import doctest
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest

MODULES = [
    "filters.garch",
    "filters.mscgarch",
    "filters.split_arch",
    "estimation.fit",
    "estimation.rolling",
]


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_give_what_they_show(name):
    failed, attempted = doctest.testmod(import_module(f"volshift._models.{name}"))
    assert attempted and not failed


def test_the_comparison_with_arch_runs(monkeypatch, capsys):
    script = Path(__file__).parents[2] / "examples" / "against_arch.py"
    monkeypatch.setattr(sys, "argv", [script.name, "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert "| EGARCH | 2 | 0 | 0 |" in capsys.readouterr().out
