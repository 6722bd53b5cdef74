"""MGF with the fields of MassIVE-KB's libraries."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from ingest.peptides.peptidoform import modification_mass, parse
from kb.export.text import one_line, preamble, stated_fdr, stated_sites, with_peak_lines

Fields = Callable[[dict[str, Any], int], dict[str, Any]]


def text(entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> Iterator[str]:
    return spectra_text(entries, release, partial(_fields, release=release))


def spectra_text(spectra: Iterable[pa.RecordBatch], release: Mapping[str, Any], fields: Fields) -> Iterator[str]:
    """`fields` gives the header of a spectrum and its number."""
    yield "".join(f"# {line}\n" for line in preamble(release))
    for number, (row, peaks) in enumerate(with_peak_lines(spectra), 1):
        stated = fields(row, number).items()
        header = "".join(f"{key}={one_line(str(value))}\n" for key, value in stated if value is not None)
        yield f"\nBEGIN IONS\n{header}{peaks}\nEND IONS\n"


def mass_notation(peptidoform: str) -> str:
    """`+42.011PEPM+15.995K`. The notation has no C-terminus, so a mass there joins the last residue's."""
    sequence, modifications = parse(peptidoform)
    parts = ["", *sequence]
    for position, tag in modifications:
        parts[min(position, len(sequence))] += f"{modification_mass(tag):+.3f}"
    return "".join(parts)


def _fields(entry: dict[str, Any], number: int, release: Mapping[str, Any]) -> dict[str, Any]:
    energy = entry["collision_energy"]
    return {
        "TITLE": f"{entry['peptidoform']}/{entry['charge']}",
        "PEPMASS": f"{entry['precursor_mz']:.6f}",
        "CHARGE": f"{entry['charge']}+",
        "MSLEVEL": 2,
        "COLLISION_ENERGY": "0.0" if energy is None else f"{energy:g}",  # MassIVE-KB's value for unknown.
        "FILENAME": entry["run"] or "",
        "SEQ": mass_notation(entry["peptidoform"]),
        "PROTEIN": ";".join(entry["proteins"]),
        "SCANS": number,  # Readers key entries on it, so it counts them; the USI has the scan.
        "SCORE": None if entry["score"] is None else f"{entry['score']:.4f}",
        "FDR": stated_fdr(release),
        "SITE_PROBABILITY": stated_sites(entry),
        "RTINSECONDS": entry["library_rt_seconds"],
        "IRT": entry["irt"],
        "ION_MOBILITY": entry["ion_mobility"],
        "FRAGMENTATION": entry["fragmentation"],
        "REPLICATES": entry["n_replicates"],
        "USI": entry["usi"],
        "DECOY": 1 if entry["is_decoy"] else None,
    }
