import csv
import io
import json

import pytest

from kb.cli import tables
from kb.cli.layout import Column, table_lines

COLUMNS = [
    Column("peptide", ["PEPTIDEK", "SAMPLEDK"], False),
    Column("n_accepted_spectra", ["1", "22"], True),
    Column("why", ["it was lost at the stage of the local precursor FDR", ""], False),
    Column("usi", ["mzspec:PXD001077:part_a:scan:1234:PEPTIDEK/2", "none"], False),
]


@pytest.mark.parametrize("n_rows", [0, 1, 2])
def test_a_table_fits_any_width_and_loses_nothing(n_rows):
    columns = [column._replace(cells=column.cells[:n_rows]) for column in COLUMNS]
    for width in range(20, 140):
        lines = list(table_lines(columns, width))
        assert max(map(len, lines)) <= width
        if width >= 70:
            assert {word for each in columns for cell in each.cells for word in cell.split()} <= set(
                " ".join(lines).split()
            )
    assert len(list(table_lines(columns, None))) == 2 + n_rows


def test_peaks_are_abridged_on_a_screen(monkeypatch, capsys):
    monkeypatch.setattr(tables, "width_of", lambda stream: 80)
    tables.print_rows(["mz"], [[[100.5 + i for i in range(50)]]])
    assert capsys.readouterr().out.splitlines()[2] == "[100.5, ... 50 in all]"


def test_tsv_holds_no_formula(capsys):
    tables.print_rows(["=a", "b"], [["=1+1", "x\ty"], [-1, None]], "tsv")
    assert capsys.readouterr().out == '_=a\tb\n_=1+1\t"x\ty"\n-1\t\n'


@pytest.mark.parametrize(
    "words", [["status", "--library", "main"], ["query", "cedar_sets", "--library", "main"], ["explain", "PEPTIDEK"]]
)
def test_formats_agree(run_kb, built, words):
    tsv, as_json = (run_kb(words[0], built.path, *words[1:], "--format", style).stdout for style in ("tsv", "json"))
    assert (
        [list(row) for row in csv.DictReader(io.StringIO(tsv), delimiter="\t")]
        == list(map(list, json.loads(as_json)))
        != []
    )


def test_an_unknown_library_is_named(run_kb, built):
    for words in (["status", built.path], ["query", built.path, "cedar_sets"]):
        assert "'mian'. The file has: main" in run_kb(*words, "--library", "mian").stderr
