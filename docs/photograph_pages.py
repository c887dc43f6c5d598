"""Renews the pictures of the live page and the morning report. It needs Chromium and Playwright."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PICTURES = Path(__file__).resolve().parent / "pictures"


def photograph(address: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900}, device_scale_factor=1.5)
        page.goto(address)
        expect(page.locator("#symbols")).to_contain_text(re.compile(" 13:[3-5]"), timeout=120_000)
        page.screenshot(path=PICTURES / "live.png", full_page=True)


def photograph_report(folder: str) -> None:
    subprocess.run([sys.executable, "-m", "volshift", "demo", "--risk"], cwd=folder, check=True)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1230, "height": 1140}, device_scale_factor=1.25)
        page.goto(Path(folder, "volshift-risk.html").as_uri())
        page.screenshot(path=PICTURES / "morning.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        photograph_report(scratch)
    command = [sys.executable, "-m", "volshift", "demo", "--live"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as demo:
        assert demo.stderr is not None
        try:
            photograph(next(line for line in demo.stderr if b"http" in line).split()[-1].decode())
        finally:
            demo.terminate()
