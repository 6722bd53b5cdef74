"""Stream chosen elements out of an XML file of any size."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from ingest.errors import UserError
from ingest.limits import MAX_RECORD_BYTES, MAX_XML_DEPTH
from ingest.text.streams import open_binary, utf8_chunks

Element: TypeAlias = etree._Element

_START_BYTES = 2**16
_CHUNK_BYTES = 2**17  # The tree of one chunk stays in the processor's cache.
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_START_TAG = re.compile(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s/>]")


def elements(path: Path, *local_names: str) -> Iterator[Element]:
    """Each element with one of these names, in any namespace, once its end tag has been read.

    An element comes with all its descendants, and `getparent()` gives its ancestors' attributes.
    Use it before asking for the next: what has been passed is then discarded, unless it lies inside
    another element that was asked for. So ask for records, never for the list that holds them.
    """
    chunks = document_chunks(path, _CHUNK_BYTES)
    start = next(chunks)
    if (name := root_name(start)) is None:
        raise UserError(f"{path}, line 1: no XML element at the start of the file. Export it again.")
    if b"<!ENTITY" in _COMMENT.sub(b"", start):
        raise UserError(f"{path} declares XML entities, which are not resolved. Export it without a DOCTYPE.")
    wanted = frozenset(local_names)
    parser = etree.XMLPullParser(
        events=("start", "end"),
        tag=[f"{{*}}{tag}" for tag in wanted | {name}],
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    too_deep = etree.XPath("/*" * (MAX_XML_DEPTH + 1))
    root, open_record, n_open_bytes = None, None, 0
    for chunk in chain([start], chunks, [None]):
        _feed(parser, chunk, path)
        if root is None:
            root = next((element for _, element in parser.read_events()), None)
            if root is None:
                continue
        events = list(parser.read_events())
        # The check walks the whole tree, which a long record makes large: it then waits for the record's end.
        if (events or n_open_bytes <= _CHUNK_BYTES) and (deep := too_deep(root)):
            raise _depth_error(path, deep[0].sourceline)
        for event, element in events:
            if event == "end" and (element is not root or name in wanted):
                yield element
        last = _discard_finished(root, wanted)
        n_open_bytes, open_record = len(chunk or b"") + n_open_bytes * (last is open_record), last
        if n_open_bytes > MAX_RECORD_BYTES:
            raise UserError(
                f"{path}, line {last.sourceline}: <{local_name(last)}> is larger than the limit of "
                f"{MAX_RECORD_BYTES >> 20} MB. Export the file again."
            )


class Fields:
    """The attributes, as `element@attribute`, and the elements with text that some records have."""

    def __init__(self) -> None:
        self._kinds: set[tuple[str, ...]] = set()

    def add(self, record: Element) -> None:
        self._kinds.update((each.tag, "text" if each.text else "", *each.keys()) for each in record.iter(etree.Element))

    def other_than(self, read: str) -> list[str]:
        names: set[str] = set()
        for tag, text, *attributes in self._kinds:
            tag = tag.rpartition("}")[2]
            names.update([tag] * bool(text), (f"{tag}@{name.rpartition('}')[2]}" for name in attributes))
        return [name for name in names if not re.fullmatch(read, name)]


def document_chunks(path: Path, size: int) -> Iterator[bytes]:
    """The document as UTF-8, whatever it declares, without the blank lines that may precede it."""
    chunks = utf8_chunks(path, size, _declared_encoding(path))
    yield next(chunks, b"").lstrip()
    yield from chunks


def local_name(element: Element) -> str:
    """The tag without its namespace."""
    return element.tag.rpartition("}")[2]


def start_of(path: Path) -> bytes:
    """Enough of any file's text to tell its format by, with line feeds for line ends."""
    start = next(utf8_chunks(path, _START_BYTES), b"")
    return start.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"


def root_name(start: bytes) -> str | None:
    """The local name of the root element, from the first bytes of a document; None if it is not XML."""
    found = start.lstrip().startswith(b"<") and _START_TAG.search(_COMMENT.sub(b"", start))
    return found[1].decode() if found else None


def _declared_encoding(path: Path) -> str:
    """Western encodings are often misdeclared, and the reading of "utf-8" copes with all of them."""
    with open_binary(path) as stream:
        declared = _DECLARED_ENCODING.match(stream.read(256))
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        "".encode(name)  # Refuses codecs that are not for text.
    except (LookupError, UnicodeError):
        return "utf-8"
    return "utf-8" if name.startswith("utf") or name in ("ascii", "iso8859-1", "cp1252") else name


def _feed(parser: etree.XMLPullParser, chunk: bytes | None, path: Path) -> None:
    """Parse one more chunk; None ends the document."""
    try:
        if chunk is None:
            parser.close()
        else:
            parser.feed(chunk)
    except etree.XMLSyntaxError as error:
        line, cause = error.lineno, re.sub(r", line \d+, column \d+$", "", error.msg)
    else:
        # lxml passes over an undefined entity without raising, and loses the rest of the chunk.
        if not (errors := parser.feed_error_log.filter_from_fatals()):
            return
        line, cause = errors[0].line, errors[0].message
    if "Excessive depth" in cause:
        raise _depth_error(path, line)
    if chunk is None:
        raise UserError(
            f"{path}, line {line}: the XML is truncated ({cause.strip()}). "
            "Copy the file again, or rerun the program that wrote it."
        )
    raise UserError(f"{path}, line {line}: malformed XML ({cause.strip()}). Export the file again.")


def _depth_error(path: Path, line: int) -> UserError:
    return UserError(
        f"{path}, line {line}: XML nested deeper than the limit of {MAX_XML_DEPTH}. Export the file again."
    )


def _discard_finished(element: Element, wanted: frozenset[str]) -> Element:
    """Only a last child can still be open, so its elder siblings are no longer needed. Returns the innermost."""
    while local_name(element) not in wanted and len(element):  # `len` walks all of a record's children.
        del element[:-1]
        element = element[0]
    return element
