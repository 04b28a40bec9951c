"""Dividing a database into lots, each of which is one task and one unit of resuming."""

import hashlib
import os
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io.formats.arrays.stacks import SUFFIXES, Stack, open_stack
from holterqt.io.rates import NO_RATE
from holterqt.study.batch.discovery import walk
from holterqt.study.batch.entry import Entry, located
from holterqt.study.batch.fingerprint import state_of
from holterqt.study.batch.naming import name_records

# A lot ends after a name that one in so many is like, so that a new file changes no other lot.
USUAL_SIZE, _LARGEST = 128, 384
# Long recordings make smaller lots.
_MOST_BYTES = 64e6
Item = TypeVar("Item")


@dataclass(frozen=True)
class Lot:
    """Files of a folder that are yet to be told apart, rows of a manifest, or rows of one array."""

    folder: Path = Path()
    # Files are named by their stems, unless another folder has one of these too.
    files: tuple[str, ...] = ()
    shared_stems: tuple[str, ...] = ()
    entries: tuple[tuple[str, Entry], ...] = ()
    rows: range | None = None
    # The sizes and times of all those files.
    state: str = ""

    def __len__(self) -> int:
        return len(self.rows or self.entries or set(map(_without_suffix, self.files)))

    def singles(self) -> list["Lot"]:
        """One lot for each ECG."""
        if self.rows:
            return [replace(self, rows=range(row, row + 1)) for row in self.rows]
        by_stem = groupby(self.files, _without_suffix)
        of_files = [replace(self, files=tuple(files)) for _, files in by_stem]
        return of_files + [replace(self, entries=(each,)) for each in self.entries]

    def record_of(self, relative: str) -> str:
        whole = _without_suffix(relative)
        stem = whole.rpartition("/")[2]
        return whole if stem in self.shared_stems else stem


def of_folder(folder: Path, output: Path, fs_hz: float | None, warnings: list[str]) -> list[Lot]:
    """The files of one stem stay together, since they may be parts of one record."""
    folder = folder.resolve()
    skip = len(os.path.join(folder, ""))
    names = [str(path)[skip:].replace(os.sep, "/") for path in walk(folder, output, warnings)]
    names.sort(key=lambda name: (_without_suffix(name), name))
    wholes = (whole for whole, _ in groupby(names, _without_suffix))
    shared = {s for s, n in Counter(w.rpartition("/")[2] for w in wholes).items() if n > 1}

    def lot_of(files: Iterable[str]) -> Lot:
        own = tuple(files)
        stems = {_without_suffix(name).rpartition("/")[2] for name in own} & shared
        return Lot(folder, own, tuple(sorted(stems)), state=_state(f"{folder}/{n}" for n in own))

    lots, singles = list[Lot](), []
    for name in names:
        if name.lower().endswith(SUFFIXES) and (stack := open_stack(folder / name)):
            lots += _of_stack(lot_of([name]), stack, fs_hz, warnings)
        else:
            singles.append(name)
    records = ((whole, list(files)) for whole, files in groupby(singles, _without_suffix))
    sized = ((whole, _size(f"{folder}/{n}" for n in files), files) for whole, files in records)
    return [lot_of(name for files in each for name in files) for each in _divided(sized)] + lots


def of_array(path: Path, stack: Stack, fs_hz: float | None, warnings: list[str]) -> list[Lot]:
    path = located(path)
    whole = Lot(path.parent, (path.name,), state=_state([str(path)]))
    return _of_stack(whole, stack, fs_hz, warnings)


def _of_stack(whole: Lot, stack: Stack, fs_hz: float | None, warnings: list[str]) -> list[Lot]:
    (name,) = whole.files
    if not (fs_hz or stack.states_rate):
        raise InputError(f"{name}: {NO_RATE}")
    if stack.others:
        taken = "/".join(stack.array.path)
        warnings.append(f"In {name}, {taken} was read, and not {listed(stack.others, 4)}.")
    each_bytes = stack.array.size // len(stack) * stack.array.dtype.itemsize
    step, rows = min(USUAL_SIZE, max(int(_MOST_BYTES / each_bytes), 1)), range(len(stack))
    return [replace(whole, rows=rows[first : first + step]) for first in rows[::step]]


def of_manifest(entries: Sequence[Entry]) -> list[Lot]:
    names = name_records((each.path.as_posix() for each in entries), lambda name, path: False)

    def files_of(entry: Entry) -> list[str]:
        beside = (".dat", ".mat") if entry.path.suffix == ".hea" else ()
        return [str(entry.path), *(str(entry.path.with_suffix(suffix)) for suffix in beside)]

    return [
        Lot(
            entries=tuple((names[each.path.as_posix()], each) for each in own),
            state=_state(name for each in own for name in files_of(each)),
        )
        for own in _divided((each.relative, _size(files_of(each)), each) for each in entries)
    ]


def _divided(items: Iterable[tuple[str, int, Item]]) -> Iterator[list[Item]]:
    """From each item's name and its size in bytes."""
    lot, held = list[Item](), 0
    for name, size, item in items:
        lot.append(item)
        held += size
        is_last = zlib.crc32(name.encode(errors="replace")) % USUAL_SIZE == 0
        if is_last or len(lot) >= _LARGEST or held >= _MOST_BYTES:
            yield lot
            lot, held = [], 0
    if lot:
        yield lot


def _without_suffix(name: str) -> str:
    return os.path.splitext(name)[0]


def _size(paths: Iterable[str]) -> int:
    return sum(size for path in paths for size in state_of(path)[:1])


def _state(paths: Iterable[str]) -> str:
    return hashlib.sha256(str(list(map(state_of, paths))).encode()).hexdigest()
