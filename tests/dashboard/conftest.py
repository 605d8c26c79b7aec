import shutil

import pytest

from tests.presentation.sites import awkward, story  # noqa: F401
from tests.store.servers import yard  # noqa: F401

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    """Playwright holds the thread's event loop while it runs, so it does not outlast a module."""
    sync_api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    sync_api.expect.set_options(timeout=PATIENCE_MS)
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser):
    """A laptop far from UTC. `page.asked` lists what it requested; anything off loopback fails the test."""
    with browser.new_context(
        viewport={"width": 1366, "height": 768}, timezone_id="Pacific/Auckland"
    ) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.asked, faults = [], []
        page.on("request", lambda request: page.asked.append(request.url))
        page.on("pageerror", faults.append)
        yield page
    assert not faults
    assert [
        url for url in page.asked if not url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:"))
    ] == []
