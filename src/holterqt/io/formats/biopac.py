"""Biopac's AcqKnowledge files (.acq), through the optional package bioread."""

import logging
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Channel, Contents

NAME = "Biopac AcqKnowledge"
# It has no signature, so the samples of a WFDB record could by chance begin like it.
MAY_HAVE_HEADER = True

_DAMAGED = (
    "The AcqKnowledge file is damaged, cut off or of a version that bioread does not know. "
    "Save it again, or export it as text or MATLAB."
)
# bioread lays out the channels' samples over the least common multiple of their steps.
_LONGEST_PATTERN = 1 << 22
# So much is left out where a segment was appended, so that no RR reaches across the break.
_SEAM_S = 0.5


def matches(head: bytes) -> bool:
    """It begins with its version, its header's length, its channels and the ms between samples."""
    for order in "<>":
        version, length, count, step_ms = struct.unpack_from(f"{order}2x2ih4xd", head.ljust(24))
        if 30 <= version < 400 and 24 <= length < 1 << 20 and count > 0 and 1e-4 < step_ms < 1e7:
            return True
    return False


def load(path: Path, fs_hz: float | None) -> Contents:
    with _bioread() as bioread:
        file = bioread.read_headers(path)
        _check_sizes(file, path.stat().st_size)
        channels = [_channel(each) for each in file.channels]
        seams_s = _seams_s(file)

    @cache
    def whole(column: int) -> NDArray[Any]:
        with _bioread() as bioread:
            if file.is_compressed:
                return _unpacked(path, file, column)
            return np.asarray(bioread.read(path, [column]).channels[column].raw_data)

    def read(start: int, stop: int, columns: Sequence[int]) -> Floats:
        part = np.column_stack([whole(column)[start:stop] for column in columns]).astype(float)
        rate_hz = channels[columns[0]].fs_hz or 0.0
        for at_s in seams_s:
            first, last = (max(round(s * rate_hz) - start, 0) for s in (at_s, at_s + _SEAM_S))
            part[first:last] = np.nan
        return part

    warning = (
        f"It holds {len(seams_s) + 1} segments end to end, as AcqKnowledge shows them. The time "
        f"between them does not count, and the first {_SEAM_S:g} s after each break is left out."
    )
    warnings = [warning] if seams_s else []
    return Contents(format=NAME, channels=channels, read=read, free_form=True, warnings=warnings)


@contextmanager
def _bioread() -> Iterator[Any]:
    try:
        import bioread
    except ImportError:
        raise InputError(
            "It is a Biopac AcqKnowledge file, which needs the package bioread. "
            'Install it: pip install "holterqt[biopac]"'
        ) from None
    # It prints its complaints, even of a journal that nobody asked for.
    logging.getLogger("bioread").disabled = True
    try:
        yield bioread
    except InputError:
        raise
    except Exception:  # bioread has no error class of its own.
        raise InputError(_DAMAGED) from None


def _check_sizes(file: Any, file_bytes: int) -> None:
    lengths = [each.data_length for each in file.channels]
    steps = [each.frequency_divider for each in file.channels]
    is_held = file.is_compressed or sum(lengths) <= file_bytes
    pattern = math.lcm(*steps) * len(steps)
    if not is_held or min(lengths) < 0 or min(steps) < 1 or pattern > _LONGEST_PATTERN:
        raise InputError(_DAMAGED)
    limits.check_whole_file(sum(lengths))


def _channel(stored: Any) -> Channel:
    scale = stored.raw_scale_factor
    return Channel(
        name=stored.name,
        fs_hz=stored.samples_per_second,
        n_samples=stored.point_count,
        unit=stored.units,
        scale=scale,
        baseline=-stored.raw_offset / scale if scale else 0.0,
    )


def _seams_s(file: Any) -> list[float]:
    n_steps = max(each.point_count * each.frequency_divider for each in file.channels)
    appended = {each.sample_index for each in file.event_markers or () if each.type_code == "apnd"}
    return [step / file.samples_per_second for step in sorted(appended) if 1 < step < n_steps]


def _unpacked(path: Path, file: Any, column: int) -> NDArray[Any]:
    """bioread would unpack whatever is there, however much more than the header claims."""
    header, channel = file.channel_compression_headers[column], file.channels[column]
    with open(path, "rb") as raw:
        raw.seek(header.compressed_data_offset)
        packed = raw.read(min(header.compressed_data_len, path.stat().st_size))
    unpacker = zlib.decompressobj()
    # A little room beyond the samples lets it reach the checksum.
    unpacked = unpacker.decompress(packed, channel.data_length + 1024)
    if not unpacker.eof:
        raise InputError(_DAMAGED)
    return np.frombuffer(unpacked, channel.dtype, channel.point_count)
