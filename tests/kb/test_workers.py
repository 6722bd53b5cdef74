import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from kb import KnowledgeBase, UserError
from kb.evidence import shard_folder
from tests.handmade import values

DIGEST = "select digest from releases"


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its log, and two worker processes, all on loopback."""
    with ExitStack() as stack:

        def start(name, *words):
            log = stack.enter_context((tmp_path / f"{name}.log").open("w"))
            command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
            process = stack.enter_context(subprocess.Popen(command, stderr=log, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        log = tmp_path / "scheduler.log"
        start("scheduler", "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        address = wait_for(lambda: re.search(r"Scheduler at: +(\S+)", log.read_text()))[1]
        workers = [start(name, "worker", address, "--nthreads", "1", "--no-nanny", "--name", name) for name in "ab"]
        wait_for(lambda: log.read_text().count("Starting worker compute stream") == 2)
        yield address, log, workers


@pytest.mark.trial
def test_a_cluster_that_loses_a_worker_gives_the_local_digest(cluster, study, built, base):
    from distributed import Client

    address, log, workers = cluster

    def ingest():
        for name, folder in study.datasets.items():
            base.ingest(folder, dataset=name, fasta=study.fasta, scheduler=address)

    with Client(address) as client, ThreadPoolExecutor(1) as thread:
        doomed = next(key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a")
        job = thread.submit(ingest)
        wait_for(lambda: client.processing()[doomed] or job.done())
        assert not job.done(), job.result()
        workers[0].kill()
        job.result()
    assert "Remove worker" in log.read_text()
    assert [base.build().digest[0]] == values(built, DIGEST)


def test_a_scheduler_that_is_not_there_is_named(base, study, monkeypatch):
    monkeypatch.setattr("kb.workers.CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(UserError, match="Cannot reach a Dask scheduler at"):
            base.ingest(
                study.datasets["simulated_1"], dataset="one", scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}"
            )


@pytest.mark.trial
def test_an_interrupted_ingest_reads_no_finished_file_again(base, study, built, monkeypatch):
    write_shard, read = shard_folder.write_shard, []

    def interrupted_once(source, *arguments):
        read.append(source.path)
        if len(read) == 2:
            raise KeyboardInterrupt
        return write_shard(source, *arguments)

    monkeypatch.setattr(shard_folder, "write_shard", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        base.ingest(study.datasets["simulated_1"], dataset="simulated_1", fasta=study.fasta)
    for name, folder in study.datasets.items():
        base.ingest(folder, dataset=name, fasta=study.fasta)
    assert read.count(read[0]) == 1 and read.count(read[1]) == 2
    assert [base.build().digest[0]] == values(built, DIGEST)
    assert not Path(f"{base.path}.shards").exists()


@pytest.mark.long
def test_datasets_that_are_ingested_side_by_side_merge_into_the_local_library(cluster, study, built, base, tmp_path):
    from distributed import Client

    def ingest(name, files, fasta):
        KnowledgeBase(tmp_path / f"{name}.duckdb", threads=1).ingest(files, dataset=name, fasta=fasta)
        return tmp_path / f"{name}.duckdb"

    with Client(cluster[0]) as client:
        base.merge(client.gather([client.submit(ingest, *each, study.fasta) for each in study.datasets.items()]))
    assert [base.build().digest[0]] == values(built, DIGEST)
