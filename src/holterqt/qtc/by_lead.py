"""The QT and QTc that each lead would give alone, on the beats behind the headline."""

from typing import TYPE_CHECKING

import numpy as np

from holterqt.beats.column_arrays import Beats, equals
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, StageResult
from holterqt.qtc.doubts.shapes import split_by_shape
from holterqt.qtc.estimate import Estimate
from holterqt.settings.qtc import QtcSettings

if TYPE_CHECKING:
    from holterqt.beats.judging.single_leads import Dissent, SingleLeads
    from holterqt.qtc.headline import Headline


def analyze_leads(
    beats: Beats, leads: "SingleLeads", headline: "Headline | None", settings: QtcSettings
) -> StageResult:
    """`leads` and `leads_disagree`. With no headline, on the valid beats of the commonest shape."""
    estimate = headline.estimate if headline else None
    among = leads.commonest(beats)
    if headline and estimate:
        in_rhythm = equals(beats, "rhythm", "af") == (estimate.rhythm == "af")
        among = split_by_shape(beats, np.where(in_rhythm, headline.qtc_ms, np.nan), settings)[0]
    each = leads.of(beats, among)
    qtc_ms = {name: _qtc_ms(lead.qt_ms, estimate) for name, lead in each.items()}
    section = {
        name: {"qt_ms": lead.qt_ms, "qtc_ms": qtc_ms[name], "t_amplitude_mv": lead.t_mv}
        for name, lead in each.items()
    }
    result = StageResult({"leads": section})
    dissent = leads.dissent(each)
    if dissent and _unsettled_share(beats, among) >= settings.ambiguous_share:
        result.findings.append(_leads_disagree(dissent, qtc_ms))
    return result


def _leads_disagree(dissent: "Dissent", qtc_ms: dict[str, float]) -> Finding:
    (early, first), (late, second) = dissent.leads.items()
    message = (
        f"The leads end the T wave far apart: QT is {first.qt_ms:.0f} ms in {early} and "
        f"{second.qt_ms:.0f} ms in {late}"
    )
    if np.isfinite(qtc_ms[early]):
        message += f", for a QTc of {qtc_ms[early]:.0f} or {qtc_ms[late]:.0f} ms"
    remedy = "Place the T end on the median beat with holterqt review, or choose --leads."
    return Finding("leads_disagree", f"{message}. {remedy}")


def _qtc_ms(qt_ms: float, headline: Estimate | None) -> float:
    if headline is None:
        return np.nan
    return headline.qtc_ms + headline.qt_gain * (qt_ms - headline.median_qt_ms)


def _unsettled_share(beats: Beats, among: Bools) -> float:
    """A person who has placed the T end has chosen between the leads."""
    settled = equals(beats, "t_end_rule", "anchored") | equals(beats, "t_end_rule", "edited")
    return float(np.mean(~settled[among]))
