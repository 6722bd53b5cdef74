"""SpectraKB's pages in Datasette. Where the package spectrakb is not installed, Datasette shows the plain tables."""

import csv
import io
import re
import sqlite3
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from typing import Any
from urllib.parse import quote, unquote, urlencode

from datasette.hookspecs import hookimpl
from datasette.utils import sqlite_timelimit
from datasette.utils.asgi import Response
from markupsafe import Markup

App = Callable[[Any, Any, Any], Awaitable[None]]

DATABASE = "spectrakb"
IS_INSTALLED = bool(find_spec("kb") and find_spec("kb.browse"))
LARGEST_VALUE_BYTES = 2**26
_HEADERS = {"Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"}
_PAGES_OF_KEYS = {"psms": "psm", "precursors": "precursor", "runs": "run", "searches": "search", "datasets": "dataset"}


def _applies(datasette: Any) -> bool:
    return IS_INSTALLED and DATABASE in datasette.databases


@hookimpl
def register_routes(datasette: Any) -> list[tuple[str, Any]]:
    if not _applies(datasette):
        return []
    from kb.browse.pages import PAGES

    return [(f"^/{path}$", _view(re.compile(f"/{path}$"), page)) for path, page in PAGES.items()]


@hookimpl
def prepare_connection(conn: sqlite3.Connection, database: str, datasette: Any) -> None:
    if database == DATABASE:
        conn.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
        conn.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, LARGEST_VALUE_BYTES)
        if IS_INSTALLED:
            from kb.browse.spectra import cosine, shifted_cosine

            conn.create_function("cosine", 5, cosine, deterministic=True)
            conn.create_function("shifted_cosine", 7, shifted_cosine, deterministic=True)


@hookimpl
def render_cell(row: Any, value: Any, column: str, table: str | None, datasette: Any) -> Markup | None:
    """Lead from Datasette's tables to the pages."""
    if isinstance(value, bytes) and column in ("mz", "intensity"):  # Datasette's own link to a blob fails in a view.
        return Markup("{} peaks").format(len(value) // 4)
    if not _applies(datasette) or value is None or isinstance(value, dict):
        return None
    path = None
    if column == "usi" or (column == "accession" and table != "datasets"):
        path = f"/find?{urlencode({'q': value})}"
    elif (page := _PAGES_OF_KEYS.get(table or "")) and column in (page, "peptidoform"):
        path = f"/{page}/{row[f'{page}_id']}" if f"{page}_id" in row.keys() else None  # noqa: SIM118
    return Markup('<a href="{}">{}</a>').format(datasette.urls.path(path), value) if path else None


@hookimpl
def asgi_wrapper(datasette: Any) -> Callable[[App], App]:
    """Datasette's own CSV, which it sends a row at a time, follows the rule on formulas."""

    def wrapped(app: App) -> App:
        async def guarded(scope: Any, receive: Any, send: Any) -> None:
            is_table = scope.get("path", "").endswith(".csv") or b"_format=csv" in scope.get("query_string", b"")

            async def send_inert(event: dict[str, Any]) -> None:
                nonlocal is_table
                is_table = is_table and event.get("status", 200) == 200
                if is_table and event.get("body"):
                    event = event | {"body": inert_csv(csv.reader(io.StringIO(event["body"].decode(), ""))).encode()}
                await send(event)

            await app(scope, receive, send_inert if is_table else send)

        return guarded

    if not _applies(datasette):
        return lambda app: app
    from kb.formulas import inert_csv

    csv.field_size_limit(2 * LARGEST_VALUE_BYTES)
    return wrapped


def _view(path: re.Pattern[str], page: Callable[..., Any]) -> Callable[..., Awaitable[Response]]:
    from kb.browse.visit import Download, NotHere, Redirect, Visit

    async def view(request: Any, datasette: Any) -> Response:
        await datasette.ensure_permissions(request.actor, [("view-database", DATABASE), "view-instance"])
        found = path.search(request.scope.get("route_path", request.path))
        keys = [unquote(group) for group in found.groups()] if found else []
        parameters = {name: request.args[name] for name in request.args}

        def url(*parts: object, **query: object) -> str:
            asked = {key: value for key, value in ({"library": parameters.get("library")} | query).items() if value}
            joined = "/".join(quote(str(part), safe="") for part in parts)
            return datasette.urls.path(f"/{joined}") + (f"?{urlencode(asked)}" if asked else "")

        def answer(con: sqlite3.Connection) -> tuple[Any, dict[str, Any]]:
            visit = Visit(con, parameters)
            with sqlite_timelimit(con, datasette.sql_time_limit_ms):
                try:
                    return page(visit, *keys), {"libraries": visit.libraries, "library": visit.library}
                except NotHere as missing:
                    parameters.pop("library", None)
                    return missing, {"problem": str(missing)}

        content, shared = await datasette.get_database(DATABASE).execute_fn(answer)
        if isinstance(content, Redirect):
            return Response.redirect(url(*(part for part in content[:3] if part is not None), **content.query))
        if isinstance(content, Download):
            name = re.sub(r"[^\w.-]", "_", content.name, flags=re.ASCII)
            return Response.text(content.text, headers={"Content-Disposition": f'attachment; filename="{name}"'})
        is_missing = isinstance(content, NotHere)
        context = shared | {"url": url, "outdated": request.scope.get("outdated")} | ({} if is_missing else content)
        html = await datasette.render_template(
            f"spectrakb/{'missing' if is_missing else page.__name__}.html", context, request
        )
        return Response.html(html, status=404 if is_missing else 200, headers=_HEADERS)

    return view
