"""Imports run one way, and the package uses nothing that Windows lacks."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
USES, TOP = "search|engines|export|browse|novel|explain|check", "cli|knowledge_base|removal|exporting"


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("ingest", r"kb|duckdb"),
        ("ingest/text", r"ingest\.(?!text|errors|limits)\w+"),
        ("ingest/peptides", r"ingest\.(?!peptides|text|errors|limits)\w+"),
        ("kb/spectra", r"duckdb|kb\.(?!spectra|resources|folders|names|__version__)\w+"),
        ("kb/fitting", r"duckdb|kb\.(?!fitting|spectra)\w+"),
        ("kb/evidence", rf"kb\.(library|proteins|{USES}|{TOP})"),
        *((f"kb/{folder}", rf"kb\.({USES}|{TOP})") for folder in ("library", "proteins")),
        *((f"kb/{folder}", rf"kb\.({TOP})") for folder in USES.split("|")),
        ("kb/store", r"kb\.(?!store|resources|folders|settings|bundled|__version__)\w+"),
        *((folder, r"pyteomics\.(mzml|mzid|mzxml|pepxml|xml)") for folder in ("kb", "ingest")),  # Slow on lxml 6.2.1.
        *((folder, r"multiprocessing|fcntl|resource|pwd|grp|termios|posix|os\.fork") for folder in ("kb", "ingest")),
    ],
)
def test_a_folder_imports_only_what_it_may(folder, forbidden):
    found = set(imports(folder))
    assert found and [name for name in found if re.match(rf"({forbidden})\b", name)] == []
