"""From a specification to a recording and its truth."""

import os
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from holterqt.common.stage import Progress
from holterqt.io.recording import Recording, Samples
from holterqt.simulate.given_rr import load_rr
from holterqt.simulate.heart import build_heart
from holterqt.simulate.leads import lead_matrices
from holterqt.simulate.noise import Source, fibrillatory_waves, noise_sources
from holterqt.simulate.rhythm import build_rhythm
from holterqt.simulate.spec import SimulationSpec, build_spec
from holterqt.simulate.writers import write_simulation

# Samples are always made in these fixed blocks, so slicing cannot change even their rounding.
BLOCK_SAMPLES = 2**14
FAULT_LEVELS_MV = {"flat": 0.0, "missing": np.nan, "saturated": 10.0}


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated Holter.

    Attributes:
        spec: What was asked for.
        recording: The ECG. Samples are computed when they are read.
        truth: One row per beat, named like the beat table: `r_s`, `q_onset_s`, `s_end_s`,
            `t_peak_s`, `t_end_s`, `rr_ms`, `qrs_ms`, `qt_ms`, `jt_ms`, `label` and `rhythm`. Also
            `law_qt_ms`, the QT without jitter, and `law_rr_ms`, the RR with memory that it follows.
    """

    spec: SimulationSpec
    recording: Recording
    truth: pd.DataFrame = field(repr=False)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> Path:
        """Write the recording, and the truth as `<name>.truth.csv`, whole or not at all. It returns
        the path of the recording.

        Args:
            path: Its suffix chooses the format: `.ecg` is ISHNE with an `.ann` file, `.hea` is WFDB
                with `.dat` and `.atr` files, and `.edf` is EDF+.
            overwrite: Whether existing files may be replaced.
            progress: It is called as `progress(step, share)` while the work proceeds.

        Example:
            >>> simulate.simulate(duration_s=10).write("short.edf").name
            'short.edf'
        """
        recording = _reporting(self.recording, progress) if progress else self.recording
        return write_simulation(recording, self.truth, self.spec, Path(path), overwrite)


def simulate(spec: SimulationSpec | None = None, **fields: Any) -> Simulation:
    """Simulate a Holter whose markers and QT law are known.

    Args:
        spec: What to simulate; by default five noiseless minutes of sinus rhythm in X, Y and Z.
        **fields: Fields of `SimulationSpec` to change.

    Example:
        >>> day = simulate.simulate(duration_s=86400, leads=12, qtc_ms=430, muscle_mv=0.01)
        >>> day.recording.read(3600, 3610).shape
        (2500, 12)
    """
    spec = build_spec(spec, fields)
    given = None if spec.rr is None else load_rr(spec.rr, spec.rr_rhythm)
    beats, duration_s = build_rhythm(spec, given)
    from_vector, from_channels = lead_matrices(spec.leads)
    heart, truth = build_heart(spec, beats, from_vector)
    sources = [
        Source(lambda first, count: heart.vector_mv(first, count, spec.fs_hz), from_vector),
        *noise_sources(spec, from_channels, duration_s),
    ]
    if spec.f_wave_mv and (truth["rhythm"] == "af").any():
        sources.append(fibrillatory_waves(spec, truth, from_vector))
    return Simulation(spec, _record(spec, sources, round(duration_s * spec.fs_hz)), truth)


def _record(spec: SimulationSpec, sources: list[Source], n_samples: int) -> Recording:
    gains = np.array(spec.lead_gains or [1.0])
    mixing = (gains * np.concatenate([source.mixing for source in sources])).astype(np.float32)

    @lru_cache(maxsize=4)
    def block(first: int) -> Samples:
        count = min(BLOCK_SAMPLES, n_samples - first)
        samples = np.concatenate([source.rows(first, count) for source in sources]).T @ mixing
        if spec.offset_mv:
            samples += spec.offset_mv
        _apply_faults(spec, samples, first)
        return samples

    def read(start: int, stop: int) -> Samples:
        samples = np.empty((stop - start, len(spec.leads)), np.float32)
        for first in range(start - start % BLOCK_SAMPLES, stop, BLOCK_SAMPLES):
            low, high = max(start, first), min(stop, first + BLOCK_SAMPLES)
            samples[low - start : high - start] = block(first)[low - first : high - first]
        return samples

    return Recording(
        fs_hz=spec.fs_hz,
        leads=spec.leads,
        n_samples=n_samples,
        source=read,
        start=spec.start,
        format="simulation",
        has_pacemaker=spec.pacing != "none",
        sex=spec.sex,
        age_years=spec.age_years,
    )


def _reporting(recording: Recording, progress: Progress) -> Recording:
    def read(start: int, stop: int) -> Samples:
        progress("writing", stop / recording.n_samples)
        return recording.source(start, stop)

    return replace(recording, source=read)


def _apply_faults(spec: SimulationSpec, samples: Samples, first: int) -> None:
    for fault in spec.faults:
        low = max(round(fault.start_s * spec.fs_hz) - first, 0)
        high = min(round(fault.stop_s * spec.fs_hz) - first, len(samples))
        if low >= high:
            continue
        columns = [spec.leads.index(lead) for lead in fault.leads or spec.leads]
        if fault.kind == "calibration":
            since_s = np.arange(first + low, first + high) / spec.fs_hz - fault.start_s
            samples[low:high, columns] = (np.abs(since_s % 1 - 0.5) < 0.1)[:, None]
        else:
            samples[low:high, columns] = FAULT_LEVELS_MV[fault.kind]
