"""The whole book, built from the wheel in an empty folder, and a browser in which to read it.

With LPFGLITCH_SITE=_build/html the tests read that book, and build none.
"""

import functools
import os
import re
import shutil
import subprocess
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from lpfglitch.book.execution import CACHE
from lpfglitch.book.pdf import chromium

ROOT = Path(__file__).parents[3]
DEVICES = {"desk": ("folder", 1360, "light"), "phone": ("host", 360, "dark")}


@pytest.fixture(scope="module")
def site(tmp_path_factory, install):
    if "LPFGLITCH_SITE" in os.environ:
        return Path(os.environ["LPFGLITCH_SITE"]).resolve()
    programs, empty = install(ROOT), tmp_path_factory.mktemp("empty")
    # What nbval has just run is not run again, but for one chapter: see notebooks/conftest.py.
    if (checked := ROOT / "_build" / "checked" / CACHE / "runs").exists():
        kept = empty / "_build" / CACHE / "runs"
        shutil.copytree(checked, kept, ignore=shutil.ignore_patterns("01_data"))
    subprocess.run([programs / "lpfglitch", "book", "--pdf"], cwd=empty, check=True)
    return empty / "_build" / "html"


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def host(site):
    """The book on a static host, below its root as on GitHub Pages."""
    handler = functools.partial(QuietHandler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


class Reader:
    """Opens pages in a tab of its own, and notes each error and each request for another place."""

    def __init__(self, browser, base, width, theme):
        self.base, self.faults = base, []
        self.tab = browser.new_page(viewport={"width": width, "height": 850}, color_scheme=theme)
        self.tab.route(re.compile(f"^(?!{re.escape(base)}/)"), self.refuse)
        self.tab.on("console", lambda x: x.type == "error" and self.faults.append(x.text))
        self.tab.on("pageerror", lambda error: self.faults.append(str(error)))

    def refuse(self, route):
        self.faults.append(f"request for {route.request.url}")
        route.abort()

    def __call__(self, name):
        self.tab.goto(f"{self.base}/{name}")
        return self.tab


@pytest.fixture(scope="module")
def new_reader(browser, site, host):
    def new_reader(place="folder", width=1360, theme="light"):
        return Reader(browser, site.as_uri() if place == "folder" else host, width, theme)

    return new_reader


@pytest.fixture
def reader(new_reader):
    """Gives a function that makes a `Reader`. A fault that one meets fails the test."""
    readers = []

    def reader(*args, **options):
        readers.append(new_reader(*args, **options))
        return readers[-1]

    yield reader
    for each in readers:
        each.tab.close()
    assert [fault for each in readers for fault in each.faults] == []


@pytest.fixture(params=DEVICES)
def visit(request, reader):
    return reader(*DEVICES[request.param])


@pytest.fixture(scope="module", params=DEVICES)
def lasting_reader(request, new_reader):
    reader = new_reader(*DEVICES[request.param])
    yield reader
    reader.tab.close()
    assert reader.faults == []


@pytest.fixture
def leaf(lasting_reader):
    """As `visit`, in one tab for all the tests that only look. A new tab is dear."""
    yield lasting_reader
    faults, lasting_reader.faults = lasting_reader.faults, []
    assert faults == []
