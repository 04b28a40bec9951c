"""A batch from start to end: list the recordings, skip what is done, hand out the rest."""

import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import locket

from holterqt.errors import InputError, OutputError, SettingsError
from holterqt.io.formats.arrays.stacks import open_stack
from holterqt.io.results import atomic
from holterqt.io.results.folder import is_result, read_summary
from holterqt.io.tables.periods import periods_warnings
from holterqt.plugins.registry import in_use, packed
from holterqt.provenance import MeasuredBy, measured_by, measuring_with, mix_in_words
from holterqt.settings import Settings
from holterqt.study.batch.discovery import Found, find_recordings
from holterqt.study.batch.entry import Entry, located
from holterqt.study.batch.fingerprint import settings_digest
from holterqt.study.batch.job import SKIPPED, Job, finished_earlier, process
from holterqt.study.batch.ledger import (
    DONE,
    FAILED,
    LEDGER,
    STATE,
    Ledger,
    Outcome,
    Row,
)
from holterqt.study.batch.manifest import read_manifest
from holterqt.study.batch.pace import Pace, cost_of

if TYPE_CHECKING:
    from holterqt.study.batch.scheduling import Dispatcher

Given = TypeVar("Given")
Made = TypeVar("Made")
_SAVE_EVERY_S = 5.0
WORKER_DIED = (
    "Its worker died twice, as when memory runs out or a reader crashes. "
    "Try holterqt analyze on this file alone."
)


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """What to write, and where the work runs."""

    report: bool = True
    csv: bool = False
    pdf: bool = False
    periods: Path | None = None
    # Cores of the local cluster; 0 is all of them.
    jobs: int = 0
    scheduler: str | None = None
    worker_wait_s: float = 600.0


@dataclass(frozen=True)
class Advance:
    """How far the recordings that needed work have come. `row` has just been finished."""

    finished: int
    total: int
    share: float = 0.0
    seconds_left: float | None = None
    row: Row | None = None


@dataclass(frozen=True)
class Observer:
    """Whoever watches a batch."""

    advanced: Callable[[Advance], None] = lambda advance: None
    told: Callable[[str], None] = lambda text: None
    warned: Callable[[str], None] = lambda text: None


@dataclass(frozen=True)
class BatchResult:
    """This input's rows, the files that were not recordings, and the other inputs' count."""

    rows: list[Row]
    passed_over: dict[str, str] = field(default_factory=dict)
    from_other_inputs: int = 0


def run_batch(
    source: Path,
    output: Path,
    settings: Settings,
    options: BatchOptions | None = None,
    observer: Observer | None = None,
) -> BatchResult:
    """Give each recording of a folder or manifest an up-to-date result folder under `output`."""
    options, observer = options or BatchOptions(), observer or Observer()
    in_use(settings)  # a name that is not loaded is told before any folder is made
    found = _list_recordings(source, output)
    for warning in found.warnings:
        observer.warned(warning)
    own_settings = [settings_for(entry, settings) for entry in found.entries]
    if options.periods and not options.periods.is_file():
        raise InputError(f"There is no file {options.periods}. Give a table of name, start, end.")
    for warning in periods_warnings(entry.periods or options.periods for entry in found.entries):
        observer.warned(warning)

    with locked(output) as folder:
        ledger = Ledger(folder)
        rows = ledger.enrol(source.resolve(), found.entries)
        jobs = []
        for entry, row, own in zip(found.entries, rows, own_settings, strict=True):
            job = _job(entry, folder / row.record, own, options)
            if outcome := finished_earlier(job):
                row.take(outcome)
            else:
                jobs.append(job)
        ledger.save(found.passed_over)
        if jobs:
            if len(jobs) < len(rows):
                observer.told(f"{len(rows) - len(jobs)} of {len(rows)} recordings are up to date.")
            try:
                _work_through(jobs, ledger, options, observer)
            finally:
                ledger.save()
    others = sum(row.listed for row in ledger.rows) - len(rows)
    if others and (mix := mix_in_words(_who_measured(ledger))):
        observer.warned(mix)
    return BatchResult(rows, found.passed_over, others)


def _who_measured(ledger: Ledger) -> Iterator[MeasuredBy]:
    """The results of other inputs stay in the folder as whichever version left them."""
    for row in ledger.rows:
        if row.listed and row.status == DONE:
            with suppress(InputError):
                yield measured_by(read_summary(ledger.folder / row.record))


def check_source(source: Path) -> None:
    if not os.path.exists(source):
        raise InputError(f"{source} does not exist. Give a folder of recordings, or a manifest.")
    if is_result(source):
        raise InputError(f"{source} is one result folder. Use holterqt analyze to redo it.")


def _list_recordings(source: Path, output: Path) -> Found:
    check_source(source)
    if not source.is_dir():
        if open_stack(source):
            raise InputError(f"{source} is an array of many ECGs. Add --table-only to analyse it.")
        return read_manifest(source)
    found = find_recordings(source, output)
    if not found.entries:
        others = f" (other files: {len(found.passed_over)})" if found.passed_over else ""
        raise InputError(
            " ".join(found.warnings[:1])
            or f"{source} holds no recordings{others}. `holterqt info FILE` says why a file is "
            "not read."
        )
    return found


def settings_for(entry: Entry, shared: Settings) -> Settings:
    subject = {"subject.sex": entry.sex, "subject.age_years": entry.age_years}
    changes = [f"run.jobs={shared.run.jobs or 1}"]
    changes += [f"{name}={value}" for name, value in subject.items() if value is not None]
    try:
        own = shared.replace([*changes, *entry.overrides])
        in_use(own)
    except SettingsError as error:
        raise SettingsError(f"In the manifest's row for {entry.relative}: {error}") from None
    return own


def _job(entry: Entry, folder: Path, settings: Settings, options: BatchOptions) -> Job:
    periods = entry.periods or options.periods
    return Job(
        path=entry.path,
        folder=folder,
        settings=settings,
        periods=located(periods) if periods else None,
        report=options.report,
        csv=options.csv,
        pdf=options.pdf,
        version=str(measuring_with(settings)),
        settings_digest=settings_digest(settings),
        plugins=tuple(map(packed, in_use(settings))),
    )


@contextmanager
def locked(output: Path) -> Iterator[Path]:
    """The output folder, for this batch alone. The system frees the lock of a killed batch."""
    atomic.check_folder(output, (), kind=LEDGER)
    if is_result(output):
        raise OutputError(f"{output} is one recording's result folder. Choose another.")
    folder = output.resolve()
    lock = locket.lock_file(folder / STATE / ".lock", timeout=0)
    try:
        (folder / STATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except locket.LockError:
        raise OutputError(
            f"Another batch is writing to {output}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise OutputError(
            f"Cannot lock {output}: {error.strerror}. Choose a writable folder on a file system "
            "with file locks."
        ) from None
    try:
        yield folder
    finally:
        lock.release()


def _work_through(
    jobs: Sequence[Job], ledger: Ledger, options: BatchOptions, observer: Observer
) -> None:
    rows = {row.record: row for row in ledger.rows}
    costs = {job.folder: cost_of(job.path) for job in jobs}
    pace = Pace(sum(costs.values()))
    # The longest go first, so that none is left to run alone at the end.
    ordered = sorted(jobs, key=lambda job: -costs[job.folder])
    observer.advanced(Advance(0, len(jobs)))
    threads = max(job.settings.run.jobs for job in jobs)
    with dispatching(process, len(jobs), threads, ledger.folder, options, observer) as dask:
        began = saved = time.monotonic()
        for finished, (job, outcome) in enumerate(dask.run(ordered), 1):
            if not isinstance(outcome, Outcome):
                outcome = Outcome(status=FAILED, message=outcome.error or WORKER_DIED)
            row, now = rows[job.folder.name], time.monotonic()
            row.take(outcome)
            if outcome.status == FAILED or outcome.action == SKIPPED:
                pace.drop(costs[job.folder])
            else:
                pace.finish(costs[job.folder], now - began)
            observer.advanced(Advance(finished, len(jobs), pace.share, pace.seconds_left, row))
            if now - saved > _SAVE_EVERY_S:
                # Someone may be looking at status.csv in Excel. Only the last save must succeed.
                with suppress(OutputError):
                    ledger.save()
                saved = time.monotonic()


@contextmanager
def dispatching(
    work: Callable[[Given], Made],
    count: int,
    threads: int,
    folder: Path,
    options: BatchOptions,
    observer: Observer,
) -> Iterator["Dispatcher[Given, Made]"]:
    """A cluster for `count` jobs, each of so many `threads`."""
    # Importing Dask takes a second, which a rerun with nothing to do is spared.
    from holterqt.study.batch import cluster
    from holterqt.study.batch.scheduling import Dispatcher

    if options.scheduler:
        connection = cluster.remote_client(options.scheduler)
    else:
        workers = cluster.count_workers(count, jobs=options.jobs, threads=threads)
        connection = cluster.local_client(workers)
    markers = folder / STATE / ".started"
    markers.mkdir(exist_ok=True)
    try:
        with connection as client:
            waiting = partial(observer.told, "Waiting for the scheduler to have a worker.")
            yield Dispatcher(client, work, markers, options.worker_wait_s, on_waiting=waiting)
    finally:
        shutil.rmtree(markers, ignore_errors=True)
