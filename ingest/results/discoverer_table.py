"""Proteome Discoverer's PSM exports, and the conventions that its databases share with them."""

import re
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product
from pathlib import Path

from ingest.annotations.decoys import PREFIX
from ingest.peptides.conventions import PROTONATED, Convention
from ingest.peptides.listings import as_marked, listed
from ingest.peptides.masses import RESIDUE_MASSES
from ingest.peptides.naming import Mass
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.sites import all_right, in_percent
from ingest.results.tables import Cells, read_table
from ingest.spectra.mobility import INVERSE_MOBILITY

ENGINE = "Proteome Discoverer"
# By `key_of` a column.
SCORES = {
    "percolatorpep": "percolator pep",
    "pep": "pep",
    "percolatorqvalue": "percolator q-value",
    "qvalue": "q-value",
    "percolatorsvmscore": "percolator score",
    "svmscore": "svm score",
    "expectationvalue": "expectation value",
    "expvalue": "expectation value",
    "xcorr": "xcorr",
    "ionscore": "ions score",
    "ionsscore": "ions score",
    "amandascore": "amanda score",
    "byonicscore": "byonic score",
    "hyperscore": "hyperscore",
}
VOLTAGES = ("compvoltagev", "compensationvoltagev", "compensationvoltage", "cv")

_SITE_COLUMNS = (
    "ptmrsbestsiteprobabilities",
    "phosphorsbestsiteprobabilities",
    "ptmrsphosphositeprobabilities",
    "phosphorssiteprobabilities",
)
_RESTATED = (
    r".*(?:mh\W|mhplus|delta|δ|apex|inject|original|average|sequence|modifications \(all|modifications in master"
    r"|decoy.p(?:sms|eptides.matched)).*"
)
_FLANKED = re.compile(r"(?:\[[A-Z*-]*\]|[A-Z-]?)\.([A-Za-z]+)\.(?:\[[A-Z*-]*\]|[A-Z-]?)")
_DECOY_EXPORT = re.compile(r"decoy[ _-]?(?:psm|peptidespectrum)", re.IGNORECASE)
_PEAK_LIST = re.compile(r"\.(?:mgf|dta|pkl|mzdata)$", re.IGNORECASE)
_SAME_DA = 0.005
_LABELLED, _N_TERMINAL_TAG = re.compile(r"\b([KR])(\d+)\(Label\)"), re.compile(r"N-Term(\((?:TMT|iTRAQ)\w*\))")
_SILAC = {"K": ("13C(6)15N(2)", "13C(6)", "2H(4)"), "R": ("13C(6)15N(4)", "13C(6)", "15N(4)")}


def read(path: Path, report: Report) -> Iterator[Block]:
    """Decoys are exported to a file of their own, which often only its name tells from the targets'."""
    report.engine, report.stated_as = ENGINE, PROTONATED
    if is_of_decoys := bool(_DECOY_EXPORT.search(path.name)):
        report.decisions.append("read as decoys throughout, for the file's name is that of an export of decoy PSMs")
    return read_table(path, report, ("modifications", "charge"), partial(_row, is_of_decoys), restated=_RESTATED)


def key_of(name: str) -> str:
    """The same for `Theo. MH+ [Da]` and for its R-friendly form, `Theo MHplus in Da`."""
    return re.sub(r"[ _]in[ _]|[\W_]", "", name.lower().replace("+", "plus"))


def numbered(run: str, number: int | None) -> QueryRow:
    """A peak list's spectra are numbered even if it has no scans, so linking must find what the number means."""
    return QueryRow(run, str(number)) if number and _PEAK_LIST.search(run) else QueryRow(run, scan=number)


def without_lost_methionine(peptide: Written) -> Written:
    """The program keeps a protein's cleaved methionine in the sequence, and takes its mass off as a modification."""
    placed = peptide.ways[0].modifications
    if not placed or not peptide.sequence.startswith("M"):
        return peptide
    for loss in (each for each in placed if each[0] <= 1):
        rest, acetyl = loss[1].value + RESIDUE_MASSES["M"], Mass.named("Acetyl")
        if (is_acetylated := abs(rest - acetyl.value) < _SAME_DA) or abs(rest) < _SAME_DA:
            others = [(max(at - 1, 0), mass) for at, mass in placed if (at, mass) != loss]
            return Written.of(peptide.sequence[1:], [(0, acetyl)] * is_acetylated + others)
    return peptide


class _Columns(dict[str, str]):
    """A header's names by their keys."""

    def __call__(self, *keys: str) -> str:
        return next((self[key] for key in keys if key in self), "no such column")


@lru_cache(maxsize=8)
def _columns(names: tuple[str, ...]) -> _Columns:
    return _Columns({key_of(name): name for name in names})


def _row(is_of_decoys: bool, cells: Cells) -> Found:
    column = _columns(tuple(cells))
    run = cells.get(column("spectrumfile", "spectrumfilename", "fileid"), "")
    inverse_mobility = cells.positive(column("1k0", "1k0vscm2"))
    query = numbered(run, cells.scan(column("firstscan")))._replace(
        observed_mz=cells.positive(column("mzda", "mz")),
        rt_seconds=cells.positive(column("rtmin"), 60),
        ion_mobility=inverse_mobility or cells.positive(column("ionmobility")),
        ion_mobility_unit=INVERSE_MOBILITY if inverse_mobility else None,
        faims_cv=cells.signed(column(*VOLTAGES)),
    )
    is_decoy = cells.flag(column("decoy", "isdecoy", "targetdecoy"))
    if is_of_decoys or "decoypsmspeptideid" in column or "decoypsmsworkflowid" in column:
        is_decoy = True
    proteins = cells.names(column("proteinaccessions", "masterproteinaccessions", "proteingroupaccessions"))
    names = {name: SCORES[key] for key, name in column.items() if key in SCORES}
    stated = cells.positive(column("theomhplusda", "theomhda"))
    annotated = cells[column("annotatedsequence", "sequence")]
    peptide = _peptide(annotated, cells["modifications"], stated)
    sites = cells.get(column(*_SITE_COLUMNS), "")
    n_lost = len(_letters(annotated)) - len(peptide.sequence) if sites else 0
    return query, HitRow(
        peptide,
        cells.whole("charge"),
        [PREFIX + name.removeprefix(PREFIX) for name in proteins] if is_decoy else proteins,
        {names[name]: value for name, value in cells.scores(names).items()},
        is_decoy,
        cells.whole(column("searchenginerank", "rank")),
        stated,
        all_right(peptide, in_percent(sites, n_lost)) if sites else None,
    )


def _letters(annotated: str) -> str:
    return flanked[1] if (flanked := _FLANKED.fullmatch(annotated)) else annotated


@lru_cache(maxsize=65536)
def _peptide(annotated: str, modifications: str, stated: float | None) -> Written:
    """A modified residue is in lower case, as is the one next to a modified terminus."""
    letters = _letters(annotated)
    if not letters.isalpha():
        raise ValueError(f"{annotated[:60]!r} is not a sequence")
    if _LABELLED.search(modifications):
        modifications = _with_labels_named(letters.upper(), modifications, stated)
    return without_lost_methionine(as_marked(letters, listed(letters.upper(), modifications, is_from_one=True)))


def _with_labels_named(sequence: str, modifications: str, stated: float | None) -> str:
    """Some exports call every SILAC label just `Label`, even one that includes a lysine's isobaric tag."""
    fitting = set()
    for lysine, arginine, tag in product(_SILAC["K"], _SILAC["R"], ["", *_N_TERMINAL_TAG.findall(modifications)]):
        text = modifications
        for residue, position in _LABELLED.findall(modifications):
            site = residue + position
            named = f"{site}(Label:{lysine if residue == 'K' else arginine})"
            text = text.replace(f"{site}(Label)", f"{named}; {site}{tag}" if tag and residue == "K" else named)
        peptide = listed(sequence, text, is_from_one=True)
        if stated and abs(Convention(PROTONATED).gap(stated, 1, sequence, peptide.ways[0].modifications)) < _SAME_DA:
            fitting.add(text)
    if len(fitting) != 1:
        raise ValueError(f"the column Theo. MH+ does not tell which label {sequence} has")
    return fitting.pop()
