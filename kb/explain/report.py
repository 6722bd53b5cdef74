"""Gather the stages and the spectra behind a subject."""

from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from kb.explain.stages import Stage, narrate
from kb.explain.subjects import resolve
from kb.library.catalogue import origin_of, stored_settings
from kb.names import some
from kb.settings import Settings
from kb.store.rows import column, records, scalar

Told = list[tuple[Stage, bool]]

_SPECTRA = """
select
    peptidoform || '/' || charge as subject, psm_role, dataset, score, q_value, explained_intensity,
    precursor_error_ppm, usi, spectrum_id in $spectra::bigint[] as is_asked
from (from psm_roles where library = $library and precursor_id in $precursors::bigint[])
join precursors using (precursor_id)
join (select * exclude (peptidoform, charge) from psm_provenance where precursor_id in $spellings::bigint[])
    using (psm_id)
order by subject, is_asked desc, psm_role = 'chosen' desc, score desc, usi, dataset
"""

_SPELLED = """
select precursor_id, spelled_precursor_id from respelled_precursors where library = ? and precursor_id in ?::bigint[]
"""
_SPELLINGS = "select precursor_id from respelled_precursors where library = ? and spelled_precursor_id in ?::bigint[]"

_PROTEIN_PRECURSORS = """
select peptidoform, charge, is_unique, lost_at
from built_precursor_proteins
join precursor_fates using (library, precursor_id)
join precursors using (precursor_id)
where library = $library and accession = $accession
order by peptidoform, charge
"""


def explain(con: Connection, library: str, text: str) -> dict[str, pd.DataFrame]:
    is_built = origin_of(con, library) == "built"
    subject, settings = resolve(con, text.strip()), stored_settings(con, library)
    told: dict[str, Told] = {}
    spelled = dict(con.execute(_SPELLED, [library, subject.precursor_ids]).fetchall())
    precursor_ids = list(dict.fromkeys(spelled.get(each, each) for each in subject.precursor_ids))
    for precursor_id in precursor_ids:
        parameters = {"library": library, "precursor": precursor_id}
        name = scalar(con, "select peptidoform || '/' || charge from precursors where precursor_id = ?", [precursor_id])
        told[name] = _precursor(con, parameters, settings) if is_built else _given_entry(con, parameters)
    for accession in subject.accessions:
        parameters = {"library": library, "accession": accession}
        told[accession] = _protein(con, parameters, settings) if is_built else _given_protein(con, parameters)
    if not told:
        told[text] = [(Stage("the searches", "no search has a hit on it, and no protein has that name"), False)]
    stages = pd.DataFrame(
        [(name, s.stage, passed, s.value, s.threshold, s.detail) for name, rows in told.items() for s, passed in rows],
        columns=["subject", "stage", "passed", "value", "threshold", "detail"],
    )
    asked = {"library": library, "precursors": precursor_ids, "spectra": subject.spectrum_ids}
    asked["spellings"] = precursor_ids + column(con, _SPELLINGS, [library, precursor_ids])
    return {"stages": stages, "spectra": con.execute(_SPECTRA, asked).df()}


def _precursor(con: Connection, parameters: dict[str, Any], settings: Settings) -> Told:
    found = records(con, "from precursor_facts where library = $library and precursor_id = $precursor", parameters)
    if not found:
        return [(Stage("the searches", "no search has a hit on it"), False)]
    told = narrate(found[0], settings)
    if found[0]["is_decoy"] and found[0]["lost_at"] is None:
        told.append((Stage("decoy", "it is a decoy, kept to count errors and exported only with --decoys"), True))
    return told


def _protein(con: Connection, parameters: dict[str, Any], settings: Settings) -> Told:
    precursors = records(con, _PROTEIN_PRECURSORS, parameters)
    fates: dict[str, list[str]] = {}
    for each in precursors:
        fate = f"lost at {each['lost_at']}" if each["lost_at"] else "in the library"
        fates.setdefault(fate, []).append(f"{each['peptidoform']}/{each['charge']}")
    listed = "".join(f"; {len(names)} {fate} ({some(names, 2)})" for fate, names in sorted(fates.items()))
    detail = f"{len(precursors)} precursors with an accepted PSM map to it{listed}"
    told = [(Stage("protein mapping", detail, len(precursors), 1), bool(precursors))]
    if not precursors:
        return told
    pair = """
        library = $library and pair_key in (
            select pair_key from built_precursor_proteins where accession = $accession and library = $library
        )
    """
    scores = {row["is_decoy"]: row for row in records(con, f"from protein_scores where {pair}", parameters)}
    n_unique = scores[False]["n_precursors"] if False in scores else 0
    detail = f"{n_unique} are unique to it and passed local FDR and localisation"
    told.append((Stage("unique precursors", detail, n_unique, 1), n_unique > 0))
    if n_unique == 0:
        return told
    (picked,) = records(con, f"from built_picked_proteins where {pair}", parameters)
    own, decoy = float(scores[False]["score"]), float(scores[True]["score"]) if True in scores else 0.0
    told.append(
        (
            Stage("picking", f"score {own:.2f} against its decoy's {decoy:.2f}", own, decoy),
            not picked["is_decoy"],
        )
    )
    if not picked["is_decoy"]:
        detail = f"q-value {picked['q_value']:.4f}; at most {settings.protein_fdr:g} is accepted"
        told.append((Stage("protein FDR", detail, picked["q_value"], settings.protein_fdr), picked["is_accepted"]))
    return told


def _given_entry(con: Connection, parameters: dict[str, Any]) -> Told:
    query = "select n_replicates from built_entries where library = $library and precursor_id = $precursor"
    n_replicates = scalar(con, query, parameters)
    detail = f"an entry of {n_replicates} replicates" if n_replicates else "no entry"
    return [(Stage("source", f"{detail}; this library was not built from the evidence"), bool(n_replicates))]


def _given_protein(con: Connection, parameters: dict[str, Any]) -> Told:
    query = "select count(*) from built_entries where library = $library and list_contains(proteins, $accession)"
    n_entries = scalar(con, query, parameters)
    return [
        (
            Stage("source", f"{n_entries} entries name it; this library was not built from the evidence"),
            n_entries > 0,
        )
    ]
