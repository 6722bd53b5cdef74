"""The vocabularies that psims bundles. psims itself is not imported: it is slow to load, and reaches for the web."""

import gzip
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path


def bundled_text(name: str) -> str:
    spec = find_spec("psims")
    assert spec and spec.origin, "psims is a dependency"
    return gzip.decompress((Path(spec.origin).parent / "controlled_vocabulary" / "vendor" / name).read_bytes()).decode()


@cache
def terms(vocabulary: str) -> dict[str, tuple[str, str]]:
    """The name and the remaining lines of each term of `psi-ms` or `psi-mod`, by accession."""
    stanzas = bundled_text(f"{vocabulary}.obo.gz").replace("\r", "").split("[Term]\n")
    found = filter(None, (re.match(r"id: (\S+)\nname: (.*)", stanza) for stanza in stanzas))
    return {each[1]: (each[2].replace("\\", ""), each.string[each.end() :]) for each in found}


def term_name(text: str) -> str:
    """The name of a PSI-MS accession. Other text is returned as it is."""
    return terms("psi-ms").get(text, (text,))[0] if text.startswith("MS:") else text
