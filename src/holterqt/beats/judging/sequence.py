"""Finishing the beat table with all that is judged from the sequence of beats."""

import numpy as np

from holterqt.beats.column_arrays import Beats, Table, Words, coded, equals, numbers, words
from holterqt.beats.judging.atria import in_flutter, not_sinus, sinus_log_odds
from holterqt.beats.judging.prematurity import odd_p_waves, premature_beats
from holterqt.beats.judging.quality import faults_in_rhythm
from holterqt.beats.judging.rhythm import find_af, name_rhythms, p_wave_log_odds
from holterqt.beats.judging.validity import (
    BeatSeries,
    false_beats,
    follows_previous,
    judge,
    readable_rr,
    touches_artefact,
)
from holterqt.beats.network import load_network
from holterqt.common.stage import Bools, Floats
from holterqt.io.results.columns import COLUMNS, LABELS
from holterqt.settings import Settings


def finish_table(beats: Beats, settings: Settings, *, labels_given: bool = False) -> Table:
    """Judge rhythm, prematurity and validity, and all that follows from them.

    It serves beats that have just been measured, and a finished table under other settings.
    With `labels_given`, the labels are someone's annotations and stay as they are.
    """
    table = Table.of(beats)

    def with_faults_for(af: Bools) -> Table:
        if "t_end_s" not in table or "signal_fault" not in table:
            return table
        return table.assign(signal_fault=faults_in_rhythm(table, af, settings.quality))

    if not labels_given:
        table = table.assign(label=coded(table, "label").where(equals(table, "label", "S"), "N"))
    # Noise hides P waves, and AF passes for noise. So noise is first judged as if there were no AF.
    table = with_faults_for(np.zeros(len(table), bool))
    open_to_change = np.full(len(table), not labels_given)
    label, rhythm = label_sequence(table, settings, open_to_change=open_to_change)
    if (af := rhythm.among("af")).any():
        table = with_faults_for(af)
    table = table.assign(label=Words.of(LABELS, label), rhythm=rhythm)
    if "flutter_chance" in table:
        flutter = in_flutter(table, af, settings.rhythm)
        conducts_p = equals(table, "label", "N", "S") & ~af & ~flutter
        table = _with_p_waves(table.assign(flutter=flutter), conducts_p)
    return with_validity(table, settings)


def _with_p_waves(table: Table, conducted: Bools) -> Table:
    """A P onset and a PR only where the P wave leads to the beat."""
    onset_s = numbers(table, "r_s") + numbers(table, "p_found_ms") / 1000
    onset_s = np.where(conducted, np.fmin(onset_s, numbers(table, "p_onset_s")), np.nan)
    return table.assign(p_onset_s=onset_s, pr_ms=1000 * (numbers(table, "q_onset_s") - onset_s))


def label_sequence(
    table: Beats, settings: Settings, *, open_to_change: Bools, af: Bools | None = None
) -> tuple[np.ndarray, Words]:
    """Each beat's label and rhythm. Only beats `open_to_change` get a new label."""
    label = words(table, "label", "U1")
    measured_ms = numbers(table, "rr_ms")
    follows = follows_previous(numbers(table, "r_s"), measured_ms)
    rr_ms = readable_rr(measured_ms, label, follows, settings.validity)
    conducted = (label == "N") | (label == "S")
    if af is None:
        network = load_network("af_odds", settings.networks)
        by_p_waves = _p_log_odds(table, rr_ms)
        af = find_af(rr_ms, conducted, settings.rhythm, network, by_p_waves, settings.run.jobs)
    open_to_change = open_to_change & (label == "N") & ~af
    label[open_to_change & false_beats(measured_ms, settings.validity)] = "Q"
    rr_ms = readable_rr(measured_ms, label, follows, settings.validity)
    odd = odd_p_waves(numbers(table, "p_wave"), settings.rhythm)
    odd |= equals(table, "signal_fault", "odd_shape")
    premature = premature_beats(np.where(af, np.nan, rr_ms), conducted, odd, settings.rhythm)
    label[open_to_change & premature] = "S"
    return label, name_rhythms(af, not_sinus(table, settings.rhythm), label, rr_ms, settings.rhythm)


def _p_log_odds(table: Beats, rr_ms: Floats) -> Floats | None:
    if "p_wave" not in table:
        return None
    disturbed = touches_artefact(table)
    own = p_wave_log_odds(numbers(table, "p_wave"), rr_ms, numbers(table, "qt_ms"), disturbed)
    return own + sinus_log_odds(table)


def with_validity(beats: Beats, settings: Settings) -> Table:
    """The table with `rr_usable`, `valid` and `reason` judged from its labels and rhythm."""
    table = Table.of(beats)
    signal_fault = coded(table, "signal_fault")
    series = BeatSeries(
        r_s=numbers(table, "r_s"),
        rr_ms=numbers(table, "rr_ms"),
        qt_ms=numbers(table, "qt_ms"),
        qrs_ms=numbers(table, "qrs_ms"),
        label=words(table, "label", "U1"),
        af=equals(table, "rhythm", "af"),
        has_signal_fault=~signal_fault.among(""),
        touches_artefact=touches_artefact(table),
        from_signal="signal_fault" in table,
    )
    rr_usable, faults = judge(series, settings.validity)
    first = np.zeros(len(table), np.int8)
    for code, excluded in reversed(list(enumerate(faults.values(), 1))):
        first[excluded] = code
    reason = Words(("", *faults), first)
    reason = reason.where(reason.among("signal"), signal_fault)
    table = table.assign(valid=first == 0, reason=reason, rr_usable=rr_usable)
    return Table({name: table[name] for name in COLUMNS if name in table} | table.columns)
