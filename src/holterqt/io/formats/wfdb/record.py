"""WFDB records: any storage format, several files, several samples per frame, segments."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from holterqt.common.stage import Ints
from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io.channels import Channel, Contents, StoredReader
from holterqt.io.formats.wfdb.header import Header, header_path, is_header, read_header
from holterqt.io.formats.wfdb.storage import SignalFile
from holterqt.io.leads import unique_names
from holterqt.io.millivolts import scaled_reader
from holterqt.io.recording import Samples
from holterqt.io.units import mv_per_unit

NAME = "WFDB"

_NO_FILE = "~"


def matches(head: bytes) -> bool:
    return is_header(head)


def load(path: Path, fs_hz: float | None) -> Contents:
    header = read_header(path)
    if not header.signals and not header.segments:
        raise InputError(
            "This WFDB header lists no signals: the record has annotations only. "
            "Give a record that has a signal file."
        )
    record = _Segments(header) if header.segments else _Record(header, header.n_frames)
    channels, warnings = record.channels, record.warnings
    if not header.rate_stated:
        # WFDB has a default rate, but a rate is never assumed.
        channels = [replace(channel, fs_hz=None) for channel in channels]
    return Contents(
        format=NAME,
        channels=channels,
        read=record.read,
        files=tuple(dict.fromkeys(record.paths)),
        gaps_s=record.gaps_s() if isinstance(record, _Segments) and header.rate_stated else (),
        start=header.start,
        sex=header.sex,
        age_years=header.age_years,
        warnings=warnings,
    )


class _Record:
    """A record of one segment."""

    def __init__(self, header: Header, claimed_frames: int) -> None:
        self.signals = header.signals
        self.warnings: list[str] = []
        files = {
            name: SignalFile(header.path.parent / name, [s for s in self.signals if s.file == name])
            for name in dict.fromkeys(signal.file for signal in self.signals)
        }
        self.file_of = [files[signal.file] for signal in self.signals]
        self.place_of = [self.file_of[:i].count(file) for i, file in enumerate(self.file_of)]
        intact = [file for file in files.values() if not file.fault]
        self.paths = [header.path, *(file.path for file in intact)]
        held = max((file.n_frames for file in intact), default=0)
        self.n_frames = min(claimed_frames or held, held)
        for file in intact:
            self._check_length(file, claimed_frames or held)
        self.channels = [self._channel(i, header.frame_hz) for i in range(len(self.signals))]
        if ungained := [s.name or "a signal" for s in self.signals if not s.calibrated]:
            self.warnings.append(
                f"The header gives no gain for {listed(ungained)}; WFDB's default of 200 per mV "
                "was used. Intervals do not depend on it."
            )

    def _check_length(self, file: SignalFile, claimed: int) -> None:
        if file.n_frames < claimed:
            self.warnings.append(
                f"{file.path.name} is cut off: it holds {file.n_frames:,} of the {claimed:,} "
                "samples that the header claims. What it holds was read."
            )
        # Old files are padded to a whole block.
        elif (file.n_frames - claimed) * file.width > 4096:
            self.warnings.append(
                f"{file.path.name} holds {file.n_frames:,} samples, but the header claims only "
                f"{claimed:,}; the rest was left out."
            )

    def _channel(self, index: int, frame_hz: float) -> Channel:
        signal = self.signals[index]
        return Channel(
            name=signal.name,
            fs_hz=frame_hz * signal.per_frame,
            n_samples=self.n_frames * signal.per_frame,
            unit=signal.unit,
            scale=1 / signal.gain,
            baseline=signal.baseline,
            missing=self.file_of[index].missing,
            fault=self.file_of[index].fault,
        )

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Ints:
        per_frame = self.signals[columns[0]].per_frame
        first, last = start // per_frame, -(-stop // per_frame)
        decoded = cache(lambda file, skew: file.read(first + skew, last + skew))
        out = np.empty((stop - start, len(columns)), np.int32)
        for k, i in enumerate(columns):
            file = self.file_of[i]
            samples = decoded(file, self.signals[i].skew)[self.place_of[i]]
            samples = samples[start % per_frame :][: len(out)]
            out[: len(samples), k] = samples
            out[len(samples) :, k] = file.missing
        return out


class _Segments:
    """A record of several segments, whose signals, order and gains may differ."""

    def __init__(self, header: Header) -> None:
        self.frame_hz = header.frame_hz
        self.paths = [header.path]
        self.warnings: list[str] = []
        self.channels: list[Channel] = []
        self.edges = [0, *accumulate(length for _, length in header.segments)]
        self.parts: dict[int, tuple[StoredReader, dict[int, int], int]] = {}
        self._index_of: dict[tuple[str, float | None], int] = {}
        for position, (name, length) in enumerate(header.segments):
            # A segment of no length only lists the layout, and "~" is a gap.
            record = self._open(header, name, length) if name != _NO_FILE else None
            if record and length:
                self._add(position, record)
        # What the header claims beyond the last sample is not there to be read.
        held = max((self.edges[at] + part[2] for at, part in self.parts.items()), default=0)
        self.channels = [replace(c, n_samples=held * self._per_frame(c)) for c in self.channels]

    def gaps_s(self) -> list[tuple[float, float]]:
        starts = [self.edges[at] for at in self.parts]
        ends = [0, *(self.edges[at] + part[2] for at, part in self.parts.items())]
        between = zip(ends, starts, strict=False)
        return [(a / self.frame_hz, b / self.frame_hz) for a, b in between if b > a]

    def _per_frame(self, channel: Channel) -> int:
        return round((channel.fs_hz or 0) / self.frame_hz)

    def _open(self, header: Header, name: str, length: int) -> _Record | None:
        path = header_path(header.path.parent / name)
        if path is None:
            self.warnings.append(f"The header of segment {name} is missing; it was read as a gap.")
            return None
        segment = read_header(path)
        if segment.segments or abs(segment.frame_hz - header.frame_hz) > 1e-6 * header.frame_hz:
            raise InputError(
                f"Segment {name} has segments or a sampling rate of its own, which WFDB forbids. "
                "Correct the header, or give that segment's samples as a record."
            )
        record = _Record(replace(segment, frame_hz=header.frame_hz), length)
        self.paths += record.paths
        return record

    def _add(self, position: int, record: _Record) -> None:
        self.warnings += record.warnings
        names = unique_names(channel.name for channel in record.channels)
        columns, scaled = {}, list(record.channels)
        for i, (name, channel) in enumerate(zip(names, record.channels, strict=True)):
            if channel.fault:
                self.warnings.append(f"Part of channel {name} is a gap: {channel.fault}.")
                continue
            factor = mv_per_unit(channel.unit)
            scaled[i] = replace(channel, scale=channel.scale * (factor or 1.0))
            index = self._index_of.setdefault((name, channel.fs_hz), len(self.channels))
            columns[index] = i
            if index == len(self.channels):
                self.channels.append(
                    Channel(
                        name=channel.name,
                        fs_hz=channel.fs_hz,
                        n_samples=0,
                        unit="mV" if factor else channel.unit,
                    )
                )
        self.parts[position] = scaled_reader(record.read, scaled), columns, record.n_frames

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Samples:
        per_frame = self._per_frame(self.channels[columns[0]])
        out = np.full((stop - start, len(columns)), np.nan, np.float32)
        lowest = bisect_right(self.edges, start // per_frame) - 1
        for position in range(lowest, bisect_right(self.edges, (stop - 1) // per_frame)):
            if position not in self.parts:
                continue
            read, local, n_frames = self.parts[position]
            origin = self.edges[position] * per_frame
            first, last = max(start, origin), min(stop, origin + n_frames * per_frame)
            present = [k for k, column in enumerate(columns) if column in local]
            if present and first < last:
                part = read(first - origin, last - origin, [local[columns[k]] for k in present])
                out[first - start : last - start, present] = part
        return out
