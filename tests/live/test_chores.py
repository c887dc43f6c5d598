"""A chore's budget, on a clock of the test's own."""

from types import SimpleNamespace

import pytest

from volshift._running import chores


@pytest.mark.parametrize(
    ("cost", "idle", "share"), [(0.1, 0, 0.04), (0.1, 0.5, 0.24), (0.001, 0, 0.01)]
)
def test_it_keeps_to_its_period_its_share_and_the_spare_time(monkeypatch, cost, idle, share):
    now, spent = [0.0], []
    monkeypatch.setattr(chores, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def work():
        now[0] += cost
        spent.append(cost)

    chore = chores.Chore(0.1, work, share=0.04, credit=0.2, spare=lambda: 0.4 * idle * now[0])
    while now[0] < 200:
        now[0] += 0.001
        chore.run_if_due()
    assert sum(spent) / now[0] == pytest.approx(share, rel=0.05)
