"""Real mail and web servers on loopback."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from monitor.alerts import delivery
from monitor.daemon import schedule

SECRET = "s3cr3t-t0ken"


def channels(*names):
    return "".join(
        f'[[alerts.channels]]\nname = "{name}"\nurl_env = "GHOSTMON_{name.upper()}"\n' for name in names
    )


@contextmanager
def web_server(port=0, refuse=lambda message: False):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            refused = refuse(message)
            if not refused:
                received.append(message | {"path": self.path})
            with suppress(OSError):  # The sender may have given up.
                self.send_response(500 if refused else 200)
                self.end_headers()
                self.wfile.write(json.dumps({"requestId": f"request-{len(received)}"}).encode())

        def do_GET(self):
            received.append({"path": self.path})
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}", received
        finally:
            server.shutdown()


@contextmanager
def mail_server(port):
    received = []

    class Mailbox:
        async def handle_RCPT(self, _server, _session, envelope, address, _options):
            if address.startswith("gone@"):
                return "550 no such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, _server, _session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(
        Mailbox(), hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=60
    )
    server.start()
    try:
        yield received
    finally:
        server.stop()


def mail_url(port, to="ops@example.org"):
    return f"mailto://127.0.0.1:{port}?from=ghostmon@example.org&to={to}&mode=insecure"


@pytest.fixture
def direct_and_quick(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 0.1)
    monkeypatch.setattr(schedule, "DELIVERY_S", 0.2)


def address_of(url):
    """Of a `web_server`, for plain HTTP."""
    return f"http://{url.partition('@')[2]}"
