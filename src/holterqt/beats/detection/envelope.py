"""The energy of all leads in the QRS band, each lead weighed by how clearly it shows beats."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.spans import TINY
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick
from holterqt.machine.compiled import kernel
from holterqt.machine.lanes import load, store, zeros
from holterqt.signal import faults, fir, runs
from holterqt.signal.condition import CELLS_PER_S, Conditioned

# The outline of the QRS, on which shapes are compared, has two samples per cell.
OUTLINE_HZ = 2 * CELLS_PER_S
# What the envelope and the detector see either side of a peak.
MARGIN_S = 20

# The networks' weights hold only for these values. The outline keeps the QRS and drops muscle
# noise; the bands are those of T waves and motion, of the QRS, and of muscle and spikes.
_OUTLINE_LOWPASS_HZ = 40.0
_BANDS_HZ = {"low": (3.0, 8.0), "mid": (8.0, 20.0), "high": (20.0, 50.0)}
_SMOOTH_CELLS = 15  # about the length of a QRS
_TICK = 5  # cells between the energies that levels are taken from
_BLOCK, _LANES = 25, 32  # cells that share a weight, and the vectors that hold them
# A lead gains no more weight once its peaks have this many times its background's energy.
_CLEAR_RATIO = 150.0
# A lead with less than this share of the best one's energy counts as noisy, however clean.
_SMALL_LEAD = 1e-3
# A lead loses weight once its peaks vary this many times more than the steadiest lead's.
_ERRATIC = 2.5


@dataclass(frozen=True)
class Envelope:
    """Energies per cell, relative to the usual QRS's; levels per lead and block of cells."""

    outline: Floats  # (leads, 2 * cells)
    bands: dict[str, Floats]
    lead_energy: Floats  # (leads, ticks), middle band
    peak: Floats  # (leads, blocks), the usual QRS energy
    background: Floats  # (leads, blocks)
    weight: Floats  # (leads, blocks), 0 where a lead is unreadable

    def at(self, levels: Floats, cells: Ints) -> Floats:
        """Per-block `levels` at the given cells, as (cells, leads)."""
        return np.take(levels, cells // _BLOCK, axis=1).T

    def lead_heights(self, cells: Ints) -> Floats:
        """Each lead's energy at the cells, relative to its usual QRS's."""
        return self.lead_energy[:, (cells + _TICK // 2) // _TICK].T / self.at(self.peak, cells)

    def relative_background(self, cells: Ints) -> Floats:
        """The energy between beats at the cells, relative to the usual QRS's."""
        share = self.at(self.background, cells) / self.at(self.peak, cells)
        return (self.at(self.weight, cells) * share).sum(axis=1)

    def clutter(self, cells: Ints) -> Floats:
        """The same over all leads as they are, where one noisy lead is enough to bend a shape."""
        return self.at(self.background, cells).sum(axis=1) / self.at(self.peak, cells).sum(axis=1)

    def swamping(self, cells: Ints, contrast: float) -> Floats:
        """The amplitude of the noisiest lead that shows no beats, as a share of the best QRS."""
        peak, background = self.at(self.peak, cells), self.at(self.background, cells)
        shows_beats = peak > contrast**2 * background
        best, noise = (peak * shows_beats).max(axis=1), (background * ~shows_beats).max(axis=1)
        return np.sqrt(np.divide(noise, best, out=np.zeros_like(noise), where=best > 0))

    def shape_weights(self, cells: Ints) -> Floats:
        """Weights that give each clear lead about the same say in comparing shapes."""
        peak, background = self.at(self.peak, cells), self.at(self.background, cells)
        scale = 30 * background + peak + 0.1 * peak.max(axis=1, keepdims=True)
        return np.ascontiguousarray((self.at(self.weight, cells) > 0) / scale, np.float32)


def envelope_of(signal: Conditioned) -> Envelope:
    outline = fir.lowpass(signal.rate, _OUTLINE_LOWPASS_HZ, signal.rate // OUTLINE_HZ)(signal.leads)
    cells = np.ascontiguousarray(outline[:, ::2])
    silenced = _around(signal.faults & faults.MISSING > 0)
    passed = {name: fir.bandpass(CELLS_PER_S, *edges)(cells) for name, edges in _BANDS_HZ.items()}
    for band in passed.values():
        band[silenced] = 0
    lead_energy = fir.smoother(_SMOOTH_CELLS, _TICK)(np.square(passed["mid"], out=cells))
    dead = runs.maxima((signal.faults & faults.UNREADABLE == 0).view(np.uint8), _BLOCK) == 0
    peak, unrest, background = _levels(lead_energy, dead)
    # Beats keep their height; the jolts of a loose electrode do not.
    steadiest = np.where(dead, np.float32(np.inf), unrest).min(axis=0)
    trust = np.minimum(_ERRATIC * np.minimum(steadiest, 1e6) / unrest, 1) ** 2
    floor = background + peak / _CLEAR_RATIO + _SMALL_LEAD * (peak * trust).max(axis=0)
    weight = np.where(dead, np.float32(0), trust * (peak / floor) ** 2)
    weight /= weight.sum(axis=0) + TINY
    scale, smooth = (weight / peak).astype(np.float32), fir.smoother(_SMOOTH_CELLS)
    bands = {name: smooth(_weighed_energy(band, scale)) for name, band in passed.items()}
    return Envelope(outline, bands, lead_energy, peak, background, weight)


def _around(missing: Bools) -> tuple[Ints, ...]:
    """The missing cells and their neighbours, where a lead's coming or going makes a step."""
    if not missing.any():
        return np.nonzero(missing[:0])
    return np.nonzero(fir.smoother(2 * _SMOOTH_CELLS)(missing.astype(np.float32)) > 0)


def _levels(energy: Floats, dead: Bools) -> tuple[Floats, Floats, Floats]:
    """Per block: the median of the two-second peaks nearby, the ratio of their quartiles, and
    the energy between peaks."""
    ticks = CELLS_PER_S // _TICK
    highest = runs.maxima(energy, ticks)
    highest[:, 1:] = np.maximum(highest[:, 1:], highest[:, :-1])
    # Dead seconds sort last and are not counted, so that the level holds up to a gap's edge.
    highest[dead.reshape(len(dead), -1, CELLS_PER_S // _BLOCK).all(axis=2)] = np.inf
    beyond = np.full((len(highest), 5), np.inf, highest.dtype)
    padded = np.concatenate([beyond, highest, beyond], axis=1)
    nearby = np.sort(quick.windows(padded, 11), axis=2)
    last = np.maximum(np.isfinite(nearby).sum(axis=2, keepdims=True) - 1, 0)
    quartiles = np.take_along_axis(nearby, last * np.arange(1, 4) // 4, axis=2)
    quartiles = np.repeat(np.nan_to_num(quartiles, posinf=0), CELLS_PER_S // _BLOCK, axis=1)
    low, peak, high = np.moveaxis(quartiles + np.float32(1e-14), 2, 0).copy()
    step = _BLOCK // _TICK
    margin = (ticks - step) // 2
    mirrored = quick.pad(energy, margin, ticks - step - margin, "symmetric")
    return peak, high / low, runs.ranked(mirrored, ticks, step, int(0.35 * ticks))


@kernel
def _weighed_energy(band: Floats, scale: Floats) -> Floats:
    """Over the leads, each with its scale in each block."""
    # Whole vectors spill into the next block, which then writes over that.
    energy = np.empty(band.shape[1] + _LANES, np.float32)
    for block in range(scale.shape[1]):
        sums = zeros(_LANES)
        for lead in range(len(band)):
            values = load(band, (lead, block * _BLOCK), _LANES, _BLOCK)
            sums += scale[lead, block] * (values * values)
        store(energy, (block * _BLOCK,), sums)
    return energy[: band.shape[1]]
