"""X!Tandem (Craig 2004), from PATH. It reports only the best hit and its ties."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from lxml import etree

from ingest.errors import UserError
from kb.engines.programs import find_program, run_program
from kb.engines.settings import Job, Modification

log = logging.getLogger(__name__)

_SITES = {"^": "[", "$": "]"}
_ACETYL = 42.0106


def program() -> str:
    return find_program("X!Tandem", ("tandem", "tandem.exe"), "tandem-mass")


def search(job: Job) -> Path:
    taxonomy = etree.Element("bioml", label="x! taxon-to-file matching list")
    taxon = etree.SubElement(taxonomy, "taxon", label="searched")
    etree.SubElement(taxon, "file", format="peptide", URL=os.path.relpath(job.fasta, job.folder))
    parameters, result = etree.Element("bioml"), job.spectra.with_suffix(".t.xml")
    for label, value in _parameters(job, result.name).items():
        text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
        etree.SubElement(parameters, "note", type="input", label=label).text = text
    for name, root in (("taxonomy.xml", taxonomy), ("input.xml", parameters)):
        (job.folder / name).write_bytes(etree.tostring(root, pretty_print=True, xml_declaration=True, encoding="utf-8"))
    return run_program("X!Tandem", [program(), "input.xml"], job.folder, result)


def _parameters(job: Job, result: str) -> dict[str, object]:
    settings, precursor, fragments = job.settings, job.settings.precursor_tolerance, job.fragment_tolerance
    # It has switches of its own for an acetylated protein and for rings, and no other way to ask for them.
    rings = [each for each in settings.variable if each.terminus and each.residue]
    acetyls = [each for each in settings.variable if each.terminus == "[" and abs(each.mass - _ACETYL) < 0.001]
    others = [each for each in settings.variable if each not in rings + acetyls]
    sites, unless = settings.cleavage
    return {
        "list path, taxonomy information": "taxonomy.xml",
        "protein, taxon": "searched",
        "protein, cleavage site": f"[{sites}]|" + (f"{{{unless}}}" if unless else "[X]"),
        "protein, cleavage semi": settings.is_semi_specific,
        "protein, quick acetyl": bool(acetyls),
        "protein, quick pyrolidone": bool(rings),
        "residue, modification mass": _listed(settings.fixed),
        "residue, potential modification mass": _listed(others),
        "spectrum, path": job.spectra.name,
        "spectrum, threads": job.threads,
        "spectrum, parent monoisotopic mass error minus": precursor.ppm or precursor.da,
        "spectrum, parent monoisotopic mass error plus": precursor.ppm or precursor.da,
        "spectrum, parent monoisotopic mass error units": "ppm" if precursor.ppm else "Daltons",
        "spectrum, parent monoisotopic mass isotope error": True,
        "spectrum, fragment monoisotopic mass error": fragments.ppm or fragments.da,
        "spectrum, fragment monoisotopic mass error units": "ppm" if fragments.ppm else "Daltons",
        "spectrum, maximum parent charge": 6,
        "spectrum, dynamic range": 100,
        "spectrum, total peaks": 50,
        "scoring, b ions": True,
        "scoring, y ions": True,
        "scoring, include reverse": False,
        "scoring, maximum missed cleavage sites": settings.missed_cleavages,
        "refine": False,
        "output, path": result,
        "output, path hashing": False,
        "output, results": "all",
        "output, maximum valid expectation value": 100,
        "output, proteins": True,
        "output, spectra": True,
        "output, parameters": True,
        "output, performance": True,
    }


def _listed(modifications: Iterable[Modification]) -> str:
    masses: dict[str, float] = {}
    for each in modifications:
        if not each.residue and each.terminus not in _SITES:
            raise UserError("On a protein's N-terminus, X!Tandem can search only for a variable acetyl group.")
        if masses.setdefault(site := each.residue or _SITES[each.terminus], each.mass) != each.mass:
            log.warning("X!Tandem takes one modification on a site, so %+.4f on %s is not searched.", each.mass, site)
    return ",".join(f"{mass}@{site}" for site, mass in masses.items())
