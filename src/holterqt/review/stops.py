"""The beats that the findings and events of the last analysis point to."""

from typing import NamedTuple

import numpy as np

from holterqt.beats.column_arrays import equals, numbers
from holterqt.common.findings import Finding, findings_in, prominent
from holterqt.common.stage import Bools
from holterqt.qtc.events.listing import Event, as_caption
from holterqt.review.session import Session

# Findings about beats that were left out are best understood from such a beat.
_OF_EXCLUDED = (
    "not_measurable",
    "unmeasured_stretch",
    "out_of_range",
    "t_into_next",
    "much_excluded",
    "noisy_lead",
    "lead_faded",
    "lost_signal",
)
_OF_AF = ("af", "two_rhythms", "af_averages_disagree", "af_fallback", "uncertain_rhythm")
_OF_SPREAD = ("beats_disagree", "wide_interval")
_FAR_SHARE = 0.1
_LEAST_MARGIN_S = 60


class Stop(NamedTuple):
    """A beat to look at, what there is to see, and the stretch that this concerns."""

    time_s: float
    message: str
    start_s: float | None
    end_s: float | None

    @property
    def window_s(self) -> tuple[float, float] | None:
        """The stretch with as much again on each side, for comparison."""
        if self.start_s is None or self.end_s is None:
            return None
        margin_s = max(self.end_s - self.start_s, _LEAST_MARGIN_S)
        return self.start_s - margin_s, self.end_s + margin_s


def finding_stops(session: Session) -> list[Stop]:
    """Gravest first. Of the findings about the input, those that concern some of the beats."""
    events = {(e["kind"], e["start_s"]): e for e in session.result.summary.get("events", ())}
    return [
        _at_event(session, event)
        if (event := events.get((each.code, each.start_s)))
        else Stop(session.r_s[_beat_of(session, each)], each.message, each.start_s, each.end_s)
        for each in prominent(findings_in(session.result.summary))
        if each.scope == "headline" or each.start_s is not None
    ]


def event_stops(session: Session) -> list[Stop]:
    return [_at_event(session, event) for event in session.result.summary.get("events", ())]


def _at_event(session: Session, event: Event) -> Stop:
    row = session.nearest(event.get("example_s", event["start_s"] + 0.1))
    return Stop(session.r_s[row], as_caption(event), event["start_s"], event["end_s"])


def _beat_of(session: Session, finding: Finding) -> int:
    inside = np.ones(len(session.r_s), bool)
    if finding.start_s is not None:
        end_s = finding.start_s if finding.end_s is None else finding.end_s
        inside = (session.r_s >= finding.start_s) & (session.r_s <= end_s)
        if not inside.any():
            return session.nearest(finding.start_s)
    concerned = inside & _concerned(session, finding.code, inside)
    return session.typical(np.flatnonzero(concerned if concerned.any() else inside))


def _concerned(session: Session, code: str, inside: Bools) -> Bools:
    beats, valid = session.beats, session.valid
    if code in _OF_EXCLUDED:
        reasons = beats["reason"][inside & ~valid]
        return equals(beats, "reason", reasons.mode().iloc[0]) if len(reasons) else valid
    if code in _OF_SPREAD:
        return _far_from_median(session)
    if code in _OF_AF:
        return session.in_af
    other_family = session.result.summary["headline"].get("other_shape") or {}
    return {
        "t_end_ambiguous": np.isfinite(numbers(beats, "t_end_alt_s")),
        "two_qrs_shapes": equals(beats, "shape", other_family.get("shape", 1)),
        "flutter": equals(beats, "flutter", True),
        "paced": equals(beats, "label", "P"),
        "frequent_ectopy": equals(beats, "reason", "ectopic"),
        "edits_not_applied": session.left_behind,
    }.get(code, valid)


def _far_from_median(session: Session) -> Bools:
    qtc_ms = session.values["qtc_ms"]
    known = session.valid & np.isfinite(qtc_ms)
    if not known.any():
        return known
    distance_ms = np.abs(qtc_ms - np.median(qtc_ms[known]))
    return known & (distance_ms >= np.quantile(distance_ms[known], 1 - _FAR_SHARE))
