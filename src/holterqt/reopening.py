"""Finding the input of an earlier result again, and knowing that it is still the same."""

import hashlib
import os
from pathlib import Path
from typing import Any

from holterqt.errors import InputError
from holterqt.io.recording import Recording
from holterqt.io.results.checksum import checksum
from holterqt.settings import Settings

TABLE_FORMAT = "intervals"


class UnavailableError(InputError):
    """The input of an earlier result is gone, or is no longer the same."""


def reopen(about: dict[str, Any], settings: Settings, *, near: Path) -> Recording:
    """The recording behind the result folder `near`, or `InputError` if it is gone or changed."""
    if about["format"] == TABLE_FORMAT:
        raise UnavailableError("This result was made from an interval table, without an ECG.")
    return reopen_at(locate(about, near=near), about, settings)


def reopen_at(path: Path, about: dict[str, Any], settings: Settings) -> Recording:
    """The recording at `path`, if it is the one that a summary's `about` describes."""
    try:
        recording = _read_as_before(path, about, settings)
    except InputError as why:
        raise UnavailableError(f"The recording can no longer be read. {why}") from None
    check_unchanged(about, recording.files)
    return recording


def _read_as_before(path: Path, about: dict[str, Any], settings: Settings) -> Recording:
    """A caller may have given the rate or the leads to `read`, and not as settings."""
    try:
        recording = read_input(path, settings)
        if list(recording.leads) == about["leads"] and recording.fs_hz == about["fs_hz"]:
            return recording
    except InputError:
        pass
    return read_input(path, settings.replace({"input": {k: about[k] for k in ("fs_hz", "leads")}}))


def locate(about: dict[str, Any], *, near: Path) -> Path:
    """The input where it was, or in or beside the result folder if the two moved together."""
    if not about["path"]:
        raise UnavailableError("This result was made from data in memory, not from a file.")
    was = Path(about["path"])
    for path in (was, near / was.name, near.absolute().parent / was.name):
        if os.path.isfile(path):
            return path
    raise UnavailableError(f"The input {was} is no longer there.")


def check_unchanged(about: dict[str, Any], files: tuple[Path, ...]) -> None:
    if stamp(files) != about["stamp"] and checksum(files) != about["checksum"]:
        raise UnavailableError(f"{files[0]} is not as it was when this result was made.")


def read_input(path: Path, settings: Settings) -> Recording:
    from holterqt.io.reading import read_with

    return read_with(path, settings.input)


def stamp(files: tuple[Path, ...]) -> str:
    """Changes whenever a file is written, and costs no reading."""
    states = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in map(os.stat, files)]
    return hashlib.sha256(repr(states).encode()).hexdigest()[:16]
