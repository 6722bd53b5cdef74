"""A gene's name serves wherever an accession is asked for."""

from typing import Any

_NAMED = "select accession from protein_names where upper(gene) = upper(?) or upper(accession) = upper(?) order by 1"


def accessions_named(con: Any, text: str) -> list[str]:
    """Of a gene or an accession, in any case. The connection is to a knowledge base or to its snapshot."""
    return [row[0] for row in con.execute(_NAMED, [text, text]).fetchall()]
