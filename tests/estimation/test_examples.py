"""The comparison with arch, in quick mode."""

from helpers import run_example


def test_the_comparison_with_arch_runs(capsys):
    run_example("against_arch.py", "--quick")
    assert "| EGARCH | 2 | 0 | 0 |" in capsys.readouterr().out
