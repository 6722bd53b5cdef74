"""Whatever happens to a file, its reader gives a result or a clear error, soon and in bounded memory."""

import gzip
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest import formats, limits
from ingest.errors import UserError
from ingest.report import Report
from kb import KnowledgeBase
from kb.simulate import simulate
from tests.handmade import junk_decoy, scan, write_run
from tests.ingest.samples import LIBRARIES, RESULTS, SPECTRA

_WORDS = [
    b"",
    b"\n",
    b"\t",
    b" ",
    b'"',
    b",",
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"9" * 30,
    b"\xff",
    b"\0",
    b"<",
    b"=",
    b"X",
    b"[",
]
_EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 40, 10**6]), st.sampled_from(_WORDS)), min_size=1, max_size=3
)
_TANDEM = (
    '<bioml label="models from \'run.mgf\'"><group id="1" mh="820.4" z="2" rt="PT5S" type="model"><protein label="P1">'
    '<peptide><domain start="3" seq="SAMPLEK" mh="791.39" expect="0.01"><aa at="5" modified="15.99491"/></domain>'
    "</peptide></protein></group></bioml>"
)
_MADE = ["pep.xml", "mzML", "mzid", "fasta", "sptxt", "msp", "mzSpecLib.txt", "blib", "library.mgf"]
_TEXTS = (
    SPECTRA | RESULTS | LIBRARIES | {"X!Tandem": _TANDEM, "SDRF": "source name\tcomment[data file]\nliver\trun.raw\n"}
)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    simulate(folder / "study", 2, datasets=1, files="msgf", proteins=20)
    base = KnowledgeBase(folder / "small.duckdb")
    base.ingest(write_run(folder, "run", [scan("PEPM[Oxidation]K"), junk_decoy()]), dataset="one")
    base.build()
    for suffix in _MADE[4:]:
        base.export(folder / f"out.{suffix}")
    return {name: text.encode() for name, text in _TEXTS.items()} | {
        suffix: next(folder.rglob(f"*.{suffix}")).read_bytes() for suffix in _MADE
    }


@pytest.mark.parametrize("name", [*_TEXTS, *_MADE])
def test_a_mutated_file_gives_a_result_or_a_clear_error(originals, tmp_path, name):
    path = tmp_path / "mutant"
    path.write_bytes(originals[name])
    known = formats.detect(path)
    read = known.read_library if name == "library.mgf" else known.read
    assert sum(map(len, read(path, Report()))) > 0

    @settings(max_examples=60)
    @given(_EDITS)
    def mutate(edits):
        data = originals[name]
        for place, length, word in edits:
            at = int(place * len(data))
            data = data[:at] + word + data[at + length :]
        path.write_bytes(data)
        with suppress(UserError):
            formats.detect(path)
        try:
            for batch in read(path, Report()):
                batch.validate(full=True)
        except UserError as error:
            assert str(path) in str(error)

    mutate()


_CAPPED = """
import resource, sys
from pathlib import Path
from ingest import formats, errors, report as reports
resource.setrlimit(resource.RLIMIT_DATA, (1500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in map(Path, sys.argv[1:]):
    report = reports.Report()
    try:
        print(sum(map(len, formats.detect(path).read(path, report))), *report.left_out)
    except errors.UserError as error:
        print(error)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_files_past_the_limits_are_refused_under_caps_on_memory_and_time(tmp_path):
    def endless(start, piece):
        """Four gigabytes, as gzip members."""
        return gzip.compress(start) + gzip.compress(piece * (2**24 // len(piece))) * 256

    long_peptide = f"scan,peptide,charge,score\n1,{'A' * (limits.MAX_PEPTIDE_LENGTH + 1)},2,5\n".encode()
    entities = b'<!DOCTYPE a [<!ENTITY e SYSTEM "secret.txt">]><mzXML>&e;</mzXML>'
    cases = {
        "line is longer than the limit": endless(b"BEGIN IONS\nTITLE=", b"x"),
        "limit of 500,000 peaks": endless(b"BEGIN IONS\nPEPMASS=500\n", b"100 1\n"),
        "more than the limit": endless(b"S\t1\t1\t500\n", b"100 1\n"),
        "more lines than the limit": endless(b"S\t1\t1\t500\n", b"I\tkey\tvalue\n"),
        "deeper than the limit": endless(b"<mzXML>", b"<a>"),
        "larger than the limit": endless(b"<mzXML><scan><peaks>", b"AAAA"),
        "limit of 64 MB": endless(b">P1\n", b"A" * 63 + b"\n"),
        "longer than the limit of 1,000 residues": long_peptide,
        "entities": entities,
        "<spectrum> is larger than the limit": endless(
            b"<mzML><spectrum>", b'<userParam name="a" value="%s"/>' % (b"b" * 200)
        ),
    }
    for number, content in enumerate(cases.values()):
        (tmp_path / str(number)).write_bytes(content)
    paths = [tmp_path / str(number) for number in range(len(cases))]
    done = subprocess.run([sys.executable, "-c", _CAPPED, *paths], capture_output=True, text=True)
    assert done.stderr == ""
    for expected, said in zip(cases, done.stdout.splitlines(), strict=True):
        assert expected in said
