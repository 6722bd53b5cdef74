"""`kb export`: write a library in the format that a file's suffix names."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.export import blib, dlib, mgf, msp, mzspeclib, sptxt, transitions
from kb.export.choice import Choice, announced_release, choose
from kb.export.parquet import write_parquet
from kb.export.target import write_text, written_whole
from kb.library.catalogue import with_operands
from kb.library.decoy_entries import read_targets, with_decoys
from kb.store.rows import batches, column, scalar

log = logging.getLogger(__name__)

TEXT_WRITERS = {".mgf": mgf.text, ".sptxt": sptxt.text, ".msp": msp.text, ".mzspeclib.txt": mzspeclib.text}
DELIMITERS = {".tsv": "\t", ".csv": ","}
SUFFIXES = (*TEXT_WRITERS, *(f"{suffix}.gz" for suffix in TEXT_WRITERS), ".blib", ".dlib", ".parquet", *DELIMITERS)

_ENTRIES = """
select * {changes}
from (from library_entries semi join chosen using (library, precursor_id) where library = $library)
left join (from entry_neighbours where library = $library) using (library, precursor_id)
left join (
    select peaks_key, min(stated_ions) as stated_ions from imported_entries
    where library in $sources and stated_ions is not null
    group by peaks_key
) using (peaks_key)
order by sequence, peptidoform, charge
"""
# A library that has FASTAs takes its genes from those alone.
_GENES = """
with own as (
    select accession, gene
    from proteins semi join (from built_library_proteins where library in $sources) using (protein_id)
    union all
    select accession, gene from imported_proteins where library in $sources
)
select accession, arg_min(gene, (not is_own, gene))
from (
    select *, true as is_own from own
    union all
    select accession, gene, false from proteins where (select origin from libraries where library = $library) <> 'built'
)
where gene is not null
group by accession
"""


def export(con: Connection, database: Path, path: Path, choice: Choice, rules: transitions.Rules) -> dict[str, object]:
    suffix = _suffix(path, choice, rules)
    is_list = rules.table != "assay"
    fills = is_list and choice.picks is not None and not choice.proteotypic
    release = announced_release(con, choice.library)
    n_entries = choose(con, replace(choice, proteotypic=choice.proteotypic or is_list), fills=fills)
    modified = column(
        con, "select peptidoform from precursors semi join chosen using (precursor_id) where modifications <> ''"
    )
    parameters = {"library": choice.library, "sources": with_operands(con, choice.library)}
    genes = dict(con.execute(_GENES, parameters).fetchall())
    entry_query = _ENTRIES.format(changes=_changes(con, suffix))
    query = "select count(ion_mobility) from entry_details where library = ?"
    rules = replace(rules, has_mobility=suffix in DELIMITERS and bool(scalar(con, query, [choice.library])))
    query = "select count(*) from built_entries where library = ? and not is_localised"
    rules = replace(rules, has_uncertain_sites=bool(scalar(con, query, [choice.library])))
    n_written = 0
    with written_whole(path, database) as draft, progress.step("Exporting", n_entries * (1 + choice.decoys)) as advance:

        def entries() -> Iterator[pa.RecordBatch]:
            nonlocal n_written
            targets = read_targets(con, choice.library) if choice.decoys else None
            stream = batches(con, entry_query, parameters, size=5_000)
            for batch in with_decoys(stream, targets, choice.decoy_method) if targets else stream:
                yield batch
                n_written += batch.num_rows
                advance(batch.num_rows)

        if suffix in DELIMITERS:
            n_written = transitions.write(draft, entries(), rules, DELIMITERS[suffix], genes)
        elif suffix == ".dlib":
            n_written = dlib.write(draft, entries(), release)
        elif suffix in TEXT_WRITERS:
            write_text(draft, TEXT_WRITERS[suffix](entries(), release), path.suffix.lower() == ".gz")
        else:
            (blib.write if suffix == ".blib" else write_parquet)(draft, entries(), release)
        if suffix == ".sptxt" and (definitions := sptxt.user_modifications(modified)):
            beside = path.with_name(f"{path.name}.usermods")
            with written_whole(beside, database) as side_draft:
                side_draft.write_text(definitions, encoding="utf-8")
            log.warning(
                "SpectraST lacks some of these modifications, and skips their entries unless run with -M%s", beside
            )
    return {"path": str(path), "library": choice.library, "release": release["release"], "n_entries": n_written}


def _suffix(path: Path, choice: Choice, rules: transitions.Rules) -> str:
    suffix = next((each.removesuffix(".gz") for each in SUFFIXES if path.name.lower().endswith(each)), None)
    if suffix is None:
        raise UserError(
            f"The suffix of {path} names no library format. Use .mgf, .sptxt, .msp or .mzSpecLib.txt, with or "
            "without .gz; .blib; .dlib; .parquet; .bed; or .tsv or .csv for a table of transitions. A report is .html, "
            "and a knowledge base to share .duckdb."
        )
    if rules != transitions.Rules() and suffix not in DELIMITERS:
        raise UserError("--table and the rules for fragments are for a .tsv or .csv file.")
    if choice.decoys and suffix in (".blib", ".dlib"):
        raise UserError(f"A {suffix[1:]} cannot mark decoys, so they would pass for targets. Leave out --decoys.")
    return suffix


def _changes(con: Connection, suffix: str) -> str:
    """To the entries' columns. A format that has one time for an entry gets the scale that more entries are on."""
    dropped = "exclude (precursor_id, psm_id, spectrum_id, peaks_key)"
    if suffix not in (*DELIMITERS, ".dlib"):
        return dropped
    query = (
        "select count(irt) >= count(library_rt_seconds) from entry_times semi join chosen using (library, precursor_id)"
    )
    return f"{dropped} replace (null::double as {'library_rt_seconds' if scalar(con, query) else 'irt'})"
