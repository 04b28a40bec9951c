"""What a command on one recording may do with its process, and a library may not."""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

from holterqt.machine.allocator import owns_process

if TYPE_CHECKING:
    from holterqt.settings import Settings


def spare_the_collector() -> None:
    """Nearly all objects come from imports and last, so a search for garbage would find none."""
    if owns_process.is_set():
        gc.set_threshold(2_000_000)


def allow_forks(settings: "Settings", *, report: bool) -> None:
    """Not with a plug-in, whose own threads or files might not survive one."""
    from holterqt.machine import forks
    from holterqt.plugins.registry import in_use
    from holterqt.signal.chunks import thread_count

    if owns_process.is_set() and thread_count(settings.run.jobs) > 1 and not in_use(settings):
        forks.allowed.set()
        forks.chores += [_prepare_writing, _prepare_report] if report else [_prepare_writing]


def _prepare_writing() -> None:
    for module in ("pandas", "pyarrow.pandas_compat", "pyarrow.parquet", "holterqt.qtc.by_lead"):
        import_module(module)


def _prepare_report() -> None:
    from holterqt.report.page import prepare

    for stage in ("af", "dynamics", "qtc", "qtc.accuqt", "variability"):
        import_module(f"holterqt.{stage}.stage")
    prepare()
