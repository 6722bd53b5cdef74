"""Protein FASTA files, with UniProt, Ensembl, GENCODE, RefSeq, IPI or bare headers."""

import re
import string
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_RECORD_BYTES
from ingest.report import Report
from ingest.schemas import PROTEINS
from ingest.text.streams import Block, blocks

BLOCK_BYTES = 4 * 2**20
NO_SEQUENCE = "no sequence"

# Some translators write a stop as a full stop.
_UPPER_CASE = bytes.maketrans(string.ascii_lowercase.encode() + b".", string.ascii_uppercase.encode() + b"*")
_LAYOUT = b" \t\n\x1a-"  # A hyphen is a gap in an alignment.
_COMMENT_LINE = re.compile(rb"^[ \t]*[;#].*", re.MULTILINE)
_INDENTED_HEADER = re.compile(rb"^[ \t]+>", re.MULTILINE)
_NOT_A_RESIDUE = re.compile(r"[^A-Za-z*.\s\x1a-]")
_SEQUENCE_LINE = re.compile(rb"^[A-Za-z*]{20,}\s*$", re.MULTILINE)
_FEWEST_BASES = 200  # A shorter run of A, C, G, T and N could be a protein.

_UNIPROT_FIELD = re.compile(r" (OS|OX|GN|PE|SV)=")
_UNIPROT_SECTION = re.compile(r"(?<![A-Za-z])(sp|tr)\|")
_GENE = re.compile(r"(?:gene_symbol:|Gene_Symbol=|\[gene=)([^\s\];]+)")
_ENSEMBL_DESCRIPTION = re.compile(r" description:(.*?)(?: \[Source:.*)?$")
_NCBI_ORGANISM = re.compile(r" \[([A-Z][a-z]+ [^][=]+)\]\.?$")
_GENCODE_FIELDS = 8  # Protein, transcript, gene, two Havana IDs, transcript name, gene name, length.
_EXISTENCE = {str(level): level for level in range(1, 6)}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """Every entry that has a sequence, in schema PROTEINS. Repeated identifiers are kept."""
    seen: Counter[str] = Counter()
    bases, is_protein = 0, False
    for block in _whole_entries(path):
        rows = []
        for header, sequence in _entries(block, path, report):
            if sequence:
                rows.append((*_describe(header), sequence))
                seen[rows[-1][0]] += 1
                is_protein = is_protein or bool(sequence.strip("ACGTUN"))
                bases += len(sequence)
            else:
                report.left_out[NO_SEQUENCE] += 1
        if not is_protein and bases >= _FEWEST_BASES:
            raise UserError(f"{path} holds nucleotide sequences. Give the protein FASTA that was searched.")
        if rows:
            yield pa.record_batch(list(zip(*rows, strict=True)), schema=PROTEINS)
    if not seen:
        raise UserError(f"{path} holds no proteins. An entry is a line that starts with >, then a sequence.")
    if repeated := [identifier for identifier, count in seen.items() if count > 1]:
        report.warnings.append(
            f"{len(repeated):,} identifiers head more than one entry, such as {', '.join(repeated[:3])}"
        )


def _whole_entries(path: Path) -> Iterator[Block]:
    """Blocks that end where an entry ends."""
    pending, line = b"", 1
    for block in blocks(path, BLOCK_BYTES):
        data = pending + block.data
        end = data.rfind(b"\n>") + 1
        if end:
            yield Block(data[:end], line)
            line += data.count(b"\n", 0, end)
        pending = data[end:]
        if len(pending) > MAX_RECORD_BYTES:
            raise UserError(
                f"{path}, line {line}: the entry is longer than the limit of {MAX_RECORD_BYTES >> 20} MB. "
                "Check that this is a protein FASTA."
            )
    yield Block(pending, line)


def _entries(block: Block, path: Path, report: Report) -> Iterator[tuple[str, str]]:
    """Each entry's header and sequence."""
    data = block.data
    if b" >" in data or b"\t>" in data:
        data = _INDENTED_HEADER.sub(b">", data)
    heading, *entries = (b"\n" + data).split(b"\n>")
    if _SEQUENCE_LINE.search(heading):
        raise UserError(f"{path}, line 1: the first sequence has no header. Add one that starts with >.")
    if _COMMENT_LINE.sub(b"", heading).strip():
        report.warnings.append("the text above the first header was ignored")

    def refusal(entry: int, offset: int, cause: str) -> UserError:
        above = heading.count(b"\n") + sum(text.count(b"\n") + 1 for text in entries[:entry])
        return UserError(f"{path}, line {block.first_line + above + offset}: {cause}.")

    for number, entry in enumerate(entries):
        first_line, _, body = entry.partition(b"\n")
        if not (header := first_line.decode().strip()):
            raise refusal(number, 0, "the header is empty. Put the protein's identifier after the >")
        sequence = body.translate(_UPPER_CASE, _LAYOUT).rstrip(b"*")
        if not sequence.isalpha():
            text = _COMMENT_LINE.sub(b"", body).decode()
            if wrong := _NOT_A_RESIDUE.search(text):
                remedy = "Start each header on a new line" if wrong[0] == ">" else "Remove or replace it"
                offset = 1 + text.count("\n", 0, wrong.start())
                raise refusal(number, offset, f"{wrong[0]!r} is not an amino acid. {remedy}")
            sequence = "".join(text.split()).encode().translate(_UPPER_CASE, _LAYOUT).rstrip(b"*")
        yield header, sequence.decode()


def _describe(header: str) -> tuple[str, str | None, str | None, str | None, int | None, bool | None]:
    """The columns of PROTEINS before the sequence."""
    identifier, *rest = header.replace("\N{NO-BREAK SPACE}", " ").split(maxsplit=1)
    text = f" {rest[0]}" if rest else ""
    description, *tagged = _UNIPROT_FIELD.split(text)
    fields = {key: value.strip() for key, value in zip(tagged[::2], tagged[1::2], strict=True)}
    gene, organism = fields.get("GN"), fields.get("OS")
    if not fields:
        gene = _other_gene(identifier, text)
        if found := _ENSEMBL_DESCRIPTION.search(text):
            description = found[1]
        elif found := _NCBI_ORGANISM.search(text):
            description, organism = text[: found.start()], found[1]
    section = _UNIPROT_SECTION.search(identifier)
    return (
        identifier,
        description.strip() or None,
        gene or None,
        organism or None,
        _EXISTENCE.get(fields.get("PE", "").partition(" ")[0]),
        section[1] == "sp" if section else None,
    )


def _other_gene(identifier: str, text: str) -> str | None:
    parts = identifier.split("|")
    if len(parts) >= _GENCODE_FIELDS and parts[2].startswith("ENS"):
        return parts[6]
    found = _GENE.search(text)
    return found[1] if found and found[1] != "-" else None
