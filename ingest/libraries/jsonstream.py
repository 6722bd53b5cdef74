"""A JSON object of any size, a member at a time."""

import codecs
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ingest.errors import UserError
from ingest.limits import MAX_RECORD_BYTES
from ingest.text.streams import utf8_chunks

_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder()
_LONGEST_NUMBER = 64


def members(path: Path, itemized: str) -> Iterator[tuple[str, Any]]:
    """Each key with its value. The array under the key `itemized` comes as one pair for each of its items."""
    text = _Text(path)
    for _ in text.items("{", "}"):
        key = str(text.value())
        text.expect(":")
        if key == itemized:
            yield from ((key, text.value()) for _ in text.items("[", "]"))
        else:
            yield key, text.value()
    if text.peek():
        raise text.refusal("there is text after the end")


class _Text:
    def __init__(self, path: Path) -> None:
        self._path, self._chunks = path, codecs.iterdecode(utf8_chunks(path), "utf-8")
        self._held, self._at, self._line = "", 0, 1

    def items(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each item, for the caller to take it."""
        self.expect(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
        self.expect(closing)

    def peek(self) -> str:
        while True:
            space = _SPACE.match(self._held, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._held) or not self._extend():
                return self._held[self._at : self._at + 1]

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.refusal(f"{mark!r} is missing")
        self._at += 1

    def value(self) -> Any:
        self.peek()
        if len(self._held) - self._at < _LONGEST_NUMBER:
            self._extend()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._held, self._at)
            except (ValueError, RecursionError) as error:
                if len(self._held) - self._at > MAX_RECORD_BYTES or not self._extend():
                    self._at = getattr(error, "pos", self._at)
                    raise self.refusal("a value cannot be read") from error
            else:
                return value

    def refusal(self, cause: str) -> UserError:
        line = self._line + self._held.count("\n", 0, self._at)
        return UserError(
            f"{self._path}, line {line}: {cause}, so the JSON is cut short or damaged. Copy or export the file again."
        )

    def _extend(self) -> bool:
        if chunk := next(self._chunks, ""):
            self._line += self._held.count("\n", 0, self._at)
            self._held, self._at = self._held[self._at :] + chunk, 0
        return bool(chunk)
