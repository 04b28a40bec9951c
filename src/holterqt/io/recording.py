"""A recording that is read by slice, never whole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holterqt.errors import InputError
from holterqt.io import limits, units
from holterqt.io.leads import find_leads, is_processed, kind_of, unique_names
from holterqt.io.tables.headings import is_time

Samples = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class ColumnSource:
    """A source that reads and converts only the columns that are asked for."""

    read: Callable[[int, int, Sequence[int]], Samples]
    columns: tuple[int, ...]

    def __call__(self, start: int, stop: int) -> Samples:
        return self.read(start, stop, self.columns)


@dataclass(frozen=True, kw_only=True)
class CartReading:
    """What the ECG cart measured itself, as its file states it. It is shown, and never used."""

    qt_ms: float | None = None
    qtc_ms: float | None = None
    # That of `qtc_ms`, named as in the setting `qtc.formula`.
    qtc_formula: str | None = None
    qtc_fridericia_ms: float | None = None
    heart_rate_bpm: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """ECG leads on one even time base, in mV. Gaps and lead faults are NaN."""

    fs_hz: float
    leads: tuple[str, ...]
    n_samples: int
    # Returns the samples [start, stop), which lie inside the recording; safe across threads.
    source: Callable[[int, int], Samples] = field(repr=False)
    # The (start, stop) of each stretch in which the file has no samples at all, in order.
    gaps_s: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    start: datetime | time | None = None
    path: Path | None = None
    # Every file that the samples come from.
    files: tuple[Path, ...] = ()
    format: str = "array"
    ignored_channels: tuple[str, ...] = ()
    # False where the unit is a guess, so that no decision may rest on an absolute amplitude.
    calibrated: bool = True
    has_pacemaker: bool = False
    sex: str | None = None
    age_years: float | None = None
    cart: CartReading | None = None
    warnings: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        """The length in seconds, gaps included."""
        return self.n_samples / self.fs_hz

    def samples(self, start: int, stop: int) -> Samples:
        """Samples [start, stop) as (samples, leads), cut to the recording's ends.

        Args:
            start: The number of the first sample.
            stop: That of the first one that is left out.

        Example:
            >>> holterqt.read("rec.ecg").samples(0, 500).shape
            (500, 12)
        """
        start = min(max(int(start), 0), self.n_samples)
        stop = min(max(int(stop), start), self.n_samples)
        if start == stop:
            return np.empty((0, len(self.leads)), np.float32)
        return self.source(start, stop)

    def read(self, start_s: float = 0.0, stop_s: float | None = None) -> Samples:
        """The samples between two times, as (samples, leads).

        Args:
            start_s: In seconds from the recording's start.
            stop_s: By default, its end.

        Example:
            >>> holterqt.read("rec.ecg").read(10, 12).shape
            (500, 12)
        """
        stop = self.n_samples if stop_s is None else round(stop_s * self.fs_hz)
        return self.samples(round(start_s * self.fs_hz), stop)

    def select(self, leads: str | Sequence[str]) -> "Recording":
        """The same recording with only these leads, in this order. Nothing is read.

        Args:
            leads: Their names, in any usual spelling.

        Example:
            >>> holterqt.read("rec.ecg").select(["V2"]).read().shape
            (30000, 1)
        """
        positions = find_leads(leads, self.leads)
        names = tuple(self.leads[i] for i in positions)
        whole = self.source
        if isinstance(whole, ColumnSource):
            part = ColumnSource(whole.read, tuple(whole.columns[i] for i in positions))
            return replace(self, leads=names, source=part)
        return replace(
            self, leads=names, source=lambda start, stop: whole(start, stop).take(positions, axis=1)
        )

    @classmethod
    def from_array(
        cls, samples_mv: ArrayLike, *, fs: float, leads: Sequence[str] | None = None
    ) -> "Recording":
        """Wrap an array as a recording, without a copy.

        An array that is empty, transposed, not numeric or outside the limits raises `InputError`.

        Args:
            samples_mv: Shaped (samples, leads), or (samples,) for one lead. NaN, infinite and
                masked samples are gaps.
            fs: The sampling rate in Hz.
            leads: The names of the columns. Those named as something else than ECG, such as "RESP"
                or "time", are left out.

        Example:
            >>> holterqt.Recording.from_array(np.zeros((5000, 2)), fs=500).duration_s
            10.0
        """
        array = _as_matrix(samples_mv)
        try:
            fs_hz = float(fs)
        except (TypeError, ValueError):
            raise InputError(f"fs must be the sampling rate in Hz, not {fs!r}.") from None
        limits.check_extent(fs_hz, *array.shape)

        def read(start: int, stop: int, columns: Sequence[int]) -> Samples:
            with np.errstate(over="ignore"):
                part = array[start:stop].take(columns, axis=1).astype(np.float32, copy=False)
            part[np.isinf(part)] = np.nan
            return part

        names = _lead_names(leads, samples_mv, array.shape[1])
        kept = [name for name in names if kind_of(name) != "other" and not is_time(name)]
        kept = [name for name in kept if not is_processed(name)] or kept or list(names)
        ignored = tuple(name for name in names if name not in kept)
        columns = tuple(i for i, name in enumerate(names) if name not in ignored)
        source = ColumnSource(read, columns)
        size_mv = units.typical_size(source, len(array), fs_hz)
        plausible = units.is_plausible(size_mv)
        return cls(
            fs_hz=fs_hz,
            leads=tuple(names[i] for i in columns),
            ignored_channels=ignored,
            n_samples=len(array),
            source=source,
            calibrated=plausible,
            warnings=() if plausible else (units.implausible_size_warning(size_mv),),
        )


def _as_matrix(samples: ArrayLike) -> NDArray[np.number]:
    try:
        if isinstance(samples, np.ma.MaskedArray):
            samples = np.ma.filled(samples.astype(float), np.nan)
        array = np.asarray(samples)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError("The samples must be numbers, as many in every lead.") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"The samples must be real numbers, not {array.dtype}.")
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"The samples have shape {array.shape}; give them as (samples, leads).")
    array = array.reshape(len(array), -1)
    if array.shape[1] > max(array.shape[0], limits.MAX_LEADS):
        raise InputError(
            f"The samples have shape {array.shape}, which looks like (leads, samples). "
            "Transpose them with .T."
        )
    return array


def _lead_names(leads: Sequence[str] | None, samples: object, count: int) -> tuple[str, ...]:
    if leads is None or len(leads) == 0:
        columns = list(getattr(samples, "columns", ()))
        named = bool(columns) and all(isinstance(name, str) for name in columns)
        return unique_names(columns if named else (f"ECG{i + 1}" for i in range(count)))
    names = leads.split(",") if isinstance(leads, str) else list(leads)
    if len(names) != count:
        raise InputError(f"There are {len(names)} lead names for {count} leads; give one for each.")
    return unique_names(names)
