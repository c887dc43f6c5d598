"""The progress bar of long work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from volshift._basics.arguments import flag

Progress: TypeAlias = Callable[[int, int], None] | None


@contextmanager
def progress_bar(label: str, progress: bool | None) -> Iterator[Progress]:
    """Give the callback that Rust reports to, or None when no bar is wanted.

    By default there is a bar if standard error is a terminal. It appears at the first report, so
    quick work shows nothing; `progress=True` shows it regardless, and leaves it standing.
    """
    if progress is None:
        wanted = sys.stderr is not None and sys.stderr.isatty()
    else:
        wanted = flag("progress", progress)
    if not wanted:
        yield None
        return

    from rich.console import Console
    from rich.progress import Progress as Bar

    bar = Bar(
        console=Console(stderr=True),
        transient=not progress,
        auto_refresh=False,
        redirect_stdout=False,
    )
    task = bar.add_task(label, total=None)

    def report(done: int, expected: int) -> None:
        bar.start()
        bar.update(task, completed=done, total=expected or None, refresh=True)

    try:
        yield report
        if progress:
            report(1, 1)
    finally:
        if bar.live.is_started:
            bar.stop()
