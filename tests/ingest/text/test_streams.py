import gzip
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import UserError
from ingest.text import streams

LINES = ["TITLE=5 µg – café", "", "100.5 20", "last"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_any_spelling_of_a_text_gives_the_same_lines(tmp_path, encoding, line_end, pack):
    path = tmp_path / "text"
    path.write_bytes(pack(line_end.join(LINES).encode(encoding)))
    assert list(streams.lines(path)) == list(enumerate(LINES, 1))


@given(st.text("ab é€\r\n", max_size=60), st.integers(1, 9), st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_block_boundaries_never_show(tmp_path, text, size, encoding):
    text = "x" * 64 + text
    path = tmp_path / "text"
    path.write_bytes(text.encode(encoding))
    numbered = [
        pair
        for block in streams.blocks(path, size)
        for pair in enumerate(block.data.decode().splitlines(), block.first_line)
    ]
    assert numbered == list(enumerate(text.splitlines(), 1))


def test_joined_files_lose_every_byte_order_mark(tmp_path):
    path = tmp_path / "text"
    path.write_bytes("a\n".encode("utf-8-sig") * 2)
    assert list(streams.lines(path)) == [(1, "a"), (2, "a")]


PACKED = gzip.compress(b"some text\n" * 100)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (PACKED[:-12], "truncated gzip"),
        (PACKED[:-8] + bytes(8), "damaged gzip"),
        (b"one\ntwo\n" + bytes(100), "line 3: binary data"),
        ("text".encode("utf-16")[:-1], "UTF-16 text but is cut short"),
    ],
    ids=range(6),
)
def test_broken_files_are_refused(tmp_path, content, message):
    path = tmp_path / "broken"
    path.write_bytes(content)
    with pytest.raises(UserError, match=f"broken.*{message}"):
        list(streams.lines(path))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(UserError, match="does not exist"):
        streams.sha256(tmp_path / "absent")
    with pytest.raises(UserError, match="is a folder"):
        list(streams.lines(tmp_path))


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "MAX_LINE_BYTES", 1000)
    path = tmp_path / "text"
    path.write_bytes(b"short\n" + b"x" * 2000)
    with pytest.raises(UserError, match="line 2: the line is longer"):
        list(streams.blocks(path, 100))


def test_a_callers_error_is_not_blamed_on_the_file(tmp_path):
    path = tmp_path / "text"
    path.write_text("text")
    with pytest.raises(OSError, match="disk full"), streams.open_binary(path):
        raise OSError("disk full")


def test_the_digest_is_of_the_bytes_on_disk(tmp_path):
    path = tmp_path / "text.gz"
    path.write_bytes(PACKED)
    assert streams.sha256(path) == hashlib.sha256(PACKED).hexdigest()
