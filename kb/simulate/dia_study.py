"""A DIA run of the simulated proteome, with a library of which half is absent from it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import PROTON
from kb.simulate import mgf
from kb.simulate.dia import Analytes, compose, draw_abundances
from kb.simulate.experiments import FEWEST_PRECURSORS, SPECTRA_A_RUN
from kb.simulate.molecules import Molecules, make_molecules
from kb.simulate.peptides import Digest
from kb.simulate.retention import elution_of
from kb.simulate.samples import Sample, observable
from kb.simulate.spectra import MZ_DECIMALS, fragments_alone
from kb.simulate.text import fill, fixed, write_rows
from kb.spectra.arrays import Peaks, offsets_of

LIBRARY = "library.mgf"
LIBRARY_SECONDS, ELUTION_ERROR = 3600, 0.005
UNLISTED_SHARE = 0.25  # Precursors that the library lacks, beside those of it that are present.
_ENTRY = """BEGIN IONS
SEQ={peptidoform}
PEPMASS={mz}
CHARGE={charge}+
RTINSECONDS={rt}
PROTEIN={proteins}
{peaks}END IONS
"""


def analytes_of(random: np.random.Generator, digest: Digest, sample: Sample) -> Analytes:
    parts = []
    for part in _batches(sample):
        molecules = _molecules(digest, part)
        offsets, mz_steps, intensity = fragments_alone(random, molecules, part.charges)
        mz = molecules.masses / part.charges + PROTON
        parts.append((mz, elution_of(molecules), np.diff(offsets), mz_steps / 10**MZ_DECIMALS, intensity))
    mz, elution, lengths, *peaks = map(np.concatenate, zip(*parts, strict=True))
    distinct, rows = np.unique(elution, return_inverse=True)
    elution += random.normal(0, ELUTION_ERROR, len(distinct))[rows]
    fragments = Peaks.from_numpy(offsets_of(lengths), *peaks)
    return Analytes(mz, sample.charges, elution, draw_abundances(random, len(mz)), fragments)


def write_study(
    random: np.random.Generator, digest: Digest, run: Path, library: Path, n_scans: int, n_present: int, scheme: str
) -> pa.Table:
    """Returns one row for each precursor of the run or the library."""
    n_present = max(FEWEST_PRECURSORS, n_present)
    present = observable(random, digest, int(n_present * (1 + UNLISTED_SHARE)))
    is_listed = random.permutation(len(present.charges)) < len(present.charges) / (1 + UNLISTED_SHARE)
    others = replace(digest.proteome, abundances=1.0 * (digest.proteome.abundances == 0))
    absent = observable(random, replace(digest, proteome=others), 2 * n_present)
    own, theirs = (pc.replace_substring(_molecules(digest, each).sequences, "I", "L") for each in (present, absent))
    is_foreign = ~pc.is_in(theirs, own).to_numpy(zero_copy_only=False)
    absent = absent.reweighed(is_foreign & (np.cumsum(is_foreign) <= is_listed.sum()))
    _write_library(random, digest, library, [*_batches(present.reweighed(is_listed)), *_batches(absent)])
    acquired = compose(run, random, analytes_of(random, digest, present), n_scans, scheme)

    def named(sample: Sample, is_present: bool) -> dict[str, object]:
        molecules = _molecules(digest, sample)
        return {
            "peptidoform": molecules.peptidoforms,
            "sequence": molecules.sequences,
            "charge": sample.charges.astype(np.int32),
            "is_present": np.full(len(sample.charges), is_present),
            "is_in_library": is_listed if is_present else np.ones(len(sample.charges), bool),
        }

    tables = [pa.table(named(present, True) | acquired), pa.table(named(absent, False))]
    return pa.concat_tables(tables, promote_options="default")


def _write_library(random: np.random.Generator, digest: Digest, path: Path, parts: list[Sample]) -> None:
    with path.open("wb") as file:
        for part in parts:
            molecules = _molecules(digest, part)
            entries = fill(
                _ENTRY,
                peptidoform=molecules.peptidoforms,
                mz=fixed(molecules.masses / part.charges + PROTON, 6),
                charge=part.charges,
                rt=fixed(LIBRARY_SECONDS * elution_of(molecules), 2),
                proteins=pc.binary_join(digest.proteins(part.peptides, np.zeros(len(part.charges), bool)), ";"),
                peaks=mgf.spelled(fragments_alone(random, molecules, part.charges)),
            )
            write_rows(file, entries)


def _molecules(digest: Digest, sample: Sample) -> Molecules:
    return make_molecules(digest, sample.peptides, sample.forms, np.zeros(len(sample.peptides), bool))


def _batches(sample: Sample) -> list[Sample]:
    numbers = np.arange(len(sample.charges)) // SPECTRA_A_RUN
    return [sample.reweighed(numbers == number) for number in np.unique(numbers)]
