"""Simulated results as pepXML, in Comet's manner."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import HYDROGEN, PROTON, RESIDUE_MASSES
from ingest.peptides.peptidoform import modification_mass
from kb.simulate.hard_matches import HARD_TOLERANCE_PPM
from kb.simulate.matches import N_HITS, TOLERANCE_PPM, Run
from kb.simulate.molecules import PHOSPHORYLATIONS, SITES, Molecules
from kb.simulate.text import fill, fixed, joined, scientific, write_rows

_START = """<?xml version="1.0" encoding="UTF-8"?>
<msms_pipeline_analysis date="2000-01-01T00:00:00" xmlns="http://regis-web.systemsbiology.net/pepXML" \
summary_xml="{name}.pep.xml">
"""
_SUMMARY = """<msms_run_summary base_name="{name}" raw_data_type="raw" raw_data=".mgf">
<sample_enzyme name="Trypsin/P"><specificity cut="KR" sense="C"/></sample_enzyme>
<search_summary base_name="{name}" search_engine="Comet" search_engine_version="simulated" \
precursor_mass_type="monoisotopic" fragment_mass_type="monoisotopic" search_id="1">
<search_database local_path="{database}" type="AA"/>
<enzymatic_search_constraint enzyme="Trypsin/P" max_num_internal_cleavages="2" min_number_termini="2"/>
<aminoacid_modification aminoacid="C" massdiff="57.021464" mass="160.030649" variable="N"/>
<aminoacid_modification aminoacid="M" massdiff="15.994915" mass="147.035400" variable="Y"/>
<aminoacid_modification aminoacid="N" massdiff="0.984016" mass="115.026943" variable="Y"/>
{phosphorylations}\
<terminal_modification terminus="N" massdiff="42.010565" mass="43.018390" variable="Y" protein_terminus="N"/>
<parameter name="peptide_mass_tolerance" value="{tolerance}"/>
<parameter name="isotope_error" value="1"/>
<parameter name="simulated" value="true"/>
</search_summary>
"""
_QUERY = """<spectrum_query spectrum="{run}.{scan}.{scan}.{charge}" start_scan="{scan}" end_scan="{scan}" \
precursor_neutral_mass="{mass}" assumed_charge="{charge}" index="{index}" retention_time_sec="{rt}">
<search_result>
{hits}</search_result>
</spectrum_query>
"""
_HIT = """<search_hit hit_rank="{rank}" peptide="{sequence}" protein="{protein}" \
num_tot_proteins="{n_proteins}" calc_neutral_pep_mass="{mass}" massdiff="{difference}" num_tol_term="2">
{alternatives}{modifications}{scores}</search_hit>
"""
_BARE_SCORE = '<search_score name="xcorr" value="{xcorr}"/>\n'
_OTHER_SCORES = """<search_score name="spscore" value="{spscore}"/>
<search_score name="sprank" value="{rank}"/>
<search_score name="expect" value="{expect}"/>
"""
_PHOSPHORYLATIONS = "".join(
    f'<aminoacid_modification aminoacid="{residue}" massdiff="{modification_mass(name):.6f}" '
    f'mass="{RESIDUE_MASSES[residue] + modification_mass(name):.6f}" variable="Y"/>\n'
    for name, residue in PHOSPHORYLATIONS
)


def write(folder: Path, name: str, database: str, runs: Sequence[Run]) -> None:
    with (folder / f"{name}.pep.xml").open("wb") as file:
        file.write(_START.format(name=name).encode())
        for run in runs:
            more, tolerance = (_PHOSPHORYLATIONS, HARD_TOLERANCE_PPM) if run.hard else ("", TOLERANCE_PPM)
            summary = _SUMMARY.format(name=run.name, database=database, phosphorylations=more, tolerance=tolerance)
            file.write(summary.encode())
            write_rows(file, _queries(run))
            file.write(b"</msms_run_summary>\n")
        file.write(b"</msms_pipeline_analysis>\n")


def _queries(run: Run) -> pa.Array:
    n, masses = len(run.scans), (run.precursor_mz - PROTON) * run.charges
    ranks, others = np.tile(np.arange(1, N_HITS + 1), n), pc.list_slice(run.proteins, 1)
    hits = fill(
        _HIT,
        rank=ranks,
        sequence=run.hits.sequences,
        protein=pc.list_element(run.proteins, 0),
        n_proteins=run.proteins.value_lengths(),
        mass=fixed(run.hits.masses, 6),
        difference=fixed(np.repeat(masses, N_HITS) - run.hits.masses, 6),
        alternatives=joined(others.offsets, fill('<alternative_protein protein="{name}"/>\n', name=others.values)),
        modifications=_modifications(run.hits),
        scores=_scores(run, ranks),
    )
    return fill(
        _QUERY,
        run=run.name,
        scan=run.scans,
        charge=run.charges,
        mass=fixed(masses, 6),
        index=np.arange(1, n + 1),
        rt=fixed(run.rt_seconds, 2),
        hits=joined(np.arange(n + 1) * N_HITS, hits),
    )


def _scores(run: Run, ranks: np.ndarray) -> pa.Array:
    if run.bare_scores is not None:
        return fill(_BARE_SCORE, xcorr=fixed(run.bare_scores, 3))
    xcorr = 1.2 * run.e_values**-0.05
    return fill(
        _BARE_SCORE + _OTHER_SCORES,
        xcorr=fixed(xcorr, 3),
        spscore=fixed(xcorr * 90, 1),
        rank=ranks,
        expect=scientific(run.e_values, 2),
    )


def _modifications(hits: Molecules) -> pa.Array:
    termini, residues = [], []
    for position, name, residue in SITES:
        mass = f"{RESIDUE_MASSES.get(residue, HYDROGEN) + modification_mass(name):.6f}"
        termini.append("" if residue else f' mod_nterm_mass="{mass}"')
        residues.append(f'<mod_aminoacid_mass position="{position}" mass="{mass}"/>' if residue else "")
    elements = fill(
        "<modification_info{terminus}>{residues}</modification_info>\n",
        terminus=joined(hits.sites.offsets, pa.array(termini).take(hits.sites.values)),
        residues=joined(hits.sites.offsets, pa.array(residues).take(hits.sites.values)),
    )
    return pc.if_else(pc.greater(hits.sites.value_lengths(), 0), elements, "")
