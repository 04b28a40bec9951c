"""WFDB signal files, read by slice and as far as they go."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from holterqt.common.stage import Ints
from holterqt.errors import InputError
from holterqt.io.formats.common.binary import read_values
from holterqt.io.formats.wfdb.header import Signal
from holterqt.io.formats.wfdb.packing import FLAC_BITS, PACKINGS

_DIFFERENCES = "8"
# Samples are packed in twos or threes, so that every sixth frame begins on a byte.
_ALIGNED_FRAMES = 6
_CHECKPOINT_FRAMES = _ALIGNED_FRAMES << 12


class SignalFile:
    """One file and the signals that are interleaved in it. `fault` says why it cannot be read."""

    def __init__(self, path: Path, signals: list[Signal]) -> None:
        self.path, self.signals = path, signals
        self.format, self.offset = signals[0].format, signals[0].offset
        self.per_frame = [signal.per_frame for signal in signals]
        self.width = sum(self.per_frame)
        packing = PACKINGS.get(self.format)
        self.missing = -(2 ** (packing.bits if packing else FLAC_BITS.get(self.format, 32))) // 2
        self.n_frames, self.fault = 0, ""
        if any(signal.format != self.format for signal in signals):
            self.fault = f"the header gives {path.name} several storage formats"
        elif not packing and self.format not in FLAC_BITS:
            self.fault = f"{self.format} is no WFDB storage format that holds samples"
        elif not path.is_file():
            self.fault = f"its signal file {path.name} is missing"
        elif self.format in FLAC_BITS:
            self._open_flac()
        else:
            self.n_bytes = max(path.stat().st_size - self.offset, 0)
            self.n_frames = self.n_bytes * _ALIGNED_FRAMES // self._bytes_in(_ALIGNED_FRAMES)

    def read(self, start: int, stop: int) -> list[Ints]:
        """Each signal's samples in frames [start, stop), or in those of them that are there."""
        stop = min(stop, self.n_frames)
        if start >= stop:
            return [np.empty(0, np.int32) for _ in self.signals]
        if self.format in FLAC_BITS:
            return self._flac_samples(start, stop)
        first, levels = start - start % _ALIGNED_FRAMES, None
        if self.format == _DIFFERENCES:
            first = start - start % _CHECKPOINT_FRAMES
            levels = self._checkpoints[start // _CHECKPOINT_FRAMES]
        decoded = zip(self._decoded(first, stop, levels), self.per_frame, strict=True)
        return [samples[(start - first) * n : (stop - first) * n] for samples, n in decoded]

    def _bytes_in(self, n_frames: int) -> int:
        return round(n_frames * self.width * PACKINGS[self.format].bytes_per_sample)

    def _decoded(self, first: int, stop: int, levels: list[int] | None) -> list[Ints]:
        count = stop - first + (first - stop) % _ALIGNED_FRAMES
        at, wanted = self._bytes_in(first), self._bytes_in(count)
        raw = read_values(self.path, self.offset + at, min(wanted, self.n_bytes - at), np.uint8)
        raw = np.append(raw, np.zeros(wanted - len(raw), np.uint8)) if len(raw) < wanted else raw
        frames = PACKINGS[self.format].unpack(raw).reshape(count, self.width)
        signals = [part.reshape(-1) for part in np.hsplit(frames, np.cumsum(self.per_frame)[:-1])]
        if levels is None:
            return signals
        steps = zip(levels, signals, strict=True)
        return [(level + np.cumsum(step, dtype=np.int64)).astype(np.int32) for level, step in steps]

    @cached_property
    def _checkpoints(self) -> list[list[int]]:
        """Each signal's level before every checkpoint, from which a slice's differences add up."""
        levels = [[signal.initial for signal in self.signals]]
        for stop in range(_CHECKPOINT_FRAMES, self.n_frames, _CHECKPOINT_FRAMES):
            decoded = self._decoded(stop - _CHECKPOINT_FRAMES, stop, levels[-1])
            levels.append([int(samples[-1]) for samples in decoded])
        return levels

    @contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile

        try:
            with (
                open(self.path, "rb") as file,
                soundfile.SoundFile(file.fileno(), closefd=False) as flac,
            ):
                yield flac
        except (soundfile.SoundFileError, OSError, ValueError):
            raise InputError(
                f"The FLAC stream in {self.path.name} is damaged. Copy the record again."
            ) from None

    def _open_flac(self) -> None:
        try:
            with self._flac() as flac:
                channels, length, subtype = flac.channels, flac.frames, flac.subtype
        except InputError:
            self.fault = f"{self.path.name} is not a valid FLAC stream"
            return
        self.flac_bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(subtype, 0)
        if self.per_frame != self.per_frame[:1] * channels or not self.flac_bits:
            self.fault = f"{self.path.name} does not hold the signals that the header lists"
            return
        # A stream that is cut off still claims its full length, so its end is searched for.
        probe = max(length - self.offset, 0) // self.per_frame[0]
        beyond = probe + 1
        while beyond - self.n_frames > 1:
            try:
                self._flac_samples(probe - 1, probe)
                self.n_frames = probe
            except InputError:
                beyond = probe
            probe = (self.n_frames + beyond) // 2

    def _flac_samples(self, start: int, stop: int) -> list[Ints]:
        count = (stop - start) * self.per_frame[0]
        with self._flac() as flac:
            flac.seek(self.offset + start * self.per_frame[0])
            values = flac.read(count, dtype="int32").reshape(count, len(self.signals))
        return list(values.T >> (32 - self.flac_bits))
