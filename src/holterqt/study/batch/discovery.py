"""Finding the recordings in a folder."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from holterqt.errors import InputError
from holterqt.io.formats.ishne import ANNOTATION_MAGIC
from holterqt.io.formats.wfdb.annotations import looks_like_annotations
from holterqt.io.formats.wfdb.header import parts_of
from holterqt.io.opening import read_head
from holterqt.io.reading import identify, record_path, why_not_a_recording
from holterqt.io.results.folder import is_result
from holterqt.io.unsupported import role_by_name
from holterqt.study.batch.entry import Entry, located
from holterqt.study.batch.ledger import OWN_NAMES, is_batch, is_table

# A file named like this that cannot be identified is a damaged recording, and is listed as one.
_RECORDING_SUFFIXES = {".bdf", ".dat", ".dcm", ".ecg", ".edf", ".hea", ".ishne", ".npy", ".scp"}
_RECORDING_SUFFIXES |= {".acq"}
# These hold anything, so only an empty or unreadable one is suspect.
_GENERAL_SUFFIXES = {".csv", ".parquet", ".tsv", ".txt", ".xlsx", ".xml"}
_FOREIGN_FOLDERS = {"__MACOSX", "__pycache__", "lost+found", "@eaDir"}


@dataclass(frozen=True)
class Found:
    """The recordings of a folder, and its other files with the reason that each is not one."""

    entries: list[Entry]
    passed_over: dict[str, str]
    warnings: list[str]


def find_recordings(folder: Path, output: Path) -> Found:
    """Search `folder` and its subfolders, except hidden ones, results, and the batch's output."""
    folder, warnings = folder.resolve(), list[str]()
    found = recordings_among(list(walk(folder, output.resolve(), warnings)), folder)
    return replace(found, warnings=warnings)


def recordings_among(paths: list[Path], folder: Path) -> Found:
    records: dict[str, Entry] = {}
    passed_over = {}
    parts = parts_of(paths)
    for path in paths:
        if path in parts or record_path(path) != path:
            continue
        relative = path.relative_to(folder).as_posix()
        if why := _not_a_recording(path):
            passed_over[relative] = why
        elif same := records.get(real := os.path.realpath(path)):
            passed_over[relative] = f"the same file as {same.relative}"
        else:
            records[real] = Entry(path=located(path), relative=relative)
    return Found(list(records.values()), passed_over, [])


def walk(folder: Path, output: Path, warnings: list[str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        warnings.append(f"{error.filename} could not be searched: {error.strerror}.")

    visited = {folder, output}
    for place, folders, files in os.walk(folder, onerror=unreadable, followlinks=True):
        here = Path(place)
        own = OWN_NAMES if is_batch(here) or is_table(here) else ()
        wanted = []
        for name in sorted(folders):
            real = (here / name).resolve()
            if real not in visited and name not in own and _may_hold_recordings(here / name):
                visited.add(real)
                wanted.append(name)
        folders[:] = wanted
        yield from (here / name for name in sorted(files) if name[0] != "." and name not in own)


def _may_hold_recordings(folder: Path) -> bool:
    return not (folder.name[0] == "." or folder.name in _FOREIGN_FOLDERS or is_result(folder))


def _not_a_recording(path: Path) -> str | None:
    # "a.edf.gz" is meant to be a recording as much as "a.edf" is.
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if role := role_by_name(path):
        return role
    if path.suffix == ".hea" or identify(path):
        return None
    suspect = suffix in _RECORDING_SUFFIXES
    try:
        head = read_head(path)
    except (InputError, OSError):
        return None if suspect or suffix in _GENERAL_SUFFIXES else "empty or unreadable"
    if suffix == ".dat" and path.with_suffix(".hea").exists():
        return "belongs to a WFDB header"
    if head.startswith(ANNOTATION_MAGIC) or (suffix != ".dat" and looks_like_annotations(head)):
        return "annotations"
    return None if suspect else why_not_a_recording(path)
