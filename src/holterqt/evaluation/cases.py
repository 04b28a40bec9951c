"""Finding the recordings that have a reference."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.evaluation import references
from holterqt.evaluation.marker_table import MarkerTable, read_marker_table
from holterqt.evaluation.references import Reference
from holterqt.io.formats.wfdb import header as wfdb_header
from holterqt.io.reading import identify, read_with, record_path
from holterqt.io.recording import Recording
from holterqt.settings import Settings

# In order of preference: wave bounds before beat labels, and reviewed before automatic.
EXTENSIONS = ("markers.csv", "truth.csv", "q1c", "atr", "ann", "qrsc", "qrs")
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
LUDB_COUNTS_PER_MV = 1000


@dataclass(frozen=True)
class Case:
    """A recording with its reference. Without a signal, only AF from RR can be scored."""

    name: str
    path: Path
    reference: Reference
    # The extension or file that the reference came from.
    source: str
    has_signal: bool = True

    def open(self, settings: Settings) -> Recording:
        recording = read_with(self.path, settings.input)
        return _at_recorded_gain(recording, self.path) if self.source == "leads" else recording


def find_cases(
    paths: Sequence[Path], reference: str | None = None, records: Sequence[str] = ()
) -> tuple[list[Case], list[str]]:
    """The annotated recordings in or among `paths`, and warnings about those left out.

    `reference` is an extension or a CSV file; `records` are name patterns such as "sel1*".
    """
    table = read_marker_table(Path(reference)) if reference and _is_table(reference) else None
    found = name_recordings(paths, records)
    if table:
        check_names_its_records(table, str(reference), len(found))
    cases, bare, warnings = [], [], list(table.warnings if table else ())
    for name, path in found.items():
        try:
            case = _case(name, path, table or reference, warnings)
        except InputError as error:
            warnings.append(f"{name} is left out. {error}")
            continue
        if case is None:
            bare.append(name)
        else:
            cases.append(case)
    if not cases:
        raise InputError(warnings[-1] if len(bare) < len(found) else _no_reference(reference))
    if bare:
        names = listed(bare, 5)
        warnings.append(f"Left out for want of a reference: {len(bare)} recordings ({names}).")
    return cases, list(dict.fromkeys(warnings))


def check_names_its_records(table: MarkerTable, name: str, recordings: int) -> None:
    if not table.by_record and recordings > 1:
        raise InputError(
            f"{name} does not say which of the {recordings} recordings each row belongs to. "
            "Add a column `record` with their names."
        )


def _is_table(reference: str) -> bool:
    is_file_name = reference.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet"))
    return Path(reference).name != reference or (is_file_name and reference not in EXTENSIONS)


def _no_reference(reference: str | None) -> str:
    if reference and _is_table(reference):
        return f"No row of {reference} names one of these recordings. Check its column `record`."
    wanted = ", .".join([reference.lstrip(".")] if reference else EXTENSIONS)
    return (
        f"No recording has a reference beside it (looked for .{wanted}). "
        "Name its extension or a CSV of markers with --reference."
    )


def name_recordings(paths: Sequence[Path], patterns: Sequence[str]) -> dict[str, Path]:
    """Each recording under its bare name, or under its path where bare names would collide."""
    found = list(dict.fromkeys(record for path in paths for record in _recordings_in(path)))
    if patterns:
        found = [path for path in found if any(fnmatchcase(path.stem, p) for p in patterns)]
    if not found:
        matching = f" named {' or '.join(patterns)}" if patterns else ""
        raise InputError(
            f"There is no recording{matching} in {', '.join(map(str, paths))}. "
            "Give a folder of annotated ECG files."
        )
    stems = Counter(path.stem for path in found)
    return {path.stem if stems[path.stem] == 1 else str(path): path for path in found}


def _recordings_in(path: Path) -> list[Path]:
    if not path.is_dir():
        if not record_path(path).is_file():
            raise InputError(f"{path} does not exist. Give a folder of annotated ECG files.")
        return [record_path(path)]
    files = sorted(
        file
        for file in path.rglob("*")
        if file.is_file() and not any(part[0] == "." for part in file.relative_to(path).parts)
    )
    records = {file.with_suffix("") for file in files if file.suffix.lower() == ".hea"}

    def is_recording(file: Path) -> bool:
        if file.name.endswith(EXTENSIONS[:2]):
            return False
        # Looking into each of a WFDB record's many annotation files would take long.
        if file.with_suffix("") in records and file.suffix.lower() not in (".ecg", ".edf"):
            return file.suffix.lower() == ".hea"
        return identify(file) == "recording"

    return [record_path(file) for file in files if is_recording(file)]


def _case(
    name: str, path: Path, wanted: MarkerTable | str | None, warnings: list[str]
) -> Case | None:
    has_signal = _has_signal(path)
    if isinstance(wanted, MarkerTable):
        reference = wanted.reference_for(path)
        return Case(name, path, reference, "table", has_signal) if reference else None
    lead_files = tuple(path.with_suffix(f".{lead}") for lead in LUDB_LEADS)
    if wanted is None and all(file.is_file() for file in lead_files):
        return Case(name, path, references.from_lead_files(lead_files), "leads", has_signal)
    for extension in [wanted.lstrip(".")] if wanted else EXTENSIONS:
        file = path.with_name(f"{path.stem}.{extension}")
        if file == path or not file.is_file():
            continue
        if extension.endswith("csv"):
            table = read_marker_table(file)
            warnings.extend(table.warnings)
            reference = table.reference_for(path)
        else:
            reference = references.from_annotation_file(_with_beats(file))
        source = "leads" if extension in LUDB_LEADS else extension
        return Case(name, path, reference, source, has_signal) if reference else None
    return None


def _with_beats(file: Path) -> Path:
    """AFDB keeps only rhythms in its .atr file, and the beats in another."""
    others = [file.with_suffix(suffix) for suffix in (".qrsc", ".qrs")]
    if file.suffix == ".atr" and (present := [other for other in others if other.is_file()]):
        return file if references.has_beats(file) else present[0]
    return file


def _has_signal(path: Path) -> bool:
    if path.suffix.lower() != ".hea":
        return True
    header = wfdb_header.read_header(path)
    return bool(header.segments) or any((path.parent / s.file).exists() for s in header.signals)


def _at_recorded_gain(recording: Recording, path: Path) -> Recording:
    """Undo LUDB's headers, which scale every lead to 1 mV peak to peak."""
    signals = wfdb_header.read_header(path).signals
    gains = {signal.name.lower(): signal.gain for signal in signals}
    if tuple(gains) != LUDB_LEADS:
        return recording
    samples_mv = recording.read()
    if not np.allclose(np.ptp(samples_mv, axis=0), 1, atol=0.02):
        return recording
    samples_mv *= [gains[lead.lower()] / LUDB_COUNTS_PER_MV for lead in recording.leads]
    return dataclasses.replace(recording, source=lambda start, stop: samples_mv[start:stop].copy())
