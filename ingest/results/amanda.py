"""MS Amanda's csv, which has tabs. It lists the fixed modifications too, and states no peptide's mass."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

from ingest.peptides.naming import Mass
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_table
from ingest.spectra.native_ids import native_id_in_title, scan_in_native_id
from ingest.text.streams import lines
from ingest.text.tables import Numbers, find_layout, rows

_NEEDED = ("sequence", "modifications", "amanda score", "charge")
_VERSION = re.compile(r"#version: *([\d.]+)", re.IGNORECASE)
# A name may hold brackets and semicolons, so an item is known by its end.
_ITEM = re.compile(
    r"\s*(?:(?P<end>[NC])-?Term|(?P<residue>[A-Z])(?P<at>\d{1,6}))"
    r"\([^|]*\|(?P<mass>[+-]?\d+(?:[.,]\d+)?)\|(?:fixed|variable)\)\s*;?",
    re.IGNORECASE,
)
_DURATION = re.compile(r"PT(?:([\d.]+)M)?(?:([\d.]+)S)?")
_LONGEST_RUN_MINUTES = 1000
_DECOY_PREFIX = "REV_"


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine = "MS Amanda"
    versions = (found[1] for _, line in islice(lines(path), 3) if (found := _VERSION.search(line)))
    report.engine_version = next(versions, None)
    return read_table(path, report, _NEEDED, partial(_row, _is_in_seconds(path, report)))


def _is_in_seconds(path: Path, report: Report) -> bool:
    """The column has no unit. Versions 1 and 2 copy an MGF's RTINSECONDS; of other searches only the values tell."""
    layout = find_layout(path, lambda names: set(_NEEDED) <= set(names), f"the columns {', '.join(_NEEDED)}")
    is_early = (report.engine_version or "1").startswith(("1", "2")) and "binom score" not in layout.names
    numbers, has_times, is_of_mgf = Numbers(layout.delimiter), False, True
    for _, row in rows(path, layout, on_odd_row=Report().odd_record):
        cells = dict(zip(layout.names, row, strict=True))
        with suppress(ValueError):  # The second pass counts it.
            if time := numbers.real(cells.get("rt")):
                if time > _LONGEST_RUN_MINUTES:
                    return True
                has_times, is_of_mgf = True, is_of_mgf and cells.get("filename", "").lower().endswith(".mgf")
    if has_times and not (is_early and is_of_mgf):
        report.warnings.append("'rt' could be in minutes or seconds, and is not read. The spectrum files give times")
        return False
    return True


def _row(is_in_seconds: bool, cells: Cells) -> Found:
    title = cells.get("title") or None
    native_id = native_id_in_title(title or "")
    query = QueryRow(
        cells.get("filename", ""),
        native_id,
        title,
        scan_in_native_id(native_id) if native_id else cells.scan("scan number"),
        observed_mz=cells.positive("m/z"),
        rt_seconds=_seconds(cells, is_in_seconds),
    )
    proteins = cells.names("protein accessions")
    return query, HitRow(
        _peptide(cells["sequence"], cells["modifications"]),
        cells.whole("charge"),
        proteins,
        cells.scores(["amanda score"]),
        # The decoys of a user's own FASTA have any tag, so the lack of this one says nothing.
        (bool(proteins) and all(name.startswith(_DECOY_PREFIX) for name in proteins)) or None,
        cells.whole("rank"),
    )


def _seconds(cells: Cells, is_in_seconds: bool) -> float | None:
    if duration := _DURATION.fullmatch(cells.get("rt", "")):
        return 60 * float(duration[1] or 0) + float(duration[2] or 0) or None
    return cells.positive("rt") if is_in_seconds else None


@lru_cache(maxsize=65536)
def _peptide(spelled: str, listing: str) -> Written:
    """Modified residues are in lower case. The names are the user's own, so only the masses count."""
    sequence, placed, at = spelled.upper(), [], 0
    while at < len(listing):
        if not (item := _ITEM.match(listing, at)):
            raise ValueError(f"the modifications {listing[:80]!r} are not like C3(Carbamidomethyl|57.021464|fixed)")
        if item["end"]:
            position = 0 if item["end"].upper() == "N" else len(sequence) + 1
        elif sequence[(position := int(item["at"])) - 1 : position] != item["residue"].upper():
            raise ValueError(f"the modifications {listing[:80]!r} do not fit {sequence}")
        placed.append((position, Mass.written(item["mass"].replace(",", "."), is_padded=True)))
        at = item.end()
    modified = {min(max(position, 1), len(sequence)) for position, _ in placed}
    if any(letter.islower() and position not in modified for position, letter in enumerate(spelled, 1)):
        raise ValueError(f"{spelled} has a modified residue that its modifications do not list")
    return Written.of(sequence, placed)
