"""Comet (Eng 2013), from PATH."""

import os
import re
from pathlib import Path

from ingest.errors import UserError
from kb.engines.programs import find_program, run_program
from kb.engines.settings import HEAVIEST, HITS_KEPT, LIGHTEST, LONGEST, MOST_VARIABLE_MODIFICATIONS, SHORTEST, Job

_MOST_VARIABLE_KINDS = 9
# A variable modification's residue on a bare terminus, its distance from the terminus, and which terminus.
_TERMINI = {"": ("", -1, 0), "[": ("n", 0, 0), "^": ("n", 0, 2), "$": ("c", 0, 3)}
_FIXED_TERMINI = {"^": "Nterm_peptide", "$": "Cterm_peptide", "[": "Nterm_protein"}


def program() -> str:
    return find_program("Comet", ("comet-ms", "comet", "comet.exe", "comet.linux.exe"), "comet-ms")


def search(job: Job) -> Path:
    """Each version refuses another's parameter file, so ours are laid over the one that it writes."""
    template = run_program("Comet", [program(), "-p"], job.folder, job.folder / "comet.params.new", any_status=True)
    text, chosen = template.read_text().partition("[COMET_ENZYME_INFO]")[0], _parameters(job)
    template.unlink()

    def setting(line: re.Match[str]) -> str:
        name = line[1]
        if residue := re.fullmatch(r"add_([A-Z])_\w+|add_(\w+term_\w+)", name):
            return f"{name} = {chosen.get(residue[1] or residue[2], 0.0)}"
        return f"{name} = {chosen[name]}" if name in chosen else line[0]

    text = re.sub(r"(?m)^(\w+) *=.*", setting, re.sub(r"(?m)^variable_mod\d+.*\n", "", text))
    text += "".join(f"{name} = {value}\n" for name, value in chosen.items() if name.startswith("variable_mod"))
    sites, unless = job.settings.cleavage
    enzymes = f"[COMET_ENZYME_INFO]\n0. Cut_everywhere 0 - -\n1. {job.settings.enzyme} 1 {sites} {unless or '-'}\n\n"
    (job.folder / "comet.params").write_text(text + enzymes)
    command = [program(), "-Pcomet.params", job.spectra.name]
    return run_program("Comet", command, job.folder, job.spectra.with_suffix(".pep.xml"))


def _parameters(job: Job) -> dict[str, object]:
    settings, precursor = job.settings, job.settings.precursor_tolerance
    width = job.fragment_tolerance.da + job.fragment_tolerance.ppm * 1e-3
    is_coarse = width > 0.2
    if len(settings.variable) > _MOST_VARIABLE_KINDS:
        raise UserError(f"Comet takes variable modifications on at most {_MOST_VARIABLE_KINDS} sites.")
    chosen: dict[str, object] = {
        "database_name": os.path.relpath(job.fasta, job.folder),
        "decoy_search": 0,
        "num_threads": job.threads,
        "peptide_mass_tolerance": precursor.ppm or precursor.da,
        "peptide_mass_tolerance_upper": precursor.ppm or precursor.da,
        "peptide_mass_tolerance_lower": -(precursor.ppm or precursor.da),
        "peptide_mass_units": 2 if precursor.ppm else 0,
        "isotope_error": 1,
        "search_enzyme_number": 1,
        "sample_enzyme_number": 1,
        "num_enzyme_termini": 1 if settings.is_semi_specific else 2,
        "allowed_missed_cleavage": settings.missed_cleavages,
        "max_variable_mods_in_peptide": MOST_VARIABLE_MODIFICATIONS,
        "fragment_bin_tol": 1.0005 if is_coarse else width,
        "fragment_bin_offset": 0.4 if is_coarse else 0.0,
        "theoretical_fragment_ions": int(is_coarse),
        "output_pepxmlfile": 1,
        "num_output_lines": HITS_KEPT,
        "digest_mass_range": f"{LIGHTEST} {HEAVIEST}",
        "peptide_length_range": f"{SHORTEST} {LONGEST}",
        "clip_nterm_methionine": 1,
    }
    chosen |= {each.residue or _FIXED_TERMINI[each.terminus]: each.mass for each in settings.fixed}
    for number, each in enumerate(settings.variable, 1):
        bare, distance, terminus = _TERMINI[each.terminus]
        most = 1 if each.terminus else MOST_VARIABLE_MODIFICATIONS
        chosen[f"variable_mod{number:02}"] = f"{each.mass} {each.residue or bare} 0 {most} {distance} {terminus} 0 0.0"
    return chosen
