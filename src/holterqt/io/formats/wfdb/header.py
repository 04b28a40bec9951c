"""WFDB headers. `rdheader` would read µV as V, and hide that a rate or a gain is not given."""

import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from functools import lru_cache
from pathlib import Path, PurePosixPath

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.formats.common import header_facts

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_RECORD = re.compile(
    rf"(?P<name>[^\s/,;]+)(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S*)?(?:\s+(?P<frames>\d{{1,18}})(?:\s+(?P<when>.*))?)?)?"
)
_STORAGE = re.compile(
    r"(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,6}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,15}))?"
)
_SIGNAL = re.compile(
    rf"\S+\s+{_STORAGE.pattern}(?:\s+(?P<gain>{_NUMBER})?(?:\((?P<baseline>-?\d{{1,15}})\))?"
    r"(?:/(?P<unit>\S*))?(?<=\S)(?P<integers>(?:\s+[-+]?\d{1,15}){0,5})(?:\s+(?P<name>.*))?)?"
)
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,18})")
_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0
_MAX_BYTES = 1 << 24


@dataclass(frozen=True, kw_only=True)
class Signal:
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    # False where the header gives no gain, so that `gain` is WFDB's default.
    calibrated: bool
    baseline: int
    unit: str
    initial: int
    name: str


@dataclass(frozen=True, kw_only=True)
class Header:
    path: Path
    frame_hz: float
    rate_stated: bool
    # 0 where the header leaves it to the file's size.
    n_frames: int
    start: datetime | time | None
    signals: list[Signal]
    segments: list[tuple[str, int]]
    sex: str | None
    age_years: float | None


def _split(raw: bytes) -> tuple[list[str], list[str]]:
    """The lines that are not comments, and the comments."""
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = [line.strip() for line in re.split(r"[\r\n]+", text)]
    return (
        [line for line in lines if line and not line.startswith("#")],
        [line[1:].strip() for line in lines if line.startswith("#")],
    )


def is_header(head: bytes) -> bool:
    lines, _ = _split(head)
    record = _RECORD.fullmatch(lines[0]) if lines and len(lines[0]) < 400 else None
    if not record:
        return False
    if len(lines) == 1:
        return int(record["signals"]) == 0 and record["rate"] is not None
    fields = lines[1].split()
    if record["segments"]:
        return bool(_SEGMENT.fullmatch(lines[1]))
    # A table of numbers also fits the grammar, but its first column holds no file names.
    named = not re.fullmatch(r"[-+\d.,:eE]+", fields[0][:400])
    return named and len(fields) > 1 and bool(_STORAGE.fullmatch(fields[1]))


def read_header(path: Path) -> Header:
    with open(path, "rb") as file:
        return _parsed(file.read(_MAX_BYTES), path)


# To find a record and to open it, its header is read several times.
@lru_cache(maxsize=512)
def _parsed(raw: bytes, path: Path) -> Header:
    lines, comments = _split(raw)
    record = _RECORD.fullmatch(lines[0][:400]) if lines else None
    if not record:
        raise _damaged(path, "has no record line")
    count = int(record["segments"] or record["signals"])
    if int(record["signals"]) > limits.MAX_CHANNELS:
        raise _damaged(path, f"claims over {limits.MAX_CHANNELS} signals, which is the limit")
    if len(lines) <= count:
        raise _damaged(path, f"announces {count} signals or segments and lists {len(lines) - 1}")
    frame_hz = float(record["rate"] or _DEFAULT_RATE_HZ)
    if not 1e-6 < frame_hz < 1e9:
        raise _damaged(path, f"gives a sampling rate of {frame_hz:g} Hz")
    body = lines[1 : count + 1]
    sex, age_years = _subject(comments)
    return Header(
        path=path,
        frame_hz=frame_hz,
        rate_stated=record["rate"] is not None,
        n_frames=int(record["frames"] or 0),
        start=_start(record["when"] or ""),
        signals=[] if record["segments"] else [_signal(line, path) for line in body],
        segments=[_segment(line, path) for line in body] if record["segments"] else [],
        sex=sex,
        age_years=age_years,
    )


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(f"The WFDB header {path.name} {fault}. Correct it, or copy it again.")


@lru_cache(maxsize=16)
def _local_name(name: str, path: Path) -> str:
    parts = PurePosixPath(name.replace("\\", "/"))
    if ":" in name or "\0" in name or parts.is_absolute() or ".." in parts.parts:
        raise InputError(
            f"The WFDB header {path.name} points outside its folder, to {name[:80]!r}. Only local "
            "files are read: put the file beside the header and name it there."
        )
    return str(parts)


def _segment(line: str, path: Path) -> tuple[str, int]:
    match = _SEGMENT.fullmatch(line)
    if not match:
        raise _damaged(path, "has a segment line that cannot be understood")
    return _local_name(match[1], path), int(match[2])


def _signal(line: str, path: Path) -> Signal:
    file, fields = _local_name(line.split()[0], path), _SIGNAL.fullmatch(line[:1000])
    if not fields or not math.isfinite(gain := float(fields["gain"] or 0)):
        raise _damaged(path, f"has a line for {file[:40]!r} that cannot be understood")
    # They are the resolution, the converter's zero, the first sample, a checksum and a block size.
    integers = dict(enumerate(map(int, (fields["integers"] or "").split())))
    zero = integers.get(1, 0)
    return Signal(
        file=file,
        format=str(int(fields["format"])),
        per_frame=int(fields["per_frame"] or 1) or 1,
        skew=int(fields["skew"] or 0),
        offset=int(fields["offset"] or 0),
        gain=gain or _DEFAULT_GAIN,
        calibrated=gain != 0,
        baseline=int(fields["baseline"] or zero),
        unit="mV" if fields["unit"] is None else fields["unit"],
        initial=integers.get(2, zero),
        name=fields["name"] or "",
    )


def _start(text: str) -> datetime | time | None:
    clock = re.match(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)", text)
    day = re.search(r"(\d+)/(\d+)/(\d+)", text)
    if not clock:
        return None
    when = header_facts.date_or_none(int(day[3]), int(day[2]), int(day[1])) if day else None
    of_day = header_facts.time_or_none(int(clock[1] or 0), int(clock[2]), float(clock[3]))
    # Writers put 0:0:0 for a time that they do not know.
    return header_facts.start_from(when, of_day) if when or of_day != time(0) else None


def _subject(comments: list[str]) -> tuple[str | None, float | None]:
    text = "\n".join(comments[:100])
    # The MIT-BIH databases open their comments with "69 M".
    short = re.match(r"(?:(\d{1,3})|\?|-1) ([MF])\b", text)
    sex = re.search(r"(?i)\b(?:sex|gender)>?\s*:\s*(\w+)", text)
    age = re.search(r"(?i)\bage>?\s*:\s*(\d{1,3})\b", text)
    years = age[1] if age else short and short[1]
    return (
        header_facts.sex_from(sex[1] if sex else short and short[2]),
        header_facts.plausible_age(int(years)) if years else None,
    )


def header_path(name: Path | str) -> Path | None:
    """The header of the record with this bare name, if there is one."""
    candidates = (f"{name}{suffix}" for suffix in (".hea", ".HEA"))
    return next((Path(path) for path in candidates if os.path.isfile(path)), None)


def parts_of(files: Iterable[Path]) -> set[Path]:
    """The signal files and segments of the headers among `files`, whatever their names."""
    parts: set[Path] = set()
    for path in files:
        with suppress(InputError, OSError):
            if path.suffix.lower() == ".hea":
                header = read_header(path)
                names = list({signal.file for signal in header.signals})
                names += [name + path.suffix for name, _ in header.segments]
                parts |= {path.parent / name for name in names if name != path.name}
    return parts
