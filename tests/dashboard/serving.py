"""The real commands as processes on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.daemon.yard import eventually, free_port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def ghostmon(*arguments, **environment):
    command = [sys.executable, "-m", "monitor", *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def dashboard(*folders, path="", **environment):
    """Gives its address."""
    port = free_port()
    url = f"http://127.0.0.1:{port}{path}"
    with ghostmon(
        "dashboard", *folders, "--port", port, *(["--url", url] if path else []), **environment
    ) as process:
        eventually(lambda: listening(port) or process.poll() is not None, "the dashboard listening")
        assert process.poll() is None
        yield url


def go_to(page, title):
    page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
    page.get_by_role("heading", level=1).filter(has_text=title).wait_for()
    settle(page)


def settle(page):
    """Until the page has been drawn to its end, figures included."""
    page.locator("[data-test-script-state=notRunning]").wait_for()
    page.wait_for_function(
        """() => !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')
            && !document.querySelector('.stPlotlyChart:not(:has(.main-svg))')"""
    )
