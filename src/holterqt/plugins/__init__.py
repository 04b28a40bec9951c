"""Your own beat detector, T end or QT correction, each a plain function. See the page on
[plug-ins](plugins.md).
"""

from collections.abc import Callable
from typing import Any, TypeVar

from holterqt.plugins.calling import MedianBeat
from holterqt.plugins.registry import load, register

__all__ = ["MedianBeat", "correction", "detector", "load", "t_end"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def detector(name: str) -> Callable[[_Function], _Function]:
    """Offer the decorated function as a beat detector.

    It is called as `function(samples_mv, fs_hz)` on each conditioned chunk, which is shaped
    (samples, leads). It returns the times of the beats, in seconds from the chunk's start.

    Args:
        name: What `detection.method` calls it.

    Example:
        >>> from scipy.signal import find_peaks
        >>> @plugins.detector("tall")
        ... def detect(samples_mv, fs_hz):
        ...     size = np.linalg.norm(samples_mv, axis=1)
        ...     return find_peaks(size, height=0.6 * size.max(), distance=fs_hz / 4)[0] / fs_hz
        >>> settings = holterqt.Settings().replace({"detection.method": "tall"})
        >>> len(holterqt.measure_beats("rec.ecg", settings))
        120
    """
    return lambda function: register("detector", name, function)


def t_end(name: str) -> Callable[[_Function], _Function]:
    """Offer the decorated function as a method for the T end.

    It is called as `function(beat)` on each `MedianBeat`. It returns the T end in ms after the QRS
    onset, or None if it sees none. Each beat is then measured against its median beat as usual.

    Args:
        name: What `delineation.method` calls it.

    Example:
        >>> @plugins.t_end("half")
        ... def half_way_down(beat):
        ...     size = np.linalg.norm(beat.samples_mv, axis=1)
        ...     size[beat.time_ms < beat.qrs_end_ms + 40] = 0
        ...     return beat.time_ms[size > size.max() / 2][-1]
        >>> settings = holterqt.Settings().replace({"delineation.method": "half"})
        >>> holterqt.analyze("rec.ecg", settings).summary["convention"]
        'the plug-in half'
    """
    return lambda function: register("t_end", name, function)


def correction(name: str) -> Callable[[_Function], _Function]:
    """Offer the decorated function as a correction of the QT for heart rate.

    It is called as `function(qt_ms, rr_ms)` on two arrays without NaN, and returns each beat's QTc
    in ms. The RR is the effective one, which follows the heart rate with the QT's lag.

    Args:
        name: What `qtc.formula` calls it.

    Example:
        >>> @plugins.correction("linear")
        ... def linear(qt_ms, rr_ms):
        ...     return qt_ms + 0.14 * (1000 - rr_ms)
        >>> settings = holterqt.Settings().replace({"qtc.formula": "linear"})
        >>> holterqt.analyze("rec.ecg", settings).summary["headline"]["formula"]
        'linear'
    """
    return lambda function: register("correction", name, function)
