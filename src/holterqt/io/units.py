"""Units of amplitude: read, checked against the size of an ECG, or guessed from it."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from holterqt.common.stage import Floats

_MV_PER_PREFIX = {"": 1e3, "m": 1.0, "milli": 1.0, "n": 1e-6, "nano": 1e-6, "micro": 1e-3}
# The micro sign, the Greek mu, and what code pages and lossy conversions make of them.
_MICRO = (
    "u",
    "mc",
    "\xb5",
    "\u03bc",
    "\xe2\xb5",
    "\xe2\u03bc",
    "\xee\xbc",
    "\x83\xea",
    "\xe6",
    "?",
    "\ufffd",
)
_MV_PER_PREFIX |= dict.fromkeys(_MICRO, 1e-3)
_UNSCALED = {"", "-", "?", "au", "a.u.", "a.u", "adu", "adc", "lsb", "raw", "count", "counts"}
_UNSCALED |= {"nu", "n/a", "na", "none", "unknown", "unit", "units", "bit", "bits", "digital"}
_UNSCALED |= {"no_units", "no units", "nounits", "sample", "samples"}
_OTHER_QUANTITY = re.compile(
    r"bpm|.*/ ?(min|s|sec|s\^?[2²])|k?hz|%|(m|milli|micro)?s(ec|econds?|iemens)?|min|mmhg|cmh2o"
    r"|k?pa|m?g|k?(ohms?|\u03c9)|°[cf]?|deg(rees?|c)?|rad|db|bool"
)
_NAMES = {1e3: "V", 1.0: "mV", 1e-3: "µV", 1e-6: "nV"}

# An ECG spans 0.1 to 10 mV, so a size outside these points to a unit that is off by 1000.
_PLAUSIBLE_MV = (0.008, 50.0)
_PROBES = 16
_PROBE_S = 2.0


def mv_per_unit(unit: str) -> float | None:
    """Millivolts in one of `unit`; None if it is no voltage."""
    match = re.fullmatch(r"(.*?)\s*v(?:olts?)?", unit.strip().lower())
    return _MV_PER_PREFIX.get(match[1]) if match else None


def is_unscaled(unit: str) -> bool:
    """Whether `unit` is blank or says only that the samples are not calibrated."""
    return unit.strip().lower() in _UNSCALED


def is_other_quantity(unit: str) -> bool:
    """Whether `unit` is plainly of something else than a voltage, and not just garbled."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip().lower()))


def unit_name(factor_mv: float) -> str:
    return _NAMES.get(factor_mv, f"{factor_mv:g} mV")


def probes(read: Callable[[int, int], Floats], n_samples: int, fs_hz: float) -> Iterator[Floats]:
    """Short windows from all over a recording, each as (samples, leads)."""
    width = min(n_samples, round(_PROBE_S * fs_hz))
    count = min(_PROBES, n_samples // width)
    for start in np.linspace(0, n_samples - width, count).astype(int).tolist():
        yield read(start, start + width).astype(float)


def typical_size(read: Callable[[int, int], Floats], n_samples: int, fs_hz: float) -> float:
    """Peak-to-peak size of the largest lead in short windows; 0 if all of them are flat."""
    sizes = [
        np.fmax.reduce(np.fmax.reduce(leads, axis=1) - np.fmin.reduce(leads, axis=1))
        for leads in (window.T.copy() for window in probes(read, n_samples, fs_hz))
    ]
    live = sorted(size for size in sizes if size > 0)
    return float(live[3 * len(live) // 4 - (len(live) > 3)]) if live else 0.0


def is_plausible(size_mv: float) -> bool:
    return size_mv == 0 or _PLAUSIBLE_MV[0] <= size_mv <= _PLAUSIBLE_MV[1]


def guess_mv_per_unit(size: float) -> float:
    """The power of 1000 that brings a peak-to-peak size nearest to 1 mV."""
    return float(f"1e{-3 * round(math.log10(size) / 3)}") if size > 0 else 1.0


def implausible_size_warning(size_mv: float) -> str:
    return (
        f"The signal spans about {size_mv:.3g} mV, which is implausible for an ECG: its unit may "
        "be wrong (give it with --units). Amplitudes are treated as uncalibrated."
    )
