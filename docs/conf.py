"""Sphinx's settings, and the two directives that make the reference from the code."""

import argparse
import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring
from sphinx.util.docutils import SphinxDirective

import volshift as vs
from volshift._cli import COMMANDS

# The reference shows the very names whose docstrings the tests check.
sys.path.append(str(Path(__file__).parents[1] / "tests"))
from public_names import PUBLIC, RESULTS, is_made_by_users, members

FIRST = ("read_prices", "Monitor", "Reading", "Book", "replay", "backtest", "Backtest", "Filter")

project, release = "volshift", vs.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes alone, so that a quoted argument can be copied.
default_role = "py:obj"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", "volshift"
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}
html_show_copyright = html_copy_source = False


def setup(app: Sphinx) -> None:
    app.add_directive("python-reference", PythonReference)
    app.add_directive("command-reference", CommandReference)
    app.connect("source-read", add_directives)
    app.connect("autodoc-process-docstring", read_sections)


def add_directives(_: Sphinx, page: str, source: list[str]) -> None:
    """The pages hold none themselves, so that they read well as plain Markdown."""
    if page == "index":
        # The sidebar goes above the first heading, or Sphinx would nest it under the last.
        opening, *parts = source[0].split("\n## ")
        source[0] = "\n## ".join([opening + "".join(map(sidebar, parts)), *parts])
    elif page == "reference/python":
        source[0] += "\n```{python-reference}\n```\n"
    elif page == "reference/commands":
        source[0] += "\n```{command-reference}\n```\n"


def sidebar(part: str) -> str:
    """A heading of the index, and the pages that are linked under it."""
    pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", part))
    return f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{pages}\n```\n"


def read_sections(*event: Any) -> None:
    """Format "Args:" and its like. As an extension, Napoleon would also find types at colons."""
    lines, style = event[-1], Config(napoleon_use_ivar=True, napoleon_use_param=False)
    lines[:] = GoogleDocstring(lines, style).lines()


def entry(name: str, item: Any) -> Iterator[str]:
    """Autodoc's directives for one function, or for a class and its members."""
    if not inspect.isclass(item):
        yield f".. autofunction:: {name}"
        return
    # A result's signature is no promise, since only volshift makes one.
    yield f".. autoclass:: {name}{'' if is_made_by_users(item) else '()'}"
    if is_dataclass(item) and "Attributes:" not in str(item.__doc__):
        yield from (
            f"   .. autoattribute:: {one.name}" for one in fields(item) if one.name[0] != "_"
        )
    for member, value in members(item):
        is_native = inspect.isgetsetdescriptor(value)
        kind = "method" if callable(value) else "attribute" if is_native else "property"
        yield f"   .. auto{kind}:: {member}"


def section(module: ModuleType) -> Iterator[str]:
    """A module's public names: the main ones first, and the exceptions last."""

    def place(name: str) -> tuple[int, bool, str]:
        rank = FIRST.index(name) if name in FIRST else len(FIRST)
        return rank, name.endswith(("Error", "Warning")), name.lower()

    yield from (f"## {module.__name__}", "```{eval-rst}", f".. automodule:: {module.__name__}")
    for name in sorted({*module.__all__} - {"__version__"}, key=place):
        if not inspect.ismodule(item := getattr(module, name)):
            yield from entry(name, item)
    yield "```"


class PythonReference(SphinxDirective):
    """A section for each public module, and one for the results that none exports."""

    def run(self) -> list[nodes.Node]:
        modules = [item for item, _ in PUBLIC.values() if inspect.ismodule(item)]
        lines = [line for module in modules for line in section(module)]
        lines += ["## Other results", "```{eval-rst}"]
        for cls in RESULTS:
            lines += [f".. currentmodule:: {cls.__module__}", *entry(cls.__name__, cls)]
        return self.parse_text_to_nodes("\n\n".join([*lines, "```"]), allow_section_headings=True)


class CommandReference(SphinxDirective):
    """A section for each command, with what its `--help` prints."""

    def run(self) -> list[nodes.Node]:
        return [self._section(name, summary) for name, summary in COMMANDS.items()]

    def _section(self, name: str, summary: str) -> nodes.section:
        title, layout = f"volshift {name}", partial(argparse.HelpFormatter, width=88)
        parser = argparse.ArgumentParser(title, description=summary, formatter_class=layout)
        import_module(f"volshift._cli.{name}").add_arguments(parser)
        text = nodes.literal_block(text=parser.format_help(), language="text")
        return nodes.section("", nodes.title(text=title), text, ids=[nodes.make_id(title)])
