"""The manual: every snippet runs and prints what is shown, and every link leads somewhere.

With VOLSHIFT_REWRITE_MANUAL=1, the results that are shown are replaced by those that are printed.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# A text block right after a Python snippet is what it prints. A comment "<!-- not run: why -->" on
# the line before has it only compiled. A console block is a command after "$ ", and its output.
EXAMPLE = re.compile(
    r"(?P<skipped><!-- not run: [^\n]* -->\n+)?^```python\n(?P<source>.*?)^```$"
    r"(?:\n\n```text\n(?P<printed>.*?)^```$)?"
    r"|^```console\n\$ (?P<command>(?:\\\n|[^\n])*)\n(?P<output>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run_command(command):
    script = f'volshift() {{ "$0" -m volshift "$@"; }}; exec 2>&1; {command}'
    ran = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout
    return ran.stdout


def with_result(example, group, result):
    """The example's text, with what it really printed."""
    if example[group] is None:
        assert not result, "show what this prints in a text block:\n" + example[0]
        return example[0]
    start, end = (at - example.start() for at in example.span(group))
    return example[0][:start] + re.sub(r" +\n", "\n", result) + example[0][end:]


@every_page
@pytest.mark.filterwarnings("ignore:volatility risk is left out")
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "manual"}

    def run(example):
        if example["command"]:
            return with_result(example, "output", run_command(example["command"]))
        code = compile(example["source"], str(page), "exec")
        if example["skipped"]:
            return example[0]
        exec(code, namespace)
        return with_result(example, "printed", capsys.readouterr().out)

    true_text, count = EXAMPLE.subn(run, text)
    assert count == text.count("```python\n") + text.count("```console\n")
    if os.environ.get("VOLSHIFT_REWRITE_MANUAL") and true_text != text:
        page.write_text(true_text, encoding="utf-8")
    assert page.read_text(encoding="utf-8") == true_text


@every_page
def test_commands_that_are_not_run_have_valid_flags(page):
    """Those of an `sh` block need the reader's files, or a server."""
    blocks = re.findall(r"^```sh\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    script = "".join(blocks).replace("\\\n", " ")
    for line in re.findall(r"(?:^|\| )volshift (.*)", script, re.MULTILINE):
        command, *arguments = shlex.split(re.split(r" [<>|&]", line)[0], comments=True)
        parser = argparse.ArgumentParser(allow_abbrev=False)
        import_module(f"volshift._cli.{command}").add_arguments(parser)
        assert parser.parse_known_args(arguments)[1] == [], line


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_resolve(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_list_every_page(contents):
    page = ROOT / contents
    links = re.findall(r"\]\(([^)#]*\.md)", page.read_text(encoding="utf-8"))
    assert {*PAGES[1:]} - {page} - {page.parent / link for link in links} == set()
