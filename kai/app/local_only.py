"""Keeping other web sites away from the page, and the page away from other sites."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: Any other name is a site that has pointed its own name at this computer (DNS rebinding).
_THIS_COMPUTER = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
#: Above the reader's own limit, so that a file a little too large is refused in its words.
MOST_UPLOAD_BYTES = 32_000_000
#: The browser loads nothing from elsewhere, and no other site may frame the page. Shiny itself
#: needs inline scripts and `eval`.
_CONTENT_POLICY = "default-src 'self' data: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def local_only(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _CONTENT_POLICY
            await send(message)

        if not (refusal := _refusal(scope)):
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, send)

    return guarded


def _refusal(scope: Scope) -> PlainTextResponse | None:
    headers = Headers(scope=scope)
    host = headers.get("host", "")
    origins = set(headers.getlist("origin"))
    if not _THIS_COMPUTER.fullmatch(host) or origins - {f"http://{host}"}:
        return PlainTextResponse("kai answers only its own page, at 127.0.0.1.", 403)
    if "transfer-encoding" in headers:
        return PlainTextResponse("An upload must state its length.", 411)
    if int(headers.get("content-length", 0)) > MOST_UPLOAD_BYTES:
        return PlainTextResponse("Not read: the file is too large.", 413)
    return None
