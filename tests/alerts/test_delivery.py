"""Delivery to real mail and web servers on loopback."""

import email
import email.policy
import json
import logging
import threading
from contextlib import contextmanager
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller
from typer.testing import CliRunner

from monitor.alerts import delivery
from monitor.cli import app
from monitor.daemon import service
from monitor.store import outbox
from tests.daemon.yard import eventually, free_port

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
                received.append(message)
            self.send_response(500 if refused else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", port), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}", received
        finally:
            server.shutdown()


@contextmanager
def mail_server(port):
    received = []

    class Mailbox:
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


def mail_url(port):
    return f"mailto://127.0.0.1:{port}?from=ghostmon@example.org&to=ops@example.org&mode=insecure"


@pytest.fixture(autouse=True)
def direct_and_quick(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 0.1)
    monkeypatch.setattr(service, "DELIVERY_S", 0.2)


def test_a_mail_server_that_is_down_for_a_while_gets_everything_and_holds_up_no_other(any_yard, monkeypatch):
    port = free_port()
    any_yard.configure(channels("mail", "hook"))
    any_yard.drop_series([0, -0.5, 0, 0])
    with web_server() as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        monkeypatch.setenv("GHOSTMON_MAIL", mail_url(port))
        with any_yard.daemon():
            eventually(lambda: len(hooked) == 2 and any_yard.messages()[0].attempts >= 2)
            assert "could not be reached" in any_yard.messages()[0].last_error
            with mail_server(port) as mails:
                eventually(lambda: not any_yard.status().undelivered)
    titles = [f"[{news}] north-pad: velocity alert in layer 3" for news in ("WARNING", "resolved")]
    assert [mail["Subject"] for mail in mails] == [message["title"] for message in hooked] == titles
    assert "Layer 3 (Store): velocity down 0.50% ± 0.02 in survey s01" in hooked[0]["message"]


def test_a_single_pass_sends_what_it_can_and_the_next_sends_the_rest(yard, monkeypatch):
    port = free_port()
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 300)
    monkeypatch.setenv("GHOSTMON_HOOK", f"json://127.0.0.1:{port}")
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5])
    yard.run()
    with yard.store.writing() as tx:
        outbox.pending(tx)[0].created_at -= timedelta(hours=1)
    assert "alerts are not reaching hook" in yard.status().problems[0]
    with web_server(port) as (_, hooked):
        yard.run()
        yard.run()
    assert len(hooked) == 1


def test_a_message_is_sent_again_if_its_sender_dies_before_recording_it(yard, monkeypatch):
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5])
    yard.run()
    with yard.store.writing() as tx:
        outbox.retry_now(tx)
    with web_server() as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(outbox, "record_sent", lambda *_: 1 / 0)
            delivery.deliver_due(yard.store, yard.site)
        yard.run()
    assert len(hooked) == 2
    assert [message.state for message in yard.messages()] == ["sent"]


def test_a_message_that_is_always_refused_holds_up_no_other_alert(yard, monkeypatch):
    yard.configure(channels("hook"))
    yard.drop("base", 0)
    yard.drop("first", 1, loss=3)
    yard.drop("second", 2, loss=3, dv=-2)
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 300)
    with web_server(refuse=lambda message: "attenuation" in message["title"]) as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        with yard.daemon():
            assert eventually(lambda: hooked)[0]["title"].startswith("[CRITICAL]")


def test_secrets_reach_no_log_record_or_terminal(yard, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    yard.configure(channels("works", "refuses", "down", "malformed", "unset"))
    yard.drop_series([0, -0.5])
    with web_server() as (good, _), web_server(refuse=bool) as (bad, _):
        monkeypatch.setenv("GHOSTMON_WORKS", good)
        monkeypatch.setenv("GHOSTMON_REFUSES", bad)
        monkeypatch.setenv("GHOSTMON_DOWN", f"json://127.0.0.1:{free_port()}/{SECRET}")
        monkeypatch.setenv("GHOSTMON_MALFORMED", f"no-such-service://{SECRET}")
        yard.run()
        test = CliRunner().invoke(app, ["test-alert", str(yard.folder)])
    assert [message.state for message in yard.messages()] == ["sent", *["pending"] * 4]
    assert test.exit_code == 1
    assert "works: sent" in test.output
    assert "GHOSTMON_UNSET is not set" in test.output
    assert SECRET not in test.output + repr([vars(record) for record in caplog.records])
    assert not any(SECRET.encode() in file.read_bytes() for file in yard.folder.glob("ghostmon.db*"))


def test_names_stay_text_in_messages(yard, monkeypatch):
    port = free_port()
    yard.name = r"north\nBcc: thief@example.org"
    yard.configure(channels("mail"))
    monkeypatch.setenv("GHOSTMON_MAIL", mail_url(port) + "&format=html")
    yard.drop("base", 0)
    yard.drop("<img src=x> @everyone", 1, dv=-1)
    with mail_server(port) as mails:
        yard.run()
    (mail,) = mails
    html = mail.get_body(("html",)).get_content()
    assert mail["Bcc"] is None
    assert "&lt;img" in html
    assert "<img" not in html
    assert "@everyone" not in html


def test_messages_for_a_channel_that_was_removed_are_dropped(yard):
    yard.configure(channels("old"))
    yard.drop_series([0, -0.5])
    yard.run()
    yard.configure()
    yard.run()
    assert [message.state for message in yard.messages()] == ["dropped"]
