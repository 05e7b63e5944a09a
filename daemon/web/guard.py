"""Keeps other web sites, and anyone without the token, away from the car's position."""

import hmac
import socket
from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..base.errors import UsageError
from ..base.secret_files import read_secret
from ..config import WebConfig, is_loopback

LEAST_TOKEN_LENGTH = 16
COOKIE_DAYS = 400
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


async def json_body(request: web.Request) -> bytes:
    # Another site cannot send this type without the browser asking us first.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    return await request.read()


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def guard(config: WebConfig) -> Middleware:
    token = config.token_file and read_secret(config.token_file, "web.token_file")
    if token and not (len(token) >= LEAST_TOKEN_LENGTH and token.isascii()):
        raise UsageError(
            f"web.token_file: it needs {LEAST_TOKEN_LENGTH} plain characters; use `openssl rand -hex 16`"
        )
    names = {"localhost", config.host, *config.host_names}
    if not is_loopback(config.host):
        names |= {socket.gethostname(), f"{socket.gethostname()}.local"}
    cookie = f"pathingd-{config.port}"

    def is_token(given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), (token or "").encode())

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        authority = request.headers.get("Host", "").lower()
        host = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        # Another site can point its own name at this machine, but not an address.
        if not (host in map(str.lower, names) or (_is_address(host) and (token or is_loopback(host)))):
            raise web.HTTPForbidden(text="This host name is not allowed; add it to web.host_names.")
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
        has_other_origin = origin and origin.lower().partition("://")[2] != authority
        is_foreign = site not in ("none", "same-origin") or has_other_origin
        if is_foreign and request.path != "/":
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if not token:
            return await handler(request)
        if request.path == "/" and is_token(request.query.get("token", "")):
            response = await handler(request)
            response.set_cookie(cookie, token, max_age=COOKIE_DAYS * 86_400, httponly=True, samesite="Strict")
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if is_token(request.cookies.get(cookie, "")) or is_token(bearer):
            return await handler(request)
        raise web.HTTPUnauthorized(
            text="Open this page once as /?token=TOKEN, with the token from web.token_file."
        )

    return check
