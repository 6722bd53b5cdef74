"""Cut an mzML file into the markup of its spectra, in a plain form that patterns can search.

Building a tree costs more than all the rest of reading, and nearly every writer's output is already
plain: double quotes, no comments or namespace prefixes, and a term's accession before its value. Such
text is only checked for being well formed. At the first sign of anything else, the tree parser takes
over, and either rewrites each spectrum in the plain form or says what is wrong with the file.
"""

import html
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from ingest.limits import MAX_RECORD_BYTES, MAX_XML_DEPTH
from ingest.text.xmlstream import Element, document_chunks, elements, local_name

_CHUNK_BYTES = 2**18
_SPECTRUM_START = re.compile(r"<spectrum\s")
_IRREGULAR = re.compile(
    r'<(?:cvParam(?! (?:cvRef="[^"]*" )?accession=")|binary\s(?!/>)|/(?:spectrum|precursor|selectedIon)\s|\?)'
)


class Markup(NamedTuple):
    text: str  # From `<spectrum` on, with nothing inside its `<binary>` elements.
    binaries: list[bytes]  # The base64 that followed each `<binary>`.


def spectra(path: Path) -> Iterator[Markup]:
    """Every spectrum of the file, in order."""
    done = 0
    try:
        for markup in _cut_spectra(path):
            yield markup
            done += 1
    except (_NotPlain, etree.XMLSyntaxError):
        for element in islice(elements(path, "spectrum"), done, None):
            binaries = [(binary.text or "").encode() for binary in element.iter("{*}binary")]
            yield Markup(plain(element), binaries)


def plain(element: Element) -> str:
    """The element's tags in the plain form, without its text."""
    if not isinstance(element.tag, str):
        return ""
    name = local_name(element)
    pairs = sorted(element.items(), key=lambda pair: pair[0] != "accession")
    attributes = "".join(f' {key}="{html.escape(value)}"' for key, value in pairs if name != "binary")
    return f"<{name}{attributes}>{''.join(map(plain, element))}</{name}>"


def attribute(text: str, name: str) -> str | None:
    """The first value of this attribute in a piece of plain markup."""
    found = _attribute_pattern(name).search(text)
    if not found:
        return None
    return html.unescape(found[1]) if "&" in found[1] else found[1]


@cache
def _attribute_pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf'{name}(?<=\s{name})\s*=\s*"([^"]*)"')  # A literal start makes the search quick.


class _NotPlain(Exception):
    pass


class _NoTree:
    """A parser target that asks for nothing, so that the parser only checks the syntax."""

    def close(self) -> None:
        pass


def _cut_spectra(path: Path) -> Iterator[Markup]:
    checker = etree.XMLParser(
        target=_NoTree(), encoding="utf-8", resolve_entities=False, no_network=True, huge_tree=True
    )

    def check(data: bytes) -> None:
        checker.feed(data)
        if checker.feed_error_log.filter_from_errors():
            raise _NotPlain

    chunks = document_chunks(path, _CHUNK_BYTES)
    pending = b""
    for chunk in chunks:
        whole, end_tag, pending = (pending + chunk).rpartition(b"</spectrum>")
        if end_tag:
            skeleton, binaries = _lift_binaries(whole)
            check(skeleton + end_tag)
            yield from _split(skeleton.decode(), binaries)
        if pending.lstrip().startswith(b"</spectrumList>"):
            break
        if len(pending) > MAX_RECORD_BYTES:
            raise _NotPlain
    else:
        raise _NotPlain
    check(pending)
    for chunk in chunks:  # Chromatograms and the index, which matter only if they are cut short.
        check(chunk)
    checker.close()


def _lift_binaries(data: bytes) -> tuple[bytes, list[bytes]]:
    """The markup without its base64, and the base64."""
    pieces, binaries, position = [], [], 0
    while (start := data.find(b"<binary>", position)) >= 0:
        start += len(b"<binary>")
        pieces.append(data[position:start])
        position = data.find(b"<", start)
        if position < 0:
            raise _NotPlain
        binaries.append(data[start:position])
    pieces.append(data[position:])
    return b"".join(pieces), binaries


def _split(skeleton: str, binaries: list[bytes]) -> Iterator[Markup]:
    if "!" in skeleton and "<!" in skeleton:
        raise _NotPlain
    remaining = iter(binaries)
    for piece in skeleton.split("</spectrum>"):
        start = _SPECTRUM_START.search(piece)
        text = piece[start.start() :] if start else ""
        if not text or "'" in text or _IRREGULAR.search(text) or _may_be_too_deep(text):
            raise _NotPlain
        yield Markup(text, list(islice(remaining, text.count("<binary>"))))


def _may_be_too_deep(text: str) -> bool:
    """Each level of nesting needs an end tag, and a spectrum itself starts at the fifth level."""
    return text.count("</") + 5 > MAX_XML_DEPTH
