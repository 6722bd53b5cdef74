"""A library search's hits as pepXML.

BiblioSpec and the TPP take an engine that they do not know only with PeptideProphet's elements, so those carry 1 - PEP.
"""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.masses import PROTON, RESIDUE_MASSES
from ingest.peptides.peptidoform import TERMINUS_MASSES, Peptidoform, modification_mass, unimod_id
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS
from kb import __version__
from kb.export.matches import Matches, Row, accessions, quoted
from kb.export.target import write_text
from kb.store.rows import scalar

_MASSES = RESIDUE_MASSES | TERMINUS_MASSES
_TERMINI = {N_TERMINUS: "n", C_TERMINUS: "c"}
_SCORES = {"library_score": "score", "cosine": "cosine", "q_value": "q_value", "pep": "pep"}
_START = """<?xml version="1.0" encoding="UTF-8"?>
<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML" date="{time}" summary_xml={name}>
<analysis_summary analysis="peptideprophet" time="{time}">
<peptideprophet_summary version="SpectraKB {version}" author="SpectraKB" min_prob="0" options="1 - PEP, from decoys">
{inputs}</peptideprophet_summary>
</analysis_summary>
"""
_RUN = """<msms_run_summary base_name={base} raw_data_type="raw" raw_data={suffix}>
<sample_enzyme name="trypsin">
<specificity cut="KR" no_cut="P" sense="C"/>
</sample_enzyme>
<search_summary base_name={base} search_engine="SpectraKB" precursor_mass_type="monoisotopic" \
fragment_mass_type="monoisotopic" search_id="1">
{modifications}<parameter name="spectral_library" value={library}/>
<parameter name="digest" value="{digest}"/>
<parameter name="version" value="{version}"/>
</search_summary>
<analysis_timestamp analysis="peptideprophet" time="{time}" id="1"/>
"""
_PROBABILITY = """<analysis_result analysis="peptideprophet">
<peptideprophet_result probability="{0:.7g}" all_ntt_prob="({0:.7g},{0:.7g},{0:.7g})"/>
</analysis_result>
"""


def write(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    matches = Matches(con, search_id, ranks)
    time = scalar(con, "select started_at from operations where operation_id = ?", [matches.search["operation_id"]])
    name = path.name.removeprefix(".").removesuffix(".partial")
    write_text(path, _document(matches, name, time.isoformat()), is_gzipped=False)


def _document(matches: Matches, name: str, time: str) -> Iterator[str]:
    inputs = "".join(f"<inputfile name={quoted(run['path'])}/>\n" for run in matches.runs)
    yield _START.format(time=time, name=quoted(name), version=__version__, inputs=inputs)
    shared = {"library": quoted(matches.search["searched_library"]), "digest": matches.search["digest"]}
    shared |= {"modifications": _declarations(matches), "version": __version__, "time": time}
    queries = (list(hits) for _, hits in groupby(matches, itemgetter("query")))
    number, hits = 1, next(queries, None)
    for run in matches.runs:
        file = Path(run["path"].removesuffix(".gz"))
        yield _RUN.format(base=quoted(file.with_suffix("")), suffix=quoted(file.suffix), **shared)
        while hits and hits[0]["query_run"] == run["query_run"]:
            yield from _query(number, run, hits, matches)
            number, hits = number + 1, next(queries, None)
        yield "</msms_run_summary>\n"
    yield "</msms_pipeline_analysis>\n"


def _sites(form: Peptidoform) -> list[tuple[int, str, float]]:
    """The position, residue or terminus, and added mass of each modified site."""
    letters = N_TERMINUS + form.sequence + C_TERMINUS
    return [
        (at, letters[at], sum(modification_mass(tag) for _, tag in tags))
        for at, tags in groupby(form.modifications, itemgetter(0))
    ]


def _declarations(matches: Matches) -> str:
    residues, termini = [], []
    sites = {
        (site, mass, "+".join(tag for own, tag in form.modifications if own == at))
        for form in matches.forms.values()
        for at, site, mass in _sites(form)
    }
    for site, mass, name in sorted(sites):
        masses = f'massdiff="{mass:.6f}" mass="{_MASSES[site] + mass:.6f}" variable="Y"'
        masses += f" description={quoted(name)}" if unimod_id(name) else ""
        if site in _TERMINI:
            termini.append(f'<terminal_modification terminus="{_TERMINI[site]}" {masses} protein_terminus="N"/>\n')
        else:
            residues.append(f'<aminoacid_modification aminoacid="{site}" {masses}/>\n')
    return "".join(residues + termini)


def _query(number: int, run: Row, hits: list[Row], matches: Matches) -> Iterator[str]:
    """A query has one charge, so hits at another than the best's are left out."""
    best = hits[0]
    scan, charge = best["scan"] if run["has_scans"] else best["spectrum_index"] + 1, best["charge"]
    # The TPP tells queries apart by this name.
    name = run["run"] + (f"_{best['component']}" if best["component"] > 1 else "") + f".{scan:05d}.{scan:05d}.{charge}"
    observed = (best["observed_mz"] - PROTON) * charge
    more = "" if best["rt_seconds"] is None else f' retention_time_sec="{best["rt_seconds"]:.3f}"'
    more += "" if run["has_scans"] else f" spectrumNativeID={quoted(best['spectrum_id'])}"
    yield (
        f'<spectrum_query spectrum={quoted(name)} start_scan="{scan}" end_scan="{scan}" precursor_neutral_mass='
        f'"{observed:.6f}" assumed_charge="{charge}" index="{number}"{more}>\n<search_result>\n'
    )
    for hit in hits:
        if hit["charge"] == charge:
            yield from _hit(hit, matches.forms[hit["peptidoform"]], observed)
    yield "</search_result>\n</spectrum_query>\n"


def _hit(hit: Row, form: Peptidoform, observed: float) -> Iterator[str]:
    (protein, *others), mass = accessions(hit), (hit["precursor_mz"] - PROTON) * hit["charge"]
    yield (
        f'<search_hit hit_rank="{hit["rank"]}" peptide="{form.sequence}" protein={quoted(protein)} num_tot_proteins='
        f'"{1 + len(others)}" calc_neutral_pep_mass="{mass:.6f}" massdiff="{observed - mass:+.6f}">\n'
    )
    yield from (f"<alternative_protein protein={quoted(other)}/>\n" for other in others)
    if form.modifications:
        letters, termini, residues = ["", *form.sequence, ""], "", ""
        for at, site, added in _sites(form):
            letters[at] = f"{_TERMINI.get(site, site)}[{_MASSES[site] + added:.0f}]"
            if site in _TERMINI:
                termini += f' mod_{_TERMINI[site]}term_mass="{_MASSES[site] + added:.6f}"'
            else:
                residues += f'<mod_aminoacid_mass position="{at}" mass="{_MASSES[site] + added:.6f}"/>\n'
        yield f'<modification_info modified_peptide="{"".join(letters)}"{termini}>\n{residues}</modification_info>\n'
    for name, key in _SCORES.items():
        if hit[key] is not None:
            yield f'<search_score name="{name}" value="{hit[key]:.7g}"/>\n'
    if hit["pep"] is not None:
        yield _PROBABILITY.format(1 - hit["pep"])
    yield "</search_hit>\n"
