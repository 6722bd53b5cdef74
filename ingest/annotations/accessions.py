"""The accession inside a protein identifier."""

import re

from ingest.annotations.decoys import has_tag_like_text

_UNIPROT_ACCESSION = r"(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?:-\d+)?"
_ENTRY_NAME = r"[A-Za-z\d-]*(?:_[A-Za-z\d]+)?"

# Each must match the whole identifier: anything added to a known form, such as a contaminant's prefix
# or a variant's suffix, may be all that tells two entries apart.
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?:sp|tr)\|([^|]+)(?:\|{_ENTRY_NAME})?",
        rf"({_UNIPROT_ACCESSION})\|{_ENTRY_NAME}",
        rf"(?:gi\|\d+\|)?(?:ref|gb|emb|dbj|sp)\|([^|]+)\|?{_ENTRY_NAME}",
        r"(ENS[A-Z]*P\d+(?:\.\d+)?)\|ENS[A-Z]*T\d+(?:\.\d+)?(?:\|.*)?",
        r"IPI:(IPI\d+(?:\.\d+)?)(?:\|.*)?",
    )
]


def accession(identifier: str) -> str:
    """`sp|P02769|ALBU_BOVIN` gives `P02769`. Isoform and version numbers are kept.

    A bare or unrecognised identifier is returned unchanged, and so is one that would lose a decoy
    tag: a decoy never gets its target's accession.
    """
    for form in _FORMS:
        if found := form.fullmatch(identifier):
            loses_tag = has_tag_like_text(identifier) and not has_tag_like_text(found[1])
            return identifier if loses_tag else found[1]
    return identifier
