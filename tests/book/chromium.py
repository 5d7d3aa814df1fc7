"""Install a browser for the tests and the PDF, if there is none."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from lpfglitch import InputError
from lpfglitch.book.pdf import chromium


def install():
    """Debian's package where we may install it, and otherwise Playwright's download."""
    if Path("/etc/debian_version").exists() and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        command = ["apt-get", "install", "-y", "-qq", "chromium-headless-shell"]
        if subprocess.run(command, env=quiet, check=False).returncode == 0:
            return
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)


def version():
    """That of the browser which starts, or None if there is none."""
    with suppress(InputError), chromium() as browser:
        return browser.version


if __name__ == "__main__":
    if not (found := version()):
        install()
    if not (found := found or version()):
        sys.exit("No browser was found: install Chromium, or set CHROMIUM to its path.")
    print(f"Browser: Chromium {found}")
