"""The two outputs of a run: the symbols' rows, and the portfolio's."""

from __future__ import annotations

import sys
from contextlib import ExitStack, closing

from volshift._basics.errors import StateError
from volshift._native.ticks import RowBatch
from volshift._presentation.rows import FORMATS
from volshift._running import saved
from volshift._running.config import OutputConfig
from volshift._running.output import FileOutput, Output


def refuse_dropped_outputs(config: OutputConfig, before: saved.Run) -> None:
    """A file that a state has written to must go on being written."""
    for flag, was, now in (
        ("--output", before.output, config.output),
        ("--portfolio-output", before.portfolio_output, config.portfolio_output),
    ):
        if was is not None and now in (None, "-"):
            raise StateError(f"it was saved with {flag}, which would now miss rows")


def _format_of(path: str | None) -> str:
    return "jsonl" if (path or "").lower().endswith((".jsonl", ".ndjson", ".json")) else "csv"


class Destinations:
    """Either output may be missing. With a state, its file is wound back to where that ends."""

    def __init__(
        self,
        config: OutputConfig,
        before: saved.Run | None,
        cleanup: ExitStack,
        *,
        whole_seconds: bool,
    ) -> None:
        self._files: list[FileOutput] = []

        def file(name: str, path: str, checkpoint: saved.Output | None) -> FileOutput:
            output = FileOutput(name, path, whole_seconds=whole_seconds)
            self._files.append(cleanup.enter_context(closing(output)))
            if config.state is not None:
                output.resume(checkpoint)
            return output

        path, name = config.output, config.format
        is_table = path != "-" and (name == "table" or (name is None and sys.stdout.isatty()))
        path = None if path == "-" else path
        name = name if name is not None and name in FORMATS else _format_of(path)
        self.takes_stdout = path is None and not is_table
        self._rows: Output | None = None
        if path is not None:
            self._rows = file(name, path, None if before is None else before.output)
        elif self.takes_stdout:
            self._rows = Output(name, whole_seconds=whole_seconds)
        self._record: Output | None = None
        if (path := config.portfolio_output) == "-":
            self._record, self.takes_stdout = Output("csv", whole_seconds=whole_seconds), True
        elif path is not None:
            checkpoint = None if before is None else before.portfolio_output
            self._record = file(_format_of(path), path, checkpoint)

    def __bool__(self) -> bool:
        return self._rows is not None or self._record is not None

    def overwrite(self) -> None:
        """Start each file from nothing."""
        for file in self._files:
            file.overwrite()

    def follow_rotation(self) -> list[bool]:
        """For the symbols' output and the portfolio's, whether it has been started anew."""
        both = self._rows, self._record
        return [isinstance(one, FileOutput) and one.follow_rotation() for one in both]

    def write(self, rows: RowBatch, record: RowBatch, style: str) -> None:
        """Write the next rows of the symbols and of the portfolio."""
        for output, batch in ((self._rows, rows), (self._record, record)):
            if output is not None and batch:
                output.write(batch, style)

    def checkpoints(self) -> list[saved.Output | None]:
        """Make the rows durable, and say where the symbols' and the portfolio's end."""
        return [None if one is None else one.checkpoint() for one in (self._rows, self._record)]
