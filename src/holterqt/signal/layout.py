"""Short ECGs that are laid out as on paper, where each column of leads shows other seconds."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.common.wording import listed
from holterqt.io.leads import STANDARD_LEADS
from holterqt.io.recording import Recording
from holterqt.signal import fir

QRS_BAND_HZ = (8.0, 22.0)
_LONGEST_PAGE_S = 20.0
# Of two columns to a page, with some slack.
_LONGEST_COLUMN_S = 5.6
_SLACK_S = 0.3
# A page of 10 s has four columns if they are up to so long, then three, and then two.
_COLUMNS_UP_TO_S = (3.2, 4.0)
# Recorded together, two columns have a pair of leads that agree better than this, however noisy
# the others are. On paper 1 to 4% do too, since their beats happen to fall at the same times.
_LEAST_AGREEMENT = 0.8
_PLACES = {name: place for place, name in enumerate(STANDARD_LEADS)}
# Leads without names are taken to stand in the usual order.
_USUAL_ORDERS = {12: STANDARD_LEADS, 8: STANDARD_LEADS[:2] + STANDARD_LEADS[6:]}


@dataclass(frozen=True)
class Layout:
    """Leads that were recorded together, and when they hold a signal."""

    leads: tuple[str, ...]
    signal_s: float
    first_s: float = 0.0
    findings: tuple[Finding, ...] = ()


def layout_of(recording: Recording) -> Layout:
    """Of a paper layout the rhythm strips, or else one column; of any other recording all leads."""
    as_it_is = Layout(recording.leads, recording.duration_s)
    if recording.duration_s > _LONGEST_PAGE_S:
        return as_it_is
    samples, fs_hz = np.ascontiguousarray(recording.read().T), recording.fs_hz
    # What fills the rest of a lead is NaN or a constant.
    changes = np.abs(np.diff(samples)) > 0
    if not (alive := changes.any(axis=1)).any():
        return Layout(recording.leads, 0.0)
    firsts, stops = changes.argmax(axis=1), samples.shape[1] - changes[:, ::-1].argmax(axis=1)
    lengths_s = alive * (stops - firsts) / fs_hz
    longest = np.flatnonzero(lengths_s > lengths_s.max() - _SLACK_S)
    lead = next((i for i in longest if recording.leads[i] == "II"), longest[0])
    first, stop, signal_s = firsts[lead], stops[lead], float(lengths_s[lead])
    together = alive & (np.maximum(firsts - first, stop - stops) < _SLACK_S * fs_hz)
    short = alive & ~together & (lengths_s <= _LONGEST_COLUMN_S)
    if short.sum() < max(alive.sum() / 3, 2):
        together = alive
    if 2 <= signal_s <= _LONGEST_COLUMN_S:
        together = _same_beats(samples[:, first:stop], recording.leads, together, fs_hz)
    if (together == alive).all():
        if signal_s > _LONGEST_COLUMN_S or signal_s > recording.duration_s - _SLACK_S:
            return as_it_is
        return Layout(recording.leads, signal_s, first / fs_hz)
    names = tuple(name for name, kept in zip(recording.leads, together, strict=True) if kept)
    each_s = np.median(lengths_s[alive & ~together])
    which = "the rhythm strip" if signal_s > each_s + _SLACK_S else "one column"
    message = (
        f"The leads are laid out as on paper, {each_s:.1f} s of each, and do not all show the same "
        f"beats. So only {which} is measured: {signal_s:.1f} s of {listed(names)}."
    )
    return Layout(names, signal_s, first / fs_hz, (Finding("paper_layout", message),))


def _same_beats(samples: Floats, names: tuple[str, ...], among: Bools, fs_hz: float) -> Bools:
    """Where the columns were all moved to the start, only the times of their QRS give them away."""
    named = names if set(names) & _PLACES.keys() else _USUAL_ORDERS.get(len(names), names)
    count = 4 - np.searchsorted(_COLUMNS_UP_TO_S, samples.shape[1] / fs_hz)
    columns = np.array([_PLACES.get(name, -1) for name in named]) * count // len(_PLACES)
    present = [among & (columns == c) for c in np.unique(columns[among & (columns >= 0)])]
    if len(present) < 2:
        return among
    level = np.cumsum(np.nan_to_num(np.diff(samples)), axis=1)
    width = round(0.1 * fs_hz)
    energy = fir.smoother(width)(fir.bandpass(fs_hz, *QRS_BAND_HZ)(level) ** 2)[:, width:-width]
    with np.errstate(all="ignore"):
        disagree = np.corrcoef(np.sqrt(np.abs(energy))) < _LEAST_AGREEMENT
    is_laid_out = any(disagree[one][:, other].all() for one, other in combinations(present, 2))
    return np.asarray(present[0]) if is_laid_out else among
