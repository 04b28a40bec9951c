"""From a recording to its beat table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.allocator import keep_freed_memory, release_freed_memory
from holterqt.beats.chunk import Chunk, epoch_count, measure_chunk
from holterqt.beats.column_arrays import equals
from holterqt.beats.external import GivenBeats, given_beats, outside_markers
from holterqt.beats.joining import Joiner
from holterqt.beats.judging import limits, quality
from holterqt.beats.judging.earlier_filter import filtered_input
from holterqt.beats.judging.whole import judge_whole
from holterqt.beats.markers.single_leads import SingleLeads
from holterqt.beats.table import finished_table, no_beats
from holterqt.findings import Finding
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.signal.chunks import epoch_runs, in_order
from holterqt.signal.condition import Conditioner
from holterqt.stage import Progress
from holterqt.stored_medians import StoredMedians

# Chunks are shorter with more leads, and in long recordings, whose beat table needs the memory.
_CHUNK_LEADS, _LONG_RECORDING_S = 4, 4 * 86_400


@dataclass(frozen=True)
class MeasuredBeats:
    beats: pd.DataFrame
    leads_used: tuple[str, ...]
    findings: tuple[Finding, ...]
    medians: StoredMedians
    leads: SingleLeads


def measure(
    recording: Recording,
    settings: Settings,
    progress: Progress | None = None,
    *,
    span_s: tuple[float, float] | None = None,
) -> MeasuredBeats:
    """The finished beat table; with `span_s`, that of the epochs which the stretch touches."""
    given = given_beats(recording, settings.detection)
    conditioner = Conditioner(recording, settings.signal)
    whole = _all_chunks(
        conditioner, _pieces(conditioner, settings, span_s), given, settings, progress
    )
    beats, leads = whole.beats, conditioner.survey.leads
    findings = quality.lost_time_findings(whole.lost_s, leads, recording)
    if beats:
        findings += judge_whole(beats, whole.groups, given, leads, settings)
        beats |= outside_markers(recording, beats, settings.delineation)
    else:
        beats = no_beats()
    table = finished_table(beats, given is not None and given.label is not None, settings)
    release_freed_memory(len(table))
    noisy = equals(table, "signal_fault", "noise")
    findings += quality.noisy_lead_findings(beats["noisiest_lead"], noisy, leads)
    findings += limits.out_of_range(table, conditioner.survey.too_fast, settings.validity)
    medians = StoredMedians(leads, whole.stored)
    each_lead = SingleLeads(medians, recording.leads, settings)
    if dissent := each_lead.dissent(each_lead.of(table, each_lead.commonest(table))):
        table["t_end_alt_s"] = dissent.as_other_t_end(table, settings.delineation.t_alt_apart_ms)
    findings = [*conditioner.survey.findings, *findings, *filtered_input(table, medians, settings)]
    return MeasuredBeats(table, leads, tuple(findings), medians, each_lead)


def _all_chunks(
    conditioner: Conditioner,
    pieces: list[range],
    given: GivenBeats | None,
    settings: Settings,
    progress: Progress | None,
) -> Chunk:
    def work(epochs: range) -> Chunk:
        return measure_chunk(conditioner, epochs, settings, given.time_s if given else None)

    keep_freed_memory()
    joiner = Joiner(len(pieces))
    for done, chunk in enumerate(in_order(work, pieces, settings.run.jobs), 1):
        joiner.add(chunk)
        if progress:
            progress("Measuring beats", done / len(pieces))
    whole = joiner.whole()
    release_freed_memory(len(whole.beats.get("r_s", ())))
    skipped = pieces[-1].stop - pieces[0].start - sum(map(len, pieces))
    whole.lost_s[0] += skipped * settings.shape.epoch_s
    return whole


def _pieces(
    conditioner: Conditioner, settings: Settings, span_s: tuple[float, float] | None
) -> list[range]:
    epoch_s, count = settings.shape.epoch_s, epoch_count(conditioner, settings)
    first, last = np.clip(np.array(span_s or (0, count * epoch_s)) // epoch_s, 0, count - 1)
    chunk_s = settings.run.chunk_s * min(_CHUNK_LEADS / len(conditioner.survey.leads), 1)
    chunk_s /= 2 if conditioner.length_s > _LONG_RECORDING_S else 1
    epochs, step = range(int(first), int(last) + 1), max(int(chunk_s // epoch_s), 1)
    return epoch_runs(conditioner.present_s, epoch_s, epochs, step)
