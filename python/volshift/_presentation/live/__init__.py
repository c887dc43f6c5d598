"""The live page of `--serve`: its `server`, the `figures` that it shows, and their `history`."""

from volshift._presentation.live.history import History
from volshift._presentation.live.server import serve, serve_metrics

__all__ = ["History", "serve", "serve_metrics"]
