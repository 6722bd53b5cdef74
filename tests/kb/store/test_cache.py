"""The cache folder that processes share."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from kb.store import cache
from kb.store.connection import transaction


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("KB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def fill(folder):
    (folder / "data").write_bytes(bytes(100))


def use(key, make=fill):
    with cache.cached("index", key, make) as folder:
        return folder


def test_of_several_that_ask_at_once_one_makes_it():
    made = []

    def make(folder):
        made.append(folder)
        time.sleep(0.05)
        fill(folder)

    with ThreadPoolExecutor(4) as pool:
        (folder,) = set(pool.map(use, "aaaa", [make] * 4))
    assert len(made) == 1 and (folder / "data").exists()


def test_a_killed_maker_is_left_alone_until_it_dies_and_then_leaves_nothing(root):
    script = """
from kb.store import cache
from kb.store.connection import transaction
with cache.scratch(), cache.cached("index", "a", lambda f: ((f / "half").touch(), print(flush=True), input())): pass
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as maker:
        maker.stdout.readline()
        use("b")
        n_left = len(list(root.glob("*/draft/half"))), len(list(root.glob("scratch-*")))
        maker.kill()
    assert n_left == (1, 1)
    assert [each.name for each in use("a").iterdir()] == ["data"]
    assert not [*root.glob("*/draft"), *root.glob("scratch-*")]


def test_the_least_recently_used_go_but_never_one_in_use(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 250)
    with cache.cached("index", "held", fill) as held:
        folders = []
        for key in "abc":
            time.sleep(0.01)
            folders.append(use(key))
        assert [each.exists() for each in (held, *folders)] == [True, False, True, True]
    monkeypatch.setattr(cache, "MAX_BYTES", 1)
    time.sleep(0.01)
    assert use("d").exists() and not held.exists()


def test_a_long_idle_entry_goes_and_a_strangers_folder_stays(root):
    old = use("old")
    (root / "index-of-mine").mkdir()
    os.utime(old.parent, (0, 0))
    use("new")
    assert not old.exists() and (root / "index-of-mine").exists()


def test_a_temporary_folder_serves_where_the_cache_cannot_be_made(root):
    root.touch()
    assert (use("a") / "data").exists() and root not in use("a").parents


def test_a_file_is_made_even_where_the_cache_cannot_be_locked(tmp_path, monkeypatch):
    (tmp_path / "cache" / "lock").mkdir(parents=True)
    monkeypatch.setenv("KB_CACHE", str(tmp_path / "cache"))
    with transaction(tmp_path / "new.duckdb", create=True) as con:
        assert con.execute("select count(*) from library_entries").fetchall() == [(0,)]
