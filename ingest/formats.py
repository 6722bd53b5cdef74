"""Tell a file's format from its content. To add a format, add a line to `FORMATS`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ingest.errors import UserError
from ingest.text.containers import table_names
from ingest.text.streams import is_tims_folder, open_binary
from ingest.text.tables import MAX_LINES_ABOVE_HEADER
from ingest.text.xmlstream import root_name, start_of

if TYPE_CHECKING:
    import pyarrow as pa

    from ingest.report import Report

_THERMO_MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_VENDOR_SUFFIXES = frozenset({".raw", ".d", ".wiff", ".wiff2", ".tdf", ".tdf_bin", ".baf", ".yep", ".lcd"})
_ARCHIVE_MAGIC = (b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"\x1f\x8b")


@dataclass(frozen=True)
class Format:
    name: str
    role: Literal["spectra", "results", "proteins", "samples", "library"]
    module: str  # Has `read(path, report)`.
    suffixes: tuple[str, ...]  # Lower case. They only decide whether a damaged file deserves an error.
    roots: tuple[str, ...] = ()  # Names of the root element, for an XML format.
    pattern: bytes | None = None  # Found near the start of the file, for a text format.
    tables: tuple[str, ...] = ()  # Patterns for the tables of a SQLite file, or the columns of a Parquet one.
    library_module: str | None = None  # For spectra that can also be a library.
    is_rescoring: bool = False  # Whether it scores anew the hits of a search that may come with it.
    must_be_named: bool = False  # Whether it is passed over in a folder, where it is seldom meant.
    spectra_module: str | None = None  # For results that hold their spectra. Its `read` also takes a run's name.
    is_proved: bool = False  # Whether the module yields finished batches, as for SpectraKB's own results.
    arguments: tuple[Any, ...] = ()  # For `read`: the user's names for a plain table's columns, or a run's name.
    fixed: tuple[str, ...] = ()  # The modifications that the user declares.
    is_vendor: bool = False  # Whether it is an instrument's own, which gives way to a converted copy.

    def read(self, path: Path, report: "Report", scratch: Path | None = None) -> Iterator["pa.RecordBatch"]:
        """The file's records, in the schema of this format's role. A large one is held in `scratch` on the way."""
        if self.role == "library":
            return self.read_library(path, report, scratch)
        records = import_module(self.module, "ingest").read(path, report, *self.arguments)
        return (
            self._proved("results", path, report, records, scratch)
            if self.role == "results" and not self.is_proved
            else records
        )

    def read_library(self, path: Path, report: "Report", scratch: Path | None = None) -> Iterator["pa.RecordBatch"]:
        module = self.module if self.role == "library" else self.library_module
        if module is None:
            raise UserError(f"{path} is {self.name}, which is no spectral library. `kb ingest` reads it.")
        return self._proved("libraries", path, report, import_module(module, "ingest").read(path, report), scratch)

    def own_spectra(self, run: str) -> "Format | None":
        return Format(self.name, "spectra", self.spectra_module, (), arguments=(run,)) if self.spectra_module else None

    def _proved(
        self, package: str, path: Path, report: "Report", records: Any, scratch: Path | None
    ) -> Iterator["pa.RecordBatch"]:
        from ingest.peptides.fixed_modifications import declared

        return import_module(f"ingest.{package}.proved").proved(path, report, records, declared(self.fixed), scratch)


_MGF_START = rb"(?im)^[ \t]*BEGIN[ \t]+IONS[ \t;,]*$"
_MSP_START = rb"(?im)^[ \t]*name[ \t]*:.*\n(?:.*\n){0,40}?[ \t]*num ?peaks[ \t]*:"
# Comments and at most three lines of heading, then a header, then residues, perhaps in groups of ten.
_FASTA_START = (
    rb"\A(?:\s*+[;#].*+\n)*+(?:\s*+[^>\s].*+\n){0,3}(?:\s*+[>;].*+\n)++"
    rb"\s*+(?:[A-Za-z]{10} )*+(?:[A-Za-z*-]{20}|[A-Za-z*.-]++[ \t]*\n)"
)

_DTA_START = (
    rb"\A\s*+(?:=+ ?\".*\" ?=+[ \t]*\n)?\d{3,5}[.,]\d+[ \t]+[1-9]\d?(?:[ \t]+\w+=.*)?[ \t]*\n[ \t]*\d+[.,]?\d*[ \t]+\d"
)
_MZSPECLIB_JSON = rb'(?s)\A\s*+\{.*?"(?:MS:1003186|(?:spectrum|analyte)_attribute_sets|mzs)"'
_ASSAY_COLUMNS = ("(?:product|fragment) mz|q3", "(?:library|relative(?: fragment(?: ion)?)?) intensity")


def _header(*names: str) -> bytes:
    """A pattern for a table's header that has these columns. A space in a name may be any, a dot or an underscore."""
    cells = (rf'(?=(?:.*[\t;,])?["# ]*(?:{name.replace(" ", "[ _.]*")})[" ]*(?:[\t;,]|$))' for name in names)
    return rf"(?im)\A(?:.*\n){{0,{MAX_LINES_ABOVE_HEADER}}}?{''.join(cells)}".encode()


def _table(name: str, module: str, *columns: str, **traits: Any) -> Format:
    return Format(name, "results", f".results.{module}", (), pattern=_header(*columns), **traits)


PLAIN_TABLE = _table(
    "a plain table",
    "plain_table",
    "(?:modified )?(?:peptide|sequence)|peptidoform",
    "(?:precursor )?charge|z",
    must_be_named=True,
)

THERMO = Format("Thermo raw", "spectra", ".spectra.thermo", (".raw",), is_vendor=True)
BRUKER = Format("Bruker timsTOF", "spectra", ".spectra.bruker", (), is_vendor=True)

# The first to match wins.
FORMATS = (
    Format("mzML", "spectra", ".spectra.mzml", (".mzml",), roots=("mzML", "indexedmzML")),
    Format("mzXML", "spectra", ".spectra.mzxml", (".mzxml",), roots=("mzXML", "msRun")),
    Format("pepXML", "results", ".results.pepxml", (".pepxml", ".pep.xml"), roots=("msms_pipeline_analysis",)),
    Format("mzIdentML", "results", ".results.mzidentml", (".mzid", ".mzidentml"), roots=("MzIdentML",)),
    Format("X!Tandem XML", "results", ".results.xtandem", (".t.xml",), roots=("bioml",)),
    Format("idXML", "results", ".results.idxml", (".idxml",), roots=("IdXML",)),
    Format("Percolator XML", "results", ".results.percolator", (), roots=("percolator_output",), is_rescoring=True),
    Format(
        "Mascot dat",
        "results",
        ".results.mascot",
        (),
        pattern=rb"(?i)Content-Type: application/x-Mascot",
        spectra_module=".spectra.mascot",
    ),
    Format("blib", "library", ".libraries.blib", (".blib",), tables=("RefSpectra",)),
    Format("dlib or elib", "library", ".libraries.dlib", (".dlib", ".elib"), tables=("entries", "metadata")),
    Format("pqp", "library", ".libraries.pqp", (".pqp",), tables=("precursor", "transition_precursor_mapping")),
    Format("mzSpecLib JSON", "library", ".libraries.mzspeclib_json", (".mzspeclib.json",), pattern=_MZSPECLIB_JSON),
    Format("mzSpecLib", "library", ".libraries.mzspeclib", (".mzspeclib.txt",), pattern=rb"(?m)^[ \t]*<mzSpecLib[ >]"),
    Format("mzTab", "results", ".results.mztab", (".mztab",), pattern=rb'(?m)^"?MTD"?\t"?mzTab-version'),
    Format(
        "MGF",
        "spectra",
        ".spectra.mgf",
        (".mgf",),
        pattern=_MGF_START,
        library_module=".libraries.annotated_mgf",
    ),
    Format("msp or sptxt", "library", ".libraries.msp", (".msp", ".sptxt"), pattern=_MSP_START),
    Format("SQT", "results", ".results.sqt", (".sqt",), pattern=rb"(?m)^(?:H\tSQTGenerator|S\t\d+\t.*\nM\t)"),
    Format("ms2", "spectra", ".spectra.ms2", (".ms2",), pattern=rb"(?m)^S[ \t]+\d+[ \t]+\d+[ \t]+\d+[.,]?\d*[ \t]*$"),
    Format("dta", "spectra", ".spectra.dta", (".dta",), pattern=_DTA_START),
    THERMO,
    BRUKER,
    Format(
        "Proteome Discoverer",
        "results",
        ".results.msf",
        (".msf", ".pdresult"),
        tables=("Peptides|TargetPsms", "SpectrumHeaders|MSnSpectrumInfo"),
        spectra_module=".spectra.msf",
    ),
    Format("Sage Parquet", "results", ".results.sage_parquet", (".sage.parquet",), tables=("scannr", "hyperscore")),
    Format(
        "a Parquet assay table",
        "library",
        ".libraries.assay_parquet",
        (),
        tables=tuple(name.replace(" ", "[ _.]*") for name in _ASSAY_COLUMNS),
    ),
    Format("an assay table", "library", ".libraries.assay_text", (), pattern=_header(*_ASSAY_COLUMNS)),
    _table("MSFragger TSV", "msfragger", "scannum", "peptide", "modification info"),
    _table("Crux txt", "crux", "scan", "charge", "spectrum precursor m/z", "sequence"),
    _table("MetaMorpheus", "metamorpheus", "file name", "scan number", "full sequence", "precursor charge"),
    _table("MS Amanda", "amanda", "sequence", "modifications", "amanda score"),
    _table("psm_utils TSV", "psm_utils", "peptidoform", "spectrum id", "is decoy|provenance:[^\t]*|precursor mz"),
    _table(
        "Proteome Discoverer PSMs",
        "discoverer_table",
        "(?:annotated )?sequence",
        "modifications",
        "first scan",
        "charge",
    ),
    _table("Sage TSV", "sage", "scannr", "filename", "hyperscore", "calcmass", "charge"),
    _table("MaxQuant msms.txt", "maxquant", "raw file", "scan number", "modified sequence", "matches|all scores"),
    _table("MaxQuant msms.txt", "maxquant", "raw file", "scan number", "modified sequence", "m/z", must_be_named=True),
    _table("FragPipe psm.tsv", "fragpipe", "spectrum", "peptide", "assigned modifications"),
    _table("MS-GF+ TSV", "msgf_tsv", "specid", "msgfscore", "peptide", "protein"),
    _table("Comet txt", "comet_txt", "scan", "plain peptide", "calc neutral mass"),
    _table("mokapot results", "percolator", "specid", "peptide", "mokapot pep", is_rescoring=True),
    _table("Percolator results", "percolator", "psmid", "peptide", "posterior error prob", is_rescoring=True),
    _table("Percolator input", "percolator", "specid", "label", "scannr", "peptide", must_be_named=True),
    Format(
        "SDRF",
        "samples",
        ".annotations.sdrf",
        (".sdrf", ".sdrf.tsv"),
        pattern=rb"(?i)comment\s*\[\s*data\s+file\s*\]",
    ),
    Format("FASTA", "proteins", ".annotations.fasta", (".fasta", ".fa", ".faa", ".fas"), pattern=_FASTA_START),
    PLAIN_TABLE,
    _table("psm_utils TSV", "psm_utils", "peptidoform", "spectrum id", must_be_named=True),
)


def detect(path: Path, columns: Mapping[str, str] | None = None) -> Format:
    """The format of a file that the user named, who may have mapped a table's columns. Else a `UserError`."""
    if is_tims_folder(path):
        return BRUKER
    if path.name.startswith("analysis.tdf") and is_tims_folder(path.parent):
        raise UserError(f"{path} is part of a timsTOF run. Name its folder, {path.parent}.")
    if is_unread_vendor(path):
        raise UserError(
            f"{path} is a vendor's raw data that is damaged, or of a kind that is not read: only Thermo's .raw files "
            "and Bruker's .d folders with an analysis.tdf are. Convert it to mzML first, as with ProteoWizard's "
            "msconvert --mzML --filter 'peakPicking vendor msLevel=1-'."
        )
    found = _recognise(path)
    if columns and found in (None, PLAIN_TABLE):
        return replace(PLAIN_TABLE, arguments=(tuple(columns.items()),))
    if found:
        return found
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise UserError(f"{path} is a spreadsheet. Save it as CSV or as tab-separated text.")
    if (head := _first_bytes(path)).startswith(_ARCHIVE_MAGIC) or _is_tar(head):
        raise UserError(f"{path} is an archive. Unpack it first: only plain and gzip files are read.")
    if is_duckdb(head):
        raise UserError(
            f"{path} is a DuckDB file. To take another knowledge base's datasets, use `kb merge`. To take one of its "
            "libraries, `kb export` it as .mzSpecLib.txt and `kb import` that."
        )
    root = root_name(start_of(path))
    what = f"XML with the root <{root}>, which is not" if root else "not in"
    hint = "" if root else ", whose columns --column can name"
    names = ", ".join(known.name for known in FORMATS if not known.is_vendor)
    raise UserError(f"{path} is {what} a format that can be read. Convert it to one of: {names}{hint}.")


def sniff(path: Path) -> Format | None:
    """The format of a file met in a folder, or None if it is not one of ours.

    An empty or damaged file is a `UserError` only if its suffix says that it was meant to be read.
    """
    if not path.is_file():
        return BRUKER if is_tims_folder(path) else None
    try:
        found = _recognise(path)
        return None if found and found.must_be_named else found
    except UserError:
        name = path.name.lower().removesuffix(".gz")
        if any(name.endswith(known.suffixes) for known in FORMATS):
            raise
        return None


def is_duckdb(head: bytes) -> bool:
    """Whether a file that starts so is a DuckDB database."""
    return head[8:12] == b"DUCK"


def is_unread_vendor(path: Path) -> bool:
    """Whether this is an instrument's own file or folder, of a kind that must be converted."""
    has_vendor_suffix = path.suffix.lower() in _VENDOR_SUFFIXES
    if path.is_dir():
        marks = ("analysis.baf", "analysis.tsf", "AcqData", "_FUNC001.DAT")
        return has_vendor_suffix and (
            any((path / mark).exists() for mark in marks) or not any(map(sniff, [path, *path.iterdir()]))
        )
    return has_vendor_suffix and path.is_file() and not sniff(path)


def _recognise(path: Path) -> Format | None:
    if (head := _first_bytes(path)).startswith(_THERMO_MAGIC):
        return THERMO
    if _is_tar(head):  # Its members' text would be taken for its own.
        return None
    if (names := table_names(path)) is not None:
        return next((known for known in FORMATS if known.tables and _has_all(names, known.tables)), None)
    start = start_of(path)
    if (root := root_name(start)) not in (None, "mzSpecLib"):  # That is a heading, and no XML.
        return next((known for known in FORMATS if root in known.roots), None)
    return next((known for known in FORMATS if known.pattern and re.search(known.pattern, start)), None)


def _has_all(names: list[str], patterns: tuple[str, ...]) -> bool:
    return all(any(re.fullmatch(pattern, name, re.IGNORECASE) for name in names) for pattern in patterns)


def _first_bytes(path: Path) -> bytes:
    with open_binary(path) as stream:
        return stream.read(512)


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")
