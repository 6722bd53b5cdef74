"""Tell a file's format from its content. To add a format, add a line to `FORMATS`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ingest.errors import UserError
from ingest.streams import open_binary, utf8_chunks
from ingest.xmlstream import root_name

if TYPE_CHECKING:
    import pyarrow as pa

    from ingest.schemas import Report

_START_BYTES = 2**16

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
    library_module: str | None = None  # For spectra that can also be a library.

    def read(self, path: Path, report: "Report") -> Iterator["pa.RecordBatch"]:
        """The file's records, in the schema of this format's role."""
        return import_module(self.module).read(path, report)

    def read_library(self, path: Path, report: "Report") -> Iterator["pa.RecordBatch"]:
        module = self.module if self.role == "library" else self.library_module
        if module is None:
            raise UserError(f"{path} is {self.name}, which is no spectral library. `kb ingest` reads it.")
        return import_module(module).read(path, report)


_MGF_START = rb"(?im)^[ \t]*BEGIN[ \t]+IONS[ \t;,]*$"
_MSP_START = rb"(?im)^[ \t]*name[ \t]*:.*\n(?:.*\n){0,40}?[ \t]*num ?peaks[ \t]*:"
# Comments and at most three lines of heading, then a header, then residues, perhaps in groups of ten.
_FASTA_START = (
    rb"\A(?:\s*+[;#].*+\n)*+(?:\s*+[^>\s].*+\n){0,3}(?:\s*+[>;].*+\n)++"
    rb"\s*+(?:[A-Za-z]{10} )*+(?:[A-Za-z*-]{20}|[A-Za-z*.-]++[ \t]*\n)"
)

# The first to match wins.
FORMATS = (
    Format("mzML", "spectra", "ingest.mzml", (".mzml",), roots=("mzML", "indexedmzML")),
    Format("pepXML", "results", "ingest.pepxml", (".pepxml", ".pep.xml"), roots=("msms_pipeline_analysis",)),
    Format("mzIdentML", "results", "ingest.mzidentml", (".mzid", ".mzidentml"), roots=("MzIdentML",)),
    Format("X!Tandem XML", "results", "ingest.xtandem", (".t.xml",), roots=("bioml",)),
    Format("MGF", "spectra", "ingest.mgf", (".mgf",), pattern=_MGF_START, library_module="ingest.annotated_mgf"),
    Format("msp or sptxt", "library", "ingest.msp", (".msp", ".sptxt"), pattern=_MSP_START),
    Format(
        "SDRF",
        "samples",
        "ingest.sdrf",
        (".sdrf", ".sdrf.tsv"),
        pattern=rb"(?i)comment\s*\[\s*data\s+file\s*\]",
    ),
    Format("FASTA", "proteins", "ingest.fasta", (".fasta", ".fa", ".faa", ".fas"), pattern=_FASTA_START),
)


def detect(path: Path) -> Format:
    """The format of a file that the user named. Anything unreadable is a `UserError`."""
    if is_vendor_raw(path):
        raise UserError(
            f"{path} is a vendor's raw data. Convert it to centroided mzML first, as with ProteoWizard's "
            "msconvert --mzML --filter 'peakPicking vendor msLevel=1-', or ThermoRawFileParser."
        )
    if found := _recognise(path):
        return found
    if _first_bytes(path).startswith(_ARCHIVE_MAGIC) or _is_tar(path):
        raise UserError(f"{path} is an archive. Unpack it first: only plain and gzip files are read.")
    root = root_name(_start(path))
    what = f"XML with the root <{root}>, which is not" if root else "not in"
    names = ", ".join(known.name for known in FORMATS)
    raise UserError(f"{path} is {what} a format that can be read. Convert it to one of: {names}.")


def sniff(path: Path) -> Format | None:
    """The format of a file met in a folder, or None if it is not one of ours.

    An empty or damaged file is a `UserError` only if its suffix says that it was meant to be read.
    """
    if not path.is_file():
        return None
    try:
        return _recognise(path)
    except UserError:
        name = path.name.lower().removesuffix(".gz")
        if any(name.endswith(known.suffixes) for known in FORMATS):
            raise
        return None


def is_vendor_raw(path: Path) -> bool:
    """Whether this is an instrument's own file or folder."""
    has_vendor_suffix = path.suffix.lower() in _VENDOR_SUFFIXES
    if path.is_dir():
        marks = ("analysis.tdf", "analysis.baf", "AcqData", "_FUNC001.DAT")
        return any((path / mark).exists() for mark in marks) or (
            has_vendor_suffix and not any(map(sniff, path.iterdir()))
        )
    return _first_bytes(path).startswith(_THERMO_MAGIC) or (has_vendor_suffix and not sniff(path))


def _recognise(path: Path) -> Format | None:
    if _is_tar(path):  # Its members' text would be taken for its own.
        return None
    start = _start(path)
    if root := root_name(start):
        return next((known for known in FORMATS if root in known.roots), None)
    return next((known for known in FORMATS if known.pattern and re.search(known.pattern, start)), None)


def _first_bytes(path: Path) -> bytes:
    with open_binary(path) as stream:
        return stream.read(512)


def _is_tar(path: Path) -> bool:
    return _first_bytes(path)[257:263] in (b"ustar\0", b"ustar ")


def _start(path: Path) -> bytes:
    start = next(utf8_chunks(path, _START_BYTES), b"")
    return start.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"
