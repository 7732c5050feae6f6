"""Who may talk to the service: its own page and plain clients, with the token if there is one."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

COOKIE = "leobp"
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def cookie_for(token: str) -> str:
    return hashlib.sha256(f"leobp cookie {token}".encode()).hexdigest()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def _refusal(request: Request, token: str | None) -> tuple[int, str] | None:
    headers, path, host = request.headers, request.scope["path"], request.headers.get("host", "")
    try:
        hostname, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}")).netloc
    except ValueError:
        return 400, "The Host or Origin header is malformed."
    # A site can point its own name at 127.0.0.1, but its requests still carry that name.
    if token is None and not is_loopback(hostname):
        return 403, "Without a token, this service answers only as localhost or 127.0.0.1."
    following_a_link = path == "/" and request.method == "GET"
    if not following_a_link and (
        origin != host or headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    ):
        return 403, "Requests from other web sites are refused."
    if token is None or path in ("/", "/health") or path.startswith("/static/"):
        return None
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if (scheme.lower() == "bearer" and _same(given, token)) or _same(
        request.cookies.get(COOKIE, ""), cookie_for(token)
    ):
        return None
    return 401, "Send the service's token, as 'Authorization: Bearer TOKEN'."


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        app = self._app
        if scope["type"] == "http" and (refusal := _refusal(Request(scope), self._token)):
            status, detail = refusal
            app = JSONResponse({"detail": detail}, status, {"www-authenticate": "Bearer"} if status == 401 else None)
        await app(scope, receive, with_headers)
