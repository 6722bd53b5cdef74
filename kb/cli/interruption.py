"""Ctrl-C ends a command in one line, whatever it is doing.

Libraries turn a `KeyboardInterrupt` into errors of their own, print it, or lose it, and a kernel does not hear it. So
from the signal on stderr is muted, any failure counts as the interruption, and a command that does not unwind in time
is ended as by a kill, which also leaves the file whole.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

UNWINDING_SECONDS = 3.0
_CLEAR_LINE_AND_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


def run_interruptibly(command: Callable[[], object]) -> None:
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN or sys.stderr is None:  # As in a script's background job.
        command()
        return
    watch = _Watch()
    try:
        try:
            watch.start()
            command()
        finally:
            watch.is_over = True
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    except BaseException as error:
        if not watch.is_heard or (isinstance(error, SystemExit) and not error.code):
            raise
        watch.announce()
        sys.exit(1)


class _Watch:
    def __init__(self) -> None:
        self.is_heard = self.is_over = False
        self._stderr = os.dup(2)
        self._announcing = threading.Lock()
        self._woken, self._waker = socket.socketpair()

    def start(self) -> None:
        signal.signal(signal.SIGINT, self._hear)
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=self._keep_time, daemon=True).start()

    def announce(self) -> None:
        if self._announcing.acquire(blocking=False):
            is_screen = os.isatty(self._stderr) and os.name != "nt"
            with suppress(OSError):
                os.write(self._stderr, _CLEAR_LINE_AND_SHOW_CURSOR * is_screen + b"Aborted!\n")

    def _hear(self, *_: object) -> None:
        """Only the first raises, so that an impatient second one cannot break off the rollback."""
        if not self.is_heard and not self.is_over:
            self.is_heard = True
            _mute()
            raise KeyboardInterrupt

    def _keep_time(self) -> None:
        """This thread learns of the signal even while the main one is in native code."""
        while self._woken.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(UNWINDING_SECONDS)
        if self.is_heard or not self.is_over:
            self._end()

    def _end(self) -> NoReturn:
        try:
            _mute()
            self.announce()
            import psutil

            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        finally:
            os._exit(1)


def _mute() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
