"""Any recording, told by its content."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io import unsupported
from holterqt.io.channels import Contents
from holterqt.io.formats import format_of
from holterqt.io.formats.wfdb import header as wfdb_header
from holterqt.io.from_channels import assemble
from holterqt.io.opening import PARQUET_MAGIC, PathLike, as_path, naming, read_head
from holterqt.io.recording import Recording
from holterqt.io.tables.interval_files import holds_intervals
from holterqt.io.tables.sheets import is_workbook
from holterqt.io.units import mv_per_unit
from holterqt.io.unpacking import Unpacked, is_archive

if TYPE_CHECKING:
    from holterqt.settings.input import InputSettings

_MAX_SEARCHED_HEADERS = 200


def read(
    path: PathLike,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: str | Sequence[str] | None = None,
) -> Recording:
    """Open a recording; its samples are read later, by slice.

    Whatever was repaired or guessed is in `Recording.warnings`. A file that is unusable raises
    `InputError`.

    Args:
        path: A file in one of the [formats](formats.md).
        fs: The sampling rate in Hz, for a file that states none.
        units: "mV", "uV" or "V", for a file that states none.
        leads: The channels to use, in any usual spelling. By default, the ECG channels.

    Example:
        >>> holterqt.read("rec.ecg", leads=["II", "V5"]).leads
        ('II', 'V5')
    """
    if units is not None and mv_per_unit(str(units)) is None:
        raise InputError(f"{units!r} is not a unit of voltage. Give mV, uV or V.")
    fs = None if fs is None else _as_rate(fs)
    given = as_path(path)
    with naming(given):
        record = entry_path(given).absolute()
        if is_archive(record, read_head(record)):
            contents = _load_archive(record, fs)
        else:
            contents = _format(record).load(record, fs)
        return assemble(contents, record, fs=fs, units=units, leads=leads)


def read_with(path: Path, given: "InputSettings") -> Recording:
    """`read`, with the rate, unit and leads that the settings give."""
    return read(path, fs=given.fs_hz, units=given.units, leads=given.leads or None)


def _load_archive(archive: Path, fs_hz: float | None) -> Contents:
    # What is refused by its first bytes is not unpacked any further.
    with Unpacked(archive, heads_only=True) as heads:
        _format(file_inside(heads))
    unpacked = Unpacked(archive)
    try:
        record = file_inside(unpacked)
        contents = _format(record).load(record, fs_hz)
    except BaseException:
        unpacked.remove()
        raise
    return replace(contents, read=unpacked.kept_for(contents.read), files=(archive,))


def file_inside(unpacked: Unpacked) -> Path:
    """The one recording or interval table among an archive's files."""
    files = unpacked.main_files()
    found = _readable_among(files) or files
    if len(found) == 1:
        if len(files) == 1 and wfdb_header.header_path(found[0].with_suffix("")):
            raise InputError("It holds a WFDB header alone. Put the whole record in one zip file.")
        return found[0]
    names = listed([file.relative_to(unpacked.folder).as_posix() for file in found], 4)
    if _readable_among(files):
        raise InputError(
            f"It holds {len(found)} recordings ({names}). Unpack it, and give one of them, or "
            "give the folder to `holterqt batch`."
        )
    raise InputError(f"It holds no recording{f' (only {names})' if names else ''}. Check the file.")


def _readable_among(files: list[Path]) -> list[Path]:
    parts = wfdb_header.parts_of(files)
    return [file for file in files if file not in parts and _identify_file(file)]


def _as_rate(fs: float) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(fs) < math.inf:
            return float(fs)
    raise InputError(f"{fs!r} is not a sampling rate. Give a positive number of Hz.")


def _format(path: Path) -> ModuleType:
    head = read_head(path)
    module = format_of(head)
    if module is not None and not getattr(module, "LAST_RESORT", False):
        return module
    if path.suffix.lower() == ".hea":
        # Says what is wrong with it.
        wfdb_header.read_header(path)
    if holds_intervals(path, head):
        raise InputError(
            "It is a table of intervals, not an ECG signal. Give it to `holterqt analyze`."
        )
    if head.startswith(PARQUET_MAGIC) or is_workbook(path, head):
        raise InputError(
            "Parquet and xlsx files are read as interval tables, and no column named QT or RR was "
            "found in this one. Name them qt_ms and rr_ms, or save an ECG signal as CSV."
        )
    if message := unsupported.known_foreign(head):
        raise InputError(message)
    if module is None:
        raise InputError(unsupported.describe_unknown(path, head))
    return module


def identify(path: PathLike) -> Literal["recording", "intervals"] | None:
    """What a file is, from its first bytes; None if it is neither or cannot be opened."""
    with suppress(InputError, OSError):
        record = record_path(path)
        if not is_archive(record, read_head(record)):
            return _identify_file(record)
        with Unpacked(record, heads_only=True) as heads:
            kinds = [_identify_file(file) for file in _readable_among(heads.main_files())]
        # To read an archive of several as a recording gives the error that says so.
        return kinds[0] if len(kinds) == 1 else "recording" if kinds else None
    return None


def _identify_file(path: Path) -> Literal["recording", "intervals"] | None:
    with suppress(InputError, OSError):
        head = read_head(path)
        module = format_of(head)
        if module is not None and not getattr(module, "LAST_RESORT", False):
            return "recording"
        if holds_intervals(path, head):
            return "intervals"
        if module is not None and not unsupported.known_foreign(head):
            return "recording" if getattr(module, "is_ecg", bool)(head) else None
    return None


def why_not_a_recording(path: Path) -> str:
    """For a file that `identify` does not know: what `read` would say of it."""
    try:
        if is_archive(path, read_head(path)):
            with Unpacked(path, heads_only=True) as heads:
                _format(file_inside(heads))
        else:
            _format(path)
    except (InputError, OSError) as error:
        return str(error)
    return "It holds numbers, but no column that looks like an ECG's samples."


def record_path(path: PathLike) -> Path:
    """The top header of a WFDB record given by any of its files or its name; else `path`."""
    entry = entry_path(as_path(path))
    with suppress(OSError):
        if entry.suffix.lower() == ".hea":
            return _naming_header(entry, entry.stem, segment=True) or entry
    return entry


def entry_path(path: Path) -> Path:
    """The file to open for `path`: the header of a WFDB signal file or bare name, else itself."""
    with suppress(InputError, OSError, ValueError):
        return _own_header(path) or path
    return path


def _own_header(path: Path) -> Path | None:
    if not path.is_file():
        return wfdb_header.header_path(path)
    if path.suffix.lower() == ".hea":
        return path
    # A signal file has no signature, and an EDF file with a header beside it is still EDF.
    module = format_of(read_head(path)) if path.stat().st_size else None
    if module is not None and not getattr(module, "MAY_HAVE_HEADER", False):
        return None
    return _naming_header(path, path.name, segment=False)


def _naming_header(path: Path, name: str, *, segment: bool) -> Path | None:
    """The header that lists `name`. By custom, the record's name begins its files' names."""
    whole, stem = str(path.with_suffix("")), path.stem
    prefixes = (whole[: len(whole) - cut] for cut in range(len(stem)))
    customary = filter(None, map(wfdb_header.header_path, prefixes))
    others = path.parent.glob("*.hea") if path.suffix.lower() == ".dat" else ()
    for header in chain(customary, islice(others, _MAX_SEARCHED_HEADERS)):
        files, segments = _named_in(header, header.stat().st_mtime_ns)
        if header != path and name in (segments if segment else files):
            return header
    return None


@lru_cache(maxsize=256)
def _named_in(path: Path, modified_ns: int) -> tuple[frozenset[str], frozenset[str]]:
    """The signal files and the segments that a header lists."""
    try:
        header = wfdb_header.read_header(path)
    except InputError:
        return frozenset(), frozenset()
    return frozenset(s.file for s in header.signals), frozenset(n for n, _ in header.segments)
