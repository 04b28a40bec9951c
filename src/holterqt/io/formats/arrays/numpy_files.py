"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.arrays.signals import MANY_ECGS, contents_of
from holterqt.io.formats.arrays.variables import Variable, as_text, check_count
from holterqt.io.formats.common.binary import read_values, take_columns
from holterqt.io.opening import ZIP_MAGIC

NAME = "NumPy"

# The shape, whether the order is Fortran's, and the type.
_Header = tuple[tuple[int, ...], bool, np.dtype[Any]]

_DAMAGE = (ValueError, EOFError, SyntaxError, TokenError, TypeError, OverflowError, MemoryError)
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError)


def matches(head: bytes) -> bool:
    first_member = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    zipped = head.startswith(ZIP_MAGIC) and first_member.endswith(b".npy")
    return zipped or head.startswith(npy.MAGIC_PREFIX)


def load(path: Path, fs_hz: float | None) -> Contents:
    with open(path, "rb") as file, _refusing_damage():
        zipped = file.read(2) == b"PK"
        file.seek(0)
        if zipped:
            variables = list(_archived_variables(file))
        elif (header := _header(file))[2].names:
            limits.check_whole_file(size := path.stat().st_size)
            variables = list(_variables("data", header, file.read(size)))
        else:
            return _load_array(path, file, header)
    return contents_of(variables, NAME, fs_hz)


def variables_of(path: Path) -> list[Variable]:
    """The same arrays, of which a part can be read without the rest."""
    with open(path, "rb") as file, _refusing_damage():
        if file.read(2) != b"PK":
            return [_in_place("data", lambda: open(path, "rb"), 0)]
        with zipfile.ZipFile(file) as archive:
            check_count(len(members := archive.infolist()))
    return [_in_archive(path, member) for member in members]


def _in_archive(path: Path, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    with open(path, "rb") as file, _refusing_damage():
        if member.compress_type != zipfile.ZIP_STORED:
            return _in_place(name, lambda: zipfile.ZipFile(path).open(member), 0)
        # The member's own header ends with the lengths of two fields that follow it.
        file.seek(member.header_offset + 26)
        fields = int(np.frombuffer(file.read(4), "<u2").sum())
        return _in_place(name, lambda: open(path, "rb"), file.tell() + fields)


def _in_place(name: str, opened: Callable[[], IO[bytes]], offset: int) -> Variable:
    with opened() as file:
        file.seek(offset)
        (shape, fortran, dtype), start = _header(file), file.tell()

    def at(index: Any) -> NDArray[Any]:
        in_rows = isinstance(index, slice) and not fortran
        rows = range(shape[0])[index] if in_rows else range(1)
        each = math.prod(shape[in_rows:]) * dtype.itemsize
        limits.check_whole_file(each * len(rows))
        with opened() as file, _refusing_damage():
            file.seek(start + rows.start * each)
            values = np.frombuffer(file.read(each * len(rows)), dtype)
            if in_rows:
                return values.reshape(len(rows), *shape[1:])
            return as_text(values.reshape(shape, order="F" if fortran else "C"))[index]

    return Variable((name,), shape, np.dtype(str) if dtype.kind == "S" else dtype, at)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except (*_DAMAGE, *_ZIP_DAMAGE):
        raise InputError("The NumPy file is damaged or cut off. Save it again.") from None


def _header(file: IO[bytes]) -> _Header:
    first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)


def _orient(
    shape: tuple[int, ...], dtype: np.dtype[Any], repairs: list[str]
) -> tuple[int, int, bool]:
    """The numbers of samples and of leads, and whether the leads are the rows."""
    if dtype.kind not in "iuf":
        raise InputError(f"It holds {dtype.name} values. Save a plain array of real numbers.")
    sizes = [size for size in shape if size != 1] or [1]
    if len(sizes) > 2 or not min(sizes) > 0 or (len(sizes) == 2 and min(sizes) > limits.MAX_LEADS):
        remedy = f"Save one recording, as (samples, leads).{MANY_ECGS * (len(sizes) == 3)}"
        raise InputError(f"It has shape {shape}. {remedy}")
    rows, columns = [*sizes, 1][:2]
    if columns > rows:
        repairs.append(f"The array has shape {shape}, and was read as (leads, samples).")
    return max(rows, columns), min(rows, columns), columns > rows


def _load_array(path: Path, file: IO[bytes], header: _Header) -> Contents:
    shape, fortran, dtype = header
    repairs: list[str] = []
    n_samples, n_leads, transposed = _orient(shape, dtype, repairs)
    offset, claimed = file.tell(), n_samples
    interleaved = transposed == fortran or n_leads == 1
    held = (path.stat().st_size - offset) // dtype.itemsize // n_leads
    if held < claimed:
        if not interleaved:
            raise EOFError
        n_samples = held
        repairs.append(
            f"The file is cut off: it holds {held:,} of the {claimed:,} samples that it claims. "
            "What it holds was read."
        )

    def read(start: int, stop: int, columns: Sequence[int]) -> NDArray[Any]:
        count = stop - start
        if interleaved:
            at = offset + start * n_leads * dtype.itemsize
            return take_columns(
                read_values(path, at, count * n_leads, dtype).reshape(count, -1), columns
            )
        places = [offset + (column * claimed + start) * dtype.itemsize for column in columns]
        return np.column_stack([read_values(path, at, count, dtype) for at in places])

    channels = [
        Channel(name=f"ECG{i + 1}", fs_hz=None, n_samples=n_samples) for i in range(n_leads)
    ]
    return Contents(format=NAME, channels=channels, read=read, warnings=repairs, free_form=True)


def _archived_variables(file: IO[bytes]) -> Iterator[Variable]:
    with zipfile.ZipFile(file) as archive:
        check_count(len(archive.infolist()))
        limits.check_whole_file(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as stream:
                name = member.filename.removesuffix(".npy")
                yield from _variables(name, _header(stream), stream.read(member.file_size))


def _variables(name: str, header: _Header, raw: bytes) -> Iterator[Variable]:
    """An array, or each field of its records."""
    shape, fortran, dtype = header
    if not dtype.hasobject:
        values = np.frombuffer(raw, dtype, math.prod(shape))
        array = values.reshape(shape, order="F" if fortran else "C")
        for field in dtype.names or ("",):
            place, part = ((name, field), array[field]) if field else ((name,), array)
            yield Variable.of(place, as_text(part) if part.size <= limits.MAX_CHANNELS else part)
