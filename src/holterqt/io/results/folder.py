"""The result folder: its files, their format version, and reading them back."""

import json
import math
import zipfile
from collections.abc import Mapping
from datetime import date, time
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.stored_medians import TIMES_MS, Reasons, StoredMedians
from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, OutputError, SettingsError
from holterqt.io.results import atomic
from holterqt.io.results.packing import unpacked_parts
from holterqt.io.results.result import Result
from holterqt.machine.allocator import release_freed_memory
from holterqt.machine.deferred import pa, pd, pq
from holterqt.settings import Settings

BEATS = "beats.parquet"
QTC = "qtc.parquet"
CURVES = "curves.npz"
MEDIANS = "medians.npz"
SUMMARY = "summary.json"
SETTINGS = "settings.toml"
REPORT = "report.html"
PDF = "report.pdf"
BEATS_CSV = "beats.csv"
QTC_CSV = "qtc.csv"
MARKERS = "markers.hqt"

_KIND = "result"
_ROWS_AT_ONCE = 2**16
_OURS = (BEATS, QTC, CURVES, MEDIANS, SUMMARY, SETTINGS, REPORT, PDF, BEATS_CSV, QTC_CSV, MARKERS)


def strict(value: Any) -> Any:
    """`value` in the types of JSON, with null for what is missing or not finite."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, PathLike) else value


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Write strict JSON that starts with the format version."""
    versioned = {"format_version": FORMAT_VERSION, **strict(content)}
    path.write_text(json.dumps(versioned, indent=2, allow_nan=False) + "\n", encoding="ascii")


def write_parquet(frame: "pd.DataFrame", path: Path) -> None:
    """Write a table with the format version in its metadata, where pandas shows it as `attrs`."""
    tables = map(_versioned, unpacked_parts(frame, _ROWS_AT_ONCE))
    first = next(tables)
    words = [name for name, kind in frame.dtypes.items() if kind.kind != "f"]
    # Through a Python file, because Arrow reads some odd paths as addresses.
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema, use_dictionary=words) as out:
        for table in chain([first], tables):
            out.write_table(table, _ROWS_AT_ONCE)


def _versioned(frame: "pd.DataFrame") -> "pa.Table":
    frame.attrs = {"format_version": FORMAT_VERSION}
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    metadata = {**table.schema.metadata, b"format_version": str(FORMAT_VERSION).encode()}
    return table.replace_schema_metadata(metadata)


def check_destination(folder: Path, *, report: bool, csv: bool, pdf: bool = False) -> None:
    """Refuse before the work a folder that would be refused after it."""
    names = [BEATS, QTC, CURVES, MEDIANS, SUMMARY, SETTINGS]
    names += [REPORT] * report + [PDF] * pdf + [BEATS_CSV, QTC_CSV] * csv
    atomic.check_folder(folder, names, kind=_KIND, own=_own_files(folder))


def check_not_input(folder: Path, input_path: str | None) -> None:
    """A table such as beats.csv may be analysed, but not replaced by its own result."""
    if input_path and Path(input_path).resolve() in [(folder / name).resolve() for name in _OURS]:
        raise OutputError(f"The result would replace its input, {input_path}. Write it elsewhere.")


def write_result(
    result: Result,
    folder: Path,
    *,
    report: str | None,
    csv: bool,
    wfdb: bool = False,
    pdf: bytes | None = None,
) -> None:
    """Put the result's files in place of those of an earlier result."""
    release_freed_memory(len(result.beats))
    with atomic.write_folder(folder, kind=_KIND, own=_own_files(folder)) as staging:
        write_parquet(result.beats, staging / BEATS)
        analysed = result.qtc.shape[1] > 1
        if analysed:
            write_parquet(result.qtc, staging / QTC)
            _write_arrays(result.curves, staging / CURVES)
        if result.medians is not None:
            release_freed_memory(len(result.beats))
            _write_medians(result.medians, staging / MEDIANS)
        if csv:
            _write_csv(result.beats, staging / BEATS_CSV)
        if csv and analysed:
            _write_csv(result.qtc, staging / QTC_CSV)
        if wfdb:
            _write_markers(result, staging)
        if report is not None:
            (staging / REPORT).write_text(report, encoding="utf-8", errors="replace")
        if pdf is not None:
            (staging / PDF).write_bytes(pdf)
        (staging / SETTINGS).write_text(result.settings.to_toml(), encoding="utf-8")
        files = sorted([SUMMARY, *(path.name for path in staging.iterdir())])
        write_json(result.summary | {"files": files}, staging / SUMMARY)


def _write_arrays(arrays: Mapping[str, Any], path: Path) -> None:
    np.savez(path, format_version=FORMAT_VERSION, **arrays)


def _write_medians(medians: StoredMedians, path: Path) -> None:
    arrays = {"leads": medians.leads, "samples_mv": medians.samples_mv, "times_ms": TIMES_MS}
    _write_arrays(arrays | (vars(medians.reasons) if medians.reasons else {}), path)


def _write_csv(frame: "pd.DataFrame", path: Path) -> None:
    from holterqt.io.results.safe_csv import write_csv

    write_csv(frame.assign(format_version=FORMAT_VERSION), path)


def _write_markers(result: Result, folder: Path) -> None:
    from holterqt.io.annotations import write_wfdb_markers

    write_wfdb_markers(result.beats, folder / MARKERS, result.summary["recording"]["fs_hz"])


def _own_files(folder: Path) -> list[str]:
    """The summary's own list of files, which outlives a copy that drops hidden ones."""
    summary = _peek(folder)
    if summary is None:
        return []
    _check_version(summary["format_version"], folder / SUMMARY)
    return [name for name in _OURS if name in summary.get("files", ())]


def _peek(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    keys = {"format_version", "software_version", "recording", "beats"}
    return summary if isinstance(summary, dict) and keys <= summary.keys() else None


def is_result(folder: str | PathLike[str]) -> bool:
    """Whether this is a folder that `analyze` or `beats` wrote."""
    return _peek(Path(folder)) is not None


def read_summary(folder: str | PathLike[str]) -> dict[str, Any]:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give one that holterqt analyze wrote.")
    atomic.finish_pending(folder)
    summary = _peek(folder)
    if summary is None and (folder / SUMMARY).exists() and (folder / BEATS).exists():
        raise _damaged(folder / SUMMARY)
    if summary is None:
        raise InputError(
            f"{folder} is not a result folder: it has no {SUMMARY} of holterqt's. "
            "For a folder of recordings, use holterqt batch."
        )
    _check_version(summary["format_version"], folder / SUMMARY)
    if not all(isinstance(summary[key], dict) for key in ("recording", "beats")):
        raise _damaged(folder / SUMMARY)
    return summary


def read_settings(folder: str | PathLike[str]) -> Settings:
    read_summary(folder)
    if not Path(folder, SETTINGS).is_file():
        raise _damaged(Path(folder, SETTINGS))
    try:
        return Settings.load(Path(folder, SETTINGS))
    except SettingsError as error:
        raise SettingsError(
            f"{error} Correct {Path(folder, SETTINGS)}, or analyse the recording again."
        ) from None


def read_result(folder: str | PathLike[str]) -> Result:
    return atomic.read_whole(Path(folder), lambda: _read_result(Path(folder)))


def _read_result(folder: Path) -> Result:
    summary = read_summary(folder)
    files = summary.pop("files", ())
    beats = _read_parquet(folder / BEATS)
    if not {"r_s", "rr_ms", "qt_ms", "valid", "reason", "label", "rhythm"} <= set(beats):
        raise _damaged(folder / BEATS)
    qtc = _read_parquet(folder / QTC) if QTC in files else beats[["r_s"]]
    if len(qtc) != len(beats):
        raise _damaged(folder / BEATS)
    return Result(
        beats=beats,
        qtc=qtc,
        summary=summary,
        settings=read_settings(folder),
        curves=_read_arrays(folder / CURVES) if (folder / CURVES).exists() else {},
        medians=_read_medians(folder / MEDIANS, beats) if MEDIANS in files else None,
    )


def check_table_version(path: Path) -> None:
    """Refuse a Parquet table that a newer holterqt wrote; any other file passes."""
    try:
        with path.open("rb") as file:
            metadata = pq.read_schema(file).metadata or {}
    except (OSError, pa.ArrowException):
        return
    _check_version(metadata.get(b"format_version", b"1").decode(errors="replace"), path)


def _read_parquet(path: Path) -> "pd.DataFrame":
    check_table_version(path)
    try:
        with path.open("rb") as file:
            frame: pd.DataFrame = pq.ParquetFile(file).read(use_threads=False).to_pandas()
    except (OSError, ValueError, pa.ArrowException):
        raise _damaged(path) from None
    frame.attrs = {}
    return frame


def _read_medians(path: Path, beats: "pd.DataFrame") -> StoredMedians:
    arrays = _read_arrays(path)
    if {"leads", "samples_mv"} - set(arrays) or "median_beat" not in beats:
        raise _damaged(path)
    if (beats["median_beat"] >= len(arrays["samples_mv"])).any():
        raise _damaged(path)
    has_reasons = {"onsets", "t_ends"} <= set(arrays)
    reasons = Reasons(arrays["onsets"], arrays["t_ends"]) if has_reasons else None
    return StoredMedians(tuple(arrays["leads"].tolist()), arrays["samples_mv"], reasons)


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        raise _damaged(path) from None
    _check_version(arrays.pop("format_version", FORMAT_VERSION), path)
    return arrays


def _check_version(version: object, path: Path) -> None:
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path} has format version {version}, and this holterqt reads up to "
            f"{FORMAT_VERSION}. Install a newer holterqt."
        )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged. Run holterqt analyze on the recording again.")
