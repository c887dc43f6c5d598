"""What the reports and the live page share: one style, the charts, and a policy on content."""

from __future__ import annotations

import base64
import hashlib
from importlib.resources import files


def asset(package: str, name: str) -> str:
    """A file of a package."""
    return files(package).joinpath(name).read_text(encoding="utf-8")


def style() -> str:
    """The style of every page."""
    return asset(__name__, "uplot/uPlot.min.css") + asset(__name__, "page.css")


def script(own: str) -> str:
    """A page's own script, after that of the charts."""
    names = "uplot/LICENSE", "uplot/uPlot.iife.min.js", "charts.js"
    licence, library, charts = (asset(__name__, name) for name in names)
    return f"/*\n{licence}*/\n{library}{charts}{own}"


def policy(whole_script: str) -> str:
    """A Content-Security-Policy under which a page loads nothing, and runs this script alone."""
    digest = base64.b64encode(hashlib.sha256(whole_script.encode()).digest()).decode()
    return f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
