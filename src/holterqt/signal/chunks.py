"""Work on a long recording piece by piece, on several threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from holterqt.common.stage import Floats
from holterqt.io.recording import Recording

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

# Each thread holds a chunk, so more of them would cost memory and gain little.
_MAX_DEFAULT_THREADS = 4


def stretches_s(recording: Recording, longest_bridged_s: float) -> Floats:
    """Where the recording has samples, as rows of (start, stop). Short gaps are passed over."""
    gaps_s = [gap for gap in recording.gaps_s if gap[1] - gap[0] > longest_bridged_s]
    edges_s = np.array([0.0, *np.ravel(gaps_s), recording.duration_s]).reshape(-1, 2)
    return edges_s[edges_s[:, 1] > edges_s[:, 0]] if gaps_s else edges_s


def epoch_runs(present_s: Floats, epoch_s: float, epochs: range, longest: int) -> list[range]:
    """Those of `epochs` that touch a stretch, in runs of at most `longest`. Never none."""
    if len(epochs) == 1:
        return [epochs]
    spans = np.clip(present_s // epoch_s, epochs[0], epochs[-1]).astype(int)
    touched = np.unique(np.concatenate([np.arange(first, last + 1) for first, last in spans]))
    unbroken = np.split(touched, np.flatnonzero(np.diff(touched) > 1) + 1)
    runs = [range(run[0], run[-1] + 1) for run in unbroken]
    return [run[at : at + longest] for run in runs for at in range(0, len(run), longest)]


def thread_count(jobs: int) -> int:
    """No number of jobs, or 0, goes by the cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or min(cores or 1, _MAX_DEFAULT_THREADS)


def in_order(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], jobs: int
) -> Iterator[Outcome]:
    """The outcomes in the pieces' order, whatever the number of threads."""
    threads = min(thread_count(jobs), len(pieces))
    if len(pieces) <= 1:
        yield from map(work, pieces)
        return
    # The matrices here are small; numpy's own threads would only spin beside ours.
    with threadpool_limits(1, "blas"):
        if threads == 1:
            yield from map(work, pieces)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(work, pieces)
        finally:
            pool.shutdown(cancel_futures=True)
