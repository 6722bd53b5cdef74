"""From a library reader's groups to LIBRARY_ENTRIES batches, in two passes, so that the whole file decides."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.annotations import decoys
from ingest.annotations.accessions import accession
from ingest.libraries.entries import MOST_REPLICATES, Entry, Group
from ingest.peptides.conventions import FROM_NEUTRAL, MZ, TO_NEUTRAL
from ingest.peptides.fixed_modifications import Rules, declared, with_fixed
from ingest.peptides.fragments import count_ions
from ingest.peptides.peptidoform import sequence_fault
from ingest.peptides.proof import Survey
from ingest.peptides.written import Written
from ingest.proving import Speller
from ingest.report import Report
from ingest.schemas import LIBRARY_ENTRIES
from ingest.spectra.batches import NO_PEAKS, Peaks, clean
from ingest.spectra.mobility import unit_of
from ingest.text.spool import spooling

_PROTEIN_COUNT = re.compile(r"^(?:\d+/)+")
_NEIGHBOURS = re.compile(r"\(pre=[^()]*\)")
_BYTES_AN_ENTRY = 800
_USUAL = declared(["Carbamidomethyl@C"])

_accession = lru_cache(maxsize=65536)(accession)


def proved(
    path: Path, report: Report, groups: Iterable[Group], fixed: Rules, scratch: Path | None
) -> Iterator[pa.RecordBatch]:
    survey, report.stated_as = Survey(), MZ
    with spooling(scratch) as spool:
        for entries, raw_peaks in groups:
            peaks, _ = clean(raw_peaks)
            spans = zip(peaks.offsets.tolist(), peaks.offsets[1:].tolist(), strict=False)
            peptides, n_ions = zip(
                *(_with_evidence(_readings(entry), peaks, *span) for entry, span in zip(entries, spans, strict=True)),
                strict=True,
            )
            claims = peptides, [entry.precursor_mz for entry in entries], [entry.charge for entry in entries], n_ions
            survey.add(*claims)
            spool.add((_unspelled(entries, peaks), claims), 2 * peaks.mz.nbytes + _BYTES_AN_ENTRY * len(entries))
        verdict = survey.verdict(MZ, fixed, may_be_observed=True)
        speller = Speller(path, report, verdict, "an entry", "entries")
        for columns, claims in spool.drain():
            forms = pa.array(speller.peptidoforms(*claims), pa.string())
            charges, stated = np.array(claims[2], float).clip(1), np.array(claims[1], float)
            mz = FROM_NEUTRAL[MZ](TO_NEUTRAL[verdict.convention.meaning](stated, charges), charges)
            columns |= {
                "peptidoform": forms,
                "stated_mz": pa.array(mz, mask=np.isnan(mz) | verdict.convention.is_average),
            }
            batch = pa.RecordBatch.from_arrays(
                [columns[name] for name in LIBRARY_ENTRIES.names], schema=LIBRARY_ENTRIES
            )
            if forms.null_count < len(forms):
                yield batch.filter(forms.is_valid()) if forms.null_count else batch
        speller.finish()


def _readings(entry: Entry) -> Written:
    """With no stated mass, only the peaks can show that the file leaves out cysteine's usual modification."""
    peptide = entry.peptide
    if entry.precursor_mz or "C" not in peptide.sequence:
        return peptide
    return peptide.or_else("Carbamidomethyl on C", with_fixed(peptide.sequence, peptide.ways[0].modifications, _USUAL))


def _with_evidence(peptide: Written, peaks: Peaks, start: int, end: int) -> tuple[Written, tuple[int, ...]]:
    """The peptide, and the ions that the peaks show for each way of reading it, where those differ."""
    if start == end:
        return peptide._replace(fault=peptide.fault or NO_PEAKS), ()
    ways = peptide.ways
    if (
        len(ways) == 1
        or all(way.modifications == ways[0].modifications for way in ways)
        or sequence_fault(peptide.sequence)
    ):
        return peptide, ()
    counts = {
        placed: count_ions(peptide.sequence, placed, peaks.mz[start:end])
        for placed in {way.modifications for way in ways}
    }
    return peptide, tuple(counts[way.modifications] for way in ways)


def _unspelled(entries: list[Entry], peaks: Peaks) -> dict[str, pa.Array]:
    columns = dict(zip(Entry._fields, zip(*entries, strict=True), strict=True))
    proteins = _proteins(set(columns["proteins"]))
    flags = [entry.is_decoy or proteins[entry.proteins][1] for entry in entries]
    values = columns | {
        "sequence": [peptide.sequence for peptide in columns["peptide"]],
        "charge": [charge if 0 < charge < 128 else 0 for charge in columns["charge"]],
        "proteins": [
            [decoys.PREFIX + name for name in proteins[text][0]] if is_decoy else proteins[text][0]
            for text, is_decoy in zip(columns["proteins"], flags, strict=True)
        ],
        "is_decoy": flags,
        "n_replicates": [min(max(n, 1), MOST_REPLICATES) for n in columns["n_replicates"]],
        "ion_mobility_unit": list(map(unit_of, columns["ion_mobility"], columns["ion_mobility_unit"])),
    }
    arrays = {each.name: pa.array(values[each.name], each.type) for each in LIBRARY_ENTRIES if each.name in values}
    return arrays | dict(zip(("mz", "intensity"), peaks.columns(), strict=True))


@lru_cache(maxsize=65536)
def _names(text: str) -> tuple[str, ...]:
    words = _NEIGHBOURS.sub("", _PROTEIN_COUNT.sub("", text)).split()
    return tuple(name for name in re.split("[/;,]", words[0]) if name) if words else ()


def _proteins(texts: set[str]) -> dict[str, tuple[list[str], bool]]:
    """For `2/a/b`, `a;b` or `a and its description`: the targets' accessions, and whether all are decoys."""
    named = {text: _names(text) for text in texts}
    rule = decoys.detect({name for names in named.values() for name in names})
    found = {}
    for text, names in named.items():
        targets = [name for name in names if not rule.is_decoy(name)]
        accessions = sorted({_accession(name) for name in targets or map(rule.twin, names)})
        found[text] = accessions, bool(names) and not targets
    return found
