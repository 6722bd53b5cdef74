"""A table of peptides and their iRT values."""

from pathlib import Path

from ingest.errors import UserError, located
from ingest.peptides.notations import canonical
from ingest.text.tables import Numbers, find_layout, rows

_PEPTIDE = ("peptidoform", "modified sequence", "modifiedpeptidesequence", "peptide", "sequence", "peptidesequence")
_IRT = ("irt", "normalizedretentiontime")


def read(path: Path) -> dict[str, float]:
    """By canonical peptidoform."""
    layout = find_layout(
        path, lambda names: all(set(names) & set(each) for each in (_PEPTIDE, _IRT)), "the columns peptide and irt"
    )
    peptide, irt = (
        next(layout.names.index(name) for name in each if name in layout.names) for each in (_PEPTIDE, _IRT)
    )
    numbers, found = Numbers(layout.delimiter), {}
    for line, cells in rows(path, layout):
        with located(path, line):
            if (value := numbers.real(cells[irt])) is None or not abs(value) < 1e9:
                raise ValueError("the peptide has no iRT")
            found[canonical(cells[peptide])] = value
    if not found:
        raise UserError(f"{path} has no rows.")
    return found
