"""The pipeline stage for QT in atrial fibrillation."""

from typing import TYPE_CHECKING

import numpy as np

from holterqt.af.per_beat import analyze_per_beat
from holterqt.af.series import RrSeries
from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Corrected, Floats, Progress, no_progress, skipped
from holterqt.errors import NotMeasurableError
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.settings.af import AfSettings

if TYPE_CHECKING:
    from holterqt.af.averaged import Averages


def analyze_af(
    beats: Beats,
    recording: Recording | None,
    settings: Settings,
    progress: Progress | None = None,
) -> Corrected:
    """The sections `af` (averaged complexes) and `af_per_beat`, and the population correction.

    The averages are filtered and measured as beats are, so the beat stage's settings apply too.
    """
    in_af = equals(beats, "rhythm", "af")
    if not in_af.any():
        return _without_af(beats, settings.af)

    series = RrSeries.of(beats, settings.af)
    qt_ms, valid = numbers(beats, "qt_ms"), in_af & equals(beats, "valid", True)
    try:
        averages = _averaged(beats, in_af, series, recording, settings, progress or no_progress)
    except NotMeasurableError as lack:
        result = analyze_per_beat(series, qt_ms, valid, settings.af, rank=True)
        result.summary["af"] = skipped(lack)
    else:
        result = analyze_per_beat(series, qt_ms, valid, settings.af, rank=False)
        result.add(averages)
        result.findings += _cross_check(averages, result.qtc_ms, settings.af)
    return result


def _without_af(beats: Beats, settings: AfSettings) -> Corrected:
    why, none_ms = "no beat is in atrial fibrillation", np.full(len(beats), np.nan)
    rrc_ms = RrSeries.of(beats, settings).rrc_ms("Mpopul") if len(beats) else np.empty(0)
    return Corrected(
        summary={"af": skipped(why), "af_per_beat": skipped(why)},
        columns={"rrc_ms": rrc_ms, "af_population_ms": none_ms},
        qtc_ms=none_ms,
    )


def _averaged(
    beats: Beats,
    in_af: Bools,
    series: RrSeries,
    recording: Recording | None,
    settings: Settings,
    progress: Progress,
) -> "Averages":
    if not settings.af.averaging:
        raise NotMeasurableError("af.averaging is off")
    if recording is None or "st_t_clean" not in beats:
        raise NotMeasurableError(
            "averaging complexes needs the ECG signal; af_per_beat holds what the intervals give"
        )
    normal = equals(beats, "label", "N") & ~equals(beats, "reason", "edited")
    clean = in_af & normal & equals(beats, "st_t_clean", True)
    rows = series.rows_to_rank(clean, "AF beats of normal shape with a clean ST-T")

    from holterqt.af.averaged import analyze_averages

    return analyze_averages(beats, rows, series, recording, settings, progress)


def _cross_check(averages: "Averages", per_beat_ms: Floats, settings: AfSettings) -> list[Finding]:
    """Averages are free of fibrillatory waves, so they check the single beats' T ends."""
    if averages.qtc_ms is None or np.isnan(per_beat_ms).all():
        return []
    median_ms = float(np.nanmedian(per_beat_ms))
    if abs(averages.qtc_ms - median_ms) <= settings.max_averaged_difference_ms:
        return []
    message = (
        f"In AF, single beats give a QTc of {median_ms:.0f} ms, but the averaged complexes of lead "
        f"{averages.lead} give {averages.qtc_ms:.0f} ms. Check the T ends on the strips and on the "
        "averages before using either."
    )
    return [Finding("af_averages_disagree", message)]
