"""Read XML as columns: one attribute of thousands of elements at a time, with no object for any of them.

A result file has a million small elements, and lxml's object for each costs more than all the rest of
reading. So libxml2 only checks that the text is well formed. Once the rare spellings are rewritten, every
`<` starts a tag and every pair of quotes holds a value: NumPy finds both, and Arrow gathers the values.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from lxml import etree

from ingest.errors import FAULTS, UserError
from ingest.limits import MAX_RECORD_BYTES, MAX_XML_DEPTH
from ingest.text.xmlspelling import unescape, with_plain_tags
from ingest.text.xmlstream import Element, document_chunks, elements

BLOCK_BYTES = 2**21

_PADDING = b" " * 64  # Names are compared eight bytes at a time, also at the ends of a block.
_ATTRIBUTE = re.compile(r'\s([^\s=]+)="[^"]*"')
_NAME = re.compile(rb"<([^\s/>]+)")


class Markup:
    """The tags of a block of XML, numbered in order. Methods take and give ascending arrays of tags."""

    def __init__(self, path: Path, text: bytes, line: int, depth: int) -> None:
        self.path, self._line = path, line
        self._text = b"".join((_PADDING, text, _PADDING))
        self._bytes = np.frombuffer(self._text, np.uint8)
        self._words = np.ndarray(len(self._text) - 7, "<u8", self._text, strides=(1,))
        self._starts = np.flatnonzero(self._bytes == ord("<"))
        self._quotes = np.flatnonzero(self._bytes == ord('"'))
        self._quotes_before = np.searchsorted(self._quotes, self._starts)
        self._ends = np.flatnonzero(self._bytes == ord(">"))
        self.n_tags = len(self._starts)
        self.unreadable: list[tuple[int, str]] = []  # Tags, and the text that is no number.
        self.is_plain = self._check_plain()
        if self.is_plain:
            is_end = self._bytes[self._starts + 1] == ord("/")
            self._is_open = ~is_end & (self._bytes[self._ends - 1] != ord("/"))
            # An element's start and end tags have the same level: the number of its ancestors.
            self.levels = depth + np.cumsum(self._is_open.view(np.int8) - is_end.view(np.int8)) - self._is_open
            self._heads = self._words[self._starts + 1]
            self._found: dict[str, np.ndarray] = {}

    def _check_plain(self) -> bool:
        """Whether there are only tags, with no prefixes, whose attributes are all spelled ` name="value"`."""
        data, quotes, starts = self._bytes, self._quotes, self._starts
        if len(quotes) % 2 or np.isin(data[starts + 1], list(b"!?")).any():
            return False
        if len(self._ends) != len(starts):  # As in `Gln->pyro-Glu`.
            self._ends = self._ends[np.searchsorted(quotes, self._ends) % 2 == 0]
        if len(self._ends) != len(starts) or (self._ends < starts).any():
            return False
        self._quotes_after = np.append(self._quotes_before[1:], len(quotes))
        has_quotes = self._quotes_after > self._quotes_before
        odd = np.flatnonzero(data == ord(":"))
        if b"'" in self._text:
            odd = np.append(odd, np.flatnonzero(data == ord("'")))
        return bool(
            not self._quotes_before[:1].any()
            and (quotes[self._quotes_after[has_quotes] - 1] < self._ends[has_quotes]).all()
            and (data[quotes[::2] - 1] == ord("=")).all()
            and (data[quotes[::2] - 2] > ord(" ")).all()
            and not self._is_in_a_tag(odd[np.searchsorted(quotes, odd) % 2 == 0]).any()
        )

    def _is_in_a_tag(self, offsets: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts, offsets) > np.searchsorted(self._ends, offsets)

    def _has(self, offsets: np.ndarray, text: bytes) -> np.ndarray:
        has = np.ones(len(offsets), bool)
        for at in range(0, len(text), 8):
            has &= _starts_with(self._words[offsets + at], text[at : at + 8])
        return has

    def find(self, *names: str) -> np.ndarray:
        """The elements that have any of these names."""
        for name in names:
            if name not in self._found:
                tags = np.flatnonzero(_starts_with(self._heads, name.encode()[:8]))
                offsets = self._starts[tags] + 1
                after = self._bytes[offsets + len(name)]
                is_whole = (after <= ord(" ")) | (after == ord("/")) | (after == ord(">"))
                self._found[name] = tags[is_whole & self._has(offsets, name.encode())]
        tags = np.sort(np.concatenate([self._found[name] for name in names]), kind="stable")
        return tags[: np.searchsorted(tags, self.n_tags)]

    def last_tags(self, tags: np.ndarray) -> np.ndarray:
        """Each element's end tag: its own if it is empty, and `n_tags` or more if it outlasts the block."""
        last, is_open = tags.copy(), self._is_open[tags]
        for level in np.unique(self.levels[tags[is_open]]):
            peers = np.append(np.flatnonzero(self.levels == level), len(self.levels))
            chosen = is_open & (self.levels[tags] == level)
            last[chosen] = peers[np.searchsorted(peers, tags[chosen]) + 1]
        return last

    def within(self, owners: np.ndarray, *names: str, depth: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The named elements up to `depth` levels inside `owners`, and the row of each one's owner."""
        tags = self.find(*names)
        if not len(tags) or not len(owners):
            return tags[:0], tags[:0]
        rows = np.searchsorted(owners, tags) - 1
        is_inside = (rows >= 0) & (tags < self.last_tags(owners)[rows])
        is_inside &= self.levels[tags] <= self.levels[owners][rows] + depth
        return tags[is_inside], rows[is_inside]

    def columns(self, tags: np.ndarray, *names: str) -> list[pa.StringArray]:
        """For each name, that attribute of these elements, or null."""
        first, counts = self._quotes_before[tags], (self._quotes_after[tags] - self._quotes_before[tags]) // 2
        rows = np.repeat(np.arange(len(tags)), counts)
        opening = np.repeat(first - 2 * (np.cumsum(counts) - counts), counts) + 2 * np.arange(len(rows))
        offsets = self._quotes[opening]
        letters, columns = self._bytes[offsets - 2], []
        for name in names:
            found = np.flatnonzero(letters == ord(name[-1]))
            at = offsets[found] - len(name) - 1
            found = found[self._has(at, name.encode()) & (self._bytes[at - 1] <= ord(" "))]
            places = np.full(len(tags), -1)
            places[rows[found]] = np.arange(len(found))
            columns.append(self._gather(offsets[found] + 1, self._quotes[opening[found] + 1], places))
        return columns

    def values(self, tags: np.ndarray, *names: str) -> list[list[Any]]:
        """`columns`, as lists."""
        return [as_list(column) for column in self.columns(tags, *names)]

    def texts(self, tags: np.ndarray) -> list[str]:
        """The text of elements that hold no others."""
        begins = self._ends[tags] + 1
        ends = np.where(self._is_open[tags], self._starts[tags + self._is_open[tags]], begins)
        return as_list(self._gather(begins, ends, np.arange(len(tags))))

    def _gather(self, begins: np.ndarray, ends: np.ndarray, places: np.ndarray) -> pa.StringArray:
        """The block is viewed as an array in which every other string is a wanted one."""
        if not len(begins):
            return pa.nulls(len(places), pa.string())
        offsets = np.stack([begins, ends], axis=1).astype(np.int32)
        pieces = pa.StringArray.from_buffers(offsets.size - 1, pa.py_buffer(offsets), pa.py_buffer(self._text))
        column = pieces.take(pa.array(2 * places, mask=places < 0))
        if b"&" in column.buffers()[2].to_pybytes():
            return pa.array([text and unescape(text) for text in as_list(column)], pa.string())
        return column

    def numbers(self, tags: np.ndarray, column: pa.StringArray, convert: Callable[[str], Any] = float) -> list[Any]:
        """None where the attribute is absent or empty, or is no number, which `unreadable` then notes."""
        try:
            numbers = column.cast(pa.int64() if convert is int else pa.float64())
            return numbers.to_pylist() if numbers.null_count else as_list(numbers)
        except pa.ArrowInvalid:
            found = []
            for tag, text in zip(tags, as_list(column), strict=True):
                try:
                    found.append(convert(text) if text else None)
                except ValueError:
                    found.append(None)
                    self.unreadable.append((tag, text))
            return found

    def attributes(self, owners: np.ndarray, seen: dict[int, list[str]]) -> None:
        """Add to `seen` each new kind of tag in `owners`: its attributes, as `element@attribute`."""
        tags = np.flatnonzero(self._quotes_after > self._quotes_before)
        rows = np.searchsorted(owners, tags, side="right") - 1
        tags = tags[(rows >= 0) & (tags <= self.last_tags(owners)[rows])]
        # The last three letters of its attributes' names tell one kind from another well enough.
        sums = np.cumsum(self._words[self._quotes[::2] - 8] >> np.uint64(32) & np.uint64(0xFFFFFF))
        sums = np.append(np.uint64(0), sums)
        kinds = self._heads[tags] + sums[self._quotes_after[tags] // 2] - sums[self._quotes_before[tags] // 2]
        for kind in pa.array(kinds).unique().to_pylist():
            if kind not in seen:
                tag = tags[np.argmax(kinds == np.uint64(kind))]
                text = self._text[self._starts[tag] : self._ends[tag]].decode()
                seen[kind] = [f"{text[1:].split()[0]}@{name}" for name in _ATTRIBUTE.findall(text)]

    def element(self, tag: int) -> Element:
        """As a tree, for the few records that are not worth columns."""
        last = self.last_tags(np.array([tag]))[0]
        return etree.fromstring(
            self._text[self._starts[tag] : self._ends[last] + 1],
            etree.XMLParser(resolve_entities=False, huge_tree=True),
        )

    def line(self, tag: int) -> int:
        end = self._starts[tag] if tag < len(self._starts) else None
        return self._line + int(np.count_nonzero(self._bytes[:end] == ord("\n")))

    def place(self, tag: int) -> str:
        name = _NAME.findall(self._text, self._starts[tag], self._ends[tag])[0].decode()
        return f"in the <{name}> at line {self.line(tag)}"

    def error(self, tag: int, error: Exception) -> UserError:
        return UserError(f"{self.path}, {self.place(tag)}: {cause_in_xml(error)}. Export the file again.")

    @contextmanager
    def blaming(self, tag: int) -> Iterator[None]:
        try:
            yield
        except FAULTS as error:
            raise self.error(tag, error) from error

    def hold_back(self, records: tuple[str, ...]) -> tuple[bytes, int, int]:
        """End before an unfinished record. Gives the text that is left over, with its line and depth."""
        tags = self.find(*records)
        unfinished = tags[self.last_tags(tags) >= self.n_tags]
        if not len(unfinished):
            return b"", self.line(self.n_tags), int(self.levels[-1] + self._is_open[-1])
        self.n_tags = tag = unfinished[0]
        return self._text[self._starts[tag] : -len(_PADDING)], self.line(tag), int(self.levels[tag])


def blocks(path: Path, *records: str) -> Iterator[Markup]:
    """The document in blocks, none of which ends inside an element that has one of these names."""
    pending, line, depth = b"", 1, 0
    for chunk in _checked_chunks(path):
        text = pending + chunk
        if len(text) > MAX_RECORD_BYTES + BLOCK_BYTES:
            raise UserError(
                f"{path}, line {line}: a record is longer than the limit of {MAX_RECORD_BYTES >> 20} MB. "
                "Export the file again."
            )
        cut = max(text.rfind(b"<"), 0) if chunk else len(text)
        markup, pending = Markup(path, text[:cut], line, depth), text[cut:]
        if not markup.is_plain:
            plain, unfinished = with_plain_tags(text[:cut])
            markup, pending = Markup(path, plain, line, depth), unfinished + pending
            if not markup.is_plain or (unfinished and not chunk):
                raise _fault(path)
        if not markup.n_tags:
            line = markup.line(0)
            continue
        if markup.levels.max() >= MAX_XML_DEPTH:
            raise _fault(path)
        held, line, depth = markup.hold_back(records)
        pending = held + pending
        yield markup


def cause_in_xml(error: Exception) -> str:
    causes = {TypeError: "an attribute is missing", KeyError: f"it refers to {error}, which is not defined"}
    return causes.get(type(error), str(error).rstrip("."))


def as_list(column: pa.Array) -> list[Any]:
    """Faster than `to_pylist`."""
    return column.to_numpy(zero_copy_only=False).tolist()


def _starts_with(words: np.ndarray, text: bytes) -> np.ndarray:
    return words & np.uint64(2 ** (8 * len(text)) - 1) == np.uint64(int.from_bytes(text, "little"))


class _NoTree:
    def close(self) -> None:
        """A parser's target with no other method is never called."""


def _checked_chunks(path: Path) -> Iterator[bytes]:
    """Chunks that are well formed so far, and an empty one once the document has proved whole."""
    parser = etree.XMLParser(
        target=_NoTree(), encoding="utf-8", resolve_entities=False, no_network=True, huge_tree=True
    )
    try:
        for chunk in filter(None, document_chunks(path, BLOCK_BYTES)):
            if b"!" in chunk and b"<!ENTITY" in chunk and b"<!ENTITY" in with_plain_tags(chunk)[1]:
                raise _fault(path)
            parser.feed(chunk)
            if parser.feed_error_log.filter_from_fatals():
                raise _fault(path)
            yield chunk
        parser.close()
    except etree.XMLSyntaxError as error:
        raise _fault(path) from error
    yield b""


def _fault(path: Path) -> UserError:
    """The tree parser finds the place and words the message."""
    try:
        list(elements(path))
    except UserError as error:
        return error
    return UserError(f"{path} is not well-formed XML without entities. Export the file again.")
