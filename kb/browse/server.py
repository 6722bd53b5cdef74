"""Run Datasette on loopback."""

import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn
from datasette.utils.asgi import Response

from ingest.errors import UserError
from kb.browse.following import Follower
from kb.browse.spectra import compile_kernels

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
App = Callable[[Any, Any, Any], Awaitable[None]]


def serve(database: Path, port: int) -> None:
    """Until interrupted. Port 0 takes any free one."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise UserError(f"Cannot listen on port {port} ({error}). Choose another with --port.") from error
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else each page waits 40 ms for an ACK.
        app = application(database)
        compile_kernels()
        log.info("Browse %s at http://%s:%d/ (Ctrl-C stops).", database, *listener.getsockname())
        with suppress(KeyboardInterrupt):
            uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="off")).run([listener])


def application(database: Path) -> App:
    follower = Follower(database)

    async def app(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "http":
            # A web page elsewhere could otherwise read this one, by pointing its own host name at loopback.
            host = dict(scope["headers"]).get(b"host", b"").partition(b":")[0].decode("latin-1")
            if host not in (LOOPBACK, "localhost"):
                refusal = Response.text(f"Open this page as localhost or {LOOPBACK}.", status=403)
                return await refusal.asgi_send(send)
        edition, outdated = follower.current()
        return await edition.app(scope | {"outdated": outdated}, receive, send)

    return app
