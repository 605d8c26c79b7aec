"""Who is let in. Nothing here opens a socket: refusals come before binding, and the gate runs in process."""

import socket

import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect
from typer.testing import CliRunner

from monitor.cli import app
from monitor.errors import GhostmonError, SettingsError
from monitor.presentation.serving import gate, passwords, server
from monitor.presentation.serving.access import OIDC_VARIABLES, PASSWORD_VARIABLE, Access, decide, is_admitted

PASSWORD = "a long café password"
OIDC = dict(zip(OIDC_VARIABLES, ("https://login.example.org", "id", "secret", "@example.org"), strict=True))


@pytest.fixture
def stored(monkeypatch):
    monkeypatch.setattr(passwords, "_COST", (16, 1, 1))
    return passwords.hash_password(PASSWORD)


@pytest.fixture
def served(monkeypatch):
    """What the command would have served, had it been allowed to bind."""
    calls = []
    monkeypatch.setattr(server, "check_port", lambda *place: calls.append(place))
    monkeypatch.setattr(server, "serve", lambda folders, access: calls.append(access))
    for name in (PASSWORD_VARIABLE, *OIDC_VARIABLES):
        monkeypatch.delenv(name, raising=False)
    return calls


def dashboard(yard, *options, **environment):
    return CliRunner().invoke(
        app, ["dashboard", str(yard.folder), *options], env=environment, catch_exceptions=False
    )


@pytest.mark.parametrize(
    "address", ["0.0.0.0", "::", "192.0.2.7", "pad.example.org", "127.0.0.1.example.org", "0"]
)
def test_any_address_but_loopback_is_refused_without_a_login(yard, served, address):
    with pytest.raises(SettingsError, match="with no login"):
        dashboard(yard, "--address", address)
    assert served == []


def test_a_login_or_a_statement_allows_another_address(yard, served, stored):
    dashboard(yard)
    assert served[-1] == Access("127.0.0.1", 8501)
    dashboard(yard, "--address", "192.0.2.7", "--proxy-authenticates")
    assert served[-1] == Access("192.0.2.7", 8501, behind_proxy=True)
    dashboard(yard, "--address", "192.0.2.7", **{PASSWORD_VARIABLE: stored})
    assert served[-1].password_hash == stored
    dashboard(yard, "--address", "192.0.2.7", "--url", "https://pad.example.org/", **OIDC)
    assert (
        server.script_settings([], served[-1])["auth"]["redirect_uri"]
        == "https://pad.example.org/oauth2callback"
    )


@pytest.mark.parametrize(
    ("address", "url", "environment", "said"),
    [
        ("127.0.0.1", "https://pad.example.org", {}, "with no login"),
        ("127.0.0.1", "pad.example.org", {}, "--url must be"),
        ("", None, {}, "--address is empty"),
        ("0.0.0.0", None, {PASSWORD_VARIABLE: " "}, "with no login"),
        ("0.0.0.0", None, {PASSWORD_VARIABLE: "the password itself"}, "hash-password"),
        ("0.0.0.0", None, OIDC, "needs --url"),
        ("127.0.0.1", None, OIDC | {OIDC_VARIABLES[3]: ""}, "also needs GHOSTMON_OIDC_ALLOW"),
        ("127.0.0.1", None, OIDC | {OIDC_VARIABLES[0]: "http://login.example.org"}, "must start with https"),
    ],
)
def test_a_login_that_is_half_set_up_is_refused(address, url, environment, said):
    with pytest.raises(SettingsError, match=said) as refusal:
        decide(address, 8501, url, False, environment)
    assert "the password itself" not in str(refusal.value)


def test_only_a_verified_address_on_the_list_is_admitted():
    allow = ["ops@example.org"]
    assert is_admitted({"email": "Ops@Example.org", "email_verified": True}, allow)
    assert not is_admitted({"email": "ops@example.org", "email_verified": False}, allow)
    assert not is_admitted({"email": "other@example.org"}, allow) and not is_admitted({}, allow)


def test_the_command_prints_a_salted_hash_that_matches_only_its_password():
    printed = CliRunner().invoke(app, ["hash-password"], input=f"{PASSWORD}\n").stdout.strip()
    assert passwords.is_hash(printed) and passwords.matches(PASSWORD, printed)
    assert not passwords.matches(PASSWORD.upper(), printed)
    assert passwords.hash_password(PASSWORD) != printed
    with pytest.raises(GhostmonError, match="at least 12"):
        passwords.hash_password("short")


def test_a_port_in_use_is_explained(yard):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(GhostmonError, match="--port"):
        server.start_dashboard(yard.folder, taken.getsockname()[1])


async def echo(websocket):
    await websocket.accept()
    async for text in websocket.iter_text():
        await websocket.send_text(text)
    await websocket.close()


INNER = Starlette(
    routes=[WebSocketRoute("/stream", echo), Route("/{any:path}", lambda _: PlainTextResponse("results"))]
)
LOCAL = "http://127.0.0.1:8501"
STREAM = "ws://127.0.0.1:8501/stream"


def test_another_sites_page_cannot_reach_it_through_the_browser():
    client = TestClient(gate.OwnPagesOnly(INNER, Access("127.0.0.1", 8501)), LOCAL)
    assert (
        "default-src 'self'" in client.get("/", headers={"origin": LOCAL}).headers["content-security-policy"]
    )
    assert client.get("/", headers={"host": "[::1]:8501"}).text == "results"
    assert client.get("/", headers={"host": "rebound.example.org:8501"}).status_code == 403
    with (
        pytest.raises(WebSocketDisconnect),
        client.websocket_connect(STREAM, headers={"origin": "http://127.0.0.1:9"}),
    ):
        pass


@pytest.fixture
def client(stored):
    return TestClient(gate.PasswordGate(INNER, Access("127.0.0.1", 8501), stored), LOCAL)


def test_nothing_but_the_health_check_answers_before_the_password(client):
    for path in ("/", "/alerts", "/media/results.csv", "/_stcore/health/../../media/x"):
        assert (client.get(path).status_code, "Sign in" in client.get(path).text) == (401, True)
    assert client.get("/", headers={"cookie": "ghostmon-8501=guess"}).status_code == 401
    assert client.get("/_stcore/health").status_code == 200
    with pytest.raises(WebSocketDisconnect), client.websocket_connect(STREAM):
        pass


def test_the_password_leads_to_the_page_asked_for_until_signing_out(client):
    response = client.post("/evidence?survey=s01", data={"password": PASSWORD})
    assert (response.text, str(response.url)) == ("results", f"{LOCAL}/evidence?survey=s01")
    assert "HttpOnly" in response.history[0].headers["set-cookie"]
    with client.websocket_connect(STREAM) as stream:
        stream.send_text("before")
        assert stream.receive_text() == "before"
        assert client.get(gate.SIGN_OUT_PATH).status_code == 401
        stream.send_text("after")
        with pytest.raises(WebSocketDisconnect):
            stream.receive_text()


def test_guessing_is_slowed_and_a_login_runs_out(client, monkeypatch):
    codes = [client.post("/", data={"password": "wrong"}).status_code for _ in range(gate.MAX_GUESSES)]
    assert set(codes) == {401}
    assert client.post("/", data={"password": PASSWORD}).status_code == 429
    monkeypatch.setattr(gate, "GUESS_WINDOW_S", 0)
    assert client.post("/", data={"password": "x" * 5000}).status_code == 413
    monkeypatch.setattr(gate, "LOGIN_LASTS_S", -1)
    granted = client.post("/", data={"password": PASSWORD}, follow_redirects=False)
    assert granted.status_code == 303
    assert (
        client.get("/", headers={"cookie": granted.headers["set-cookie"].partition(";")[0]}).status_code
        == 401
    )
