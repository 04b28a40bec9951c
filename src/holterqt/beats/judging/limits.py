"""Rates and QTs beyond what can be measured."""

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.shapes.medians import AFTER_MS
from holterqt.beats.spans import CLEAR_OF_QRS_MS
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools
from holterqt.settings.sequence import ValiditySettings
from holterqt.signal.baseline import magnitude
from holterqt.signal.survey import FASTEST_BPM

# A P wave could be the last thing in a median beat, but would not be this high.
_UNFINISHED_SHARE, _OF_QRS = 0.6, 0.08
# A limit is named once this share of the beats lies beyond it.
_MANY_BEATS = 0.25


def outlasts_window(markers: Markers) -> Bools:
    """Whether the T wave is still high where the median beat ends, with no next beat in sight."""
    medians = markers.medians
    last_mv = magnitude(medians.leads[..., -medians.count(CLEAR_OF_QRS_MS) :]).mean(axis=1)
    unseen = markers.hidden | (markers.tangent.height_mv <= _UNFINISHED_SHARE * last_mv)
    return (medians.end_ms >= AFTER_MS) & unseen & (last_mv > _OF_QRS * markers.qrs_mv)


def out_of_range(beats: Beats, too_fast: bool, settings: ValiditySettings) -> list[Finding]:
    """Name the limit that many of the beats lie beyond."""
    conducted, qt_ms = equals(beats, "label", "N"), numbers(beats, "qt_ms")
    too_long = (qt_ms > settings.qt_max_ms) | equals(beats, "reason", "out_of_range")

    def many(flags: Bools) -> bool:
        return bool(flags.sum() > _MANY_BEATS * len(flags))

    if too_fast:
        what = f"The heart beats faster than {FASTEST_BPM} a minute"
    elif many(numbers(beats, "rr_ms") > settings.rr_max_ms):
        what = f"The heart beats more slowly than {60_000 / settings.rr_max_ms:.0f} a minute"
    elif many(too_long[conducted]):
        what = f"The QT is longer than {min(settings.qt_max_ms, AFTER_MS):,.0f} ms"
    elif many(qt_ms[conducted] < settings.qt_min_ms):
        what = f"The QT is shorter than {settings.qt_min_ms:,.0f} ms"
    else:
        return []
    message = f"{what}, the limit of what can be measured."
    # Without a valid beat, the refusal that follows names the way out.
    if equals(beats, "valid", True).any():
        message += " If this is a human ECG, check its sampling rate (--fs)."
    return [Finding("out_of_range", message)]
