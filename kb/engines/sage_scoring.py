"""Sage's index and scorer (Lazear 2023), through sagepy's connector, over peptides that are digested here."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sagepy_connector as sage

from ingest.errors import UserError
from ingest.peptides.masses import WATER
from ingest.peptides.peptidoform import join
from kb import resources
from kb.engines.digestion import Digest, mass_span
from kb.engines.queries import BOTH, BY, CZ
from kb.engines.settings import HITS_KEPT, SearchSettings
from kb.spectra.annotation import Z_SHIFT
from kb.spectra.arrays import Peaks
from kb.spectra.tolerance import Tolerance

PEAKS_KEPT, FEWEST_MATCHED_PEAKS, ISOTOPE_ERRORS = 150, 4, (0, 1)
# Sage's z ion lacks the radical's hydrogen. A y ion with this on its C-terminus is the right one.
_IONS = {BY: ("by", 0.0), CZ: ("cy", Z_SHIFT - WATER)}
_FEATURES = ("hyperscore", "matched_peaks", "longest_b", "longest_y", "matched_intensity_pct", "scored_candidates")
_HITS = pa.schema(
    {"query": pa.int64(), "peptide": pa.string(), "sequence": pa.large_string(), "calcmass": pa.float64()}
    | dict.fromkeys(_FEATURES, pa.float64())
)

Queries = Callable[[], Iterable[pa.Table]]  # With a `query` that numbers them.


def best_hits(digest: Digest, queries: Queries, settings: SearchSettings) -> pa.Table:
    """A few hits for each query, in no order, with the rows of their `proteins`.

    An index holds every peptide that any of the queries can match, so no hit depends on the other queries.
    """
    stated = pa.concat_tables(rows.select(["mass", "series"]) for rows in queries())
    masses, found = stated["mass"].to_numpy(), [_HITS.empty_table()]
    peptides = digest.peptides(masses)
    for series in _IONS:
        if not {series, BOTH} & set(stated["series"].unique().to_pylist()):
            continue
        with _explaining_panics():
            indexes = list(_indexes(peptides, settings, series, mass_span(masses, settings.precursor_tolerance)))
            hits = [
                each
                for rows in queries()
                for is_coarse in (False, True)
                for each in _scored(indexes, rows, settings, series, is_coarse)
            ]
        del indexes
        found.append(_merged(hits, "max"))
    hits = _merged(found, "sum")  # A spectrum with both kinds of ions has a score for each.
    named = peptides.filter(pc.is_in(peptides["sequence"], hits["sequence"].combine_chunks()))
    holders = named.group_by("sequence", use_threads=False).aggregate([("protein", "distinct")])
    rows = pc.index_in(hits["sequence"], holders["sequence"].combine_chunks())
    return hits.append_column("proteins", holders["protein_distinct"].take(rows))


def _merged(tables: list[pa.Table], how: str) -> pa.Table:
    groups = pa.concat_tables([_HITS.empty_table(), *tables]).group_by(["query", "peptide", "sequence"])
    return groups.aggregate([("calcmass", "min"), *((name, how) for name in _FEATURES)]).rename_columns(_HITS.names)


@contextmanager
def _explaining_panics() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which has no importable class.
            raise UserError(f"Sage failed. It said: {error}") from error
        raise


def _indexes(peptides: pa.Table, settings: SearchSettings, series: str, span: tuple[float, float]) -> Iterator[Any]:
    """Sage takes each peptide for a protein, so those that start a true one have an index of their own."""
    site, (kinds, shift) = sage.py_modification.PyModificationSpecificity, _IONS[series]
    has_starts = any(each.terminus == "[" for each in settings.fixed + settings.variable)
    for is_first in (False, True) if has_starts else (False,):
        sequences = (peptides.filter(pc.field("is_first") == is_first) if has_starts else peptides)["sequence"].unique()
        fixed, variable = {"$": shift} if shift else {}, dict[str, list[float]]()
        for each in settings.fixed + settings.variable:
            where = each.terminus.replace("[", "^") + each.residue
            if is_first or each.terminus != "[":
                mass = each.mass + shift * (where == "$")
                if each in settings.fixed:
                    fixed[where] = mass
                else:
                    variable.setdefault(where, []).append(mass)
        if len(sequences) and span[0] < span[1]:
            index = sage.py_database.PyParameters(
                bucket_size=8192,
                py_enzyme_builder=sage.py_database.PyEnzymeBuilder(0, *settings.lengths, "$", None, True, False),
                peptide_min_mass=span[0] + shift,
                peptide_max_mass=span[1] + shift,
                min_ion_index=2,
                static_mods={site(where): mass for where, mass in fixed.items()},
                variable_mods={site(where): masses for where, masses in variable.items()},
                max_variable_mods=settings.most_variable,
                decoy_tag=" ",  # In no identifier: decoys are searched as any protein is, and told apart afterwards.
                generate_decoys=False,
                fasta=">p\n" + "\n>p\n".join(sequences.to_pylist()),
                ion_kinds=[sage.py_ion_series.PyKind(kind) for kind in kinds],
            ).build_indexed_database()
            if index.num_peptides:
                yield index


def _scored(
    indexes: list[Any], rows: pa.Table, settings: SearchSettings, series: str, is_coarse: bool
) -> Iterator[pa.Table]:
    rows = rows.filter(pc.field("series").isin([series, BOTH]) & (pc.field("is_ion_trap") == is_coarse))
    if not rows.num_rows:
        return
    fragments, shift, threads = settings.fragments_within(is_coarse), _IONS[series][1], resources.current().threads
    scorer = sage.py_scoring.PyScorer(
        *map(_tolerance, (settings.precursor_tolerance, fragments)),
        FEWEST_MATCHED_PEAKS,
        *ISOTOPE_ERRORS,
        2,
        4,
        chimera=False,
        report_psms=HITS_KEPT,
        wide_window=False,
        annotate_matches=False,
        override_precursor_charge=False,
        expected_mods=set(),
        score_type=sage.py_scoring.PyScoreType("hyperscore"),
    )
    processor = sage.py_spectrum.PySpectrumProcessor(PEAKS_KEPT, 0.0, fragments.da < 0.1)
    spectra = processor.process_collection(list(_spectra(rows, shift)), threads)
    for index in indexes:
        hits = [
            (int(hit.spec_id), *_described(index[hit.peptide_idx], shift), *(getattr(hit, name) for name in _FEATURES))
            for own in scorer.score_collection(index, spectra, threads)
            for hit in own
        ]
        if hits:
            yield pa.table(list(map(list, zip(*hits, strict=True))), schema=_HITS)


def _spectra(rows: pa.Table, shift: float) -> Iterator[Any]:
    kinds, peaks = sage.py_spectrum, Peaks.of(rows["mz"], rows["intensity"])
    columns = (rows[name].to_pylist() for name in ("query", "precursor_mz", "charge"))
    for row, (query, mz, charge) in enumerate(zip(*columns, strict=True)):
        own, precursor = slice(*peaks.offsets[row : row + 2]), kinds.PyPrecursor(mz + shift / charge, None, charge)
        arrays = np.array(peaks.mz[own]), np.array(peaks.intensity[own])
        yield kinds.PyRawSpectrum(0, 2, str(query), [precursor], kinds.PyRepresentation("centroid"), 0, 0, 0, *arrays)


def _tolerance(tolerance: Tolerance) -> Any:
    return sage.py_mass.PyTolerance(**{unit: (-size, size) for unit, size in tolerance._asdict().items() if size})


def _described(peptide: Any, shift: float) -> tuple[str, str, float]:
    sequence, masses = peptide.sequence, [peptide.n_term, *peptide.modifications, (peptide.c_term or 0) - shift]
    tags = [(position, f"{mass:+.4f}") for position, mass in enumerate(masses) if mass and abs(mass) > 1e-4]
    return join(sequence, tags) if tags else sequence, sequence, peptide.monoisotopic - shift
