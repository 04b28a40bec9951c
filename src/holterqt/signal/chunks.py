"""Work on a long recording piece by piece, on several threads."""

import mmap
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from holterqt.common.stage import Floats
from holterqt.io.recording import Recording
from holterqt.machine import forks

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

# Each thread holds a chunk, so more of them would cost memory and gain little.
_MAX_DEFAULT_THREADS = 4
_MANY_RUNS = 8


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
    *runs, last = (run[at : at + longest] for run in runs for at in range(0, len(run), longest))
    if len(runs) < _MANY_RUNS:
        return [*runs, last]
    # The last ones are shorter, so that no core is left waiting long for another.
    ends = pairwise(round(len(last) * share) for share in (0, 0.5, 0.75, 1))
    return [*runs, *(last[start:stop] for start, stop in ends if stop > start)]


def thread_count(jobs: int) -> int:
    """No number of jobs, or 0, goes by the cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or min(cores or 1, _MAX_DEFAULT_THREADS)


@cache
def _libraries() -> ThreadpoolController:
    """The search for them is slow, and numpy's is loaded from the start."""
    return ThreadpoolController()


def in_order(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], jobs: int
) -> Iterator[Outcome]:
    """The outcomes in the pieces' order, whatever the number of threads."""
    threads = min(thread_count(jobs), len(pieces))
    if len(pieces) <= 1:
        yield from map(work, pieces)
        return
    # The matrices here are small; numpy's own threads would only spin beside ours.
    with _libraries().limit(limits=1, user_api="blas"):
        if threads == 1:
            yield from map(work, pieces)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(work, pieces)
        finally:
            pool.shutdown(cancel_futures=True)


def shared_out(
    work: Callable[[Piece], Outcome],
    pieces: Sequence[Piece],
    jobs: int,
    beats: int,
    tell: Callable[[float], None] = lambda share: None,
) -> Iterator[Outcome]:
    """As `in_order`, and tells the share that is done. There are about so many `beats`.

    If it can, it shares them with a fork: each takes the next piece that is free.
    """
    if not forks.is_worth_it(beats):
        for done, outcome in enumerate(in_order(work, pieces, jobs), 1):
            yield outcome
            tell(done / len(pieces))
        return
    # Both processes see this memory. Should they take a piece at once, it is merely done twice.
    taken, threads = mmap.mmap(-1, len(pieces)), thread_count(jobs)

    def take(index: int) -> dict[int, Outcome]:
        if taken[index]:
            return {}
        taken[index] = 1
        return {index: work(pieces[index])}

    def theirs() -> list[dict[int, Outcome]]:
        return list(in_order(take, range(len(pieces)), max(threads // 2, 1)))

    def ours() -> Iterator[dict[int, Outcome]]:
        forks.do_chores()
        for found in in_order(take, range(len(pieces)), threads - threads // 2):
            yield found
            tell(sum(taken[:]) / len(pieces))

    halves = forks.side_by_side(theirs, lambda: list(ours()), beats)
    outcomes = {index: each for found in chain(*halves) for index, each in found.items()}
    del halves
    for index, piece in enumerate(pieces):
        # What a failed fork had taken is missing.
        yield outcomes.pop(index) if index in outcomes else work(piece)
