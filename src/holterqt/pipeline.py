"""The order of the stages after the beat table, which `sources.open_source` supplies."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt import summary
from holterqt.beats.column_arrays import Table, equals, numbers
from holterqt.common.findings import findings_in
from holterqt.common.stage import Origin, Progress, StageResult, no_progress, skipped
from holterqt.common.version import FORMAT_VERSION, __version__
from holterqt.errors import InputError, SettingsError
from holterqt.io.results.columns import Columns
from holterqt.io.results.folder import read_result, read_summary, strict
from holterqt.io.results.packing import packed_columns
from holterqt.io.results.result import Result
from holterqt.io.tables.edits import COUNTS, EDITS_FILE, Edit, digest_of, read_edits, trail_of
from holterqt.machine.allocator import release_freed_memory
from holterqt.machine.deferred import pd
from holterqt.reopening import reopen
from holterqt.sources import Source

if TYPE_CHECKING:
    from holterqt.qtc.headline import Headline

_ANALYSED = ("headline", "qtc", "fits", "reference", "hysteresis", "af", "variability")


def run(
    source: Source,
    edits: Sequence[Edit] = (),
    progress: Progress | None = None,
    *,
    beats_only: bool = False,
    packed: bool = False,
) -> Result:
    """Apply the edits to the source's beats, then run every analysis on them.

    `packed` is for a result that is only written: its words are held as categories.
    """
    source, found = analysed(source, edits, progress, beats_only=beats_only)
    table = Table.of(source.beats)
    beats = table.frame(packed_columns(table.columns) if packed else ())
    head: dict[str, Any] = {"format_version": FORMAT_VERSION, "software_version": __version__}
    head["measured_by"] = source.measured_by._asdict()
    return Result(
        beats=beats,
        qtc=_qtc_table(beats, found.columns),
        summary=strict(summary.with_findings(head | found.summary, found.findings)),
        settings=source.settings,
        curves=found.curves,
        medians=source.medians,
    )


def analysed(
    source: Source,
    edits: Sequence[Edit] = (),
    progress: Progress | None = None,
    *,
    beats_only: bool = False,
) -> tuple[Source, StageResult]:
    """The source as edited, and all that is found in it, as plain values."""
    table, found = Table.of(source.beats), StageResult({"edits": dict.fromkeys(COUNTS, 0)})
    if edits or "edited" in table:
        from holterqt.beats.judging.edits import apply_edits

        edited = apply_edits(
            table.frame(), edits, source.settings, source.medians, source.recording
        )
        table, found = (
            Table.of(edited.beats),
            StageResult({"edits": edited.counts}, findings=edited.findings),
        )
    found.summary["edits"] |= trail_of(edits)
    source = replace(source, beats=table)
    release_freed_memory(len(table))
    whole = _describe(source)
    whole.add(found)
    if beats_only:
        why = "Only the beats were measured; run holterqt analyze."
        whole.summary |= {name: skipped(why) for name in _ANALYSED}
        whole.add(_by_lead(source, None))
    else:
        whole.add(*_analyses(source, progress or no_progress))
    return source, whole


def pinned(edits: Sequence[Edit], folder: Path) -> list[Edit]:
    """The edits, with each anchor that has no pins held where the folder's result has it."""
    from holterqt.beats.judging.edits import Editor, pins

    with suppress(InputError, SettingsError):  # a folder with no result has nothing to go by
        edits = pins.as_kept(edits, read_summary(folder))
        if any(edit.action == "anchor" and not edit.pins_ms for edit in edits):
            earlier, recording = read_result(folder), None
            with suppress(InputError):
                recording = reopen(earlier.summary["recording"], earlier.settings, near=folder)
            editor = Editor(earlier.beats, earlier.settings, earlier.medians, recording)
            edits = editor.apply(edits).pinned(edits)
    return list(edits)


def follows(result: Result, edits: Sequence[Edit]) -> bool:
    """Whether these are the edits that the result was made under."""
    made_under = result.summary.get("edits", {})
    if "digest" in made_under:
        return bool(made_under["digest"] == digest_of(edits))
    # Version 0.1.0 only counted them. But the same edits change the same beats in the same way.
    if made_under.get("total", 0) != len(edits):
        return False
    from holterqt.beats.judging.edits import apply_edits

    again = apply_edits(result.beats, edits, result.settings, result.medians).beats
    if not edits or len(again) != len(result.beats):
        return not edits
    # An anchor's beats are measured anew on the recording, which is not at hand.
    anchored = equals(again, "t_end_rule", "anchored")
    moved = np.abs(numbers(again, "qt_ms") - numbers(result.beats, "qt_ms")) > 0.5
    same = (again[name].equals(result.beats[name]) for name in ("edited", "label"))
    return all(same) and not (moved & ~anchored).any()


def follows_its_edits(result: Result, folder: Path) -> bool:
    """The same for the edits that its folder holds now."""
    try:
        return follows(result, read_edits(folder / EDITS_FILE))
    except InputError:
        return False


def _qtc_table(beats: "pd.DataFrame", columns: Columns) -> "pd.DataFrame":
    """Only an array that stands under several names is copied, so that each is its own column."""
    first_name = {id(values): name for name, values in reversed(columns.items())}
    own = {
        name: values if first_name[id(values)] == name else values.copy()
        for name, values in columns.items()
    }
    return pd.DataFrame({"r_s": beats["r_s"], **own}, copy=False)


def _analyses(source: Source, progress: Progress) -> list[StageResult]:
    from holterqt.af.stage import analyze_af
    from holterqt.dynamics.stage import analyze_dynamics
    from holterqt.qtc.accuqt.stage import analyze_accuqt
    from holterqt.qtc.course import analyze_course
    from holterqt.qtc.periods import analyze_periods
    from holterqt.qtc.stage import analyze_corrections
    from holterqt.variability.stage import analyze_variability

    beats, settings = source.beats, source.settings
    origin = Origin.of(source.about | source.subject)
    progress("Fitting QT to RR", 0)
    dynamics = analyze_dynamics(
        beats, settings.memory, settings.fits, settings.hysteresis, source.start, source.periods
    )
    release_freed_memory(len(beats))
    af = analyze_af(beats, source.recording, settings, progress)
    variability = analyze_variability(beats, origin.fs_hz, settings.variability, source.start)
    accuqt = analyze_accuqt(beats, settings.accuqt, progress)
    progress("Correcting QT", 0)
    headline = analyze_corrections(beats, origin, dynamics, af, accuqt, settings.qtc)
    release_freed_memory(len(beats))
    course = analyze_course(
        beats,
        source.medians,
        source.about,
        headline,
        dynamics,
        origin,
        settings.qtc,
        settings.report,
        settings.hysteresis,
    )
    periods = analyze_periods(
        beats, headline.qtc_ms, dynamics.rr_effective_ms, source.periods, settings.qtc
    )
    leads = _by_lead(source, headline)
    return [dynamics, af, variability, accuqt, headline, course, periods, leads]


def _by_lead(source: Source, headline: "Headline | None") -> StageResult:
    if source.medians is None:
        return StageResult()
    from holterqt.beats.judging.single_leads import SingleLeads
    from holterqt.qtc.by_lead import analyze_leads

    leads = source.leads or SingleLeads(source.medians, source.about["leads"], source.settings)
    return analyze_leads(source.beats, leads, headline, source.settings.qtc)


def _describe(source: Source) -> StageResult:
    sections = {
        "recording": source.about | source.subject,
        "convention": source.convention,
        "leads": {},
        "beats": summary.count_beats(source.beats),
        "rhythm": summary.rhythm_shares(source.beats),
        "given_periods": [] if source.periods is None else source.periods.to_dict("records"),
    }
    return StageResult(sections, findings=[*findings_in(source.about), *source.notes])
