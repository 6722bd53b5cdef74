"""A protein: its tier and group, its coverage, and its peptides."""

from itertools import accumulate, groupby

from kb.browse.pages.precursors import listed_precursors
from kb.browse.spectra import download
from kb.browse.visit import ROWS_SHOWN, Download, NotHere, Redirect, Row, Visit
from kb.proteins.genes import accessions_named

_OWN = "where library = ? and accession = ?"
_GROUP = "select * from protein_tiers where library = ? and protein_group = ? order by n_peptides desc, 2 limit ?"
_FDR_GROUP = """
select pair_key as accession, is_leading
from protein_groups
where library = ?1 and not is_decoy and group_key = (
    select grouped.group_key from protein_probabilities cross join protein_groups as grouped using (library, pair_key)
    where library = ?1 and accession = ?2 and not is_decoy
)
order by is_leading desc, pair_key
limit ?3
"""


def protein(visit: Visit, accession: str) -> Row | Redirect:
    keys, own = (visit.library, accession), _sequenced(visit, accession)
    query = "select distinct library from precursor_proteins where accession = ? order by 1"
    holders = [row["library"] for row in visit.rows(query, accession)]
    if not (own or holders):
        if not (named := accessions_named(visit.con, accession)):
            raise NotHere(f"There is no protein {accession!r}. The search box also finds words of a description.")
        return Redirect("protein", named[0]) if len(named) == 1 else Redirect("find", None, query={"q": accession})
    if holders and visit.library not in holders and not visit.parameters.get("library"):
        return Redirect("protein", accession, query={"library": holders[0]})
    tier = visit.row(f"select * from protein_tiers {_OWN}", *keys)
    precursor_ids = [row["precursor_id"] for row in visit.rows(f"select * from precursor_proteins {_OWN}", *keys)]
    spans = visit.rows(f"select start, stop, sequence_in_fasta from peptide_occurrences {_OWN} order by 1, 2", *keys)
    if own and visit.release and visit.release["origin"] != "built":
        spans = _entry_spans(visit, accession, own["sequence"])
    stretches = _stretches(own["sequence"], spans) if own else []
    return {
        "accession": accession,
        "protein": own,
        "tier": tier,
        "holders": holders,
        "is_searched": visit.row(f"select 1 from protein_coverage {_OWN}", *keys),
        "n_covered": sum(len(residues) for is_covered, residues in stretches if is_covered),
        "spans": _in_lanes(spans),
        "stretches": stretches,
        "group": visit.named(visit.rows(_GROUP, visit.library, tier and tier["protein_group"], ROWS_SHOWN)),
        "fdr_group": visit.named(visit.rows(_FDR_GROUP, *keys, ROWS_SHOWN)),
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


def _sequenced(visit: Visit, accession: str) -> Row | None:
    """From the library's own FASTA, if it was imported with one."""
    query = "select * from imported_proteins where accession = ? order by library <> ?, length(sequence) desc"
    imported = visit.row(query, accession, visit.library)
    if imported and imported["library"] == visit.library:
        return imported
    query = "select * from proteins where accession = ? order by is_reviewed desc, length(sequence) desc"
    return visit.row(query, accession) or imported


def _entry_spans(visit: Visit, accession: str, sequence: str) -> list[Row]:
    """Where the entries that name a protein lie in it, with I taken for L."""
    query = f"select sequence from precursor_proteins join precursors using (precursor_id) {_OWN}"
    residues, places = sequence.replace("I", "L"), []
    for peptide in {row["sequence"].replace("I", "L") for row in visit.rows(query, visit.library, accession)}:
        at = -1
        while (at := residues.find(peptide, at + 1)) >= 0:
            places.append((at, at + len(peptide)))
    return [{"start": at + 1, "stop": stop, "sequence_in_fasta": sequence[at:stop]} for at, stop in sorted(places)]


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
