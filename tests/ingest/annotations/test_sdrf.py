import pandas as pd
import pytest

from ingest import formats
from ingest.errors import UserError
from ingest.report import Report


def facts(path):
    (batch,) = formats.detect(path).read(path, Report())
    return {tuple(row.values()) for row in batch.to_pylist()}


def test_real_sheets_name_the_runs_and_organisms_that_pandas_finds(shared):
    paths = sorted((shared / "formats" / "sdrf").iterdir())
    assert paths
    for path in paths:
        sheet = pd.read_csv(path, sep="\t")
        runs = sheet["comment[data file]"].str.rpartition(".")[0]
        expected = {(run, "organism", name) for run, name in zip(runs, sheet["characteristics[organism]"], strict=True)}
        assert {fact for fact in facts(path) if fact[1] == "organism"} == expected


def test_a_sheet_saved_from_a_spreadsheet(tmp_path):
    text = 'My study;\r\n\r\n Characteristics [Organism Part] ;Comment[data file]\r\n"liver; left";a.raw\r\n;\r\n'
    (tmp_path / "sheet.csv").write_bytes(text.encode("utf-16"))
    assert facts(tmp_path / "sheet.csv") == {
        ("a", "organism part", "liver; left"),
        ("a", "tissue", "liver; left"),
        ("a", "data file", "a.raw"),
    }


def test_a_row_with_too_many_cells_is_refused(tmp_path):
    (tmp_path / "sheet.tsv").write_text("source name\tcomment[data file]\ns\t1\ta.raw\n")
    with pytest.raises(UserError, match="line 2: more cells"):
        facts(tmp_path / "sheet.tsv")
