import json
import shlex
import subprocess
import sys

import pytest

from kb.cli import cli
from tests.handmade import junk_decoy, scan, write_run


def test_ingest_build_export_and_status(run_kb, tmp_path):
    db = tmp_path / "lab.duckdb"
    write_run(tmp_path / "in", "run", [scan("PEPTIDEK"), scan("SAMPLEDK"), junk_decoy()])
    ingested = run_kb("ingest", db, tmp_path / "in", "--dataset", "one", "--meta", "tissue=liver")
    assert ingested.stdout.splitlines()[2].split() == [
        "run.pep.xml",
        "Comet",
        "expect",
        "prefix",
        "DECOY_",
        "3",
        "2",
        "0",
    ]
    assert "No library yet" in run_kb("status", db).stdout
    built = run_kb("build", db)
    assert "precursors        2       0  0.00%   50.00%                 0.00%" in built.stdout
    assert "Warning: Library 'main': Too few precursors (2)" in built.stderr
    assert "Wrote 2 entries" in run_kb("export", db, tmp_path / "out.mgf").stderr
    assert "up to date" in run_kb("status", db).stdout


def test_sql_formats(run_kb, built):
    query = "select 1 as n, 'a,b' as text, null as nothing, [0.5, 2.0] as list, true as flag, 'nan'::double as n"
    assert run_kb("sql", built.path, query, "--format", "csv").stdout.splitlines() == [
        "n,text,nothing,list,flag,n",
        '1,"a,b",,"[0.5, 2.0]",true,',
    ]
    assert json.loads(run_kb("sql", built.path, query, "--format", "json").stdout) == [
        {"n": 1, "text": "a,b", "nothing": None, "list": [0.5, 2.0], "flag": True, "n_1": None}
    ]
    assert run_kb("sql", built.path, "select 'x' as name, 10 as n").stdout == "name   n\n----  --\nx     10\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sql", "DB", "delete from psms"], "read-only"),
        (["sql", "DB", "selec 1"], "syntax error"),
        (["sql", "DB", ""], "empty"),
        (["status", "absent.duckdb"], "does not exist"),
        (["build", "DB", "--set", "full=1"], "no setting 'full'"),
        (["build", "DB", "--memory", "lots"], "as in 4GB"),
        (["ingest", "DB", "absent.mzid", "--dataset", "x"], "absent.mzid"),
        (["ingest", "DB", "--dataset", "x", "--meta", "liver"], "KEY=VALUE"),
    ],
)
def test_a_mistake_ends_with_one_message(run_kb, own_copy, words, message):
    result = run_kb(*(own_copy.path if word == "DB" else word for word in words))
    assert (result.exit_code, result.stdout, result.stderr.count("Error: ")) == (1, "", 1)
    assert message in result.stderr


@pytest.mark.long
def test_the_demo_s_suggestions_run(run_kb, demo):
    suggestions = [shlex.split(line)[1:] for line in demo[1].splitlines() if line.startswith("  kb ")]
    on_demo = [words for words in suggestions if words[1].endswith("demo.duckdb") and words[0] != "serve"]
    assert len(on_demo) >= 2
    assert [run_kb(*words).exit_code for words in on_demo] == [0] * len(on_demo)
    assert demo[0].path.with_name("library.sptxt").stat().st_size > 0


@pytest.mark.parametrize("name", cli.commands)
def test_help_has_an_example(run_kb, name):
    assert f"  kb {name} " in run_kb(name, "--help").stdout.split("Example")[1]


def test_help_loads_nothing_heavy():
    code = "import sys, kb.cli; print(sorted({'duckdb', 'numpy', 'pandas', 'pyarrow', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
