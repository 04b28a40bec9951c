"""`edits.csv`: a person's corrections to the beat table, one to a row, keyed by time."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, astuple, dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import InputError, OutputError
from holterqt.io.opening import PathLike
from holterqt.io.results.atomic import write_file
from holterqt.io.tables.headings import DURATION, END, START
from holterqt.machine.deferred import pd

if TYPE_CHECKING:
    from holterqt.io.tables.table import Table

EDITS_FILE = "edits.csv"
ACTIONS = ("exclude", "restore", "relabel", "move", "anchor", "add")
MARKERS = ("q_onset_s", "s_end_s", "t_peak_s", "t_end_s")
MARKER_NAMES = dict(zip(MARKERS, ("QRS onset", "QRS end", "T peak", "T end"), strict=True))
# What a summary counts of them.
COUNTS = (
    *("total", "applied", "unmatched", "refused", "beats_excluded", "beats_restored"),
    *("beats_relabelled", "beats_added", "beats_anchored", "markers_moved", "beats_edited"),
)
_TIMES = ("time_s", "end_s", "marker_s")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "reason")
_DECIMALS = 6
_LABELS = ("N", "S", "V", "P", "Q")


@dataclass(frozen=True)
class Edit:
    """One correction, to the beat at `time_s` or to every beat from there to `end_s`.

    The beat of an `anchor` with an `end_s` is the one on which its `marker_s` falls.
    Rows that came from one action of the reviewer share a `step`, and are undone together.
    `made_at` is in ISO 8601. `pins_ms` are where an anchor fell on other beats, from `marker_s`.
    """

    action: str
    time_s: float
    _: KW_ONLY
    end_s: float | None = None
    label: str = ""
    marker: str = ""
    marker_s: float | None = None
    step: int | None = None
    note: str = ""
    made_at: str = ""
    made_by: str = ""
    pins_ms: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if problem := self._problem():
            raise InputError(problem)

    def _problem(self) -> str:
        if self.action not in ACTIONS:
            return f"{self.action[:40]!r} is not an action. Use one of {', '.join(ACTIONS)}."
        if not _is_time(self.time_s):
            return "time_s is missing. Give the beat's r_s, or the start of a stretch."
        if self.end_s is not None and not (_is_time(self.end_s) and self.end_s >= self.time_s):
            return "end_s must not be before time_s. Correct it, or leave it empty for one beat."
        if self.action == "relabel" and self.label not in _LABELS:
            return f"To relabel, give a label: one of {', '.join(_LABELS)}."
        if self.action == "add" and (self.label not in ("", *_LABELS) or self.end_s is not None):
            return f"To add a beat, give no end_s, and no label or one of {', '.join(_LABELS)}."
        if self.action not in ("move", "anchor"):
            return ""
        if self.marker not in MARKERS:
            return f"To {self.action} a marker, name it: one of {', '.join(MARKERS)}."
        if not _is_time(self.marker_s):
            return f"To {self.action} a marker, give its new time as marker_s."
        if self.action == "move" and self.end_s is not None:
            return "A move concerns one beat. Leave end_s empty, or use the action anchor."
        return ""


class EditsFile(NamedTuple):
    """The edits, and what had to be guessed or repaired to read them."""

    edits: list[Edit]
    warnings: list[str]


_FIELDS = tuple(field.name for field in fields(Edit))


def _is_time(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def read_edits(path: PathLike) -> list[Edit]:
    """The edits in a file, in order; none if there is no such file or it is empty."""
    return read_edits_file(path).edits


def read_edits_file(path: PathLike) -> EditsFile:
    path = Path(path)
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return EditsFile([], [])
    from holterqt.io.tables.reading import read_table

    table = read_table(path, expected=("action", "time"))
    if "format_version" in table.frame and (table.numbers("format_version") > FORMAT_VERSION).any():
        raise table.error("These edits were written by a later holterqt. Upgrade to read them.")
    columns = _columns(table)
    edits = []
    for line, *cells in zip(table.frame.index, *columns.values(), strict=True):
        try:
            edits.append(Edit(**dict(zip(columns, cells, strict=True))))
        except InputError as error:
            raise table.error(f"In {table.row_word} {line}: {error}") from None
    return EditsFile(edits, table.warnings)


def _columns(table: "Table") -> dict[str, list[Any]]:
    """The cells of each field of Edit that the table has."""
    from holterqt.io.tables.unused import name_unused

    frame = table.frame
    found = {name: table.find(name) or name for name in _FIELDS if name in frame}
    for name, others in (("time_s", ("time", *START)), ("end_s", END)):
        if name not in found and (column := table.find(name, *others)):
            found[name] = column
    if not {"action", "time_s"} <= set(found):
        raise table.error("A file of edits needs the columns action and time_s. Add them.")
    if "end_s" not in found and (duration := table.find(*DURATION)):
        found["end_s"] = duration
    table.share_unit(*(found[name] for name in ("time_s", "end_s") if name in found))
    times_s = {name: table.seconds(found[name]) for name in _TIMES if name in found}
    if "end_s" in found and found["end_s"] == table.find(*DURATION):
        times_s["end_s"] = times_s["time_s"] + times_s["end_s"]
    columns: dict[str, list[Any]] = {
        name: [None if math.isnan(s) else s for s in values.tolist()]
        for name, values in times_s.items()
    }
    if "step" in found:
        columns["step"] = [None if math.isnan(n) else int(n) for n in table.numbers("step")]
    for name, recase in (("action", str.lower), ("marker", str.lower), ("label", str.upper)):
        if name in found:
            columns[name] = [recase(word) for word in table.words(name)]
    columns |= {name: table.words(name) for name in ("made_at", "made_by") if name in found}
    if "pins_ms" in found:
        columns["pins_ms"] = [_pins(cell) for cell in table.words("pins_ms")]
    # Columns that someone added join the note, or the next write would lose them.
    added = [name for name in frame if name not in (*found.values(), "format_version")]
    notes = [frame["note"].tolist() if "note" in frame else [""] * len(frame)]
    notes += [[cell and f"{table.names[name]}: {cell}" for cell in frame[name]] for name in added]
    columns["note"] = ["; ".join(str(p) for p in parts if p) for parts in zip(*notes, strict=True)]
    remark = f", except as a note. The times of an edit are {', '.join(_TIMES)}"
    table.warnings.extend(name_unused(table, [*found.values(), *_NOTES], "the edits", remark))
    return columns


def _pins(cell: str) -> tuple[int, ...]:
    return tuple(int(word) for word in cell.split() if word.removeprefix("-").isdecimal())


def digest_of(edits: Sequence[Edit]) -> str:
    """Of what the edits ask for, however their file spells it and whatever its notes say."""
    asked = [astuple(replace(as_written(edit), step=None, note="")) for edit in edits]
    # Without when, by whom and the pins, as results of earlier versions hold it.
    spelled = [[float(x) if isinstance(x, Real) else x for x in edit[:-3]] for edit in asked]
    return hashlib.sha256(repr(spelled).encode()).hexdigest()[:16]


def trail_of(edits: Sequence[Edit]) -> dict[str, Any]:
    """What a summary keeps of the edits that it was made under."""
    return {
        "digest": digest_of(edits),
        "last_made_at": max((edit.made_at for edit in edits), default="") or None,
        "made_by": sorted({edit.made_by for edit in edits} - {""}),
        "pins": [{"of": digest_of([e]), "pins_ms": e.pins_ms} for e in edits if e.pins_ms],
    }


def as_written(edit: Edit) -> Edit:
    """The edit as it will be read back from its file."""
    times_s = {name: getattr(edit, name) for name in _TIMES}
    return replace(edit, **{name: s and round(s, _DECIMALS) for name, s in times_s.items()})


def write_edits(edits: Sequence[Edit], path: PathLike) -> None:
    """Replace the file, whole or not at all, unless it holds something other than edits."""
    from holterqt.io.results.safe_csv import write_csv

    try:
        read_edits(path)
    except InputError as error:
        raise OutputError(f"The edits were not saved. {error}") from None
    frame = pd.DataFrame(map(vars, edits), columns=list(_FIELDS))
    frame = frame.astype(dict.fromkeys(_TIMES, "float") | {"step": "Int64"})
    frame["pins_ms"] = [" ".join(map(str, edit.pins_ms)) for edit in edits]
    frame.insert(0, "format_version", FORMAT_VERSION)
    with write_file(path, overwrite=True) as temporary:
        write_csv(frame.round(_DECIMALS), temporary)
