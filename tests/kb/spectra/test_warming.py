"""Kernels can be compiled before they are called."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from kb.spectra import signatures

ROOT = Path(__file__).parents[3]
# Other tests may have compiled a kernel for other types, so the list itself is asked too.
STRICT = """
from kb.cli import main
from kb.spectra.kernels import Kernel
from kb.spectra.signatures import Signature, listed
usual, known = Kernel._compile_for_args, [each[1:] for each in listed()]
def strict(kernel, *arguments):
    types = tuple(map(kernel.typeof_pyval, arguments))
    assert kernel.is_cached(types) and Signature.of("", kernel, types)[1:] in known, (kernel, types)
    return usual(kernel, *arguments)
Kernel._compile_for_args = strict
main()
"""


def test_every_kernel_is_listed_with_types_that_read_back():
    defined = {
        f"{'.'.join(path.relative_to(ROOT).with_suffix('').parts)}:{name}"
        for path in (ROOT / "kb").rglob("*.py")
        for name in re.findall(r"^@\w*kernel\ndef (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    listed = signatures.listed()
    assert {each.kernel for each in listed} == defined, "Run `make signatures`."
    for each in listed:
        kernel, types = each.resolved()
        assert len(types) == kernel.py_func.__code__.co_argcount, "Run `make signatures`."
        assert signatures.Signature.of(each.job, kernel, types) == each


@pytest.mark.long
def test_after_the_compile_step_real_data_compiles_nothing(shared, tmp_path):
    data, database = shared / "pfuriosus", tmp_path / "lab.duckdb"
    for words in (
        ("--compile",),
        ("ingest", database, data / "part_a.pep.xml.gz", "--dataset", "a", "--fasta", data / "pyro_crap_td.fasta"),
        ("build", database, "--spectrum", "consensus"),
        ("export", database, tmp_path / "library.tsv"),
        ("search", database, data / "part_b.mgf", "--open"),
    ):
        done = subprocess.run([sys.executable, "-c", STRICT, *words], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
