"""The one place that opens input: compression, encodings and line ends stop here."""

import codecs
import gzip
import hashlib
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ingest.errors import UserError
from ingest.limits import MAX_LINE_BYTES

CHUNK_BYTES = 2**20

_TIMS_FILES = ("analysis.tdf", "analysis.tdf_bin")
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_FALLBACK = "ingest.windows-1252"


class Block(NamedTuple):
    """Whole lines of UTF-8, each ending in a line feed."""

    data: bytes
    first_line: int  # From 1.


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """The file's bytes, decompressed if they are gzip. A failure to read is a `UserError`."""
    with _open_on_disk(path) as raw:
        with _reading(path):
            source = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP_MAGIC) else raw
        with io.BufferedReader(_GuardedStream(source, path)) as stream:
            if not stream.peek(1):
                raise UserError(f"{path} is empty. Copy or export the file again.")
            yield stream


def is_tims_folder(path: Path) -> bool:
    return os.path.isfile(path / _TIMS_FILES[0])  # noqa: PTH113  # `Path.is_file` raises in a folder that is closed to us.


def files_of(path: Path) -> list[Path]:
    """The file itself or, of a timsTOF folder, those that are read: other programs add their own to it."""
    return [path / name for name in _TIMS_FILES] if is_tims_folder(path) else [path]


def size_on_disk(path: Path) -> int:
    size = 0
    for file in files_of(path):
        with _reading(file):
            size += file.stat().st_size
    return size


def sha256(path: Path) -> str:
    """The digest of the bytes on disk, as `sha256sum` prints it. A folder's files are taken end to end."""
    digest = hashlib.sha256()
    for file in files_of(path):
        with _open_on_disk(file) as raw, _reading(file):
            hashlib.file_digest(raw, lambda: digest)
    return digest.hexdigest()


def utf8_chunks(path: Path, size: int = CHUNK_BYTES, encoding: str = "utf-8") -> Iterator[bytes]:
    """The text as valid UTF-8, with no byte-order mark and with its own line ends.

    UTF-16 and UTF-32 are told from the first bytes and override `encoding`. Bytes that are not
    valid UTF-8 are read as Windows-1252.
    """
    with open_binary(path) as stream:
        chunk = stream.read(max(size, 64))
        encoding = _wide_encoding(chunk) or encoding
        is_utf8 = encoding == "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)(_WINDOWS_FALLBACK if is_utf8 else "strict")
        chunk = chunk.removeprefix(codecs.BOM_UTF8)
        try:
            while chunk:
                needs_no_decoding = is_utf8 and chunk.isascii() and not decoder.getstate()[0]
                yield chunk if needs_no_decoding else decoder.decode(chunk).encode()
                chunk = stream.read(size)
            if rest := decoder.decode(b"", final=True):
                yield rest.encode()
        except UnicodeError as error:
            raise UserError(
                f"{path} starts as {encoding.upper()} text but is cut short or damaged. "
                "Copy it again, or save it as UTF-8."
            ) from error


def blocks(path: Path, size: int = CHUNK_BYTES) -> Iterator[Block]:
    """The text in blocks of about `size` bytes, the same whatever its encoding and line ends."""
    pending, line = b"", 1
    for chunk in _with_line_feeds(utf8_chunks(path, size)):
        data = pending + chunk
        if (position := data.find(b"\0")) >= 0:
            line += data.count(b"\n", 0, position)
            raise UserError(
                f"{path}, line {line}: binary data in a text file, as an interrupted copy leaves. "
                "Copy or export the file again."
            )
        end = data.rfind(b"\n") + 1
        if (data.find(b"\n") if end else len(data)) > MAX_LINE_BYTES:
            raise UserError(
                f"{path}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES >> 20} MB. "
                "Check that the file kept its line breaks."
            )
        pending = data[end:]
        if end:
            # Files joined with `cat` keep their byte-order marks, each at the start of a line.
            whole = data[:end] if data.isascii() else data[:end].replace(codecs.BOM_UTF8, b"")
            yield Block(whole, line)
            line += _count_lines(whole)


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line's number, from 1, and its text without the line end."""
    for block in blocks(path):
        yield from enumerate(block.data[:-1].decode().split("\n"), block.first_line)


def _count_lines(data: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn CRLF and CR into LF, and end the last line."""
    last = b"\n"
    for chunk in filter(None, chunks):
        if last == b"\r":
            last, chunk = b"\n", chunk.removeprefix(b"\n")
        last = chunk[-1:] or last
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk
    if last not in b"\r\n":
        yield b"\n"


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    even, odd = start[0:512:2], start[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _decode_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _decode_as_windows_1252)


def _open_on_disk(path: Path) -> io.BufferedReader:
    if path.is_dir():
        raise UserError(f"{path} is a folder, where a file is needed.")
    with _reading(path):
        return path.open("rb")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise UserError(f"{path} does not exist. Check the path.") from error
    except EOFError as error:
        raise UserError(f"{path} is a truncated gzip file. Copy or download it again.") from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"{path} is a damaged gzip file ({error}). Copy or download it again.") from error
    except OSError as error:
        raise UserError(
            f"{path} cannot be read: {error.strerror or error}. "
            "Check its permissions, and that no other program has locked it."
        ) from error


class _GuardedStream(io.RawIOBase):
    """Translates errors at each read, so that a caller's own errors are not blamed on the file."""

    def __init__(self, source: io.BufferedIOBase, path: Path) -> None:
        self._source = source
        self._path = path

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _reading(self._path):
            return self._source.readinto(buffer)
