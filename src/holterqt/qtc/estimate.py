"""One rhythm's QTc, and what it rests on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Family:
    """The beats of one QRS shape: their share of a rhythm's beats, and their medians."""

    shape: int
    share: float
    qrs_ms: float | None
    qtc_ms: float


@dataclass(frozen=True)
class OtherEnd:
    """A T end "earlier" or "later" than the chosen one, the share of beats that have it, and
    the QTc by it."""

    side: str
    share: float
    qtc_ms: float


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The fields are the keys of the summary's `headline`."""

    method: str
    formula: str
    qtc_ms: float
    ci95_ms: list[float]
    interval_note: str = (
        "Neither the reading error nor the sampling interval covers the bias of the formula."
    )
    rhythm: str
    n_beats: int
    # Of the time, and of this rhythm's beats.
    share: float
    valid_share: float
    median_qt_ms: float
    median_rr_ms: float
    median_qrs_ms: float | None
    median_pr_ms: float | None
    median_jtpeak_ms: float | None
    median_tpte_ms: float | None
    heart_rate_bpm: float
    # Of QT against the preceding RR, in ms per ms.
    qt_rr_slope: float | None
    # Only if the QRS is wide.
    jtc_ms: float | None
    qtc_qrs_adjusted_ms: float | None
    # By how many ms the QTc moves if the QT is 1 ms longer.
    qt_gain: float
    # What to allow either way for another reader's placing of the markers.
    reading_error_ms: float
    # Each of these only with the finding that explains it.
    other_shape: Family | None = None
    other_t_ends: list[OtherEnd] = field(default_factory=list)
    qtc_other_t_end_ms: float | None = None  # by the first of those
    formula_range_ms: list[float] | None = None


def qtcs_by_other_ends(headline: Mapping[str, Any]) -> list[float]:
    """The QTc by each other T end that a summary's headline names. Up to 0.4.0 there was one."""
    ends_ms = [end["qtc_ms"] for end in headline.get("other_t_ends", ())]
    return ends_ms or list(filter(None, [headline.get("qtc_other_t_end_ms")]))
