"""Who may talk to the service: its own page and plain clients, with the token if there is one."""

import hashlib
import hmac
import ipaddress
from typing import NamedTuple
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


class _Refusal(NamedTuple):
    status: int
    detail: str


def _is_from_another_site(request: Request, host: str) -> bool:
    origin = urlsplit(request.headers.get("origin", f"//{host}")).netloc
    return origin != host or request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")


def _has_token(request: Request, token: str) -> bool:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and _same(given, token):
        return True
    return _same(request.cookies.get(COOKIE, ""), cookie_for(token))


def _refusal(request: Request, token: str | None) -> _Refusal | None:
    path = request.scope["path"]
    host = request.headers.get("host", "")
    try:
        hostname = urlsplit(f"//{host}").hostname or ""
        is_foreign = _is_from_another_site(request, host)
    except ValueError:
        return _Refusal(400, "The Host or Origin header is malformed.")

    # A site can point its own name at 127.0.0.1, but its requests still carry that name.
    if token is None and not is_loopback(hostname):
        return _Refusal(403, "Without a token, this service answers only as localhost or 127.0.0.1.")

    is_following_a_link = path == "/" and request.method == "GET"
    if is_foreign and not is_following_a_link:
        return _Refusal(403, "Requests from other web sites are refused.")

    is_public = path in ("/", "/health") or path.startswith("/static/")
    if token is not None and not is_public and not _has_token(request, token):
        return _Refusal(401, "Send the service's token, as 'Authorization: Bearer TOKEN'.")
    return None


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        app = self._app
        refusal = _refusal(Request(scope), self._token) if scope["type"] == "http" else None
        if refusal:
            headers = {"www-authenticate": "Bearer"} if refusal.status == 401 else None
            app = JSONResponse({"detail": refusal.detail}, refusal.status, headers)
        await app(scope, receive, with_headers)
