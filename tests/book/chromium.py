"""Install a browser for the tests and the PDF, if there is none."""

import os
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from lpfglitch.book.pdf import find_browser


def install():
    """Debian's package where we may install it, and otherwise Playwright's download."""
    if Path("/etc/debian_version").exists() and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        command = ["apt-get", "install", "-y", "-qq", "chromium-headless-shell"]
        if subprocess.run(command, env=quiet, check=False).returncode == 0:
            return
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        if not find_browser(playwright):
            install()
        if not find_browser(playwright):
            sys.exit("No browser was found: install Chromium, or set CHROMIUM to its path.")
        print(f"Browser: {find_browser(playwright)}")
