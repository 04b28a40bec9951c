"""Doubts that arise from the subject, the rhythms and the beats that were left out."""

from collections.abc import Iterator

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.running import runs
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Origin
from holterqt.common.wording import duration, share_in_words
from holterqt.dynamics.selection import usable_rr, valid_beats
from holterqt.qtc.doubts.remedies import commonest_reason
from holterqt.qtc.estimate import Estimate
from holterqt.settings.qtc import QtcSettings

# Among a day's epochs, a few of fast sinus rhythm just pass for flutter. A true spell gets surer.
_CLEAR_FLUTTER = 2 / 3
# One beat can start sharply by chance.
_LEAST_PACED = 2


def time_s(beats: Beats, rows: Bools) -> float:
    return float(numbers(beats, "rr_ms")[rows & usable_rr(beats)].sum() / 1000)


def time_share(beats: Beats, rows: Bools) -> float:
    """Of the time in which beats were followed."""
    followed_s = time_s(beats, np.ones(len(beats), dtype=bool))
    return time_s(beats, rows) / followed_s if followed_s else 0.0


def doubts_about_rhythms(
    beats: Beats, lead: Estimate, second: Estimate | None, settings: QtcSettings
) -> list[Finding]:
    if second is not None:
        af, regular = (lead, second) if lead.rhythm == "af" else (second, lead)
        message = (
            f"The recording holds both AF ({share_in_words(af.share)} of the time, QTc "
            f"{af.qtc_ms:.0f} ms) and regular rhythm ({share_in_words(regular.share)}, QTc "
            f"{regular.qtc_ms:.0f} ms); the headline is that of the larger share."
        )
        return [Finding("two_rhythms", message)]
    af_share = time_share(beats, equals(beats, "rhythm", "af"))
    if lead.rhythm != "af" and af_share > settings.unmeasured_af_share:
        message = f"The AF ({share_in_words(af_share)} of the time) gives no QTc and is left out."
        return [Finding("two_rhythms", message)]
    if lead.share < settings.low_valid_share:
        message = (
            f"The QTc is that of a rhythm that lasts only {share_in_words(lead.share)} of the time."
        )
        return [Finding("two_rhythms", message)]
    return []


def doubts_about_flutter(beats: Beats, settings: QtcSettings) -> list[Finding]:
    flutter = equals(beats, "flutter", True)
    share, lasts_s = time_share(beats, flutter), time_s(beats, flutter)
    is_faint = (numbers(beats, "flutter_chance")[flutter] < _CLEAR_FLUTTER).all()
    if share < 0.5 and (lasts_s < settings.flutter_s or is_faint):
        return []
    message = (
        f"There is atrial flutter for {duration(lasts_s)} ({share_in_words(share)} of the time). "
        "Its waves lie on the T wave and can move the T end by tens of ms, so a QTc from that time "
        "is unreliable."
    )
    if share >= 0.5:
        return [Finding("flutter", message)]
    starts, stops = runs(flutter)
    longest = np.argmax(stops - starts)
    first_s, last_s = numbers(beats, "r_s")[[starts[longest], stops[longest] - 1]].tolist()
    return [Finding("flutter", message, first_s, last_s)]


def doubts_about_exclusions(
    beats: Beats, origin: Origin, settings: QtcSettings
) -> Iterator[Finding]:
    valid, paced = valid_beats(beats), equals(beats, "label", "P")
    if (valid & paced).any():
        yield Finding(
            "paced",
            "The QTc is that of paced beats, whose wide QRS lengthens the QT. Do not read it "
            "against the usual limits.",
        )
    elif paced.mean() >= settings.paced_share and paced.sum() >= _LEAST_PACED:
        yield Finding(
            "paced",
            f"{paced.mean():.0%} of the beats are paced. Pacing changes the T waves of the beats "
            "in between too, so the QTc may not be the heart's own.",
        )
    elif origin.has_pacemaker:
        yield Finding(
            "paced", "The file says that the subject has a pacemaker; check for paced beats."
        )
    # The ends of a recording cost a beat each, which in 10 s is no fault.
    inner = slice(1, -1) if origin.fs_hz else slice(None)
    if max(valid.mean(), valid[inner].mean()) < settings.low_valid_share:
        yield Finding(
            "much_excluded",
            f"Much was excluded: only {valid.mean():.0%} of the beats are valid, and they may not "
            f"be typical of the rest.{commonest_reason(beats)}",
        )
    for name, reason in (("RR", "implausible_rr"), ("QT", "implausible_qt")):
        if (odd := equals(beats, "reason", reason).mean()) >= settings.t_fault_share:
            yield Finding(
                "implausible_intervals",
                f"In {odd:.0%} of the beats the {name} cannot be true. Check those beats, and "
                "that the unit is the same throughout.",
            )


def doubts_about_lost_t_waves(
    beats: Beats, untold: Bools, settings: QtcSettings
) -> Iterator[Finding]:
    """Those scattered over the recording. `untold` are the beats outside any unmeasured stretch."""
    if (flat := (equals(beats, "reason", "flat_t") & untold).mean()) >= settings.t_fault_share:
        yield Finding("flat_t", f"In {flat:.0%} of the beats the T wave is too flat to measure.")
    cut_short = equals(beats, "reason", "t_into_next") & untold & ~before_ectopic(beats)
    if (late := cut_short.mean()) >= settings.t_fault_share:
        yield Finding(
            "t_into_next",
            f"In {late:.0%} of the beats the T wave runs into the next beat. Those may have the "
            "longest QT, so the QTc may be too short.",
        )


def before_ectopic(beats: Beats) -> Bools:
    """Normal beats whose T wave an early beat may fall on, however short it is."""
    ectopic = equals(beats, "label", "S") | equals(beats, "label", "V")
    return ~ectopic & np.append(ectopic[1:], False)[: len(beats)]


def doubts_about_age(origin: Origin, adult_years: float) -> list[Finding]:
    if origin.age_years is None or origin.age_years >= adult_years:
        return []
    age = f"aged {int(origin.age_years)}" if origin.age_years >= 1 else "under one year old"
    message = (
        f"The subject is a child, {age}. The limits used here are limits for adults, and the "
        "formula comes from adults too. Limits for children are usually stated for Bazett's QTc."
    )
    return [Finding("child", message)]
