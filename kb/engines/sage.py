"""Sage (Lazear 2023), through sagepy's connector. Its hits are written as Sage's own table.

Sage holds an index of all fragments in memory, so a large database is searched in parts, and each spectrum keeps its
best hits over them all.
"""

import csv
import json
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import sagepy_connector as sage

from ingest.annotations import decoys, fasta
from ingest.errors import UserError
from ingest.peptides.peptidoform import join
from ingest.report import Report
from ingest.spectra import mgf
from kb.engines.settings import HEAVIEST, HITS_KEPT, LIGHTEST, LONGEST, MOST_VARIABLE_MODIFICATIONS, SHORTEST, Job
from kb.spectra.tolerance import Tolerance

# An index of about 1 GB, with tryptic peptides and one variable modification.
RESIDUES_A_PART, SEMI_SPECIFIC_FACTOR = 5_000_000, 15
PEAKS_KEPT, FEWEST_MATCHED_PEAKS, CHARGES, ISOTOPE_ERRORS = 150, 4, (2, 4), (0, 1)
_FEATURES = ("charge", "expmass", "calcmass", "hyperscore", "matched_peaks")
_COLUMNS = ("peptide", "proteins", "filename", "scannr", "rank", "label", *_FEATURES)

Hits = dict[tuple[str, int], dict[str, Any]]  # One spectrum's, by peptide and charge.


def search(job: Job) -> Path:
    best: dict[str, Hits] = {}
    try:
        for proteins in _parts(job):
            _search_part(job, proteins, best)
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which has no importable class.
            raise UserError(f"Sage failed. It said: {error}") from error
        raise
    settings = asdict(job.settings) | {"fragment_tolerance": job.fragment_tolerance}
    described = {name: str(value) if isinstance(value, Tolerance) else value for name, value in settings.items()}
    described["version"] = f"sagepy {version('sagepy-connector')}"
    (job.folder / "results.json").write_text(json.dumps(described, indent=1))
    return _write(job, best)


def _parts(job: Job) -> Iterator[str]:
    settings = job.settings
    growth = (SEMI_SPECIFIC_FACTOR if settings.is_semi_specific else 1) * max(1, len(settings.variable) - 1) ** 1.5
    with job.fasta.open(encoding="utf-8") as file:
        while lines := file.readlines(int(RESIDUES_A_PART / growth)):
            yield "".join(lines) + (file.readline() if lines[-1].startswith(">") else "")


def _index(job: Job, proteins: str) -> Any:
    settings, site = job.settings, sage.py_modification.PyModificationSpecificity
    variable: dict[str, list[float]] = {}
    for each in settings.variable:
        variable.setdefault(each.terminus + each.residue, []).append(each.mass)
    sites, unless = settings.cleavage
    enzyme = settings.missed_cleavages, SHORTEST, LONGEST, sites, unless, True, settings.is_semi_specific
    return sage.py_database.PyParameters(
        bucket_size=8192,
        py_enzyme_builder=sage.py_database.PyEnzymeBuilder(*enzyme),
        peptide_min_mass=LIGHTEST,
        peptide_max_mass=HEAVIEST,
        min_ion_index=2,
        static_mods={site(each.terminus + each.residue): each.mass for each in settings.fixed},
        variable_mods={site(where): masses for where, masses in variable.items()},
        max_variable_mods=MOST_VARIABLE_MODIFICATIONS,
        decoy_tag=" ",  # In no identifier: decoys are searched as any protein is, and told apart afterwards.
        generate_decoys=False,
        fasta=proteins,
        ion_kinds=[sage.py_ion_series.PyKind(series) for series in "by"],
    ).build_indexed_database()


def _search_part(job: Job, proteins: str, best: dict[str, Hits]) -> None:
    index = _index(job, proteins)
    scorer = sage.py_scoring.PyScorer(
        *map(_tolerance, (job.settings.precursor_tolerance, job.fragment_tolerance)),
        FEWEST_MATCHED_PEAKS,
        *ISOTOPE_ERRORS,
        *CHARGES,
        chimera=False,
        report_psms=HITS_KEPT,
        wide_window=False,
        annotate_matches=False,
        override_precursor_charge=False,
        expected_mods=set(),
        score_type=sage.py_scoring.PyScoreType("hyperscore"),
    )
    for spectra in _spectra(job) if index.num_peptides else []:
        for features in filter(None, scorer.score_collection(index, spectra, job.threads)):
            hits = best.setdefault(features[0].spec_id, {})
            for feature in features:
                peptide = index[feature.peptide_idx]
                hit = {"peptide": _spelled(peptide), "proteins": []} | {
                    name: getattr(feature, name) for name in _FEATURES
                }
                hits.setdefault((hit["peptide"], hit["charge"]), hit)["proteins"] += peptide.proteins
            for key in sorted(hits, key=lambda key: (-hits[key]["hyperscore"], key))[HITS_KEPT:]:
                del hits[key]


def _spectra(job: Job) -> Iterator[list[Any]]:
    kinds, is_fine = sage.py_spectrum, job.fragment_tolerance.da < 0.1
    processor = kinds.PySpectrumProcessor(PEAKS_KEPT, 0.0, is_fine)
    for batch in mgf.read(job.spectra, Report()):
        headers, raw = batch.select(["title", "precursor_mz", "charges"]).to_pylist(), []
        for header, mz, intensity in zip(headers, batch["mz"], batch["intensity"], strict=True):
            precursor = kinds.PyPrecursor(header["precursor_mz"], None, next(iter(header["charges"]), None))
            peaks = np.array(mz.values), np.array(intensity.values)
            raw.append(
                kinds.PyRawSpectrum(
                    0, 2, header["title"], [precursor], kinds.PyRepresentation("centroid"), 0, 0, 0, *peaks
                )
            )
        yield processor.process_collection(raw, job.threads)


def _tolerance(tolerance: Tolerance) -> Any:
    return sage.py_mass.PyTolerance(**{unit: (-size, size) for unit, size in tolerance._asdict().items() if size})


def _spelled(peptide: Any) -> str:
    masses = [peptide.n_term, *peptide.modifications, peptide.c_term]
    return join(peptide.sequence, [(position, f"{mass:+.4f}") for position, mass in enumerate(masses) if mass])


def _write(job: Job, best: dict[str, Hits]) -> Path:
    rule = decoys.detect(name for batch in fasta.read(job.fasta, Report()) for name in batch["identifier"].to_pylist())
    path = job.spectra.with_suffix(".sage.tsv")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS, delimiter="\t", lineterminator="\n")
        writer.writeheader()
        for name in sorted(best):
            ordered = sorted(best[name].values(), key=lambda hit: (-hit["hyperscore"], hit["peptide"], hit["charge"]))
            for rank, hit in enumerate(ordered, 1):
                label, proteins = (
                    -1 if all(map(rule.is_decoy, hit["proteins"])) else 1,
                    ";".join(sorted(set(hit["proteins"]))),
                )
                writer.writerow(
                    hit
                    | {"proteins": proteins, "filename": job.spectra.name, "scannr": name, "rank": rank, "label": label}
                )
    return path
