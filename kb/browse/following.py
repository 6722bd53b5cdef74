"""Keep a served site up with its file: a visit that finds it behind starts a new snapshot, and gets the old one."""

import logging
import threading
import time
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from datasette.app import Datasette

from ingest.errors import UserError
from kb.browse.site import kept_site, stamp
from kb.store.copies import file_state

log = logging.getLogger(__name__)

RETRY_SECONDS = 30


class Edition:
    """One snapshot being served. It stays in the cache, and its threads live, until its last visitor has left."""

    def __init__(self, database: Path) -> None:
        with ExitStack() as stack:
            folder = stack.enter_context(kept_site(database))
            self.state = stamp(folder)
            datasette: Any = Datasette(config_dir=folder)
            self.app = datasette.app()
            stack.callback(datasette.executor.shutdown, wait=False)
            weakref.finalize(self, stack.pop_all().close)


class Follower:
    def __init__(self, database: Path) -> None:
        self.database, self.edition = database, Edition(database)
        self._renewal: threading.Thread | None = None
        self._failure = ("", 0.0, "")  # The file's state, the time and the reason.

    def current(self) -> tuple[Edition, str | None]:
        """What to serve and, if that is out of date, what to tell the visitor."""
        is_renewing = self._renewal is not None and self._renewal.is_alive()
        edition, (failed_state, failed_at, reason) = self.edition, self._failure
        try:
            state = file_state(self.database)
        except OSError:  # A writer has just deleted its log.
            return edition, "Reload in a moment."
        if state == edition.state:
            return edition, None
        if state == failed_state and time.monotonic() < failed_at + RETRY_SECONDS:
            return edition, f"They could not be renewed: {reason}"
        if not is_renewing:
            self._renewal = threading.Thread(target=self._renew, args=[state], daemon=True)
            self._renewal.start()
        return edition, "New ones are being made: reload in a moment."

    def _renew(self, state: str) -> None:
        try:
            self.edition = Edition(self.database)
        except Exception as error:  # Whatever it is, the old pages go on being served.
            log.warning("The pages were not renewed: %s", error, exc_info=not isinstance(error, UserError))
            self._failure = state, time.monotonic(), str(error)
