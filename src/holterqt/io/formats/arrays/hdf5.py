"""HDF5 files, among them MATLAB's of version 7.3. Links to other files are never followed."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.arrays.signals import contents_of
from holterqt.io.formats.arrays.variables import Variable, as_text, check_count, element

NAME = "HDF5"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A larger compressed chunk would be unpacked again for every slice, so its array is held whole.
_MAX_CHUNK_BYTES = 1 << 22
_MAX_SMALL_BYTES = 1 << 20
_MAX_NOTE_BYTES = 256
# References may run in a circle.
_MAX_DEPTH = 16


def matches(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096))


def load(path: Path, fs_hz: float | None) -> Contents:
    with open(path, "rb") as raw:
        from_matlab = raw.read(6) == b"MATLAB"
    return contents_of(variables_of(path), "MATLAB" if from_matlab else NAME, fs_hz)


def variables_of(path: Path) -> list[Variable]:
    with _opened(path) as file:
        return list(_variables(path, file))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except Exception:  # h5py has no error class of its own.
        raise InputError(
            f"{path.name} is damaged, cut off, or compressed in a way that h5py cannot undo. "
            "Save it again, with gzip compression or none."
        ) from None


def _variables(path: Path, file: Any) -> Iterator[Variable]:
    held_bytes = 0
    for count, (place, node) in enumerate(_nodes(file)):
        check_count(count)
        yield from _attributes(node, place)
        if hasattr(node, "dtype") and _is_stored_here(node):
            held_bytes += node.nbytes if _is_held_whole(node) else 0
            limits.check_whole_file(held_bytes)
            yield from _dataset(path, node, place)


def _nodes(file: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every group and dataset. MATLAB's cells and structure arrays refer to theirs elsewhere."""
    waiting: deque[tuple[tuple[str, ...], Any]] = deque([((), file)])
    while waiting:
        check_count(len(waiting))
        place, top = waiting.popleft()
        names: list[str] = []
        if not hasattr(top, "dtype"):
            # Only hard links are visited.
            top.visit(names.append)
        # MATLAB keeps the contents of cells and objects under "#refs#" and "#subsystem#".
        below = (((*place, *name.split("/")), top[name]) for name in names if name[0] != "#")
        for within, node in chain([(place, top)], below):
            yield within, node
            cells = _cells(node) if len(within) < _MAX_DEPTH else []
            is_field = len(within) > 1 and node.attrs.get("MATLAB_class") != b"cell"
            for number, cell in enumerate(() if _are_words(cells) and not is_field else cells, 1):
                own = element(
                    within, number, is_field=is_field, is_group=not hasattr(cell, "dtype")
                )
                waiting.append((own if len(cells) > 1 else within, cell))


def _attributes(node: Any, place: tuple[str, ...]) -> Iterator[Variable]:
    for name in node.attrs:
        with suppress(OSError, TypeError, ValueError):
            value = as_text(np.asarray(node.attrs[name]))
            if value.size <= limits.MAX_CHANNELS:
                yield Variable.of((*place, name), value)


def _is_stored_here(dataset: Any) -> bool:
    return bool(dataset.size) and not dataset.is_virtual and not dataset.external


def _is_small(dataset: Any) -> bool:
    return bool(dataset.size <= limits.MAX_CHANNELS and dataset.nbytes <= _MAX_SMALL_BYTES)


def _is_held_whole(dataset: Any) -> bool:
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    limits.check_whole_file(chunk_bytes)
    return _is_small(dataset) or bool(dataset.compression and chunk_bytes > _MAX_CHUNK_BYTES)


def _dataset(path: Path, dataset: Any, place: tuple[str, ...]) -> Iterator[Variable]:
    kind = dataset.attrs.get("MATLAB_class")
    if "MATLAB_empty" in dataset.attrs:
        return
    if kind == b"char":
        if _is_small(dataset):
            yield Variable.of(place, _matlab_text(dataset))
    elif _holds_references(dataset):
        if (cells := _cells(dataset)) and _are_words(cells):
            yield Variable.of(place, np.array(["".join(_matlab_text(c)) for c in cells], str))
    elif "MATLAB_object_decode" not in dataset.attrs:
        for field in dataset.dtype.names or (None,):
            yield _array(path, dataset, field, (*place, field) if field else place)


def _array(path: Path, dataset: Any, field: str | None, place: tuple[str, ...]) -> Variable:
    """A dataset, or one field of its records."""
    name, dtype = dataset.name, dataset.dtype[field] if field else dataset.dtype

    def read(node: Any, index: Any) -> NDArray[Any]:
        return np.asarray((node.fields(field) if field else node)[index])

    def at(index: Any) -> NDArray[Any]:
        # Opened anew each time, so that threads share nothing and the file is not kept busy.
        with _opened(path) as file:
            return read(file[name], index)

    # Beside a field of samples, another may name each record's lead or give its rate.
    is_note = field and dataset.size <= limits.MAX_LEADS and dtype.itemsize <= _MAX_NOTE_BYTES
    if is_note or _is_held_whole(dataset):
        return Variable.of(place, as_text(read(dataset, ...)))
    return Variable(place, dataset.shape + dtype.shape, dtype.base, at)


def _cells(node: Any) -> list[Any]:
    """What a dataset of references refers to, but for groups that are not MATLAB's structures."""
    if not (_holds_references(node) and _is_stored_here(node) and _is_small(node)):
        return []
    cells = (node.file[reference] for reference in node[...].ravel() if reference)
    return [cell for cell in cells if hasattr(cell, "dtype") or "MATLAB_class" in cell.attrs]


def _holds_references(node: Any) -> bool:
    return hasattr(node, "dtype") and "ref" in (node.dtype.metadata or ())


def _are_words(cells: list[Any]) -> bool:
    return all(
        cell.attrs.get("MATLAB_class") == b"char" and _is_stored_here(cell) and _is_small(cell)
        for cell in cells
    )


def _matlab_text(dataset: Any) -> NDArray[np.str_]:
    """MATLAB stores each row of characters as a column of UTF-16 codes."""
    rows = np.atleast_2d(dataset[...]).T.astype("<u2")
    return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows], str)
