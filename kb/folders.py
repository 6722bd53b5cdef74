"""Where the user may write: the cache folder, and the place of the compiled kernels."""

import functools
import logging
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

log = logging.getLogger(__name__)


def cache_folder() -> Path:
    with suppress(OSError, RuntimeError):  # The latter for a user with no home at all.
        folder = Path(os.environ.get("KB_CACHE") or platformdirs.user_cache_dir("spectrakb", appauthor=False))
        if not folder.parts[0].startswith("~"):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if takes_files(folder):
                return folder.absolute()
    return Path(_temporary().name)


def takes_files(folder: Path) -> bool:
    """By trying, since permissions do not tell on Windows or on some network disks."""
    try:
        with tempfile.TemporaryFile(dir=folder) if os.name != "nt" else _probe(folder):
            return True
    except OSError as error:
        return not isinstance(error, PermissionError) and os.access(folder, os.W_OK)  # A full disk is not read-only.


def kernel_folder(source: Path) -> str | None:
    """Where numba should cache, if it can write neither to NUMBA_CACHE_DIR nor beside the source."""
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(source / "__pycache__"))):
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
            if takes_files(Path(folder)):
                return None
    return str(cache_folder() / "kernels")


@functools.cache
def _temporary() -> "tempfile.TemporaryDirectory[str]":
    log.info("The cache folder cannot be written, so a temporary one serves. Set KB_CACHE to a folder that lasts.")
    return tempfile.TemporaryDirectory(prefix="spectrakb-cache-", ignore_cleanup_errors=True)


@contextmanager
def _probe(folder: Path) -> Iterator[None]:
    """On Windows, `tempfile` takes a refusal for a name in use, and tries others without end."""
    path = folder / f".{uuid.uuid4().hex}"
    path.touch()
    path.unlink()
    yield
