"""What a worker does with one lot: the analysis that `analyze` runs, kept as a row for each ECG."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

from holterqt import pipeline, sources
from holterqt.beats.column_arrays import Table
from holterqt.beats.measure import measure_together
from holterqt.common.findings import messages, prominent
from holterqt.errors import InputError
from holterqt.io.channels import Contents
from holterqt.io.formats.arrays.stacks import open_stack
from holterqt.io.from_channels import assemble
from holterqt.io.reading import identify, read_with
from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.provenance import measuring_with
from holterqt.qtc.formulas import FORMULAS
from holterqt.report.verdict import judge
from holterqt.report.view import View
from holterqt.settings import Settings
from holterqt.sources import Source
from holterqt.study.batch.discovery import recordings_among
from holterqt.study.batch.entry import Entry
from holterqt.study.batch.fingerprint import state_of
from holterqt.study.batch.job import failure_in_words, prepare_worker
from holterqt.study.batch.ledger import DONE, FAILED, NOT_MEASURABLE
from holterqt.study.table.columns import Row, group_column, values_in
from holterqt.study.table.lots import Lot
from holterqt.summary import with_findings

# So many ECGs of up to this length are measured together. More would leave the processor's cache.
_TOGETHER, _SHORT_S = 16, 60


@dataclass(frozen=True)
class Task:
    lot: Lot
    settings: Settings
    version: str
    plugins: tuple[Path | bytes, ...]


@dataclass
class Done:
    rows: list[Row] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)
    # How many ECGs have each of the warnings about the input.
    warnings: Counter[str] = field(default_factory=Counter)
    # The size and times of each file that a header led to, which the lot need not list.
    also_read: dict[str, list[int]] = field(default_factory=dict)
    # Not if a failure may pass, as when memory ran out. A rerun then tries the lot again.
    is_final: bool = True
    # Why the worker could do none of it.
    error: str = ""


class _Ecg(NamedTuple):
    """The cells that say which it is, and a way to open it. An interval table stays a path."""

    cells: Row
    entry: Entry
    open: Callable[[Settings], Recording | Path]


def work(task: Task) -> Done:
    done = Done()
    try:
        prepare_worker(task.plugins, task.settings, task.version)
    except InputError as error:
        return Done(error=str(error))
    ecgs = _listed(task.lot, done)
    for overrides, alike in groupby(ecgs, lambda ecg: ecg.entry.overrides):
        settings = task.settings.replace(list(overrides)) if overrides else task.settings
        while some := list(islice(alike, _TOGETHER)):
            rows = _rows(some, settings, done)
            done.rows += [row | ecg.cells for ecg, row in zip(some, rows, strict=True)]
    return done


def all_failed(lot: Lot, why: str) -> Done:
    """In place of the work on a lot that kills its worker. It opens no recording."""
    first = lot.files[:1]
    entries = lot.entries or [
        (lot.record_of(n), Entry(path=lot.folder / n, relative=n)) for n in first
    ]
    cells = [_cells(*each, lot.rows[0] if lot.rows else None) for each in entries]
    return Done([each | {"status": FAILED, "message": why} for each in cells], is_final=False)


def _listed(lot: Lot, done: Done) -> Iterator[_Ecg]:
    if lot.rows:
        yield from _of_array(lot, lot.rows)
        return
    found = recordings_among([lot.folder / name for name in lot.files], lot.folder)
    done.passed_over = found.passed_over
    uses = Counter(lot.record_of(entry.relative) for entry in found.entries)
    named = [
        (record + entry.path.suffix * (uses[record] > 1), entry)
        for entry in found.entries
        for record in [lot.record_of(entry.relative)]
    ]
    for record, entry in (*named, *lot.entries):
        yield _Ecg(_cells(record, entry), entry, partial(_open_file, entry.path))


def _open_file(path: Path, settings: Settings) -> Recording | Path:
    try:
        return read_with(path, settings.input)
    except InputError:
        if identify(path) == "intervals":
            return path
        raise


def _of_array(lot: Lot, rows: range) -> Iterator[_Ecg]:
    entry = Entry(path=lot.folder / lot.files[0], relative=lot.files[0])
    if (stack := open_stack(entry.path)) is None:
        raise InputError(f"{entry.path} has changed or cannot be read. Run the batch again.")
    names = stack.names(rows)

    def opened(contents: Callable[[float | None], Contents], settings: Settings) -> Recording:
        given = settings.input
        options: dict[str, Any] = {"units": given.units, "leads": given.leads or None}
        recording = assemble(contents(given.fs_hz), entry.path, fs=given.fs_hz, **options)
        # The checksum of the whole array would say nothing of this ECG.
        return replace(recording, files=())

    for place, (row, contents) in enumerate(zip(rows, stack.contents(rows), strict=True)):
        cells = _cells(lot.record_of(entry.relative), entry, row)
        yield _Ecg(
            cells | ({"record": names[place]} if names else {}), entry, partial(opened, contents)
        )


def _cells(record: str, entry: Entry, index: int | None = None) -> Row:
    cells = {
        "record": record if index is None else f"{record}_{index}",
        "subject": entry.subject,
        "path": str(entry.path),
        **{group_column(name): value for name, value in entry.groups.items()},
    }
    # A file's name need not be valid Unicode, and Parquet's text must be.
    text = {
        name: value and value.encode(errors="replace").decode() for name, value in cells.items()
    }
    return text | {"index": index}


def _rows(ecgs: Sequence[_Ecg], settings: Settings, done: Done) -> list[Row]:
    """Whatever goes wrong costs only the ECG that it is about."""
    outcomes: dict[int, Any] = {}

    def attempt(place: int, step: Callable[[], Any]) -> None:
        try:
            outcomes[place] = step()
        except Exception as error:
            outcomes[place] = {"status": FAILED, "message": failure_in_words(error)}
            done.is_final &= isinstance(error, InputError)

    for place, ecg in enumerate(ecgs):
        attempt(place, partial(ecg.open, settings))
        if isinstance(opened := outcomes[place], Recording):
            others = (str(file) for file in opened.files if file != ecg.entry.path)
            done.also_read |= {file: state_of(file) for file in others}
    short = {
        place: each
        for place, each in outcomes.items()
        if isinstance(each, Recording) and each.duration_s <= _SHORT_S
    }
    # If that fails they are measured one by one below, which shows whose fault it was.
    with suppress(Exception):
        outcomes |= zip(short, _measured([*short.values()], settings), strict=True)
    for place, ecg in enumerate(ecgs):
        if not isinstance(outcomes[place], dict):
            attempt(place, partial(_row, outcomes[place], ecg, settings, done.warnings))
    return list(outcomes.values())


def _measured(recordings: list[Recording], settings: Settings) -> list[Source]:
    who = measuring_with(settings)
    return [
        sources.source_of(each, measured, sources.identity_of(each.path, each.files), settings, who)
        for each, measured in zip(recordings, measure_together(recordings, settings), strict=True)
    ]


def _row(
    given: Source | Recording | Path, ecg: _Ecg, settings: Settings, warnings: Counter[str]
) -> Row:
    source = given if isinstance(given, Source) else sources.open_source(given, settings)
    stated = {"sex": ecg.entry.sex, "age_years": ecg.entry.age_years}
    if stated := {name: value for name, value in stated.items() if value is not None}:
        subject = settings.subject.model_copy(update=stated)
        source = replace(source, settings=settings.model_copy(update={"subject": subject}))
    source, found = pipeline.analysed(source)
    summary = with_findings(found.summary, found.findings)
    tables: dict[str, Any] = {"beats": source.beats, "qtc": Table(found.columns)}
    view = View(Result(**tables, summary=summary, settings=source.settings, curves={}))
    shown, verdict = prominent(view.findings), judge(view)
    warnings.update(messages(each for each in shown if each.scope == "input"))
    row = values_in(summary) | {
        "status": DONE if view.headline else NOT_MEASURABLE,
        "verdict": verdict.title,
        "verdict_level": verdict.level,
        "findings": " ".join(dict.fromkeys(f.code for f in shown if f.scope == "headline")),
        "message": " ".join(messages(shown)),
        "least_qtc_ms": view.least_qtc_ms,
        "long_qtc_in_doubt": view.long_qtc_in_doubt,
    }
    if view.headline:
        return row
    # The rate and the rhythm stand without a QTc. Other corrections of a refused QT do not.
    shares, rate_bpm = summary["rhythm"]["shares"], summary["heart_rate"]["mean_bpm"]
    row |= {f"{name}_qtc_ms": None for name in FORMULAS}
    if rate_bpm > 0:
        row |= {"heart_rate_bpm": rate_bpm, "rhythm": max(shares, key=shares.get)}
    return row
