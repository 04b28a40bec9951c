"""From a database to table.parquet. Each finished lot is kept, so that a rerun resumes."""

import hashlib
import json
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, OutputError, SettingsError
from holterqt.io.formats.arrays.stacks import open_stack
from holterqt.io.results import atomic
from holterqt.io.results.safe_csv import write_csv
from holterqt.plugins.registry import in_use, packed
from holterqt.provenance import measuring_with
from holterqt.settings import Settings
from holterqt.study.batch import ledger
from holterqt.study.batch.fingerprint import settings_digest, state_of
from holterqt.study.batch.ledger import TABLE, TABLE_CSV
from holterqt.study.batch.manifest import read_manifest
from holterqt.study.batch.pace import Pace
from holterqt.study.batch.run import (
    WORKER_DIED,
    Advance,
    BatchOptions,
    Observer,
    check_source,
    dispatching,
    locked,
    settings_for,
)
from holterqt.study.table import lots as dividing
from holterqt.study.table.columns import MEASURED_BY, SETTINGS, schema_of
from holterqt.study.table.lots import Lot
from holterqt.study.table.worker import Done, Task, all_failed, work

if TYPE_CHECKING:
    from holterqt.study.batch.scheduling import Dispatcher

_NOTES = b"holterqt.notes"
_ROWS_AT_ONCE = 8192
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="zstd")


@dataclass
class Tally:
    """What there is to tell of a finished table."""

    statuses: Counter[str] = field(default_factory=Counter)
    first_failures: dict[str, str] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)
    analysed: int = 0


def run_table(
    source: Path, output: Path, settings: Settings, options: BatchOptions, observer: Observer
) -> Tally:
    if options.pdf or options.periods:
        raise SettingsError("A table has no reports and no periods. Leave out --pdf and --periods.")
    settings = settings.replace({"run.jobs": settings.run.jobs or 1})
    task = Task(
        Lot(), settings, str(measuring_with(settings)), tuple(map(packed, in_use(settings)))
    )
    lots = _lots(source, output, settings, observer)
    schema = schema_of(
        dict.fromkeys(n for lot in lots for _, e in lot.entries[:1] for n in e.groups)
    )
    made_with = task.version + settings_digest(settings)
    with locked(output) as folder:
        _check_own(folder)
        store = folder / ledger.LOTS
        store.mkdir(exist_ok=True)
        parts = [
            store / hashlib.sha256(f"{made_with}{lot!r}".encode(errors="replace")).hexdigest()
            for lot in lots
        ]
        waiting = {
            id(lot): (lot, part)
            for lot, part in zip(lots, parts, strict=True)
            if not _is_final(part)
        }
        tally = Tally()
        if waiting:
            if len(waiting) < len(lots):
                observer.told(f"{len(lots) - len(waiting)} of {len(lots)} lots are up to date.")
            tasks = [replace(task, lot=lot) for lot, _ in waiting.values()]
            for lot, done in _worked(tasks, folder, options, observer):
                _keep(done, schema, waiting[id(lot)][1])
                tally.analysed += len(done.rows)
        _join(parts, schema, folder, settings, options.csv, tally)
        for name in set(os.listdir(store)) - {part.name for part in parts}:
            (store / name).unlink()
    total = tally.statuses.total()
    for text, count in tally.warnings.most_common(3):
        if count > total / 10:
            observer.warned(f"In {count:,} of {total:,} ECGs: {text}")
    return tally


def _lots(source: Path, output: Path, settings: Settings, observer: Observer) -> list[Lot]:
    check_source(source)
    warnings, fs_hz = list[str](), settings.input.fs_hz
    if source.is_dir():
        lots = dividing.of_folder(source, output.resolve(), fs_hz, warnings)
    elif stack := open_stack(source):
        lots = dividing.of_array(source, stack, fs_hz, warnings)
    else:
        found = read_manifest(source)
        # A bad setting is told before the work, and not in every row.
        for entry in {each.overrides: each for each in found.entries}.values():
            settings_for(entry, settings)
        lots, warnings = dividing.of_manifest(found.entries), found.warnings
    for warning in warnings:
        observer.warned(warning)
    if not lots:
        raise InputError(f"{source} holds no recordings.")
    return lots


def _check_own(folder: Path) -> None:
    if ledger.is_batch(folder):
        raise OutputError(f"{folder} holds the result folders of a batch. Choose another folder.")
    for name in (TABLE, TABLE_CSV, ledger.PASSED_OVER):
        if os.path.lexists(folder / name) and not ledger.is_table(folder):
            raise OutputError(
                f"{folder / name} is not from a holterqt batch and will not be replaced. "
                "Choose another output folder, or move it away."
            )


def _worked(
    tasks: Sequence[Task], folder: Path, options: BatchOptions, observer: Observer
) -> Iterator[tuple[Lot, Done]]:
    total, finished = sum(len(task.lot) for task in tasks), 0
    pace, deadly = Pace(total), []
    observer.advanced(Advance(0, total))
    with dispatching(
        work, len(tasks), tasks[0].settings.run.jobs, folder, options, observer
    ) as dask:
        began = time.monotonic()
        for task, done in _outcomes(dask, tasks):
            if done is None:
                deadly.append(task)
                continue
            yield task.lot, done
            finished += len(task.lot)
            pace.finish(len(task.lot), time.monotonic() - began)
            observer.advanced(Advance(finished, total, pace.share, pace.seconds_left))
        for task in deadly:
            yield task.lot, _one_by_one(dask, task)


def _outcomes(
    dask: "Dispatcher[Task, Done]", tasks: Sequence[Task]
) -> Iterator[tuple[Task, Done | None]]:
    """None where the worker died. One that cannot work at all ends the batch."""
    for task, outcome in dask.run(tasks):
        if outcome.error:
            raise InputError(outcome.error)
        yield task, outcome if isinstance(outcome, Done) else None


def _one_by_one(dask: "Dispatcher[Task, Done]", task: Task) -> Done:
    """So that an ECG which kills its worker costs only itself."""
    singles, whole = [replace(task, lot=lot) for lot in task.lot.singles()], Done()
    outcomes = {id(single): done for single, done in _outcomes(dask, singles)}
    for single in singles:
        done = outcomes[id(single)] or all_failed(single.lot, WORKER_DIED)
        whole.rows += done.rows
        whole.passed_over |= done.passed_over
        whole.also_read |= done.also_read
        whole.warnings += done.warnings
        whole.is_final &= done.is_final
    return whole


def _keep(done: Done, schema: pa.Schema, part: Path) -> None:
    warnings = dict(done.warnings.most_common(3))
    notes = json.dumps([done.passed_over, warnings, done.is_final, done.also_read])
    table = pa.Table.from_pylist(done.rows, schema.with_metadata({_NOTES: notes}))
    draft = part.with_suffix(".draft")
    with draft.open("wb") as file, pa.ipc.new_file(file, table.schema, options=_COMPRESSED) as out:
        out.write_table(table)
    draft.replace(part)


def _read(part: Path) -> pa.Table:
    return pa.ipc.open_file(part.read_bytes()).read_all()


def _is_final(part: Path) -> bool:
    try:
        *_, is_final, also_read = json.loads(_read(part).schema.metadata[_NOTES])
    except (OSError, pa.ArrowException):
        return False
    return is_final and all(state_of(file) == was for file, was in also_read.items())


def _join(
    parts: Sequence[Path],
    schema: pa.Schema,
    folder: Path,
    settings: Settings,
    csv: bool,
    tally: Tally,
) -> None:
    """Some rows at a time, so that the table is never held whole."""
    metadata = {
        b"PANDAS_ATTRS": json.dumps({"format_version": FORMAT_VERSION}),
        SETTINGS: settings.model_dump_json(),
        MEASURED_BY: json.dumps(measuring_with(settings)._asdict()),
    }
    with atomic.write_files(folder, [TABLE, TABLE_CSV, ledger.PASSED_OVER]) as draft:
        with (
            (draft / TABLE).open("wb") as file,
            pq.ParquetWriter(file, schema.with_metadata(metadata)) as out,
        ):
            for rows in _row_groups(parts, tally):
                out.write_table(rows)
        if not tally.statuses:
            raise InputError(
                f"There are no recordings among the {len(tally.passed_over):,} files. "
                "`holterqt info FILE` says why a file is not read."
            )
        if csv:
            write_csv(pq.read_table(draft / TABLE).to_pandas(), draft / TABLE_CSV)
        if tally.passed_over:
            ledger.write_passed_over(tally.passed_over, draft)


def _row_groups(parts: Sequence[Path], tally: Tally) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for part in parts:
        waiting.append(rows := _read(part))
        passed_over, warnings, *_ = json.loads(rows.schema.metadata[_NOTES])
        tally.passed_over |= passed_over
        tally.warnings.update(warnings)
        tally.statuses.update(statuses := rows["status"].to_pylist())
        for place, status in enumerate(statuses):
            if status == ledger.FAILED and len(tally.first_failures) < ledger.FAILURES_SHOWN:
                tally.first_failures[rows["record"][place].as_py()] = rows["message"][place].as_py()
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE or part is parts[-1]:
            yield pa.concat_tables(waiting)
            waiting = []
