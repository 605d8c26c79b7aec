"""Middleware in front of Streamlit, so that pages, their data and downloads all pass the same checks."""

import secrets
import time
from collections import defaultdict, deque
from urllib.parse import parse_qs

from anyio import CapacityLimiter, to_thread
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from monitor.presentation.markup import render
from monitor.presentation.serving import passwords
from monitor.presentation.serving.access import Access

SIGN_OUT_PATH = "/sign-out"
LOGIN_LASTS_S = 30 * 86400
"""Long enough for a screen on a control room's wall."""
MAX_GUESSES = 5
"""Wrong passwords from one address within `GUESS_WINDOW_S`, after which it must wait."""
GUESS_WINDOW_S = 60

_HEALTH_PATH = "/_stcore/health"
_MAX_FORM_BYTES = 4096
_HEADERS = {
    # Whatever a name or a note holds, the browser fetches nothing from elsewhere.
    "Content-Security-Policy": (
        "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


async def _refuse(scope: Scope, receive: Receive, send: Send, response: Response) -> None:
    await (WebSocketClose(1008) if scope["type"] == "websocket" else response)(scope, receive, send)


class OwnPagesOnly:
    """Turns away what another web site sends through a visitor's browser.

    Streamlit has a check of its own, but makes it by asking a public service for this machine's address.
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = HTTPConnection(scope).headers
        host = headers.get("host", "")
        if not (self._access.accepts_host(host) and self._access.accepts_origin(headers.get("origin"), host)):
            advice = "The dashboard is not served under this name. Start it with --url and this address."
            return await _refuse(scope, receive, send, PlainTextResponse(advice, 403))

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        return await self._app(scope, receive, send_with_headers)


class PasswordGate:
    """Answers every address with a login form until the browser holds a cookie that we gave it."""

    def __init__(self, app: ASGIApp, access: Access, password_hash: str) -> None:
        self._app, self._access, self._password_hash = app, access, password_hash
        self._cookie = f"ghostmon-{access.port}"  # Browsers share cookies between the ports of a host.
        self._expiry: dict[str, float] = {}
        self._guesses: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_GUESSES))
        self._one_at_a_time = CapacityLimiter(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "").removeprefix(self._access.base_path)
        if scope["type"] == "lifespan" or path == _HEALTH_PATH:
            return await self._app(scope, receive, send)
        token = HTTPConnection(scope).cookies.get(self._cookie, "")
        if path == SIGN_OUT_PATH:
            self._expiry.pop(token, None)
            return await _refuse(scope, receive, send, RedirectResponse(f"{self._access.base_path}/", 303))
        if self._is_valid(token):

            async def receive_while_valid() -> Message:
                message = await receive()
                if message["type"] == "websocket.receive" and not self._is_valid(token):
                    return {"type": "websocket.disconnect", "code": 1008}
                return message

            return await self._app(scope, receive_while_valid, send)
        posted = scope.get("method") == "POST"
        response = await self._log_in(Request(scope, receive)) if posted else _form(401)
        return await _refuse(scope, receive, send, response)

    def _is_valid(self, token: str) -> bool:
        return self._expiry.get(token, 0) > time.time()

    async def _log_in(self, request: Request) -> Response:
        moment, client = time.time(), request.client.host if request.client else ""
        for quiet in [key for key, times in self._guesses.items() if moment - times[-1] > GUESS_WINDOW_S]:
            del self._guesses[quiet]
        guesses = self._guesses[client]
        if len(guesses) == MAX_GUESSES and moment - guesses[0] <= GUESS_WINDOW_S:
            return _form(429, "Too many wrong passwords. Wait a minute, then try again.")
        guesses.append(moment)  # Counted first, so that guesses sent together are all counted.

        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > _MAX_FORM_BYTES:
                return _form(413, "That is too long to be the password.")
        typed = parse_qs(body.decode(errors="replace")).get("password", [""])[0]
        if not await to_thread.run_sync(
            passwords.matches, typed, self._password_hash, limiter=self._one_at_a_time
        ):
            return _form(401, "That is not the password.")

        self._guesses.pop(client, None)
        token = secrets.token_urlsafe(32)
        self._expiry = {key: end for key, end in self._expiry.items() if end > moment}
        self._expiry[token] = moment + LOGIN_LASTS_S
        response = RedirectResponse(f"?{request.url.query}", 303)  # The same page, and never another site.
        secure = "https" in (request.url.scheme, self._access.url.partition(":")[0])
        response.set_cookie(self._cookie, token, LOGIN_LASTS_S, secure=secure, httponly=True, samesite="lax")
        return response


def _form(status: int, fault: str = "") -> Response:
    return HTMLResponse(render("login.html", fault=fault), status, {"Cache-Control": "no-store"})
