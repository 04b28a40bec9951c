"""MATLAB's .mat files of versions 4 to 7. Those of version 7.3 are HDF5."""

import io
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.arrays import matlab_elements
from holterqt.io.formats.arrays.signals import contents_of
from holterqt.io.formats.arrays.variables import Variable, check_count, element

NAME = "MATLAB"
# A WFDB record may keep its samples in such a file, and its header then says more.
MAY_HAVE_HEADER = True

_OBJECTS = (
    "It holds a MATLAB table, timetable or other object, which only MATLAB can open. Save the "
    "samples as a plain matrix (table2array), with the rate as fs."
)


def matches(head: bytes) -> bool:
    return _is_version_5(head) or _is_version_4(head)


def _is_version_5(head: bytes) -> bool:
    return head[124:128] in (b"\0\1IM", b"\1\0MI") and 0 not in head[:4]


def _is_version_4(head: bytes) -> bool:
    """It has no signature, but begins with a type, a shape, a flag and a name."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head.ljust(20))
        typed = 0 <= kind - machine < 60 and kind % 10 < 2 and imaginary < 2
        if typed and rows and columns and 1 < length <= 64 and len(head) > 20 + length:
            name = head[20 : 20 + length]
            return name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()
    return False


def load(path: Path, fs_hz: float | None) -> Contents:
    limits.check_whole_file(path.stat().st_size)
    stored = _parsed(path)
    variables: list[Variable] = []
    for name, value in stored.items():
        if not name.startswith("__"):
            for variable in _flattened((name,), value):
                variables.append(variable)
                check_count(len(variables))
    if "__function_workspace__" in stored and all(
        variable.size <= limits.MAX_CHANNELS for variable in variables
    ):
        raise InputError(_OBJECTS)
    return contents_of(_labchart(stored) or variables, NAME, fs_hz)


def _parsed(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            version_5 = _is_version_5(file.read(128))
            file.seek(0)
            # In memory, a read cannot ask for more than there is.
            content = matlab_elements.checked(file) if version_5 else io.BytesIO(file.read())
            return dict(loadmat(content))
    except InputError:
        raise
    except Exception:  # SciPy fails in many ways on a damaged file.
        raise InputError("The MATLAB file is damaged or cut off. Save it again.") from None


def _flattened(path: tuple[str, ...], value: Any) -> Iterator[Variable]:
    """The arrays inside structures and cells."""
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabOpaque":
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _cells(path, field, list(value[field].ravel()))
    elif value.dtype == object:
        yield from _cells(path[:-1], path[-1], list(value.ravel()), structure=False)
    else:
        yield Variable.of(path, value)


def _cells(
    place: tuple[str, ...], name: str, cells: list[Any], *, structure: bool = True
) -> Iterator[Variable]:
    if len(cells) == 1:
        yield from _flattened((*place, name), cells[0])
        return
    words = [cell for cell in cells if isinstance(cell, np.ndarray) and cell.dtype.kind == "U"]
    if len(words) == len(cells):
        yield Variable.of((*place, name), np.array(["".join(word.ravel()) for word in words], str))
    for number, cell in enumerate(cells if structure or len(words) < len(cells) else (), 1):
        is_group = isinstance(cell, np.ndarray) and bool(cell.dtype.names)
        own = element((*place, name), number, is_field=structure, is_group=is_group)
        yield from _flattened(own, cell)


def _labchart(stored: dict[str, NDArray[Any]]) -> list[Variable]:
    """LabChart puts every block of every channel end to end in one vector."""
    if not {"data", "datastart", "dataend", "titles", "samplerate"} <= stored.keys():
        return []
    variables = []
    try:
        for (channel, block), first in np.ndenumerate(stored["datastart"].astype(int)):
            if first < 1:
                continue
            place = (f"block {block + 1}", f"channel {channel + 1}")
            fields = {
                "data": stored["data"].ravel()[first - 1 : int(stored["dataend"][channel, block])],
                "title": stored["titles"][channel],
                "fs": stored["samplerate"][channel, block],
            }
            if "unittextmap" in stored and (unit := int(stored["unittextmap"][channel, block])) > 0:
                fields["unit"] = stored["unittext"][unit - 1]
            variables += [Variable.of((*place, k), np.asarray(v)) for k, v in fields.items()]
    except (LookupError, ValueError, TypeError):
        raise InputError("Its LabChart variables do not fit together. Export it again.") from None
    return variables
