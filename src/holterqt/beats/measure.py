"""From a recording to its beat table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from holterqt.beats.chunk import Piece, epoch_count, measure_chunks
from holterqt.beats.column_arrays import Table, coded, equals, numbers
from holterqt.beats.events.jumps import lost_packets
from holterqt.beats.events.stretches import Stretch, after_hidden_beats, find_stretches, look
from holterqt.beats.external import GivenBeats, given_beats
from holterqt.beats.joining import joined
from holterqt.beats.judging import limits, quality
from holterqt.beats.judging.earlier_filter import filtered_input
from holterqt.beats.judging.sequence import finish_table
from holterqt.beats.judging.single_leads import SingleLeads, mark_ahead, sample_of
from holterqt.beats.judging.whole import judge_whole, without_doubles, without_pulses
from holterqt.beats.measured import Chunk
from holterqt.beats.shapes.grouping import COMMON
from holterqt.beats.table import beat_table, no_beats
from holterqt.common.findings import Finding
from holterqt.common.stage import Progress, no_progress
from holterqt.common.stored_medians import StoredMedians
from holterqt.io.recording import Recording
from holterqt.machine.ahead import compile_ahead
from holterqt.machine.allocator import keep_freed_memory, release_freed_memory
from holterqt.machine.deferred import pd
from holterqt.settings import Settings
from holterqt.signal.chunks import epoch_runs, shared_out, thread_count
from holterqt.signal.condition import Conditioner

# Chunks are shorter with more leads, and in long recordings, whose beat table needs the memory.
_CHUNK_LEADS, _LONG_RECORDING_S = 4, 4 * 86_400


@dataclass(frozen=True)
class MeasuredBeats:
    table: Table
    leads_used: tuple[str, ...]
    findings: tuple[Finding, ...]
    medians: StoredMedians
    leads: SingleLeads
    stretches: tuple[Stretch, ...]
    labels_given: bool

    @cached_property
    def beats(self) -> "pd.DataFrame":
        return self.table.frame()


class _Plan(NamedTuple):
    recording: Recording
    given: GivenBeats | None
    pieces: list[Piece]


def measure(
    recording: Recording,
    settings: Settings,
    progress: Progress | None = None,
    *,
    span_s: tuple[float, float] | None = None,
    fewest_to_store: int = COMMON,
    look_for_events: bool = True,
) -> MeasuredBeats:
    """The finished beat table; with `span_s`, that of the epochs which the stretch touches."""
    plan = _plan(recording, settings, span_s)

    def work(piece: Piece) -> Chunk:
        return measure_chunks([piece], settings, fewest_to_store)[0]

    keep_freed_memory()
    tell = partial(progress or no_progress, "Measuring beats")
    # The beats are not counted yet, but there is about one a second.
    seconds = sum(len(piece.epochs) for piece in plan.pieces) * settings.shape.epoch_s
    chunks = shared_out(work, plan.pieces, settings.run.jobs, seconds, tell)
    measured = _tabled(plan, chunks, settings, look_for_events=look_for_events and span_s is None)
    return _with_single_leads(measured, settings)


def measure_together(recordings: Sequence[Recording], settings: Settings) -> list[MeasuredBeats]:
    """As `measure` on each of some short ECGs, but with their median beats marked in one go."""
    plans = [_plan(recording, settings, None) for recording in recordings]
    chunks = iter(
        measure_chunks([each for plan in plans for each in plan.pieces], settings, COMMON)
    )
    tabled = [_tabled(plan, islice(chunks, len(plan.pieces)), settings) for plan in plans]
    mark_ahead([(m.leads, sample_of(m.table, m.leads.commonest(m.table))) for m in tabled])
    return [_with_single_leads(measured, settings) for measured in tabled]


def _tabled(
    plan: _Plan, chunks: Iterable[Chunk], settings: Settings, *, look_for_events: bool = True
) -> MeasuredBeats:
    recording, given, pieces = plan
    survey = pieces[0].conditioner.survey
    leads = survey.leads
    # Each stage's input is let go before the next, or ten days would be held twice.
    found, lost_s, stored_mv = joined(chunks)
    skipped = pieces[-1].epochs.stop - pieces[0].epochs.start - sum(len(p.epochs) for p in pieces)
    lost_s[0] += skipped * settings.shape.epoch_s
    findings = [*survey.findings, *quality.lost_time_findings(lost_s, leads, recording)]
    table, reasons, noisiest = no_beats(), None, np.empty(0, int)
    if found:
        found, told = without_pulses(*found)
        findings += told
    if found:
        release_freed_memory(len(found[0]))
        found = without_doubles(*found)
        judged, reasons = judge_whole(*found, given, settings)
        del found
        release_freed_memory(len(judged.beats))
        faded = np.bincount(judged.beats.group) @ judged.groups.faded
        findings += quality.faded_lead_findings(faded, leads)
        table, noisiest = beat_table(judged), judged.beats.markers.noisiest_lead
        del judged
    release_freed_memory(len(table))
    labels_given = given is not None and given.label is not None
    table = finish_table(table, settings, labels_given=labels_given)
    stretches: list[Stretch] = []
    if look_for_events:
        release_freed_memory(len(table))
        signal = recording.select(leads)
        seen = look(signal, table, survey.qrs_mv, settings)
        stretches, ventricular = find_stretches(seen, table, settings)
        relabelled = ventricular & ~equals(table, "label", "V") & (not labels_given)
        if (relabelled | (no_rr := after_hidden_beats(stretches, table))).any():
            label, rr_ms = coded(table, "label"), numbers(table, "rr_ms")
            table = table.assign(
                label=label.where(relabelled, "V"), rr_ms=np.where(no_rr, np.nan, rr_ms)
            )
            table = finish_table(table, settings, labels_given=labels_given)
        findings += lost_packets(signal, table)
    if given and not labels_given:
        message = (
            "The annotation file marks no beat as ectopic or paced, so holterqt labelled them."
        )
        findings.append(Finding("beats_labelled", message))
    release_freed_memory(len(table))
    findings += quality.noisy_lead_findings(noisiest, equals(table, "signal_fault", "noise"), leads)
    findings += limits.out_of_range(table, survey.too_fast, settings.validity)
    medians = StoredMedians(leads, stored_mv, reasons)
    each_lead = SingleLeads(medians, recording.leads, settings)
    findings += filtered_input(table, medians, settings)
    return MeasuredBeats(
        table, leads, tuple(findings), medians, each_lead, tuple(stretches), labels_given
    )


def _with_single_leads(measured: MeasuredBeats, settings: Settings) -> MeasuredBeats:
    """Leads that end the T wave far apart give the beats another T end."""
    table, leads = measured.table, measured.leads
    dissent = leads.dissent(leads.of(table, leads.commonest(table)))
    if not dissent or settings.delineation.plugin:
        return measured
    other_s = dissent.as_other_t_end(table, settings.delineation.t_alt_apart_ms)
    return replace(measured, table=table.assign(t_end_alt_s=other_s))


def _plan(recording: Recording, settings: Settings, span_s: tuple[float, float] | None) -> _Plan:
    compile_ahead(thread_count(settings.run.jobs) - 1)
    given = given_beats(recording, settings.detection)
    conditioner = Conditioner(recording, settings.signal)
    epoch_s, count = settings.shape.epoch_s, epoch_count(conditioner, settings)
    first, last = np.clip(np.array(span_s or (0, count * epoch_s)) // epoch_s, 0, count - 1)
    chunk_s = settings.run.chunk_s * min(_CHUNK_LEADS / len(conditioner.survey.leads), 1)
    chunk_s /= 2 if conditioner.length_s > _LONG_RECORDING_S else 1
    epochs, step = range(int(first), int(last) + 1), max(int(chunk_s // epoch_s), 1)
    runs = epoch_runs(conditioner.present_s, epoch_s, epochs, step)
    given_s = given.time_s if given else None
    return _Plan(recording, given, [Piece(conditioner, run, given_s) for run in runs])
