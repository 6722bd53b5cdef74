"""MaxQuant's msms.txt. It leaves out fixed modifications and labels, and names no protein for a decoy."""

from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.conventions import MZ
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.sites import all_right, marked
from ingest.results.tables import Cells, read_table
from ingest.spectra.mobility import INVERSE_MOBILITY

_NEEDED = ("raw file", "scan number", "modified sequence", "charge", "m/z")
# A column for each variable modification, which counts those of the modified sequence.
COUNTS = r".*(oxidation|phospho|acetyl|deamid|methyl|carbamyl|glygly|ubiquit|pyro.?glu).*"
_RESTATED = (
    r"mass(es)?2?|mass deviations.*|modifications|all modified sequences|mod\. peptide id|precursor .*|reporter .*|"
    + COUNTS
)


def read(path: Path, report: Report) -> Iterator[Block]:
    """Its lower ranks have no PEP to be compared by, and are not read."""
    report.engine, report.stated_as = "MaxQuant", MZ
    return read_table(path, report, _NEEDED, _row, restated=_RESTATED)


def _row(cells: Cells) -> Found:
    calculated_mz, scores = cells.positive("m/z"), cells.scores(("score", "delta score", "pep"))
    if "pep" in scores:
        scores["pep"] = min(scores["pep"], 1.0)  # Its estimate can pass 1.
    query = QueryRow(
        cells["raw file"],
        scan=cells.scan("scan number"),
        rt_seconds=cells.positive("retention time", 60),
        ion_mobility=cells.positive("1/k0"),
        ion_mobility_unit=INVERSE_MOBILITY,
        component=2 if cells.get("type") == "MULTI-SECPEP" else None,  # A second peptide, from what the first left.
        label_state=cells.whole("labeling state"),
    )
    peptide = written(cells["modified sequence"])
    return query, HitRow(
        peptide,
        cells.whole("charge"),
        [name.removeprefix("CON__") for name in cells.names("proteins")],
        scores,
        cells.flag("reverse") or cells.flag("decoy") or False,
        stated_mass=calculated_mz,
        site_probability=all_right(peptide, (marked(text) for _, text in cells.matching(".* probabilities"))),
    )
