"""Renews docs/pictures/live.png, from `volshift demo --live`. It needs Chromium and Playwright."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PICTURE = Path(__file__).resolve().parent / "pictures" / "live.png"


def photograph(address: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900}, device_scale_factor=1.5)
        page.goto(address)
        expect(page.locator("#symbols")).to_contain_text(re.compile(" 13:[3-5]"), timeout=120_000)
        page.screenshot(path=PICTURE, full_page=True)


if __name__ == "__main__":
    command = [sys.executable, "-m", "volshift", "demo", "--live"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as demo:
        assert demo.stderr is not None
        try:
            photograph(next(line for line in demo.stderr if b"http" in line).split()[-1].decode())
        finally:
            demo.terminate()
