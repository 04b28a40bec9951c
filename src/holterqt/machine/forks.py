"""Two jobs at once, where threads would only take turns at Python's lock.

One of them runs in a copy of the process, which is quick to make and needs nothing sent to it. So
that job must change nothing: only what it returns comes back.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import IO, Any, NoReturn, TypeVar

Theirs = TypeVar("Theirs")
Ours = TypeVar("Ours")

# With fewer beats a copy saves less than it costs. With more, memory matters more than a second.
_BEATS = range(10_000, 300_000)
_PIPE_BYTES = 1 << 20

# Copying someone else's program is not safe, so only a command on one recording sets this.
allowed = Event()
# Work that the command will need, such as imports. It is best done while a copy is busy.
chores: list[Callable[[], object]] = []


def do_chores() -> None:
    while chores:
        chores.pop(0)()


def side_by_side(
    theirs: Callable[[], Theirs], ours: Callable[[], Ours], beats: int
) -> tuple[Theirs, Ours]:
    """If a copy cannot be made, or fails, its job is done here. So its errors are raised here."""
    if not (is_worth_it(beats) and (copy := _start(theirs))):
        return theirs(), ours()
    process, pipe = copy
    try:
        own = ours()
        with suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(pipe), own
    finally:
        pipe.close()
        # Whoever started us may have asked that ended processes be cleared away at once.
        with suppress(ChildProcessError, ProcessLookupError):
            if not os.waitpid(process, os.WNOHANG)[0]:
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)
    return theirs(), own


def is_worth_it(beats: int) -> bool:
    # Elsewhere there is no fork, or the system's libraries do not survive one.
    return allowed.is_set() and sys.platform == "linux" and beats in _BEATS


def _start(job: Callable[[], Any]) -> tuple[int, IO[bytes]] | None:
    import fcntl

    reading, writing = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    try:
        with warnings.catch_warnings():
            # Other threads only draw the progress and hash the input, and no job needs their locks.
            warnings.simplefilter("ignore", DeprecationWarning)
            process = os.fork()
        if not process:
            _serve(job, reading, writing)
    except OSError:
        os.close(reading)
        return None
    finally:
        os.close(writing)
    return process, open(reading, "rb")


def _serve(job: Callable[[], Any], reading: int, writing: int) -> NoReturn:
    """The copy ends without tidying up, since all that it holds is the original's."""
    try:
        allowed.clear()
        gc.disable()
        os.close(reading)
        sys.stderr = sys.__stderr__
        with open(writing, "wb") as pipe:
            pickle.dump(job(), pipe, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)
