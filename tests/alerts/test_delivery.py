"""Delivery to real mail and web servers on loopback."""

import logging
import threading
import time
from datetime import timedelta
from importlib import import_module

import pytest
from typer.testing import CliRunner

from monitor.alerts import delivery, sending
from monitor.cli import app
from monitor.store import outbox
from tests.alerts.services import SECRET, address_of, channels, mail_server, mail_url, web_server
from tests.daemon.yard import eventually, free_port

pytestmark = pytest.mark.usefixtures("direct_and_quick")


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
    assert [message["type"] for message in hooked] == ["failure", "success"]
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
            delivery.deliver_due(yard.store, yard.folder, yard.site)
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


def test_messages_for_a_channel_that_was_removed_are_dropped(yard, caplog):
    yard.configure(channels("old"))
    yard.drop_series([0, -0.5])
    yard.run()
    yard.configure()
    yard.run()
    assert [message.state for message in yard.messages()] == ["dropped"]
    assert [record.channel for record in caplog.records if record.message == "alert dropped"] == ["old"]


def test_a_message_for_a_channel_that_this_sender_has_not_heard_of_yet_is_sent(yard, monkeypatch):
    earlier = yard.site
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5])
    yard.run()
    with yard.store.writing() as tx:
        outbox.retry_now(tx)
    with web_server() as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        delivery.deliver_due(yard.store, yard.folder, earlier)
    assert len(hooked) == 1


def test_a_channel_added_a_moment_before_an_alert_gets_it(yard, monkeypatch):
    yard.configure(rescan_s=3600)
    yard.drop("base", 0)
    with web_server() as (url, hooked), yard.daemon():
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        yard.wait_for("base")
        yard.configure(channels("hook"), rescan_s=3600)
        yard.drop("leak", 1, dv=-1)
        assert eventually(lambda: hooked)[0]["title"].startswith("[CRITICAL]")


def test_the_test_alert_opens_and_closes(yard, monkeypatch):
    yard.configure(channels("hook"))
    with web_server() as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        assert CliRunner().invoke(app, ["test-alert", str(yard.folder)]).exit_code == 0
    assert [message["type"] for message in hooked] == ["failure", "success"]


def two_alerts_of_which_the_first_ends(yard):
    yard.configure(channels("pager"))
    for number, (dv, loss) in enumerate([(0, 0), (-0.5, 0), (-0.5, 3), (0, 3), (0, 3)]):
        yard.drop(f"s{number}", number, dv=dv, loss=loss)
        yard.run()


@pytest.mark.parametrize("name", ["opsgenie", "jira"])
def test_a_paging_service_opens_an_incident_for_each_alert_and_closes_the_right_one(yard, monkeypatch, name):
    addresses = getattr(import_module(f"apprise.plugins.{name}"), f"{name.upper()}_API_LOOKUP")
    with web_server() as (url, asked):
        for region in addresses:
            monkeypatch.setitem(addresses, region, address_of(url))
        monkeypatch.setenv("GHOSTMON_PAGER", f"{name}://key")
        two_alerts_of_which_the_first_ends(yard)
    first, second, closing = asked
    assert (first["alias"], second["alias"]) == ("ghostmon north-pad alert 1", "ghostmon north-pad alert 2")
    assert "/request-1/close" in closing["path"]


def test_a_recovery_names_only_its_own_incident_to_splunk(yard, monkeypatch):
    with web_server() as (url, asked):
        monkeypatch.setattr("apprise.plugins.splunk.NotifySplunk.notify_url", address_of(url))
        monkeypatch.setenv("GHOSTMON_PAGER", "splunk://route@key")
        two_alerts_of_which_the_first_ends(yard)
    assert [(message["message_type"], message["entity_id"][-7:]) for message in asked] == [
        ("CRITICAL", "alert 1"),
        ("CRITICAL", "alert 2"),
        ("RECOVERY", "alert 1"),
    ]


def test_a_refused_recipient_neither_repeats_a_message_to_others_nor_holds_back_the_next(yard, monkeypatch):
    port = free_port()
    yard.configure(channels("mail"))
    monkeypatch.setenv("GHOSTMON_MAIL", mail_url(port, "gone@example.org,ops@example.org"))
    with mail_server(port) as mails:
        for number, dv in enumerate([0, -0.5, -0.5, -2, 0, 0]):
            yard.drop(f"s{number}", number, dv=dv)
            yard.run()
        with yard.store.writing() as tx:
            outbox.pending(tx)[0].created_at -= timedelta(days=2)
        yard.run()
    assert [mail["Subject"].split()[0] for mail in mails] == ["[WARNING]", "[CRITICAL]", "[resolved]"]
    assert [message.state for message in yard.messages()] == ["superseded", "superseded", "unconfirmed"]
    assert "1 of its 2 recipients" in yard.status().problems[0]


def test_a_warning_that_is_always_refused_does_not_hold_back_its_escalation(yard, monkeypatch):
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5, -2])
    with web_server(refuse=lambda message: "WARNING" in message["title"]) as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        yard.run()
    assert [message["title"].split()[0] for message in hooked] == ["[CRITICAL]"]


def test_a_webhook_slower_than_apprise_s_own_patience_gets_a_message_once(yard, monkeypatch):
    monkeypatch.setattr("apprise.url.URLBase.socket_read_timeout", 0.01)
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5])
    with web_server(refuse=lambda _: time.sleep(0.2)) as (url, hooked):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        yard.run()
    assert (len(hooked), [message.state for message in yard.messages()]) == (1, ["sent"])


def test_a_webhook_that_never_answers_is_not_sent_the_same_warning_for_ever(yard, monkeypatch):
    monkeypatch.setattr(sending, "ANSWER_TIMEOUT_S", 0.5)
    yard.configure(channels("hook"))
    yard.drop_series([0, -0.5])
    answering = threading.Event()
    with web_server(refuse=lambda _: not answering.wait()) as (url, _):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        with yard.daemon():
            eventually(lambda: [message.state for message in yard.messages()] == ["unconfirmed"])
        assert yard.messages()[0].unanswered == delivery.MOST_UNANSWERED
        assert "may not have reached hook" in yard.status().problems[0]
        answering.set()
        monkeypatch.setattr(sending, "ANSWER_TIMEOUT_S", 60)
        CliRunner().invoke(app, ["test-alert", str(yard.folder)])
    assert yard.status().problems == []
