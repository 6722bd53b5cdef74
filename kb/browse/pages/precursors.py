"""A precursor: its spectrum, the PSMs behind it, and why it is or is not in the library."""

import json
from collections.abc import Sequence

from kb.browse.spectra import cosine, download, drawn
from kb.browse.visit import ROWS_SHOWN, Download, NotHere, Redirect, Row, Visit
from kb.explain.stages import Stage, narrate
from kb.settings import Settings

MOST_PSMS = 300
_SPELLINGS = (
    "select ?2 union select precursor_id from respelled_precursors where library = ?1 and spelled_precursor_id = ?2"
)


def precursor(visit: Visit, key: str) -> Row | Redirect:
    own = visit.keyed("precursor", "precursors", "precursor_id", key)
    query = """
        select precursors.*
        from respelled_precursors as old join precursors on precursors.precursor_id = spelled_precursor_id
        where library = ? and old.precursor_id = ?
    """
    own = visit.row(query, visit.library, own["precursor_id"]) or own
    keys = visit.library, own["precursor_id"]
    entry = visit.row("select * from library_entries where library = ? and precursor_id = ?", *keys)
    psms = visit.rows(
        f"""
        select
            origin.*, psm_role, explained_intensity,
            exists(select 1 from peaks where spectrum_id = origin.spectrum_id) as has_peaks
        from (
            select psms.psm_id, psm_role, explained_intensity, candidate_rank
            from psms left join psm_roles as role on role.psm_id = psms.psm_id and library = ?1
            where psms.precursor_id in ({_SPELLINGS})
            order by psm_role is not 'chosen', candidate_rank is null, score desc
            limit ?3
        )
        cross join psm_provenance as origin using (psm_id)
        order by psm_role is not 'chosen', candidate_rank is null, score desc
        """,
        *keys,
        MOST_PSMS,
    )
    holders = _holders(visit, own["precursor_id"])
    if holders and not (entry or psms or visit.parameters.get("library")):
        return Redirect("precursor", own["precursor_id"], query={"library": holders[0]})
    best = next((each for each in psms if each["has_peaks"]), None)
    shown = entry or (best and psm_with_peaks(visit, best["psm_id"]))
    mirrored = _mirrored(visit, own) if shown and visit.number("mirror") else None
    plots = [drawn(shown, "Library entry" if entry else _origin(shown))] if shown else []
    settings = _settings(visit)
    return {
        "precursor": own,
        "entry": entry,
        "stages": _stages(visit, own["precursor_id"], settings),
        "psms": psms,
        "n_psms": visit.rows(f"select count(*) as n from psms where precursor_id in ({_SPELLINGS})", *keys)[0]["n"],
        "proteins": proteins_of(visit, own["precursor_id"]),
        "holders": holders,
        "plots": plots + ([drawn(mirrored, _origin(mirrored))] if mirrored else []),
        "mirrored": mirrored,
        "cosine": shown and mirrored and _cosine(shown, mirrored, settings),
    }


def precursor_entry(visit: Visit, key: str, suffix: str) -> Download:
    own = visit.keyed("precursor", "precursors", "precursor_id", key)
    return download(visit, f"{own['sequence']}_{own['charge']}", suffix, "precursor_id = ?", own["precursor_id"])


def psm_with_peaks(visit: Visit, psm_id: int) -> Row | None:
    return visit.row("select * from psm_provenance join peaks using (spectrum_id) where psm_id = ?", psm_id)


def proteins_of(visit: Visit, precursor_id: int) -> list[Row]:
    query = "select accession from precursor_proteins where library = ? and precursor_id = ?"
    return visit.named(sorted(visit.rows(query, visit.library, precursor_id), key=lambda row: row["accession"]))


def listed_precursors(visit: Visit, precursor_ids: Sequence[int]) -> list[Row]:
    """Those in the library first. The others have the `libraries` that do hold them."""
    rows = visit.rows(
        """
        select
            precursors.*, entry.precursor_id is not null as is_entry, entry.n_replicates, n_accepted, lost_at,
            coalesce(entry.score, facts.score) as score, coalesce(entry.is_decoy, facts.is_decoy) as is_decoy
        from json_each(?2)
        cross join precursors on precursors.precursor_id = value
        left join entry_details as entry on entry.precursor_id = value and entry.library = ?1
        left join precursor_facts as facts on facts.precursor_id = value and facts.library = ?1
        order by is_entry desc, n_accepted desc, precursors.peptidoform, precursors.charge
        limit ?3
        """,
        visit.library,
        json.dumps(list(precursor_ids)),
        ROWS_SHOWN,
    )
    return [row | {"libraries": [] if row["is_entry"] else _holders(visit, row["precursor_id"])} for row in rows]


def _holders(visit: Visit, precursor_id: int) -> list[str]:
    return sorted(
        row["library"] for row in visit.rows("select library from entry_details where precursor_id = ?", precursor_id)
    )


def _mirrored(visit: Visit, own: Row) -> Row:
    found = psm_with_peaks(visit, visit.number("mirror"))
    if not found or found["precursor_id"] != own["precursor_id"]:
        raise NotHere(f"PSM {visit.number('mirror')} is no stored spectrum of {own['peptidoform']}/{own['charge']}.")
    return found


def _origin(psm: Row) -> str:
    return f"{psm['run']}, {psm['native_id'] if psm['scan'] is None else 'scan ' + str(psm['scan'])}"


def _cosine(a: Row, b: Row, settings: Settings) -> float | None:
    is_coarse = a["is_ion_trap"] or b["is_ion_trap"]
    tolerance = settings.ion_trap_tolerance_da if is_coarse else settings.fragment_tolerance_da
    return cosine(a["mz"], a["intensity"], b["mz"], b["intensity"], tolerance)


def _settings(visit: Visit) -> Settings:
    stored = visit.rows("select name, value from settings where library = ?", visit.library)
    return Settings().changed({row["name"]: row["value"] for row in stored})


def _stages(visit: Visit, precursor_id: int, settings: Settings) -> list[tuple[Stage, bool]]:
    if not visit.release or visit.release["origin"] != "built":
        return []
    query = "select * from precursor_facts where library = ? and precursor_id = ?"
    unaccepted = "select *, 'search FDR' as lost_at from unaccepted_precursors where precursor_id = ?"
    facts = visit.row(query, visit.library, precursor_id) or visit.row(unaccepted, precursor_id)
    return narrate(facts, settings) if facts else []
