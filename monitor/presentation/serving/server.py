"""Run the dashboard, in this process or as a child."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from monitor.errors import GhostmonError
from monitor.presentation.serving.access import Access

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 120
"""It takes a second or two, but far longer on a busy machine with nothing compiled yet."""
STOP_TIMEOUT_S = 5

_CHILD_VARIABLE = "_GHOSTMON_DASHBOARD_CHILD"

# Given here, these outrank any Streamlit configuration that the user has for other apps.
_STREAMLIT_OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "viewer",
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,  # Its message looks up this machine's public address.
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "server.enableAgentApi": False,
    "server.enableCORS": True,
    "server.enableStaticServing": False,
    "server.enableXsrfProtection": True,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": 1,
    "theme.light.primaryColor": "#0072b2",
    "theme.dark.primaryColor": "#3d9bd6",
    "theme.baseFontSize": 15,
}


def app_script() -> Path:
    """Inside the package when installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    inside = package / "dashboard" / "app.py"
    return inside if inside.is_file() else package.parent / "dashboard" / "app.py"


def check_port(address: str, port: int) -> None:
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        socket.create_server((address, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise GhostmonError(
            f"the dashboard cannot listen on port {port} of {address} ({cause}); choose another with --port"
        ) from None


def script_settings(folders: Sequence[Path], access: Access) -> dict[str, Any]:
    """What the pages read from `st.secrets`."""
    ours = {
        "sites": [str(folder.resolve()) for folder in folders],
        "password": bool(access.password_hash),
        "oidc_allow": list(access.oidc.allow) if access.oidc else [],
        "oidc": bool(access.oidc),
    }
    if not access.oidc:
        return {"ghostmon": ours}
    auth = {
        "redirect_uri": f"{access.url}/oauth2callback",
        "cookie_secret": secrets.token_urlsafe(32),
        "client_id": access.oidc.client_id,
        "client_secret": access.oidc.client_secret,
        "server_metadata_url": f"{access.oidc.issuer}/.well-known/openid-configuration",
    }
    return {"ghostmon": ours, "auth": auth}


def serve(folders: Sequence[Path], access: Access) -> None:
    """Serve these sites until a signal ends the process."""
    if os.environ.get(_CHILD_VARIABLE):
        threading.Thread(target=_stop_with_parent, daemon=True).start()

    import streamlit as st
    from starlette.middleware import Middleware

    from monitor.presentation.frame import on_fault
    from monitor.presentation.serving.gate import OwnPagesOnly, PasswordGate

    middleware = [Middleware(OwnPagesOnly, access)]
    if access.password_hash:
        middleware.append(Middleware(PasswordGate, access, access.password_hash))
    where = {"server.address": access.address, "server.port": access.port}
    where["server.baseUrlPath"] = access.base_path.strip("/")
    sys.argv = [str(app_script())]  # Streamlit puts the folder of this file on the import path.
    app = st.App(
        app_script(),
        secrets=script_settings(folders, access),
        middleware=middleware,
        on_script_error=on_fault,
    )
    app.run(config=_STREAMLIT_OPTIONS | where)


def _stop_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    while os.read(0, 1):
        pass
    signal.raise_signal(signal.SIGTERM)
    time.sleep(STOP_TIMEOUT_S)
    os._exit(1)


def start_dashboard(folder: Path, port: int) -> subprocess.Popen[bytes]:
    """Serve one site at `http://127.0.0.1:PORT` from a child process, and return once it listens.

    The child prints only faults. It ends when this process does, even by SIGKILL, or on `stop_dashboard`.
    Raises `GhostmonError` if the port is taken or the child fails to start.
    """
    check_port(LOOPBACK, port)
    command = [sys.executable, "-P", "-m", "monitor", "dashboard", str(folder.resolve()), "--port", str(port)]
    child = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=os.environ | {_CHILD_VARIABLE: "1"}
    )
    deadline = time.monotonic() + START_TIMEOUT_S
    while child.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection((LOOPBACK, port), timeout=1).close()
        except OSError:
            time.sleep(0.1)
        else:
            return child
    stop_dashboard(child)
    raise GhostmonError(f"the dashboard did not start; `ghostmon dashboard {folder} --port {port}` says why")


def stop_dashboard(child: subprocess.Popen[bytes]) -> None:
    with child:
        child.terminate()
        try:
            child.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            child.kill()
