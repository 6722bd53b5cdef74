"""Comet (Eng 2013), from PATH."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from kb import resources
from kb.engines.job import STAND_IN, Job
from kb.engines.programs import Engine, Origin, find_program, run_program, searched_together
from kb.engines.queries import Kind, Run
from kb.engines.settings import HEAVIEST, HIGHEST_CHARGE, HITS_KEPT, LIGHTEST

_MOST_VARIABLE_KINDS = 9
# A variable modification's residue on a bare terminus, its distance from the terminus, and which terminus.
_TERMINI = {"": ("", -1, 0), "[": ("n", 0, 0), "^": ("n", 0, 2), "$": ("c", 0, 3)}
_FIXED_TERMINI = {"^": "Nterm_peptide", "$": "Cterm_peptide", "[": "Nterm_protein"}


_RECORD = rb'(?s)<spectrum_query [^>]*?start_scan="(\d+)".*?</spectrum_query>'
_NAMING = re.compile(rb' (?:spectrum|spectrumNativeID|start_scan|end_scan|index)="[^"]*"')


def program() -> str:
    return find_program("Comet", ("comet-ms", "comet"), "comet-ms", "comet*.exe")


def search(job: Job, runs: Sequence[Run]) -> Iterator[tuple[Run, Path]]:
    return searched_together(job, runs, Engine(".pep.xml", _search, _RECORD, b"</msms_run_summary>", _restored))


def _restored(job: Job, record: bytes, origin: Origin) -> bytes:
    start, bracket, rest = record.partition(b">")
    scan, place = origin.scan or origin.index_in_run + 1, origin.index_in_run + 1
    names = (
        f' spectrum="{STAND_IN}.{scan}.{scan}" spectrumNativeID={quoteattr(origin.native_id)}'
        f' start_scan="{scan}" end_scan="{scan}" index="{place}"'
    )
    return _NAMING.sub(b"", start) + names.encode() + bracket + rest


def _search(job: Job, spectra: Path, kind: Kind) -> Path:
    """Each version refuses another's parameter file, so ours are laid over the one that it writes."""
    template = run_program("Comet", [program(), "-p"], job.folder, job.folder / "comet.params.new", any_status=True)
    text, chosen = template.read_text().partition("[COMET_ENZYME_INFO]")[0], _parameters(job, kind)
    template.unlink()

    def setting(line: re.Match[str]) -> str:
        name = line[1]
        if residue := re.fullmatch(r"add_([A-Z])_\w+|add_(\w+term_\w+)", name):
            return f"{name} = {chosen.get(residue[1] or residue[2], 0.0)}"
        return f"{name} = {chosen[name]}" if name in chosen else line[0]

    text = re.sub(r"(?m)^(\w+) *=.*", setting, re.sub(r"(?m)^variable_mod\d+.*\n", "", text))
    text += "".join(f"{name} = {value}\n" for name, value in chosen.items() if name.startswith("variable_mod"))
    sites, unless = job.settings.cleavage
    enzymes = (
        f"[COMET_ENZYME_INFO]\n0. Cut_everywhere 0 - -\n1. {job.settings.enzyme} 1 {sites or '-'} {unless or '-'}\n\n"
    )
    (job.folder / "comet.params").write_text(text + enzymes)
    command = [program(), "-Pcomet.params", spectra.name]
    return run_program("Comet", command, job.folder, spectra.with_suffix(".pep.xml"))


def _parameters(job: Job, kind: Kind) -> dict[str, object]:
    settings, precursor = job.settings, job.settings.precursor_tolerance
    fragments = settings.fragments_within(kind.is_coarse)
    width = fragments.da + fragments.ppm * 1e-3
    is_coarse = width > 0.2
    if len(settings.variable) > _MOST_VARIABLE_KINDS:
        raise UserError(f"Comet takes variable modifications on at most {_MOST_VARIABLE_KINDS} sites.")
    chosen: dict[str, object] = {
        "database_name": os.path.relpath(job.fasta, job.folder),
        "decoy_search": 0,
        "num_threads": resources.current().threads,
        "peptide_mass_tolerance": precursor.ppm or precursor.da,
        "peptide_mass_tolerance_upper": precursor.ppm or precursor.da,
        "peptide_mass_tolerance_lower": -(precursor.ppm or precursor.da),
        "peptide_mass_units": 2 if precursor.ppm else 0,
        "precursor_tolerance_type": 0,
        "isotope_error": 1,
        "max_precursor_charge": HIGHEST_CHARGE,
        "search_enzyme_number": int(settings.enzyme != "none"),
        "sample_enzyme_number": int(settings.enzyme != "none"),
        "remove_precursor_peak": 2 * ("c" in kind.series),
        "num_enzyme_termini": 1 if settings.is_semi_specific else 2,
        "allowed_missed_cleavage": settings.missed_cleavages,
        "max_variable_mods_in_peptide": settings.most_variable,
        "fragment_bin_tol": 1.0005 if is_coarse else width,
        "fragment_bin_offset": 0.4 if is_coarse else 0.0,
        "theoretical_fragment_ions": int(is_coarse),
        "output_pepxmlfile": 1,
        "num_output_lines": HITS_KEPT,
        "digest_mass_range": f"{LIGHTEST + PROTON:.4f} {HEAVIEST + PROTON:.4f}",
        "peptide_length_range": "{} {}".format(*settings.lengths),
        "clip_nterm_methionine": 1,
    }
    chosen |= {f"use_{series.upper()}_ions": int(series in kind.series) for series in "bycz"}
    chosen |= {each.residue or _FIXED_TERMINI[each.terminus]: each.mass for each in settings.fixed}
    for number, each in enumerate(settings.added_to_fixed(), 1):
        bare, distance, terminus = _TERMINI[each.terminus]
        most = 1 if each.terminus else settings.most_variable
        chosen[f"variable_mod{number:02}"] = f"{each.mass} {each.residue or bare} 0 {most} {distance} {terminus} 0 0.0"
    return chosen
