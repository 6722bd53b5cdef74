"""Rewrite well-formed XML in one plain spelling, keeping its meaning and its line numbers.

Plain XML has only tags and text: no comments, instructions, CDATA or namespace prefixes, attributes spelled
` name="value"`, and no quote or `>` in text.
"""

import re

_VALUE = rb"""(?:"[^"]*+"|'[^']*+')"""
_PLAIN_RUN = rb"""(?:</?[^\s<>/!?:"'=]++(?:\s++[^\s<>/:"'=]++="[^"]*+")*+\s*+/?>|[^<>"]++)++"""
_TOKEN = re.compile(
    rb"(?P<plain>" + _PLAIN_RUN + rb")"
    rb"|(?P<remark><!--.*?-->|<\?.*?\?>|<!DOCTYPE(?:[^\[>\"']|" + _VALUE + rb")*+"
    rb"(?:\[(?:<!--.*?-->|(?!<!ENTITY)[^\]\"']|" + _VALUE + rb")*+\]\s*)?>)"
    rb"|<!\[CDATA\[(?P<text>.*?)\]\]>"
    rb"|(?P<tag><(?![!?])(?:[^>\"']++|" + _VALUE + rb")*+>)"
    rb"|(?P<mark>[>\"])",
    re.DOTALL,
)
_TAG_NAME = re.compile(rb"<(/?)(?:[^\s/>:]+:)?([^\s/>]+)")
_ATTRIBUTE = re.compile(rb"\s([^\s=]+)\s*=\s*(" + _VALUE + rb")")
_REFERENCE = re.compile(r"&(?:#x([0-9a-fA-F]+)|#(\d+)|(amp|lt|gt|quot|apos));")
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


def with_plain_tags(text: bytes) -> tuple[bytes, bytes]:
    """The plain text, and the rest: from an unfinished comment or the like, or a declared entity."""
    parts, at = [], 0
    while token := _TOKEN.match(text, at):
        found, at = token[token.lastgroup or 0], token.end()
        if token.lastgroup == "plain":
            parts.append(found)
        elif token.lastgroup == "remark":
            parts.append(b"\n" * found.count(b"\n"))
        else:
            parts.append(_plain_tag(found) if token.lastgroup == "tag" else _escape(found))
    return b"".join(parts), text[at:]


def unescape(text: str) -> str:
    return _REFERENCE.sub(
        lambda found: _ENTITIES.get(found[3]) or chr(int(found[1], 16) if found[1] else int(found[2])), text
    )


def _escape(text: bytes) -> bytes:
    return text.replace(b"&", b"&amp;").replace(b"<", b"&lt;").replace(b">", b"&gt;").replace(b'"', b"&quot;")


def _plain_tag(tag: bytes) -> bytes:
    """Attributes with a prefix, such as `xsi:type`, belong to other vocabularies and go."""
    plain = b"<%s%s" % _TAG_NAME.findall(tag)[0] + b"".join(
        b' %s="%s"' % (name, value[1:-1].replace(b'"', b"&quot;"))
        for name, value in _ATTRIBUTE.findall(tag)
        if b":" not in name
    )
    return plain + b"\n" * (tag.count(b"\n") - plain.count(b"\n")) + (b"/>" if tag.endswith(b"/>") else b">")
