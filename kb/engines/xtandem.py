"""X!Tandem (Craig 2004), from PATH. It reports only the best hit and its ties."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from lxml import etree

from ingest.errors import UserError
from kb import resources
from kb.engines.job import Job
from kb.engines.programs import Engine, Origin, find_program, run_program, searched_together
from kb.engines.queries import Kind, Run
from kb.engines.settings import HIGHEST_CHARGE, LIGHTEST, Modification, SearchSettings

log = logging.getLogger(__name__)

_SITES = {"^": "[", "[": "[", "$": "]"}
_ACETYL, _SAME_DA = 42.0106, 0.001
_RINGS = {"Q": -17.0265, "E": -18.0106, "C": -17.0265}
_RECORD = rb'(?s)<group id="(\d+)"[^>]*type="model".*?</group></group>'
_END = b'<group label="input parameters"'


def program() -> str:
    return find_program("X!Tandem", ("tandem", "tandem.exe"), "tandem-mass")


def search(job: Job, runs: Sequence[Run]) -> Iterator[tuple[Run, Path]]:
    return searched_together(job, runs, Engine(".t.xml", _search, _RECORD, _END, _restored))


def _restored(job: Job, record: bytes, origin: Origin) -> bytes:
    """X!Tandem has no limits on a peptide's length, nor on its modifications, so hits outside ours are dropped."""
    group = etree.fromstring(record.replace(b"<group", b'<group xmlns:GAML="http://www.bioml.com/gaml/"', 1))
    for protein in group.findall("protein"):
        for domain in protein.findall("peptide/domain"):
            if not _is_searched(domain, job.settings):
                domain.getparent().remove(domain)
        if protein.find("peptide/domain") is None:
            group.remove(protein)
    group.set("id", str(origin.index_in_run + 1))
    for note in group.iterfind("group/note[@label='Description']"):
        note.text = origin.native_id
    return b"" if group.find("protein") is None else bytes(etree.tostring(group))


def _is_searched(domain: Any, settings: SearchSettings) -> bool:
    masses = [float(change.get("modified")) for change in domain.iterfind("aa")]
    variable = [each for each in settings.added_to_fixed() for mass in masses if abs(mass - each.mass) < _SAME_DA]
    anywhere = {each.mass for each in variable if each.terminus != "["}
    asked = [each.mass for each in (*settings.fixed, *variable)]
    return (
        all(any(abs(mass - each) < _SAME_DA for each in asked) for mass in masses)
        and settings.lengths[0] <= len(domain.get("seq")) <= settings.lengths[1]
        and sum(any(abs(mass - each.mass) < _SAME_DA for each in variable) for mass in masses) <= settings.most_variable
        and (int(domain.get("start")) <= 2 or all(each.mass in anywhere for each in variable))
    )


def _search(job: Job, spectra: Path, kind: Kind) -> Path:
    taxonomy = etree.Element("bioml", label="x! taxon-to-file matching list")
    taxon = etree.SubElement(taxonomy, "taxon", label="searched")
    for fasta in (job.fasta, *_clipped_starts(job)):
        etree.SubElement(taxon, "file", format="peptide", URL=os.path.relpath(fasta, job.folder))
    parameters, result = etree.Element("bioml"), spectra.with_suffix(".t.xml")
    for label, value in _parameters(job, kind, spectra.name, result.name).items():
        text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
        etree.SubElement(parameters, "note", type="input", label=label).text = text
    for name, root in (("taxonomy.xml", taxonomy), ("input.xml", parameters)):
        (job.folder / name).write_bytes(etree.tostring(root, pretty_print=True, xml_declaration=True, encoding="utf-8"))
    return run_program("X!Tandem", [program(), "input.xml"], job.folder, result)


def _clipped_starts(job: Job) -> Iterator[Path]:
    """With a variable modification of the N-terminus, X!Tandem no longer tries a protein without its methionine."""
    sites, unless = job.settings.cleavage
    if not sites or not any(each.terminus in ("^", "[") for each in _potential(job.settings)):
        return
    start = re.compile(f"M(.{{1,{job.settings.lengths[1]}}}(?:(?<=[{sites}])(?![{unless or '.'}])|$))")
    identifiers, offsets, letters = job.proteome
    with (path := job.folder / "clipped.fasta").open("w", encoding="utf-8", newline="\n") as file:
        for name, first, end in zip(identifiers.to_pylist(), offsets.tolist(), offsets[1:].tolist(), strict=False):
            if found := start.match(letters[first:end].tobytes().decode()):
                file.write(f">{name}\n{found[1]}\n")
    if path.stat().st_size:
        yield path


def _potential(settings: SearchSettings) -> list[Modification]:
    """It has switches of its own for an acetylated protein and for rings, and no other way to ask for them."""
    found = []
    for each in settings.added_to_fixed():
        if each.terminus and each.residue:
            if each.terminus != "^" or abs(each.mass - _RINGS[each.residue]) > _SAME_DA:
                raise UserError(
                    "On one residue at a terminus, X!Tandem can search only for a ring. Use another engine."
                )
        elif each.terminus != "[" or abs(each.mass - _ACETYL) > _SAME_DA:
            found.append(each)
    return found


def _parameters(job: Job, kind: Kind, spectra: str, result: str) -> dict[str, object]:
    settings, precursor = job.settings, job.settings.precursor_tolerance
    fragments, others = settings.fragments_within(kind.is_coarse), _potential(settings)
    switched = [each for each in settings.added_to_fixed() if each not in others]
    if any(each.terminus == "[" for each in settings.fixed):
        raise UserError("X!Tandem cannot search for a fixed modification of a protein's N-terminus.")
    sites, unless = settings.cleavage
    return {
        "list path, taxonomy information": "taxonomy.xml",
        "protein, taxon": "searched",
        "protein, cleavage site": f"[{sites or 'X'}]|" + (f"{{{unless}}}" if unless else "[X]"),
        "protein, cleavage semi": settings.is_semi_specific,
        "protein, quick acetyl": any(each.terminus == "[" for each in switched),
        "protein, quick pyrolidone": any(each.residue for each in switched),
        "residue, modification mass": _listed(settings.fixed),
        "residue, potential modification mass": _listed(others),
        "spectrum, path": spectra,
        "spectrum, threads": resources.current().threads,
        "spectrum, parent monoisotopic mass error minus": precursor.ppm or precursor.da,
        "spectrum, parent monoisotopic mass error plus": precursor.ppm or precursor.da,
        "spectrum, parent monoisotopic mass error units": "ppm" if precursor.ppm else "Daltons",
        "spectrum, parent monoisotopic mass isotope error": True,
        "spectrum, fragment monoisotopic mass error": fragments.ppm or fragments.da,
        "spectrum, fragment monoisotopic mass error units": "ppm" if fragments.ppm else "Daltons",
        "spectrum, maximum parent charge": HIGHEST_CHARGE,
        "spectrum, minimum parent m+h": LIGHTEST,
        "spectrum, dynamic range": 100,
        "spectrum, total peaks": 50,
        **{f"scoring, {series} ions": series in kind.series for series in "bycz"},
        "scoring, include reverse": False,
        "scoring, maximum missed cleavage sites": settings.missed_cleavages if sites else settings.lengths[1] - 1,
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
        if masses.setdefault(site := each.residue or _SITES[each.terminus], each.mass) != each.mass:
            log.warning("X!Tandem takes one modification on a site, so %+.4f on %s is not searched.", each.mass, site)
    return ",".join(f"{mass}@{site}" for site, mass in masses.items())
