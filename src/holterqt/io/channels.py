"""What a format's module finds in a file, before leads are chosen and units settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from holterqt.io.recording import CartReading

# Stored samples [start, stop) of the given channels, which share a rate, as (samples, channels).
StoredReader = Callable[[int, int, Sequence[int]], NDArray[Any]]
# When each unbroken run of samples begins, as (stored_s, true_s).
Runs = Sequence[tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One stored signal. Its value in `unit` is (stored - baseline) * scale."""

    name: str
    # None where the file does not state it.
    fs_hz: float | None
    n_samples: int
    unit: str = ""
    scale: float = 1.0
    baseline: float = 0.0
    # The stored value that marks a missing sample.
    missing: int | None = None
    # True where the format itself says so, whatever the name.
    is_ecg: bool = False
    # Why the channel cannot be read, as the end of "Channel X was left out: ...".
    fault: str = ""
    # Differs between channels that are not leads of one recording, in a file that holds several.
    recording: str = ""


@dataclass(kw_only=True)
class Contents:
    """An opened file. Names, birth dates and IDs have no place here, so they cannot leak."""

    format: str
    channels: list[Channel]
    read: StoredReader
    files: tuple[Path, ...] = ()
    start: datetime | time | None = None
    runs: Runs = ()
    # The (start, stop) of each stretch that `read` itself fills with NaN.
    gaps_s: Sequence[tuple[float, float]] = ()
    # Where rate and runs cost work or differ by channel: finds them for one, adding any warnings.
    timing: Callable[[int, list[str]], tuple[float | None, Runs]] | None = None
    # Whether a channel may be any series of numbers, such as a clock or a flag.
    free_form: bool = False
    # Whether a channel with an unfamiliar name may be taken for ECG, if none is named as ECG.
    usually_ecg: bool = True
    has_pacemaker: bool = False
    sex: str | None = None
    age_years: float | None = None
    cart: CartReading | None = None
    warnings: list[str] = field(default_factory=list)
