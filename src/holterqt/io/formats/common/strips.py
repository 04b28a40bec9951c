"""Short strips from an ECG cart, as XML and DICOM files hold them, joined on one time axis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.common import header_facts
from holterqt.io.leads import unique_names
from holterqt.io.units import mv_per_unit

# SCP-ECG and IEEE 11073 (MDC) number the leads alike.
LEAD_CODES = dict(enumerate(("I", "II", *(f"V{n}" for n in range(1, 8))), 1))
LEAD_CODES |= dict(enumerate((*(f"V{n}R" for n in range(2, 8)), "X", "Y", "Z", "CC5", "CM5"), 10))
LEAD_CODES |= dict(enumerate(("III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9"), 61))


@dataclass(frozen=True, kw_only=True)
class Strip:
    """One lead's stored samples; their value in `unit` is stored * scale + origin."""

    name: str
    stored: NDArray[Any]
    fs_hz: float
    unit: str
    scale: float = 1.0
    origin: float = 0.0
    missing: float | None = None
    start_s: float = 0.0
    is_ecg: bool = True


def number(text: object, what: str, default: float | None = None) -> float:
    """A number from a header; `default` stands in only where there is none."""
    if default is not None and (text is None or text == ""):
        return default
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise InputError(f"Its {what} is missing or not a number. Export the ECG again.")
    return value


def compact_moment(text: object) -> tuple[date | None, time | None]:
    """The date and time in YYYYMMDDHHMMSS.FFF, as HL7 and DICOM write them."""
    match = re.match(
        r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d(?:\.\d+)?)?)?", str(text or "").strip()
    )
    if not match:
        return None, None
    day = header_facts.date_or_none(int(match[1]), int(match[2]), int(match[3]))
    if not match[4]:
        return day, None
    return day, header_facts.time_or_none(int(match[4]), int(match[5]), float(match[6] or 0))


def no_rhythm_error(*, has_median: bool) -> InputError:
    if has_median:
        return InputError(
            "It holds only a median beat and no rhythm strip, so there is no RR to correct a QT "
            "by. Export the ECG with its rhythm strip."
        )
    return InputError("It holds no rhythm strip. Export the ECG with its waveforms.")


def join(groups: Sequence[Sequence[Strip]], *, has_median: bool = False, **facts: Any) -> Contents:
    """Contents from groups of simultaneous strips, of which those of one set of leads are used."""
    groups = [group for group in groups if group and all(len(strip.stored) for strip in group)]
    if not groups:
        raise no_rhythm_error(has_median=has_median)
    warnings: list[str] = facts.pop("warnings", [])
    groups = [_padded(group) for group in groups]
    largest = max(groups, key=_worth)
    used: list[Sequence[Strip]] = []
    for group in sorted(groups, key=lambda group: group[0].start_s):
        free = not used or group[0].start_s > _end_s(used[-1]) - 0.5 / group[0].fs_hz
        if _signature(group) == _signature(largest) and free:
            used.append(group)
    if len(used) < len(groups):
        warnings.append(
            f"{len(groups) - len(used)} of its {len(groups)} sets of waveforms hold other leads or "
            "overlap the longest in time, and were left out."
        )
    lengths = [min(len(strip.stored) for strip in group) for group in used]
    if any(len(s.stored) > n for group, n in zip(used, lengths, strict=True) for s in group):
        warnings.append("Its leads differ in length; all were cut to the shortest.")
    return _contents(used, lengths, warnings=warnings, **facts)


def _worth(group: Sequence[Strip]) -> tuple[bool, int, int]:
    """One rhythm strip is worth more than a dozen leads of 2.5 s."""
    n_samples = [len(strip.stored) for strip in group if strip.is_ecg]
    is_long = max(n_samples, default=0) >= limits.SHORTEST_STRIP_S * group[0].fs_hz
    return is_long, sum(n_samples), len(group)


def _padded(group: Sequence[Strip]) -> Sequence[Strip]:
    """The leads of a paper layout are filled up with NaN, lest its rhythm strip be cut to them."""
    lengths = [len(strip.stored) for strip in group]
    if min(lengths) > 0.9 * max(lengths):
        return group
    limits.check_whole_file(8 * max(lengths) * len(group))
    return [
        replace(strip, stored=np.append(strip.stored, np.full(max(lengths) - length, np.nan)))
        for strip, length in zip(group, lengths, strict=True)
    ]


def _end_s(group: Sequence[Strip]) -> float:
    return group[0].start_s + min(len(strip.stored) for strip in group) / group[0].fs_hz


def _signature(group: Sequence[Strip]) -> list[tuple[str, float]]:
    return [(strip.name, strip.fs_hz) for strip in group]


def _contents(groups: list[Sequence[Strip]], lengths: list[int], **facts: Any) -> Contents:
    edges = np.cumsum([0, *lengths]).tolist()
    first = groups[0]

    def read(start: int, stop: int, columns: Sequence[int]) -> Floats:
        out = np.empty((stop - start, len(columns)))
        for group, low, high in zip(groups, edges, edges[1:], strict=False):
            if low < stop and high > start:
                a, b = max(start, low), min(stop, high)
                for k, column in enumerate(columns):
                    out[a - start : b - start, k] = _values(group[column], a - low, b - low)
        return out

    fs_hz = first[0].fs_hz
    limits.check_extent(fs_hz, edges[-1], 0)
    runs = [(0.0, 0.0)] + [
        (edge / fs_hz, group[0].start_s - first[0].start_s)
        for before, group, edge in zip(groups, groups[1:], edges[1:], strict=False)
        if group[0].start_s > _end_s(before) + 0.5 / fs_hz
    ]
    channels = [
        Channel(
            name=name,
            fs_hz=fs_hz,
            n_samples=edges[-1],
            unit="mV" if mv_per_unit(strip.unit) else strip.unit,
            is_ecg=strip.is_ecg,
            fault="" if strip.scale else "its scale is zero",
        )
        for name, strip in zip(unique_names(s.name for s in first), first, strict=True)
    ]
    return Contents(channels=channels, read=read, runs=runs, usually_ecg=False, **facts)


def _values(strip: Strip, start: int, stop: int) -> Floats:
    stored = strip.stored[start:stop].astype(float)
    values = (stored * strip.scale + strip.origin) * (mv_per_unit(strip.unit) or 1.0)
    return values if strip.missing is None else np.where(stored == strip.missing, np.nan, values)


def positive_rate(fs_hz: float) -> float:
    if not 1e-3 < fs_hz < 1e9:
        raise InputError(f"It gives a sampling rate of {fs_hz:g} Hz. Export the ECG again.")
    return round(fs_hz, 6)


def seconds_between(first: datetime | time | None, second: datetime | time | None) -> float:
    if isinstance(first, datetime) and isinstance(second, datetime):
        return (second - first).total_seconds()
    return 0.0
