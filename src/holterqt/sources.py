"""From whatever a user brings (recording, interval table, earlier result) to a beat table."""

import hashlib
import json
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from datetime import datetime, time
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from holterqt.beats.column_arrays import Beats, Table
from holterqt.common.findings import Finding, entries, findings_in
from holterqt.common.stage import Progress
from holterqt.common.stored_medians import StoredMedians
from holterqt.errors import InputError, SettingsError
from holterqt.io.recording import Recording
from holterqt.io.results import folder
from holterqt.io.results.checksum import checksum
from holterqt.machine.deferred import pd
from holterqt.plugins.registry import in_use
from holterqt.provenance import MeasuredBy, measured_by, measuring_with
from holterqt.qtc.convention import convention_of
from holterqt.reopening import (
    TABLE_FORMAT,
    UnavailableError,
    check_unchanged,
    locate,
    read_input,
    reopen,
    reopen_at,
    stamp,
)
from holterqt.settings import BEAT_SECTIONS, Settings
from holterqt.settings.fitted import OUTDATED
from holterqt.settings.loading import presets

if TYPE_CHECKING:
    from holterqt.beats.judging.single_leads import SingleLeads
    from holterqt.beats.measure import MeasuredBeats

Input: TypeAlias = "Recording | pd.DataFrame | str | PathLike[str]"
# The beat stage's sections that act on the table alone, and those that need the samples.
_SEQUENCE_SECTIONS = ("rhythm", "validity")
_SIGNAL_SECTIONS = tuple(name for name in BEAT_SECTIONS if name not in _SEQUENCE_SECTIONS)
_NO_SIGNAL = "The report has no ECG strips, and the AF ventiles are not computed."


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """A beat table and where it came from."""

    beats: Beats
    # The summary's `recording` section. Its `findings` are those of reading and measuring.
    about: dict[str, Any]
    # As asked for, except where an earlier beat table could not be measured again.
    settings: Settings
    measured_by: MeasuredBy
    recording: Recording | None = None
    # Findings that hold for this run only.
    notes: tuple[Finding, ...] = ()
    periods: "pd.DataFrame | None" = None
    medians: StoredMedians | None = None
    # If the beats have just been measured, with what is known of each lead so far.
    leads: "SingleLeads | None" = None

    @property
    def start(self) -> datetime | time | None:
        from holterqt.io.tables.clock import from_iso

        return from_iso(self.about["start"]) if self.about["start"] else None

    @property
    def convention(self) -> str | None:
        """Today's words do not describe beats that were kept from another version."""
        is_todays = self.measured_by == measuring_with(self.settings)
        return convention_of(self.settings, self.about["leads_used"]) if is_todays else None

    @property
    def subject(self) -> dict[str, Any]:
        """Sex and age as the settings give them, else as the file does."""
        return self.about["stated"] | self.settings.subject.model_dump(exclude_none=True)


def earlier_settings(source: Input) -> Settings | None:
    """The settings of the input, if that is a result folder."""
    if isinstance(source, str | PathLike) and _is_folder(Path(source)):
        return folder.read_settings(source)
    return None


def _is_folder(source: Path) -> bool:
    """Whether the input is a folder, and not a WFDB record that shares a folder's name."""
    return os.path.isdir(source) and (
        folder.is_result(source) or not os.path.isfile(f"{source}.hea")
    )


def open_source(
    source: Input,
    settings: Settings,
    progress: Progress | None = None,
    moved_to: Path | None = None,
) -> Source:
    """`moved_to` is where the recording of an earlier result is now."""
    in_use(settings)  # a name that is not loaded is told before the work, and not after it
    if isinstance(source, Recording):
        chosen = source.select(settings.input.leads) if settings.input.leads else source
        return _measured(chosen, settings, progress)
    if not isinstance(source, str | PathLike):
        if isinstance(source, pd.DataFrame):
            return _tabled(source, settings)
        raise InputError(
            f"Cannot analyse a {type(source).__name__}. Give a path, a DataFrame of intervals, or "
            "a Recording; Recording.from_array(samples_mv, fs=...) wraps an array."
        )
    if _is_folder(Path(source)):
        return _earlier(Path(source), settings, progress, moved_to)

    from holterqt.io.reading import identify

    if identify(Path(source)) == "intervals":
        return _tabled(Path(source), settings)
    return _measured(read_input(Path(source), settings), settings, progress)


def repairs(warnings: Iterable[str]) -> list[Finding]:
    """What a reader of files says that it repaired or guessed."""
    return [Finding("input_repaired", text) for text in warnings]


def _measured(recording: Recording, settings: Settings, progress: Progress | None) -> Source:
    with ThreadPoolExecutor(1) as beside:
        # First, so that the file is hashed during the import, when a core is idle.
        identity = beside.submit(identity_of, recording.path, recording.files)
        from holterqt.beats.measure import measure

        who, measured = measuring_with(settings), measure(recording, settings, progress)
    source = source_of(recording, measured, identity.result(), settings, who)
    source.about["measured_with"] = _fingerprint(settings)
    return source


def source_of(
    recording: Recording,
    measured: "MeasuredBeats",
    identity: dict[str, Any],
    settings: Settings,
    who: MeasuredBy,
) -> Source:
    from holterqt.signal.survey import survey

    about = identity | {
        "format": recording.format,
        "start": folder.strict(recording.start),
        "duration_s": recording.duration_s,
        "signal_s": survey(recording, settings.signal).signal_s,
        "fs_hz": recording.fs_hz,
        "leads": list(recording.leads),
        "leads_used": list(measured.leads_used),
        "ignored_channels": list(recording.ignored_channels),
        "calibrated": recording.calibrated,
        "has_pacemaker": recording.has_pacemaker,
        "stated": {"sex": recording.sex, "age_years": recording.age_years},
        "cart": asdict(recording.cart) if recording.cart else {},
        "stretches": [asdict(each) for each in measured.stretches],
        "labels_given": measured.labels_given,
        **entries([*repairs(recording.warnings), *measured.findings]),
    }
    return Source(
        beats=measured.table,
        about=about,
        settings=settings,
        measured_by=who,
        recording=recording,
        medians=measured.medians,
        leads=measured.leads,
    )


def _tabled(table: "Path | pd.DataFrame", settings: Settings) -> Source:
    from holterqt.beats.from_intervals import complete_intervals
    from holterqt.io.tables.intervals import read_intervals

    path = table if isinstance(table, Path) else None
    if path:
        folder.check_table_version(path)
    frame, warnings, start = read_intervals(table)
    beats, findings = complete_intervals(frame, settings)
    about = identity_of(path, (path,) if path else ()) | {
        "format": TABLE_FORMAT,
        "start": folder.strict(start),
        "duration_s": _table_span_s(beats),
        "fs_hz": None,
        "leads": [],
        "leads_used": [],
        "ignored_channels": [],
        "calibrated": True,
        "has_pacemaker": False,
        "stated": {"sex": None, "age_years": None},
        "given_columns": list(frame.columns),
        **entries([*repairs(warnings), *findings]),
        "measured_with": _fingerprint(settings),
    }
    return Source(beats=beats, about=about, settings=settings, measured_by=measuring_with(settings))


def _table_span_s(beats: "pd.DataFrame") -> float:
    """As in the report, a table whose first beat is not in the first minute starts at that beat."""
    first_s, last_s = beats["r_s"].iloc[[0, -1]] if len(beats) else (0, 0)
    return float(last_s - (0 if 0 <= first_s < 60 else first_s))


def identity_of(path: Path | None, files: tuple[Path, ...]) -> dict[str, Any]:
    return {
        "name": path.stem if path else "unnamed",
        "path": os.path.abspath(path) if path else None,
        "checksum": checksum(files) if files else None,
        "stamp": stamp(files),
    }


def _fingerprint(settings: Settings, *, only_stated: bool = False) -> str:
    """Tells whether a beat table still fits settings that may have been edited by hand."""
    parts = (_SIGNAL_SECTIONS, _SEQUENCE_SECTIONS)
    return "-".join(_digest(settings, sections, only_stated) for sections in parts)


def _digest(settings: Settings, sections: tuple[str, ...], only_stated: bool = False) -> str:
    values = settings.model_dump(
        mode="json", include=set(sections), exclude_none=True, exclude_unset=only_stated
    )
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _earlier(
    path: Path, settings: Settings, progress: Progress | None, moved_to: Path | None
) -> Source:
    """The folder's beats, or new ones from its input if they would come out otherwise now."""
    result = folder.read_result(path)
    about = result.summary["recording"] | ({"path": str(moved_to)} if moved_to else {})
    if _fingerprint(result.settings, only_stated=True) == about["measured_with"]:
        # Settings that are newer than the folder do not count as changes.
        about["measured_with"] = _fingerprint(result.settings)
    listed = result.summary.get("given_periods")
    periods = pd.DataFrame(listed) if listed else None
    kept = Source(
        beats=result.beats,
        about=about,
        settings=settings,
        measured_by=measured_by(result.summary),
        periods=periods,
        medians=result.medians,
    )
    is_table = about["format"] == TABLE_FORMAT

    is_outdated = kept.measured_by != measuring_with(settings)
    if _fingerprint(settings) == about["measured_with"] and not is_outdated:
        if is_table:
            return kept
        try:
            recording = reopen(about, result.settings, near=path)
        except InputError as why:
            return replace(kept, notes=(Finding("input_unavailable", f"{why} {_NO_SIGNAL}"),))
        return replace(kept, recording=recording, about=about | whereabouts(recording))

    try:
        file = locate(about, near=path)
        original: Input = file
        if is_table:
            check_unchanged(about, (file,))
        elif settings.input == result.settings.input:
            original = reopen_at(file, about, settings)
        else:
            check_unchanged(about, read_input(file, settings).files)
    except UnavailableError as why:
        return _not_measured_again(kept, result.settings, str(why))
    if kept.measured_by.version == "0.2.0":
        settings = _with_todays_weights(settings)
    anew = replace(open_source(original, settings, progress), periods=periods)
    return replace(anew, notes=(_measured_again(result.summary),)) if is_outdated else anew


def _with_todays_weights(settings: Settings) -> Settings:
    """In place of the outdated ones that nobody chose."""
    changes = settings.changes_from(Settings()).items()
    unchosen = [name for name, value in changes if OUTDATED.get(name) == value]
    return settings.replace({name: attrgetter(name)(Settings()) for name in unchosen})


def _measured_again(earlier: dict[str, Any]) -> Finding:
    qtc_ms = earlier.get("headline", {}).get("qtc_ms")
    was = f", which gave a QTc of {qtc_ms:.0f} ms" if qtc_ms else ""
    message = (
        f"The beats were measured again. The earlier ones were by {measured_by(earlier)}{was}."
    )
    return Finding("measured_again", message)


def whereabouts(recording: Recording) -> dict[str, Any]:
    return {"path": os.path.abspath(recording.path or ""), "stamp": stamp(recording.files)}


def _not_measured_again(kept: Source, earlier: Settings, why: str) -> Source:
    """Do what the beat table allows without its input, and refuse the rest."""
    is_table = kept.about["format"] == TABLE_FORMAT
    settings, notes = kept.settings, []
    if kept.measured_by != (today := measuring_with(settings)):
        message = (
            f"The versions differ: these beats were measured by {kept.measured_by}, and this is "
            f"{today}, which may read them otherwise. {why} So they were kept."
        )
        notes.append(Finding("versions_differ", message))
    measured, judged = kept.about["measured_with"].partition("-")[::2]
    if not is_table and _digest(settings, _SIGNAL_SECTIONS) != measured:
        notes.append(_not_applied(settings, earlier, measured, why))
        settings = settings.replace(earlier.model_dump(include=set(_SIGNAL_SECTIONS)))
    beats, about = (
        Table.of(kept.beats).frame(),
        kept.about | {"measured_with": _fingerprint(settings)},
    )
    if _digest(settings, _SEQUENCE_SECTIONS) != judged:
        from holterqt.beats.from_intervals import judge_again
        from holterqt.beats.judging.edits import revert_edits
        from holterqt.beats.judging.sequence import finish_table

        ours = any(each.code == "beats_labelled" for each in findings_in(kept.about))
        beats, annotated = revert_edits(beats), bool(settings.detection.annotations) and not ours
        if is_table:
            beats = judge_again(beats, about.get("given_columns", ()), settings)
        else:
            beats = finish_table(beats, settings, labels_given=annotated).frame()
        message = f"{why} Rhythm and validity were judged again from the beat table alone."
        notes.append(Finding("input_unavailable", message))
    if not is_table:
        notes.append(Finding("input_unavailable", _NO_SIGNAL))
    return replace(kept, beats=beats, about=about, settings=settings, notes=tuple(notes))


def _not_applied(settings: Settings, earlier: Settings, measured: str, why: str) -> Finding:
    """A preset is chosen for its analyses, so its way of measuring may be waived with a warning."""
    changed = [n for n in settings.changes_from(earlier) if n.split(".")[0] in _SIGNAL_SECTIONS]
    what = ", ".join(changed) or "a change to the beat-stage settings in settings.toml"
    shipped = (Settings.load(name).model_dump() for name in presets())
    asked = settings.model_dump(include={name.split(".")[0] for name in changed})
    if _digest(earlier, _SIGNAL_SECTIONS) != measured or not (
        "input" not in asked and any(asked.items() <= preset.items() for preset in shipped)
    ):
        raise SettingsError(
            f"{why} The beats must be measured again to apply {what}: analyse the recording "
            "itself, or leave out that change."
        )
    return Finding(
        "settings_not_applied",
        f"{why} So the beats could not be measured again, and this was NOT applied: {what}. "
        "Run holterqt analyze on the original input.",
    )
