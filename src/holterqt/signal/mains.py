"""Mains hum, subtracted as a slowly changing sinusoid. A notch filter would ring after each QRS."""

from functools import cache

import numpy as np

from holterqt.common.stage import Floats
from holterqt.machine import quick
from holterqt.signal import runs

# Blocks over which the hum is taken to be steady; the median ignores those that hold a QRS.
_STEADY_BLOCKS = 11


@cache
def _waves(cycles_per_sample: float, block: int) -> tuple[Floats, Floats]:
    """The hum's cosine and sine over a block, and what finds their weights beside a trend."""
    angle = 2 * np.pi * cycles_per_sample * np.arange(block)
    waves = np.stack([np.cos(angle), np.sin(angle)])
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, block), 3)
    project = np.linalg.pinv(np.column_stack([waves.T, trend]))[:2].T
    return waves.astype(np.float32), project.astype(np.float32)


def _phasors(
    leads: Floats, cycles_per_sample: float, block: int, first: int = 0
) -> tuple[Floats, Floats, Floats]:
    """The hum's cosine and sine in each block, on one clock; the blocks' angles; the waves."""
    waves, project = _waves(cycles_per_sample, block)
    blocks = leads[:, : leads.shape[1] // block * block].reshape(len(leads), -1, block)
    local = np.ascontiguousarray(blocks @ project).view(np.complex64)[..., 0]
    turn = np.exp(2j * np.pi * cycles_per_sample * (first + block * np.arange(blocks.shape[1])))
    return local * turn, turn, waves


def _steady(values: Floats) -> Floats:
    half = _STEADY_BLOCKS // 2
    padded = quick.pad(values.astype(np.float32), half, half, "reflect")
    return runs.ranked(padded, _STEADY_BLOCKS, 1, half)


def has_hum(leads: Floats, fs_hz: float, mains_hz: float, least_mv: float) -> bool:
    """Whether in any of these few seconds a steady hum stands out, and is this high."""
    phasors, _, _ = _phasors(leads, mains_hz / fs_hz, round(fs_hz / 10))
    # Where most blocks are far lower, so is what is steady in them.
    phasors = phasors[quick.quantiles(np.abs(phasors), 0.75)[0] > least_mv / 2]
    if not len(phasors):
        return False
    steady = _steady(phasors.real) + 1j * _steady(phasors.imag)
    amplitude = quick.median(np.abs(steady))
    unrest = quick.median(np.abs(phasors - steady))
    return bool((amplitude > np.maximum(1.5 * unrest, least_mv)).any())


def subtract_hum(leads: Floats, fs_hz: float, mains_hz: float, block: int, first: int) -> None:
    """Subtract in place from (leads, samples): whole blocks, from sample `first` on."""
    phasors, turn, waves = _phasors(leads, mains_hz / fs_hz, block, first)
    steady = (_steady(phasors.real) + 1j * _steady(phasors.imag)) / turn
    for lead, hum in zip(leads, steady.astype(np.complex64), strict=True):
        lead -= (hum.view(np.float32).reshape(-1, 2) @ waves).ravel()
