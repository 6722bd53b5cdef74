"""Gather the stages and the spectra behind a subject."""

from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from kb.explain.stages import Stage, narrate
from kb.explain.subjects import resolve
from kb.library.catalogue import origin_of, stored_settings
from kb.names import counted, some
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
_MERGED = """
select precursor_id from built_displaced_site_variants join library_settings using (library)
where library = ? and best_precursor_id in ?::bigint[] and keep_localised_isomers
"""

_NAME = "select concat_ws(', ', 'gene ' || gene, description) from protein_names where accession = ?"
_PROTEIN_PRECURSORS = """
select peptidoform, charge, is_unique, lost_at
from built_precursor_proteins
join precursor_fates using (library, precursor_id)
join precursors using (precursor_id)
where library = $library and accession = $accession
order by peptidoform, charge
"""
_GROUP = """
with grouped as (from built_protein_groups where library = $library and not is_decoy)
select
    coalesce(own.group_key, pair_key) as group_key, is_leading,
    (select list(pair_key order by pair_key) from grouped where group_key = own.group_key) as members
from (
    select min(pair_key) as pair_key from built_precursor_proteins where library = $library and accession = $accession
)
left join grouped as own using (pair_key)
"""
_BEST_TWIN = """
select coalesce(max(score), 0)
from (from group_leaders where library = $library and group_key = $key and not is_decoy) as own
join (from group_leaders where is_decoy) as twin using (library, pair_key)
join protein_scores as rival on rival.library = own.library and rival.is_decoy and rival.pair_key = twin.group_key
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
        if name := scalar(con, _NAME, [accession]):
            first, passed = told[accession][0]
            told[accession][0] = first._replace(detail=f"{name}: {first.detail}"), passed
    if not told:
        told[text] = [(Stage("the searches", "no search has a hit on it, and no protein has that name"), False)]
    stages = pd.DataFrame(
        [(name, s.stage, passed, s.value, s.threshold, s.detail) for name, rows in told.items() for s, passed in rows],
        columns=["subject", "stage", "passed", "value", "threshold", "detail"],
    )
    precursor_ids = list(dict.fromkeys(precursor_ids + column(con, _MERGED, [library, precursor_ids])))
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
    (own,) = records(con, _GROUP, parameters)
    if own["members"] and len(own["members"]) > 1:
        role = "leads" if own["is_leading"] else "has only some of the precursors of"
        told.append((Stage("protein group", f"it {role} the group {own['group_key']}: {some(own['members'])}"), True))
    group = {"library": parameters["library"], "key": own["group_key"]}
    named = "library = $library and pair_key = $key and not is_decoy"
    scores = records(con, f"from protein_scores where {named}", group)
    n_unique = scores[0]["n_precursors"] if scores else 0
    detail = f"{n_unique} are unique to it and passed local FDR and localisation"
    told.append((Stage("unique precursors", detail, n_unique, 1), n_unique > 0))
    if n_unique == 0:
        return told
    picked = records(con, f"from built_picked_proteins where {named}", group)
    score, decoy = float(scores[0]["score"]), float(scalar(con, _BEST_TWIN, group))
    told.append((Stage("picking", f"score {score:.2f} against its decoy's {decoy:.2f}", score, decoy), bool(picked)))
    for each in picked:
        detail = f"q-value {each['q_value']:.4f}; at most {settings.protein_fdr:g} is accepted"
        told.append((Stage("protein FDR", detail, each["q_value"], settings.protein_fdr), each["is_accepted"]))
    return told


def _given_entry(con: Connection, parameters: dict[str, Any]) -> Told:
    query = "select n_replicates from built_entries where library = $library and precursor_id = $precursor"
    n_replicates = scalar(con, query, parameters)
    detail = f"an entry of {counted(n_replicates, 'replicate')}" if n_replicates else "no entry"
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
