"""A kill or a full disk leaves the state before or the state after. KB_KILLS sets the kills for each command."""

import hashlib
import os
import random
import shutil
import subprocess
import sys
import time

import pytest

from kb import KnowledgeBase
from kb.simulate import simulate
from tests.handmade import rows

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL and file size limits")

KILLS = int(os.environ.get("KB_KILLS", 2))
COMMANDS = {
    "ingest": ["ingest", "DB", "NEW", "--dataset", "new"],
    "build": ["build", "DB"],
    "remove": ["remove", "DB", "--dataset", "simulated_1"],
    "merge": ["merge", "DB", "OTHER"],
    "export": ["export", "DB", "OUT"],
}
# The line on stdout says that the imports are over, so that the moments fall on the work.
CHILD = """
import resource, sys
import pandas, kb.cli, kb.evidence.addition, kb.removal, kb.export.libraries, kb.knowledge_base
print(flush=True)
if int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
kb.cli.cli(sys.argv[2:])
"""


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """A library of two datasets, a third that is ingested but not built, and a fourth still to come."""
    folder = tmp_path_factory.mktemp("durable")
    study, base = simulate(folder / "study", 4_000), KnowledgeBase(folder / "start.duckdb")
    *early, last = study.datasets
    for name in early:
        base.ingest(study.datasets[name], dataset=name, fasta=study.fasta)
        if name == early[1]:
            base.build()
    KnowledgeBase(folder / "other.duckdb").ingest(study.datasets[last], dataset=last, fasta=study.fasta)
    return base.path, study.datasets[last], folder / "other.duckdb"


class Trial:
    def __init__(self, start, folder, command):
        folder.mkdir()
        self.base, self.out = KnowledgeBase(shutil.copy(start[0], folder)), folder / "library.sptxt"
        self.out.write_text("the last export")
        self.words = [
            str({"DB": self.base.path, "NEW": start[1], "OTHER": start[2], "OUT": self.out}.get(word, word))
            for word in command
        ]

    def run(self, kill_after=None, size_limit=0):
        """The seconds that the work took, and the messages."""
        command = [sys.executable, "-c", CHILD, str(size_limit), *self.words]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
            child.stdout.readline()
            began = time.monotonic()
            try:
                messages = child.communicate(timeout=kill_after)[1]
            except subprocess.TimeoutExpired:
                child.kill()
                messages = ""
        return time.monotonic() - began, messages

    def state(self):
        assert self.base.check().n_faults.sum() == 0
        counts = "select (select count(*) from psms), (select count(*) from operations), list(digest order by release)"
        return rows(self.base, f"{counts} from releases"), hashlib.sha256(self.out.read_bytes()).hexdigest()


@pytest.mark.trial
@pytest.mark.parametrize("name", COMMANDS)
def test_kills_and_a_full_disk(start, tmp_path, run_kb, name):
    whole = Trial(start, tmp_path / "whole", COMMANDS[name])
    before = whole.state()
    seconds, _ = whole.run()
    after = whole.state()
    assert after != before
    moments = random.Random(name)
    faults = [{"kill_after": seconds * (kill + moments.random()) / KILLS} for kill in range(KILLS)]
    for number, fault in enumerate([*faults, {"size_limit": 30_000}]):
        trial = Trial(start, tmp_path / str(number), COMMANDS[name])
        _, messages = trial.run(**fault)
        if "size_limit" in fault:
            assert "Error: The disk is full" in messages and "Traceback" not in messages
        if trial.state() != after:
            assert trial.state() == before
            assert run_kb(*trial.words).exit_code == 0
            assert trial.state() == after
            assert sorted(path.name for path in trial.out.parent.iterdir()) == [
                "library.sptxt",
                "start.duckdb",
            ]
