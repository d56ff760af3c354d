"""The console's web server. It has a thread of its own, and listens only on loopback.

Pages ask and the server answers, one request to a connection. So nothing is ever queued for a
browser, and one that is slow or stuck costs no more than a socket.
"""

import asyncio
import contextlib
import json
import logging
import math
import secrets
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from importlib import resources
from typing import Any, NamedTuple, Protocol

from aiohttp import web

from headway_controller.errors import InputError

HOST = "127.0.0.1"
MOST_CONNECTIONS = 32
_LONGEST_BODY_BYTES = 4096
# Between two answers, so that no number of pages can keep the interpreter from the processor.
_REST_S = 0.01
_PARTING_S = 0.6  # For a page that is open to learn how the run ended.
_CLOSING_S = 2.0
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Query(NamedTuple):
    """What a page has already, and in a replay the moment that it wants."""

    after_s: float | None = None
    log_number: float | None = None
    at_s: float | None = None


class Source(Protocol):
    site_json: dict[str, Any]

    def state(self, query: Query) -> dict[str, Any]: ...

    def post(self, body: dict[str, Any]) -> "Future[str | None]":
        """Takes a command. The future gives the reason for any refusal."""


class Server:
    """The console's web server.

    The port is taken at once, so that a busy one is known before any work is done.
    """

    def __init__(self, port: int = 0) -> None:
        if not 0 <= port <= 65_535:
            raise InputError(f"the console's port must lie between 0 and 65535, not {port}")
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (while")[0]
            raise InputError(f"the console cannot listen on port {port}: {cause}") from None
        self.port: int = self._socket.getsockname()[1]
        self.token = secrets.token_urlsafe(18)
        self.address = f"http://{HOST}:{self.port}/"
        self.url = f"{self.address}#{self.token}"  # A browser sends no fragment to anyone.
        self.last_words = "The program has ended."
        names = (HOST, "localhost")
        self._hosts = {f"{name}:{self.port}" for name in names} | set(names * (self.port == 80))
        self._boot = secrets.token_hex(8)
        self._ended: str | None = None
        self._asked_s = -math.inf
        self._thread: threading.Thread | None = None
        self._closing: Future[None] = Future()
        self._turn = asyncio.Lock()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        self._ended = self.last_words
        if self._thread is None:  # Otherwise the socket is the thread's to close.
            self._socket.close()
        elif not self._closing.done():
            if time.monotonic() < self._asked_s + 2 * _PARTING_S:
                time.sleep(_PARTING_S)
            self._closing.set_result(None)
            self._thread.join(_CLOSING_S)

    def serve(self, source: Source) -> None:
        """Starts to serve, and returns at once."""
        self._source = source
        self._site_text = _encoded(source.site_json | {"boot": self._boot})
        folder = resources.files(__package__) / "page"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir()}
        self._thread = threading.Thread(target=lambda: asyncio.run(self._listen()), daemon=True)
        self._thread.start()

    async def _listen(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=_LONGEST_BODY_BYTES)
        app.add_routes(
            [
                web.get("/site", self._site),
                web.get("/state", self._state),
                web.post("/command", self._command),
                web.get("/{name:[a-z.]*}", self._file),
            ]
        )
        # A malformed request is logged with its headers, and a token may be among them.
        quiet = logging.Logger(__name__, logging.CRITICAL)
        runner = web.AppRunner(app, access_log=None, logger=quiet, shutdown_timeout=0.1)
        await runner.setup()
        handlers = runner.server
        assert handlers is not None

        loop = asyncio.get_running_loop()

        def shed() -> None:
            """Closes the oldest connections, so that stuck ones can never lock out a stop."""
            for handler in handlers.connections[:-MOST_CONNECTIONS]:
                if handler.transport:
                    handler.transport.abort()

        def accept() -> asyncio.Protocol:
            loop.call_soon(loop.call_soon, shed)  # By then this connection is counted.
            return handlers()

        listener = await loop.create_server(accept, sock=self._socket, backlog=MOST_CONNECTIONS)
        await asyncio.wrap_future(self._closing)
        listener.close()
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        headers, host = request.headers, request.headers.get("Host", "").lower()
        # Any site may link to the page, but none may fetch what is on it.
        foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        response: web.StreamResponse
        if host not in self._hosts:  # As after a hostile name has been pointed at this machine.
            response = _refusal(403, f"the console answers only at {self.address}")
        elif headers.get("Origin", f"http://{host}") != f"http://{host}" or (
            foreign and request.path != "/"
        ):
            response = _refusal(403, "the console answers only its own page")
        else:
            try:
                response = await handler(request)
            except web.HTTPException as error:
                response = _refusal(error.status, error.reason)
        response.headers.update(_HEADERS)
        response.force_close()
        return response

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _site(self, request: web.Request) -> web.Response:
        return web.json_response(text=self._site_text)

    async def _state(self, request: web.Request) -> web.Response:
        query = Query(*(_number(request, name) for name in Query._fields))
        async with self._turn:
            await asyncio.sleep(self._asked_s + _REST_S - time.monotonic())
            if request.transport is None:
                raise web.HTTPRequestTimeout
            state = self._source.state(query) | {"boot": self._boot, "ended": self._ended}
            text = _encoded(state)
            self._asked_s = time.monotonic()
        return web.json_response(text=text)

    async def _command(self, request: web.Request) -> web.Response:
        offered = request.headers.get("Authorization", "").encode(errors="replace")
        if not secrets.compare_digest(offered, f"Bearer {self.token}".encode()):
            return _refusal(401, "the token is wrong; open the address that the command printed")
        body = None
        with contextlib.suppress(ValueError, RecursionError):
            body = json.loads(await request.read())
        if not isinstance(body, dict):
            return _refusal(400, "a command is a JSON object")
        if self._ended:
            return _refusal(200, "the run has ended")
        answer = self._source.post(body)
        give_up_s = time.monotonic() + 2 * self._source.site_json["stale_after_s"]
        # A callback on the future would make the processor's thread wake this one.
        while not answer.done():
            if time.monotonic() > give_up_s:
                return _refusal(504, "the processor has not answered")
            await asyncio.sleep(_REST_S)
        return _refusal(200, answer.result())


def _number(request: web.Request, name: str) -> float | None:
    if name not in request.query:
        return None
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(request.query[name])):
            return number
    raise web.HTTPBadRequest(reason=f"{name} must be a number")


def _refusal(status: int, reason: str | None) -> web.Response:
    return web.json_response({"refusal": reason}, status=status)


def _encoded(value: dict[str, Any]) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))
