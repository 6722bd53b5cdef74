"""A library search's hits as mzTab 1.0: a summary of identifications, with one row per hit and protein."""

from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.peptidoform import modification_mass, parse, unimod_id
from kb import __version__
from kb.export.matches import Matches
from kb.export.text import one_line
from kb.formulas import inert

_ENGINE = f"[MS, MS:1001456, analysis software, SpectraKB {__version__}]"


def write(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    matches = Matches(con, search_id, ranks)
    search = matches.search
    metadata = {
        "mzTab-version": "1.0.0",
        "mzTab-mode": "Summary",
        "mzTab-type": "Identification",
        "description": f"Search of the library {search['searched_library']}, release {search['release']}",
        "software[1]": _ENGINE,
        "psm_search_engine_score[1]": "[MS, MS:1001153, search engine specific score, ]",
        "psm_search_engine_score[2]": "[MS, MS:1002354, PSM-level q-value, ]",
        "fixed_mod[1]": "[MS, MS:1002453, No fixed modifications searched, ]",
    }
    terms = sorted({_term(tag) for form in matches.forms.values() for _, tag in form.modifications})
    for number, term in enumerate(terms or ["[MS, MS:1002454, No variable modifications searched, ]"], 1):
        metadata[f"variable_mod[{number}]"] = term
    for number, run in enumerate(matches.runs, 1):
        format_, ids = (term and "[MS, {}, {}, ]".format(*term) for term in (run["format_term"], run["id_term"]))
        metadata |= {f"ms_run[{number}]-format": format_} if format_ else {}
        metadata[f"ms_run[{number}]-location"] = Path(run["path"]).as_uri()
        metadata |= {f"ms_run[{number}]-id_format": ids} if ids else {}
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"MTD\t{key}\t{one_line(value)}\n" for key, value in metadata.items())
        rows = (_row(n, hit, each, search) for n, hit in enumerate(matches, 1) for each in hit["proteins"] or [None])
        for position, row in enumerate(rows):
            if position == 0:
                file.write("\t".join(["\nPSH", *row]) + "\n")
            file.write("\t".join(["PSM", *("null" if v is None else one_line(str(v)) for v in row.values())]) + "\n")


def _row(number: int, hit: dict[str, Any], accession: str | None, search: dict[str, Any]) -> dict[str, Any]:
    sites = [f"{position}-{_modification(tag)}" for position, tag in parse(hit["peptidoform"]).modifications]
    if hit["mass_shift"]:
        sites.append(f"null-CHEMMOD:{hit['mass_shift']:+.4f}")
    return {
        "sequence": hit["sequence"],
        "PSM_ID": number,
        "accession": inert(accession),
        "unique": int(len(hit["proteins"]) == 1) if accession else None,
        "database": search["searched_library"],
        "database_version": search["digest"],
        "search_engine": _ENGINE,
        "search_engine_score[1]": f"{hit['score']:.7g}",
        "search_engine_score[2]": hit["q_value"],
        "modifications": ",".join(sites) or None,
        "retention_time": hit["rt_seconds"],
        "charge": hit["charge"],
        "exp_mass_to_charge": hit["observed_mz"],
        "calc_mass_to_charge": hit["precursor_mz"],
        "spectra_ref": f"ms_run[{hit['query_run'] + 1}]:{hit['spectrum_id']}",
        **dict.fromkeys(("pre", "post", "start", "end")),
        "opt_global_cv_MS:1002217_decoy_peptide": int(hit["is_decoy"]),
        "opt_global_cv_MS:1000776_scan_number_only_nativeID_format": hit["scan"],
        "opt_global_rank": hit["rank"],
        "opt_global_proforma": hit["peptidoform"],
        "opt_global_component": hit["component"],
        "opt_global_shift_name": hit["shift_name"],
    }


def _modification(tag: str) -> str:
    return f"UNIMOD:{number}" if (number := unimod_id(tag)) else f"CHEMMOD:{modification_mass(tag):+.4f}"


def _term(tag: str) -> str:
    accession, name = _modification(tag), f'"{tag}"' if "," in tag else tag
    return f"[UNIMOD, {accession}, {name}, ]" if accession.startswith("UNIMOD") else f"[CHEMMOD, {accession}, , ]"
