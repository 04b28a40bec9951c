"""A sampling rate and its gaps, from a column of times that may be rounded or jittery."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.formats.common.spool import Spool

_BLOCK_ROWS = 1 << 20
# Over some ten beats, a rate that wanders by more than this would show in a QT.
_RATE_WINDOW_ROWS = 4000
_MAX_RATE_CHANGE = 0.01
_MAX_GAPS = 100_000


@dataclass
class TimeAxis:
    """Times in the column's own unit."""

    step: float
    # The first row of each unbroken run, and its time from the first sample.
    run_rows: Ints
    run_times: Floats
    # How far `step` may be off through the rounding or jitter of the times, as a share of it.
    uncertainty: float
    # How far a time may be from its sample's true time.
    jitter: float

    def rate_hz(self, unit_s: float) -> float:
        """The rate, as a whole number if the times allow that."""
        rate = 1 / (self.step * unit_s)
        whole = round(rate, 0)
        return (
            whole
            if whole and abs(rate - whole) <= rate * (self.uncertainty + 1e-7)
            else float(f"{rate:.9g}")
        )


def _blocks(times: Spool) -> Iterator[tuple[int, Floats]]:
    """Blocks that overlap by one row, so that no step is lost between them."""
    for start in range(0, times.n_rows - 1, _BLOCK_ROWS):
        yield start, times.read(start, start + _BLOCK_ROWS + 1).ravel()


def _at(times: Spool, rows: Ints) -> Floats:
    return np.array([times.read(row, row + 1).item() for row in rows.tolist()])


def find_axis(times: Spool) -> TimeAxis | None:
    """None if the times do not advance."""
    steps = np.diff(times.read(0, _BLOCK_ROWS).ravel())
    if not (steps > 0).any():
        return None
    longest, jitter = _usual_steps(steps)
    breaks = [np.zeros(1, int)]
    for start, block in _blocks(times):
        steps = np.diff(block)
        if (steps < -longest).any():
            row = start + int(np.argmax(steps < -longest)) + 2
            raise InputError(f"The times run backwards at sample {row:,}.")
        breaks.append(start + 1 + np.flatnonzero(steps > longest))
    firsts = np.concatenate(breaks)
    if len(firsts) > _MAX_GAPS:
        raise InputError("The samples are not evenly spaced in time.")
    lasts = np.append(firsts[1:], times.n_rows) - 1
    first_times = _at(times, firsts)
    span = float(np.sum(_at(times, lasts) - first_times))
    if span <= 1e-12:
        return None
    return TimeAxis(
        step=span / (times.n_rows - len(firsts)),
        run_rows=firsts,
        run_times=first_times - first_times[0],
        uncertainty=jitter * np.sqrt(len(firsts)) / span,
        jitter=jitter,
    )


def _usual_steps(steps: Floats) -> tuple[float, float]:
    """The longest step that is no gap, and how far the times scatter."""
    forward = steps[steps > 0]
    usual = float(np.median(forward))
    if np.mean(steps < 0.7 * usual) > 0.02:
        # Lost rows only lengthen steps; short ones mean that stamps repeat or jitter.
        long = float(np.quantile(forward, 0.99, method="lower"))
        return 2.0 * long, long
    tick = 10.0 ** np.floor(np.log10(usual * 1.001))
    rounded = np.allclose(forward / tick, np.round(forward / tick), 0, 1e-3)
    # At 800 Hz, times in whole milliseconds step by 1 or 2.
    ticks_over = np.mean(np.isclose(forward, usual + tick, rtol=1e-3)) > 0.005
    longest = max(1.5 * usual, usual + 1.5 * tick if rounded and ticks_over else 0.0)
    regular = forward[forward <= longest]
    return longest, float(regular.max() - regular.min())


def unit_from_step(step: float) -> float | None:
    """Seconds in the one unit of time that makes `step` a possible sampling interval."""
    possible = (
        u
        for u in (1.0, 1e-3, 1e-6, 1e-9)
        if 0.999 / limits.MAX_RATE_HZ < step * u < 1.001 / limits.MIN_RATE_HZ
    )
    return next(possible, None)


def check_steady(times: Spool, axis: TimeAxis) -> None:
    """Refuse times whose rate changes along the file."""
    window = max(min(_RATE_WINDOW_ROWS, times.n_rows // 3), 1)
    rows = np.arange(0, times.n_rows, window)
    unbroken = np.diff(np.searchsorted(axis.run_rows, rows, side="right")) == 0
    errors = np.abs(np.diff(_at(times, rows)) - window * axis.step)[unbroken]
    allowed = _MAX_RATE_CHANGE * window * axis.step + 2 * axis.jitter
    if (errors > allowed).any():
        row = rows[:-1][unbroken][np.argmax(errors)]
        raise InputError(f"The sampling rate changes, near sample {row + 1:,}.")
