"""The comparison with arch, in quick mode."""

import runpy
import sys
from pathlib import Path


def test_the_comparison_with_arch_runs(monkeypatch, capsys):
    script = Path(__file__).parents[2] / "examples" / "against_arch.py"
    monkeypatch.setattr(sys, "argv", [script.name, "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert "| EGARCH | 2 | 0 | 0 |" in capsys.readouterr().out
