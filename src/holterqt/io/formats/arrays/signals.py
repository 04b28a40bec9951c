"""The channels among a file's named arrays. The rules are the same for every such format."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.arrays.variables import Surroundings, Variable
from holterqt.io.formats.common.binary import take_columns
from holterqt.io.formats.common.header_facts import name_and_unit
from holterqt.io.formats.common.spool import Spool
from holterqt.io.formats.common.timing import TimeColumn, rate_and_runs
from holterqt.io.leads import STANDARD_LEADS, kind_of
from holterqt.io.tables.headings import is_time

# Names that say "the samples", and nothing of what they are.
_SAMPLES = re.compile(r"(?i)samples|(p_|d_)?signals?|sig|data|val|(block\d_)?values|trial|tracings")
_NAME_KEYS = (
    *("leads", "leadnames", "signame", "signames", "signalnames", "channels", "channelnames"),
    *("chnames", "sensor", "labels", "label", "titles", "title", "columns", "block0items"),
    *("lead", "leadname", "channel", "channelname", "chname"),
)
# These may as well hold a person's name, so they count only if they plainly name a signal.
_VAGUE_NAME_KEYS = ("name", "names", "id")
_LONGEST_PLAIN_NAME = 10
# A group, or an element of a structure array, that stands for one channel: "Ch1", "leads(2)".
_CHANNEL_GROUP = re.compile(r"(?i)(ch(?:ans?|annels?)?|leads?|sig(?:nals?)?|e[ck]g)[ _(]?(\d+)\)?")
_UNIT_KEYS = ("units", "unit")
_FACTOR_KEYS = ("conversion", "scalefactor")
# Some programs multiply by these and others divide, so they only show that the unit is not yet met.
_GAIN_KEYS = ("gain", "adcgain", "scale", "resolution", "lsb")
MANY_ECGS = " For an array of many ECGs, use holterqt batch --table-only."
_BLOCK_ROWS = 1 << 20
_FEWEST_SAMPLES_PER_BEAT = 25


@dataclass(frozen=True, eq=False)
class _Matrix:
    """A variable seen as (samples, columns), whichever way it is stored."""

    variable: Variable

    @property
    def n_samples(self) -> int:
        return max(self.variable.shape)

    @property
    def n_columns(self) -> int:
        return self.variable.size // self.n_samples

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        shape = self.variable.shape
        axis = shape.index(self.n_samples)
        part = self.variable.at((*[slice(None)] * axis, slice(start, stop)))
        return np.moveaxis(part, axis, 0).reshape(-1, self.n_columns)


@dataclass(frozen=True)
class _Column:
    matrix: _Matrix
    position: int
    channel: Channel


def contents_of(variables: Sequence[Variable], format: str, given_hz: float | None) -> Contents:
    """Every column of every long array is a channel, so that `--leads` can choose any."""
    matrices = [_Matrix(variable) for variable in variables if _could_be_signal(variable)]
    if not matrices:
        shapes = [f"{v.path[-1]} {'×'.join(map(str, v.shape))}" for v in variables if v.size > 1]
        raise InputError(
            f"It holds no array of samples{f' (only {listed(shapes, 5)})' if shapes else ''}. "
            "Save one recording as a plain array of real numbers, (samples, leads)."
            + MANY_ECGS
            * any(len(variable.shape) == 3 for variable in variables)
        )
    if sum(matrix.n_columns for matrix in matrices) > limits.MAX_CHANNELS:
        raise InputError(
            f"It holds over {limits.MAX_CHANNELS:,} signals. Save one recording to a file of its "
            "own, as (samples, leads)."
        )
    matrices = _without_event_lists(matrices)
    # "data" is the ECG unless another array is called so.
    default = "" if any(kind_of(_own_name(m.variable)[0]) == "ecg" for m in matrices) else "ECG"
    in_group = Counter(m.variable.path[:-1] for m in matrices if not is_time(m.variable.path[-1]))
    columns = [
        column
        for matrix in matrices
        for column in _columns(matrix, variables, default, in_group[matrix.variable.path[:-1]] == 1)
    ]
    clocks = [column for column in columns if _is_clock(column)]
    columns = _told_apart([column for column in columns if column not in clocks])

    def read(start: int, stop: int, chosen: Sequence[int]) -> NDArray[Any]:
        wanted = [columns[i] for i in chosen]
        parts = {matrix: matrix.rows(start, stop) for matrix in {c.matrix for c in wanted}}
        if len(parts) == 1:
            return take_columns(parts[wanted[0].matrix], [c.position for c in wanted])
        return np.column_stack([parts[c.matrix][:, c.position] for c in wanted])

    def timing(chosen: int, warnings: list[str]) -> tuple[float | None, list[tuple[float, float]]]:
        matrix = columns[chosen].matrix
        stated = Surroundings(matrix.variable, variables).rates()
        return rate_and_runs(_times_of(matrix, clocks), stated, given_hz, warnings)

    channels = [column.channel for column in columns]
    return Contents(format=format, channels=channels, read=read, timing=timing, free_form=True)


def _could_be_signal(variable: Variable) -> bool:
    sizes = sorted(size for size in variable.shape if size != 1)
    if not variable.is_numeric or len(sizes) not in (1, 2) or not sizes[0]:
        return False
    named = _SAMPLES.fullmatch(variable.path[-1]) or kind_of(variable.path[-1]) == "ecg"
    return sizes[-1] > (limits.MAX_LEADS if not named else 12)


def _without_event_lists(matrices: list[_Matrix]) -> list[_Matrix]:
    """An array with a value per beat is many times shorter than the samples."""
    longest = max(matrix.n_samples for matrix in matrices)
    return [
        matrix
        for matrix in matrices
        if matrix.n_samples * _FEWEST_SAMPLES_PER_BEAT > longest
        or kind_of(_own_name(matrix.variable)[0]) in ("ecg", "unnamed")
    ]


def _columns(
    matrix: _Matrix, variables: Sequence[Variable], default: str, is_alone: bool
) -> list[_Column]:
    """`is_alone` says that no other signal is in the same group or structure."""
    variable, count = matrix.variable, matrix.n_columns
    around = Surroundings(variable, variables)
    name, unit = _own_name(variable)
    # Some programs give each channel a group of its own, whatever they call its samples there.
    in_own_group = is_alone and count == 1 and len(variable.path) > 1
    in_own_group &= kind_of(name) != "other" and not is_time(name)
    group = _CHANNEL_GROUP.fullmatch(variable.path[-2]) if in_own_group else None
    if group and ("(" in name or name not in (group[0], *STANDARD_LEADS)):
        name = f"{'ECG' if re.search('(?i)e[ck]g', group[1] + name) else 'ch'}{group[2]}"
    labels = _labels(around, name, count, in_own_group)
    names = labels or _numbered(name or default or variable.path[-1], count)
    units = around.words(_UNIT_KEYS, count) or (around.words(_UNIT_KEYS, 1) or [""]) * count
    factor = next((n for v in around.named(_FACTOR_KEYS) for n in v.numbers()), None)
    if factor is None and variable.dtype.kind != "f" and any(around.named(_GAIN_KEYS)):
        units = [""] * count
    is_channel = group or (in_own_group and labels) or _SAMPLES.fullmatch(variable.path[-1])
    channels = (
        Channel(
            name=label,
            unit=own_unit or unit or stated_unit,
            scale=factor or 1.0,
            fs_hz=None,
            n_samples=matrix.n_samples,
            recording=_recording_of(matrix, own_group=bool(is_channel)),
        )
        for (label, own_unit), stated_unit in zip(map(name_and_unit, names), units, strict=True)
    )
    return [_Column(matrix, position, channel) for position, channel in enumerate(channels)]


def _labels(around: Surroundings, name: str, count: int, in_own_group: bool) -> list[str] | None:
    """The names that the small variables give to the columns of an array called `name`."""
    holds_samples = not name or kind_of(name) in ("ecg", "unnamed") or count > 1
    labels = around.words(_NAME_KEYS, count) if holds_samples else None
    if labels is None and (holds_samples or in_own_group):
        found = (around.words((key,), count) for key in (*_NAME_KEYS, *_VAGUE_NAME_KEYS))
        labels = next((words for words in found if words and any(map(_is_plain, words))), None)
    if labels is None and (not name or kind_of(name) == "ecg"):
        _check_name_count(around, count)
    if count == 1 and kind_of(name) == "ecg" and labels and kind_of(labels[0]) != "ecg":
        return labels if in_own_group and _is_plain(labels[0]) else None
    return labels


def _is_plain(label: str) -> bool:
    return len(label) <= _LONGEST_PLAIN_NAME and kind_of(label) in ("ecg", "other")


def _own_name(variable: Variable) -> tuple[str, str]:
    """Its name and the unit in that. An array called "data" goes by the group that it is in."""
    name, unit = name_and_unit(variable.path[-1])
    if not _SAMPLES.fullmatch(name):
        return name, unit
    group = variable.path[-2] if len(variable.path) > 1 else ""
    # The elements of a structure array go by its name: d(1) is not lead I.
    is_known = group and kind_of(re.sub(r"\(\d+\)$", "", group)) != "unknown"
    return group if is_known else "", unit


def _check_name_count(around: Surroundings, count: int) -> None:
    for names in around.named(_NAME_KEYS[:2]):
        if names.dtype.kind == "U" and count > 1:
            raise InputError(
                f"It has {names.size} lead names for {count} leads. Save one for each."
            )


def _numbered(name: str, count: int) -> list[str]:
    if name.lower() in ("ecg", "ekg"):
        return [f"ECG{i + 1}" for i in range(count)]
    return [name] if count == 1 else [f"{name} {i + 1}" for i in range(count)]


def _recording_of(matrix: _Matrix, *, own_group: bool) -> str:
    """Equal for what may be leads of one recording: vectors of one length in one place."""
    path = matrix.variable.path
    if matrix.n_columns > 1:
        return "/".join(path)
    return f"{'/'.join(path[: -2 if own_group else -1])}:{matrix.n_samples}"


def _told_apart(columns: list[_Column]) -> list[_Column]:
    """A name that several arrays share is given the place of each, as of several recordings."""
    sharing = Counter(name for name, _ in {(c.channel.name, c.matrix) for c in columns})

    def placed(column: _Column) -> Channel:
        path = column.matrix.variable.path
        name = f"{'/'.join(path[:-1] or path)[-28:]}/{column.channel.name}"
        recording = column.channel.recording
        if len(path) > 1 and not _CHANNEL_GROUP.fullmatch(path[-2]):
            recording += f":{path[:-1]}"
        is_ecg = kind_of(column.channel.name) == "ecg"
        return replace(column.channel, name=name, is_ecg=is_ecg, recording=recording)

    return [replace(c, channel=placed(c)) if sharing[c.channel.name] > 1 else c for c in columns]


def _is_clock(column: _Column) -> bool:
    """Named as the time, or the first of several columns and always rising."""
    matrix = column.matrix
    if is_time(column.channel.name) or column.channel.name == "tm":
        return True
    if column.position or matrix.n_columns == 1 or matrix.n_samples < 500:
        return False
    first = matrix.rows(0, 5000)[:, 0]
    return bool((first[1:] > first[:-1]).all())


def _times_of(matrix: _Matrix, clocks: list[_Column]) -> TimeColumn | None:
    place = matrix.variable.path[:-1]
    fitting = [
        clock
        for clock in clocks
        if clock.matrix.n_samples == matrix.n_samples
        and (within := clock.matrix.variable.path[:-1]) == place[: len(within)]
    ]
    if not fitting:
        return None
    clock = max(fitting, key=lambda c: (c.matrix is matrix, len(c.matrix.variable.path)))
    times = Spool(1, np.float64)
    for start in range(0, matrix.n_samples, _BLOCK_ROWS):
        block = clock.matrix.rows(start, start + _BLOCK_ROWS)[:, clock.position]
        if not (np.abs(block.astype(float)) < 1e20).all():
            raise InputError(f"Some times in {clock.channel.name} are missing. Correct them.")
        times.append(block)
    return TimeColumn(times, clock.channel.name, clock.channel.unit)
