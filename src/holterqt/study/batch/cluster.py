"""The Dask cluster that a batch runs on: its own, or one that is already there."""

import gc
import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Nanny, Scheduler, SpecCluster, Worker
from distributed.core import Status
from distributed.system import MEMORY_LIMIT

from holterqt.errors import InputError
from holterqt.machine import allocator

LOOPBACK = "127.0.0.1"
MEMORY_PER_WORKER_BYTES = 1.5e9
_WATCH_EVERY_S = 1.0

_LOCAL_CONFIG = {
    # Dask's profiler would wake every 10 ms in every worker.
    "distributed.worker.profile.enabled": False,
    # Each event loop would wake every 20 ms, only to see whether it is late.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "5s",
    # By default a worker is written off if its restart takes 15 s, as it may on a busy machine.
    "distributed.deploy.lost-worker-timeout": "10 minutes",
    # Dask's default hands each freed array back to the system, to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def count_workers(
    recordings: int,
    *,
    jobs: int = 0,
    threads: int = 1,
    cores: int = CPU_COUNT,
    memory_bytes: float = MEMORY_LIMIT,
) -> int:
    """As many as there are cores for, at `threads` each, and recordings and memory."""
    by_cores = min(jobs or cores, cores) // threads
    return max(1, min(by_cores, recordings, int(memory_bytes / MEMORY_PER_WORKER_BYTES)))


class _NoWebServer:
    """Dask opens an HTTP port even with its dashboard off."""

    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        pass


class _Scheduler(_NoWebServer, Scheduler):
    pass


class _Worker(_NoWebServer, Worker):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Ctrl-C reaches every process of the terminal; the batch itself stops its workers.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.set_threshold(100_000)  # as the command line does
        allocator.owns_process.set()
        allocator.keep_freed_memory()
        super().__init__(*args, **kwargs)


_ON_LOOPBACK = {"host": LOOPBACK, "protocol": "tcp://", "dashboard": False}
_WORKER_OPTIONS = _ON_LOOPBACK | {
    "worker_class": _Worker,
    "nthreads": 1,
    # Dask can only spill its own data, so a limit would just stall a long recording.
    "memory_limit": 0,
    "silence_logs": logging.CRITICAL + 1,
}


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Single-threaded workers on loopback, each restarted if it dies."""
    with (
        _environment(_ONE_THREAD),
        _quiet_dask(),
        _without_main_script(),
        dask.config.set(_LOCAL_CONFIG),
        tempfile.TemporaryDirectory(prefix="holterqt-", ignore_cleanup_errors=True) as scratch,
    ):
        worker = {"cls": Nanny, "options": _WORKER_OPTIONS | {"local_directory": scratch}}
        with (
            SpecCluster(
                scheduler={"cls": _Scheduler, "options": _ON_LOOPBACK | {"port": 0}},
                workers=dict.fromkeys(range(workers), worker),
                worker=worker,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
            _kept_at_strength(cluster, workers),
        ):
            yield client


@contextmanager
def _kept_at_strength(cluster: SpecCluster, workers: int) -> Iterator[None]:
    """Dask's own supervisor gives up on a worker that dies while it is starting."""
    over = threading.Event()

    def top_up() -> None:
        for name, nanny in list(cluster.workers.items()):
            if nanny.status in (Status.closed, Status.failed):
                del cluster.workers[name]
        if len(cluster.workers) < workers and not over.is_set():
            cluster.scale(workers)

    def watch() -> None:
        while not over.wait(_WATCH_EVERY_S):
            if cluster.loop:
                cluster.loop.add_callback(top_up)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """A connection to a running scheduler, which is left running."""
    with _quiet_dask():
        try:
            client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({str(error).rstrip('.')}). "
                "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
            ) from None
        with client:
            yield client


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    """Workers inherit this process's environment, and Dask leaves its own changes in it."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update({name: before[name] for name in values if name in before})


@contextmanager
def _without_main_script() -> Iterator[None]:
    """A new worker would run the caller's script again, and so start a batch of its own."""
    main = vars(sys.modules["__main__"])
    hidden = {name: main.pop(name) for name in main.keys() & {"__file__", "__spec__"}}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """The status table tells of a lost worker; Dask's log would add pages of tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    if not os.environ.get("HOLTERQT_DEBUG"):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
