"""Kernels can be compiled before they are called."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from kb.spectra import signatures

ROOT = Path(__file__).parents[3]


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
    kernels, data, database = tmp_path / "kernels", shared / "pfuriosus", tmp_path / "lab.duckdb"

    def kb(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(kernels)}
        subprocess.run([sys.executable, "-m", "kb", *words], env=environment, check=True, capture_output=True)
        return sorted(kernels.rglob("*.nbc"))

    compiled = kb("--compile")
    kb("ingest", database, data / "part_a.pep.xml.gz", "--dataset", "a", "--fasta", data / "pyro_crap_td.fasta")
    kb("build", database, "--spectrum", "consensus")
    kb("export", database, tmp_path / "library.tsv")
    assert kb("search", database, data / "part_b.mgf", "--open") == compiled != []
