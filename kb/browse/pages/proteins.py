"""A protein: its tier and group, its coverage, and its peptides."""

from itertools import accumulate, groupby

from kb.browse.pages.precursors import listed_precursors
from kb.browse.spectra import download
from kb.browse.visit import ROWS_SHOWN, Download, NotHere, Row, Visit

_OWN = "where library = ? and accession = ?"


def protein(visit: Visit, accession: str) -> Row:
    keys = visit.library, accession
    own = visit.row(
        "select * from proteins where accession = ? order by is_reviewed desc, length(sequence) desc", accession
    )
    if not own and not visit.row("select 1 from precursor_proteins where accession = ?", accession):
        raise NotHere(f"There is no protein {accession!r}. The search box also finds genes and descriptions.")
    tier = visit.row(f"select * from protein_tiers {_OWN}", *keys)
    precursor_ids = [row["precursor_id"] for row in visit.rows(f"select * from precursor_proteins {_OWN}", *keys)]
    spans = visit.rows(f"select start, stop, sequence_in_fasta from peptide_occurrences {_OWN} order by 1, 2", *keys)
    return {
        "accession": accession,
        "protein": own,
        "tier": tier,
        "coverage": visit.row(f"select * from protein_coverage {_OWN}", *keys),
        "spans": _in_lanes(spans),
        "stretches": own and _stretches(own["sequence"], spans),
        "group": visit.rows(
            "select * from protein_tiers where library = ? and protein_group = ? order by n_peptides desc, 2 limit ?",
            visit.library,
            tier and tier["protein_group"],
            ROWS_SHOWN,
        ),
        "picks": visit.rows(
            """
            select * from proteotypic_precursors
            where library = ?1
                and accession in (
                    select coalesce(grouped.group_key, pair_key)
                    from protein_probabilities
                    left join (select * from protein_groups where not is_decoy) as grouped
                        using (library, pair_key)
                    where library = ?1 and accession = ?2
                )
            order by pick
            """,
            *keys,
        ),
        "precursors": listed_precursors(visit, precursor_ids),
        "n_precursors": len(precursor_ids),
    }


def protein_entries(visit: Visit, accession: str, suffix: str) -> Download:
    condition = f"precursor_id in (select precursor_id from precursor_proteins {_OWN})"
    return download(visit, accession, suffix, condition, visit.library, accession)


def _in_lanes(spans: list[Row]) -> list[Row]:
    """Each span takes the first lane in which it overlaps no other."""
    ends: list[int] = []
    for span in spans:
        span["lane"] = next((lane for lane, end in enumerate(ends) if end < span["start"]), len(ends))
        ends[span["lane"] : span["lane"] + 1] = [span["stop"]]
    return spans


def _stretches(sequence: str, spans: list[Row]) -> list[tuple[bool, str]]:
    """The sequence in pieces, each covered or not."""
    changes = [0] * (len(sequence) + 1)
    for span in spans:
        changes[min(span["start"] - 1, len(sequence))] += 1
        changes[min(span["stop"], len(sequence))] -= 1
    residues = zip(accumulate(changes), sequence, strict=False)
    return [(is_on, "".join(r for _, r in piece)) for is_on, piece in groupby(residues, lambda each: each[0] > 0)]
