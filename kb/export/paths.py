"""Take the folders out of free text, such as an engine's parameters. A file's own name stays."""

import re
from collections.abc import Mapping

_WORD_START = r"""(?<![^\s=,;:"'(\[])"""
_ROOTED = r"(?:file:|[A-Za-z]:[\\/]|\\\\\w|~\w*/|\.{1,2}[\\/]|(?<!:)/[\w.$~])"
_SUFFIX = r"\.[A-Za-z]\w{0,9}\b"
# A folder's name may hold spaces, so a path is taken to last until the text's last separator.
_PATH = re.compile(rf"{_WORD_START}(?:{_ROOTED}|[^\s=,;:\"'(\[]+[\\/].*{_SUFFIX})", re.DOTALL)
_ADDRESS = re.compile(r"(?:https?|ftp)://\S+")
_NAMES_A_PLACE = re.compile(r"(?i)dir(ectory)?(?![a-z])|folder|path|file|database|fasta|location")
A_FOLDER = "(a folder)"


def without_folders(text: str, key: str = "") -> str:
    """A path that ends in no file's name goes whole, since its last folder may be named for its owner."""
    if _ADDRESS.fullmatch(text):
        return text
    found = _PATH.search(text)
    if found and not _NAMES_A_PLACE.search(key):
        start = found.start()
    elif found or (_NAMES_A_PLACE.search(key) and re.search(r"[\\/]", text)):
        start = 0
    else:
        return text
    name = re.split(r"[\\/]", text[start:])[-1]
    return text[:start] + (name if re.search(_SUFFIX, name) else A_FOLDER)


def pairs_without_folders(pairs: Mapping[str, str]) -> dict[str, str]:
    return {without_folders(key): without_folders(value, key) for key, value in pairs.items()}
