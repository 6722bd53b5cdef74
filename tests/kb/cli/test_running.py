"""Ctrl-C, and an installation that cannot be written."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs process groups and users")

ROOT = Path(__file__).parents[3]
INTERRUPTED = """
import os, subprocess, sys, threading, time
from kb.cli import interruption
interruption.UNWINDING_SECONDS = {patience}
def ready():
    threading.Timer(0.1, os.write, [1, b"ready\\n"]).start()
def command():
{body}
interruption.run_interruptibly(command)
"""
BODIES = {
    "asleep": "ready(); time.sleep(60)",
    "in DuckDB": "import duckdb; ready(); duckdb.execute('select sum(hash(range)) from range(1e12::bigint)')",
    "lost": "ready()\ntry: time.sleep(60)\nexcept BaseException: print('noise', file=sys.stderr)\ntime.sleep(60)",
    "in native code": "import hashlib; ready(); hashlib.pbkdf2_hmac('sha256', b'', b'', 10**9)",
    "in workers": "from kb import resources, workers\n"
    "with resources.Resources.of(2).applied(), workers.Workers(None) as w:\n"
    "    waits = [w.begin(time.sleep, 60), w.begin(time.sleep, 60)]; ready(); waits[0]()",
}


@pytest.mark.parametrize("moment", BODIES)
def test_ctrl_c_ends_in_one_line(moment):
    body = "\n".join(f"    {line}" for line in BODIES[moment].splitlines())
    command = [sys.executable, "-c", INTERRUPTED.format(body=body, patience=3 if moment == "in workers" else 0.3)]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stdout.readline() == b"ready\n"
            os.killpg(child.pid, signal.SIGINT)
            assert (child.communicate(timeout=30)[1], child.returncode) == (b"Aborted!\n", 1)
        finally:
            child.kill()


UNPRIVILEGED = """
import os, sys
import numba, numba.core.caching, platformdirs, pyarrow, concurrent.futures.thread, dataclasses, subprocess, uuid
numba.njit(lambda: 1)()  # It imports what it needs while the interpreter's own files can be read.
sys.path.insert(0, os.getcwd())
if os.geteuid() == 0:
    os.setgroups([]), os.setgid(65534), os.setuid(65534)
from kb.spectra.tiny import double
print(double(2), os.environ["NUMBA_CACHE_DIR"])
"""


@pytest.mark.long
@pytest.mark.parametrize("has_cache", [False, True])
def test_kernels_run_in_a_read_only_installation_with_no_home(has_cache):
    with tempfile.TemporaryDirectory() as name:
        site, cache = Path(name, "site"), Path(name, "cache")
        Path(name).chmod(0o777)
        for package in ("kb", "ingest"):
            shutil.copytree(ROOT / package, site / package, ignore=shutil.ignore_patterns("__pycache__"))
        (site / "kb/spectra/tiny.py").write_text(
            "from kb.spectra.kernels import kernel\n@kernel\ndef double(x): return 2 * x"
        )
        for path in (site, *site.rglob("*")):
            path.chmod(0o555)
        env = {"HOME": str(site / "absent")} | ({"KB_CACHE": str(cache)} if has_cache else {})
        done = subprocess.run(
            [sys.executable, "-B", "-c", UNPRIVILEGED], cwd=site, env=env, capture_output=True, text=True
        )
        assert done.stdout.startswith("4 "), done.stderr
        assert bool(list(cache.glob("kernels/*/*.nbi"))) == has_cache == Path(done.stdout.split()[1]).exists()
