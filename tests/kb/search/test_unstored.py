"""Searches that leave the file alone, and files that cannot be written."""

import asyncio
import codecs
import os
import pickle
import shutil
import signal
import tempfile
import traceback
from pathlib import Path

import httpx
import pandas as pd
import pytest

from kb import KnowledgeBase, UserError
from kb.browse.server import application
from kb.store import connection
from tests.kb.store.test_released_formats import unpack

NOBODY = 65534


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """A file with an earlier search in it, and spectra to search."""
    folder = tmp_path_factory.mktemp("unstored")
    unpack(1, folder / "lab.duckdb")
    base = KnowledgeBase(folder / "lab.duckdb")
    base.export(folder / "run.mgf")
    base.export(folder / "foreign.mgf", decoys=True)
    return folder


@pytest.fixture
def place(upgraded, monkeypatch):
    """A folder that another user can reach, as pytest's cannot be."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        for copy in ("shared", "own"):
            (folder / copy).mkdir()
            shutil.copy(upgraded / "lab.duckdb", folder / copy)
        for spectra in upgraded.glob("*.mgf"):
            Path(shutil.copy(spectra, folder)).chmod(0o644)
        monkeypatch.setenv("KB_CACHE", str(folder / "cache"))
        yield folder


def state(folder):
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in folder.rglob("*")}


def unprivileged(place, *jobs):
    """Run the jobs at once, each in a process that permissions bind. Forked, it has the modules that it cannot read."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork, and permissions that make a folder read-only")
    children = []
    for number, job in enumerate(jobs):
        if (pid := os.fork()) == 0:
            try:
                signal.alarm(60)
                with (place / f"answer{number}").open("wb") as file:
                    try:
                        if os.geteuid() == 0:
                            os.setgroups([]), os.setgid(NOBODY), os.setuid(NOBODY)
                    except OSError:
                        os._exit(77)
                    pickle.dump(job(), file)
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        children.append(pid)
    codes = {os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) for pid in children}
    if 77 in codes:
        pytest.skip("root cannot become another user here, and permissions do not bind root")
    assert codes == {0}
    return [pickle.loads((place / f"answer{number}").read_bytes()) for number in range(len(jobs))]


def test_it_prints_and_writes_what_a_stored_search_does(place, run_kb):
    before, outcomes = state(place / "shared"), []
    for folder, flag in (("own", "--store"), ("shared", "--no-store")):
        files = place / "hits.mzTab", place / "fdr.svg"
        words = "--out", files[0], "--entrapment", place / "foreign.mgf", "--entrapment-plot", files[1], flag
        result = run_kb("search", place / folder / "lab.duckdb", place / "run.mgf", *words)
        assert result.exit_code == 0
        outcomes.append([result.stdout, *(file.read_bytes() for file in files)])
    assert outcomes[0] == outcomes[1] and "foreign matches" in outcomes[0][0]
    assert state(place / "shared") == before
    with pytest.raises(UserError, match=r"--dataset .* --no-store"):
        KnowledgeBase(place / "shared/lab.duckdb").search(place / "run.mgf", store=False, dataset="more")


def test_four_searches_run_at_once_on_a_read_only_file(place, caplog):
    own, shared = (KnowledgeBase(place / folder / "lab.duckdb") for folder in ("own", "shared"))
    stored = own.search(place / "run.mgf", ranks=10)
    own.search(place / "run.mgf", store=False)
    assert not list(place.glob("cache/index-*"))  # The one beside the file has served.
    shutil.rmtree(place / "cache")
    shared.path.chmod(0o444)
    before = state(place / "shared")

    def search():
        with caplog.at_level("INFO", "kb"):
            return shared.search(place / "run.mgf", ranks=10), caplog.text

    with shared.connect():  # A reader, who would keep a writer out.
        answers = unprivileged(place, *[search] * 4)
    for hits, notes in answers:
        pd.testing.assert_frame_equal(hits, stored, check_exact=True)
        assert len(hits) and hits.attrs == stored.attrs and "read-only" in notes
    assert state(place / "shared") == before
    assert [each.name.split("-")[0] for each in place.glob("cache/*-*")] == ["index"]


@pytest.mark.long
def test_an_older_file_in_a_read_only_folder_is_read_searched_and_served(place):
    base = KnowledgeBase(place / "shared/lab.duckdb")
    stored = KnowledgeBase(place / "own/lab.duckdb").search(place / "run.mgf")
    unpack(1, base.path)
    base.path.chmod(0o666), base.path.parent.chmod(0o555)
    before = state(base.path.parent)

    codecs.lookup("unicode-escape")  # For the templates: the child may be unable to read the standard library.

    async def overview():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(application(base.path))) as client:
            return (await client.get("http://localhost/")).status_code

    def work():
        with pytest.raises(UserError, match="read-only"), connection.transaction(base.path):
            pass
        with pytest.raises(UserError, match=r"--dataset .* read-only"):
            base.search(place / "run.mgf", dataset="more")
        return len(base.status()["libraries"]), base.search(place / "run.mgf"), asyncio.run(overview())

    ((n_libraries, hits, status),) = unprivileged(place, work)
    assert (n_libraries, status) == (4, 200) and state(base.path.parent) == before
    pd.testing.assert_frame_equal(hits, stored, check_exact=True)
