"""Run Datasette on loopback."""

import logging
import socket
import weakref
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import uvicorn
from datasette.app import Datasette
from datasette.utils.asgi import Response

from ingest.errors import UserError
from kb.browse.site import is_current, kept_site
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
            uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on")).run([listener])


def application(database: Path) -> App:
    """No other process deletes its snapshot from the cache while it lives."""
    stack = ExitStack()
    folder = stack.enter_context(kept_site(database))
    inner = Datasette(config_dir=folder).app()

    async def app(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "http":
            # A web page elsewhere could otherwise read this one, by pointing its own host name at loopback.
            host = dict(scope["headers"]).get(b"host", b"").partition(b":")[0].decode("latin-1")
            if host not in (LOOPBACK, "localhost"):
                refusal = Response.text(f"Open this page as localhost or {LOOPBACK}.", status=403)
                return await refusal.asgi_send(send)
            scope = scope | {"is_outdated": not is_current(database, folder)}
        return await inner(scope, receive, send)

    weakref.finalize(app, stack.close)
    return app
