"""Simulated runs as MGF, and their results as pepXML in Comet's manner."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptidoform import HYDROGEN, PROTON, RESIDUE_MASSES, modification_mass
from kb.simulate.matches import Hit, Run
from kb.simulate.spectra import Acquired

_SUMMARY = """<msms_run_summary base_name="{name}" raw_data_type="raw" raw_data=".mgf">
<sample_enzyme name="Trypsin/P"><specificity cut="KR" sense="C"/></sample_enzyme>
<search_summary base_name="{name}" search_engine="Comet" search_engine_version="simulated" \
precursor_mass_type="monoisotopic" fragment_mass_type="monoisotopic" search_id="1">
<search_database local_path="proteins.fasta" type="AA"/>
<enzymatic_search_constraint enzyme="Trypsin/P" max_num_internal_cleavages="2" min_number_termini="2"/>
<aminoacid_modification aminoacid="C" massdiff="57.021464" mass="160.030649" variable="N"/>
<aminoacid_modification aminoacid="M" massdiff="15.994915" mass="147.035400" variable="Y"/>
<aminoacid_modification aminoacid="N" massdiff="0.984016" mass="115.026943" variable="Y"/>
<terminal_modification terminus="N" massdiff="42.010565" mass="43.018390" variable="Y" protein_terminus="N"/>
<parameter name="peptide_mass_tolerance" value="10.0"/>
<parameter name="simulated" value="true"/>
</search_summary>
"""


def write(folder: Path, name: str, runs: Sequence[tuple[Run, Acquired]]) -> None:
    with (folder / f"{name}.pep.xml").open("w", encoding="ascii", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write('<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML">\n')
        for run, acquired in runs:
            _write_mgf(folder / f"{run.name}.mgf", run, acquired)
            file.write(_SUMMARY.format(name=run.name))
            for index, (row, scan, rt) in enumerate(zip(*(column.tolist() for column in acquired[:3]), strict=True), 1):
                charge = int(run.charges[row])
                mass = (float(run.precursor_mz[row]) - PROTON) * charge
                hits = "".join(_hit(hit, rank, mass) for rank, hit in enumerate(run.hits[row], 1))
                file.write(
                    f'<spectrum_query spectrum="{run.name}.{scan}.{scan}.{charge}" start_scan="{scan}" end_scan="{scan}" '
                    f'precursor_neutral_mass="{mass:.6f}" assumed_charge="{charge}" index="{index}" '
                    f'retention_time_sec="{rt}">\n<search_result>\n{hits}</search_result>\n</spectrum_query>\n'
                )
            file.write("</msms_run_summary>\n")
        file.write("</msms_pipeline_analysis>\n")


def _write_mgf(path: Path, run: Run, acquired: Acquired) -> None:
    peaks = acquired.peaks
    lines = pc.binary_join_element_wise(*(pa.array(values).cast(pa.string()) for values in peaks[1:]), " ")
    texts = pc.binary_join(peaks.as_lists(lines), "\n").to_pylist()
    with path.open("w", encoding="ascii", newline="\n") as file:
        for row, scan, rt, text in zip(*(column.tolist() for column in acquired[:3]), texts, strict=True):
            charge = run.charges[row]
            file.write(
                f"BEGIN IONS\nTITLE={run.name}.{scan}.{scan}.{charge}\nSCANS={scan}\n"
                f"PEPMASS={run.precursor_mz[row]:.6f}\nCHARGE={charge}+\nRTINSECONDS={rt}\n{text}\nEND IONS\n"
            )


def _hit(hit: Hit, rank: int, observed_mass: float) -> str:
    info = ""
    if hit.modifications:
        terminus, residues = "", ""
        for position, tag in hit.modifications:
            if position == 0:
                terminus = f' mod_nterm_mass="{HYDROGEN + modification_mass(tag):.6f}"'
            else:
                mass = RESIDUE_MASSES[hit.sequence[position - 1]] + modification_mass(tag)
                residues += f'<mod_aminoacid_mass position="{position}" mass="{mass:.6f}"/>'
        info = f"<modification_info{terminus}>{residues}</modification_info>\n"
    xcorr = 1.2 * hit.e_value**-0.05
    return (
        f'<search_hit hit_rank="{rank}" peptide="{hit.sequence}" protein="{hit.protein}" num_tot_proteins="1" '
        f'calc_neutral_pep_mass="{hit.mass:.6f}" massdiff="{observed_mass - hit.mass:.6f}" num_tol_term="2">\n{info}'
        f'<search_score name="xcorr" value="{xcorr:.3f}"/>\n<search_score name="spscore" value="{xcorr * 90:.1f}"/>\n'
        f'<search_score name="sprank" value="{rank}"/>\n<search_score name="expect" value="{hit.e_value:.2E}"/>\n'
        "</search_hit>\n"
    )
