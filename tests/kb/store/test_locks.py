import subprocess
import sys
import threading

import pytest

from kb import UserError
from kb.store import connection

HOLD = "import sys, duckdb; con = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


@pytest.fixture
def holder(own_copy):
    command = [sys.executable, "-c", HOLD, str(own_copy.path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process


def test_the_holder_of_a_lock_is_named(own_copy, holder, monkeypatch):
    monkeypatch.setattr(connection, "LOCK_WAIT_SECONDS", 0.2)
    for command in (own_copy.build, own_copy.status):
        with pytest.raises(UserError, match=rf"in use by .*\(PID {holder.pid}\)"):
            command()


def test_a_command_waits_for_a_brief_lock(own_copy, holder, monkeypatch):
    monkeypatch.setattr(connection, "LOCK_WAIT_SECONDS", 60)
    threading.Timer(0.3, holder.stdin.close).start()
    assert len(own_copy.status()["libraries"]) == 1


def test_an_open_connection_of_this_process_blocks_a_writer_but_no_reader(own_copy, monkeypatch):
    monkeypatch.setattr(connection, "LOCK_WAIT_SECONDS", 0.2)
    with own_copy.connect():
        assert len(own_copy.status()["libraries"]) == 1
        with pytest.raises(UserError, match="another connection of this process"):
            own_copy.build()
    assert own_copy.build().release[0] == 1
