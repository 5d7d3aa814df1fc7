"""Find the browser that the tests drive. Run as a script, install one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def find(playwright):
    """The program named by $CHROMIUM, one on the PATH, or Playwright's own. None if none is."""
    names = [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else NAMES
    on_path = next(filter(None, map(shutil.which, names)), None)
    own = playwright.chromium.executable_path
    return on_path or (own if Path(own).exists() else None)


def install():
    """Debian's package where we may install it, and otherwise Playwright's download."""
    if Path("/etc/debian_version").exists() and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        command = ["apt-get", "install", "-y", "-qq", "chromium"]
        if subprocess.run(command, env=quiet, check=False).returncode == 0:
            return
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        if not find(playwright):
            install()
        if not find(playwright):
            sys.exit("No browser for the tests: install Chromium, or set CHROMIUM to its path.")
        print(f"Browser: {find(playwright)}")
