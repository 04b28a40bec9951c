"""Interval tables from elsewhere, brought to the beat table's names and units."""

from datetime import datetime, time

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.common.wording import listed
from holterqt.io import limits
from holterqt.io.opening import PathLike
from holterqt.io.results.columns import COLUMNS, FLAGS, WORDS
from holterqt.io.tables import headings, text_files
from holterqt.io.tables.clock import Clock
from holterqt.io.tables.edits import MARKERS
from holterqt.io.tables.reading import read_table, table_from_frame
from holterqt.io.tables.table import Table
from holterqt.io.tables.unused import name_unused

Start = datetime | time | None

# No interval is 10 s long or under 10 ms, so a column's median tells seconds from milliseconds.
_SECONDS_BELOW = 10.0
_USUAL_MS = {"qt_ms": (150, 1000), "rr_ms": (200, 3000)}
# Seconds since 1970 are far above the 31 days that a recording may last.
_EPOCH_FROM_S = 1e8
_MARKERS = (*MARKERS, "t_end_alt_s", "p_onset_s")
# The beat table's other columns are taken as they stand, but for the index of the median beats,
# which no table holds. Columns that are not ours are dropped: they could identify the subject.
_APART = (*headings.INTERVALS, *_MARKERS, "r_s", "valid", "label", "rhythm", "median_beat")
_FURTHER = tuple(name for name in COLUMNS if name not in _APART)
# Other programs use these names for other things, so they count only in a table of ours.
_ONLY_IF_OURS = (
    *("t_end_alt_s", "p_onset_s", "pr_ms", "jtpeak_ms", "tpte_ms"),
    *("shape", "sinus_chance", "flutter_chance", "flutter"),
)
_SOURCES = dict.fromkeys(("subject", "usubj", "subj", "patient", "participant"), "subject") | {
    "recording": "recording",
    "lead": "lead",
}
_JUDGEMENTS = {
    "valid": ("isvalid", "validbeat", "usable", "accepted"),
    "label": ("beatlabel", "beattype", "annotation", "symbol", "type"),
    "rhythm": ("rhythmlabel", "rhythmus"),
}
_LABELS = {
    "N": ("n", "l", "r", "b", "normal", "sinus", "lbbb", "rbbb"),
    "S": ("s", "a", "j", "pac", "apc", "apb", "sve", "sveb", "sves", "svpb", "supraventricular"),
    "V": ("v", "f", "pvc", "vpc", "vpb", "ve", "veb", "ves", "ventricular", "fusion"),
    "P": ("p", "/", "paced"),
    "Q": ("q", "u", "x", "unknown", "artefact", "artifact", "noise"),
}
_RHYTHMS = {
    "sinus": ("sinus", "sinus rhythm", "sr", "nsr", "n", "(n", "normal", "sbr", "(sbr"),
    "af": ("af", "afib", "a-fib", "(afib", "atrial fibrillation"),
    "other": ("other", "afl", "(afl", "flutter", "atrial flutter", "paced", "svt", "vt"),
    "unknown": ("unknown",),
}


def read_intervals(source: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, list[str], Start]:
    """An interval table under the beat table's column names, warnings, and when r_s is zero.

    Rows stay as they are; a missing cell is NaN, or "" in a column of words.
    """
    if isinstance(source, pd.DataFrame):
        table = table_from_frame(source)
    else:
        table = read_table(source, expected=("qt", "rr"))
    warnings = list(table.warnings)
    found = {name: table.find(name, *keys) for name, keys in headings.INTERVALS.items()}
    time_column = table.find("r_s", *headings.TIME)
    _check_columns(table, found, time_column)
    sources = [column for column in table.frame if _source(table, column)]
    warnings += _mixed_sources(table, sources)
    columns: dict[str, object] = {}
    intervals = {
        name: _milliseconds(table, column, name, warnings)
        for name, column in found.items()
        if column
    }
    start = None
    if time_column:
        r_s, start = _beat_times(table, time_column, intervals, warnings)
        if r_s is not None:
            columns["r_s"] = r_s
            # Markers share the axis of r_s only if that was taken as it stood.
            if (
                time_column == "r_s"
                and not table.has_stamps("r_s")
                and table.units["r_s"] == "s"
                and not _steps_by_rr_in_ms(table.numbers("r_s"), intervals.get("rr_ms"))
            ):
                columns |= {name: table.numbers(name) for name in _present(table, _MARKERS)}
    judged = {name: table.find(name, *others) for name, others in _JUDGEMENTS.items()}
    columns |= intervals | _other_columns(table, judged, warnings)
    used = [*columns, *found.values(), time_column, *judged.values(), *sources]
    warnings += name_unused(table, used, "the interval table")
    frame = pd.DataFrame(columns)
    _check_span(table, frame)
    return frame, warnings, start


def _present(table: Table, names: tuple[str, ...]) -> list[str]:
    is_ours = "t_end_rule" in table.frame
    return [n for n in names if n in table.frame and (is_ours or n not in _ONLY_IF_OURS)]


def _check_span(table: Table, frame: pd.DataFrame) -> None:
    """Times count from the recording's start, so a late first beat lengthens it too."""
    if "r_s" in frame and frame["r_s"].notna().any():
        span_s = frame["r_s"].max() - min(frame["r_s"].min(), 0)
    else:
        span_s = frame["rr_ms"].clip(lower=0).sum() / 1000 if "rr_ms" in frame else 0.0
    if span_s > limits.MAX_DURATION_S:
        raise table.error(
            f"Its beats reach {span_s / 86_400:,.1f} days from the start, over the limit of "
            f"{limits.MAX_DAYS}. Check the times and their unit, or split the table."
        )


def _check_columns(table: Table, found: dict[str, str | None], time_column: str | None) -> None:
    has = f"Its columns are: {listed(list(table.names.values()), 12)}."
    if not found["qt_ms"]:
        corrected = any(text_files.key_of(name).startswith("qtc") for name in table.names.values())
        why = " (a QTc is already corrected, and cannot stand in)" if corrected else ""
        raise table.error(f"An interval table needs a column qt_ms or QT{why}. {has}")
    if not found["rr_ms"] and not time_column:
        raise table.error(f"An interval table needs rr_ms or r_s beside its QT. {has}")
    if table.frame.empty:
        raise table.error("The table has column names but no rows. Export it again.")


def _source(table: Table, column: str) -> str | None:
    return _SOURCES.get(text_files.key_of(table.names[column]).removesuffix("id"))


def _mixed_sources(table: Table, columns: list[str]) -> list[str]:
    """A study's export may stack several people or leads, whose beats are not one series."""
    return [
        f"Column {table.names[column]} has {count} different values, but all rows were analysed "
        f"as one series of beats. Give each {_source(table, column)} a table of its own."
        for column in columns
        if (count := len(set(table.words(column)) - {""})) > 1
    ]


def _median(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def _milliseconds(table: Table, column: str, name: str, warnings: list[str]) -> Floats:
    values, heading = table.numbers(column), table.names[column]
    stated_s, median = table.seconds_per_unit(column), _median(values)
    if np.isnan(median):
        return values
    factor = 1000.0 if median < _SECONDS_BELOW else 1.0
    if stated_s is not None and stated_s not in (1.0, 1e-3):
        factor = stated_s * 1000
    elif stated_s is not None and stated_s * 1000 != factor:
        warnings.append(
            f"Column {heading} is marked as {table.units[column]}, but its median is {median:g}; "
            f"it was read as {'seconds' if factor > 1 else 'milliseconds'}."
        )
    low, high = _USUAL_MS.get(name, (0, np.inf))
    if not low <= median * factor <= high:
        warnings.append(
            f"The median of column {heading} is {median * factor:g} ms, outside the usual "
            f"{low} to {high} ms. Check that it is in seconds or milliseconds, not samples."
        )
    # Rounded, so that 0.812 s is exactly 812 ms.
    return values if factor == 1 else np.round(values * factor, 9)


def _beat_times(
    table: Table, column: str, intervals: dict[str, Floats], warnings: list[str]
) -> tuple[Floats | None, Start]:
    start, rr_ms = None, intervals.get("rr_ms")
    rr_ms = rr_ms if rr_ms is not None and (rr_ms > 0).any() else None
    stamped = table.has_stamps(column)
    if stamped:
        clock = Clock()
        r_s = table.stamps(column, clock)
        start = None if "elapsed" in column else clock.start()
        if start is not None or clock.dated:
            r_s = np.round(r_s - r_s[np.isfinite(r_s)][0], 9)
    else:
        r_s = table.numbers(column)
        factor = _time_unit_s(table, column, r_s, rr_ms, intervals["qt_ms"], warnings)
        if factor is None:
            return None, None
        first = np.fmin.reduce(r_s)
        r_s = r_s - first if first * factor > _EPOCH_FROM_S else r_s
        r_s = r_s if factor == 1 else np.round(r_s * factor, 9)
    return _refined(table, column, r_s, rr_ms, warnings), start


def _time_unit_s(
    table: Table,
    column: str,
    times: Floats,
    rr_ms: Floats | None,
    qt_ms: Floats,
    warnings: list[str],
) -> float | None:
    """Seconds in the unit of a column of beat times; None if it must be ignored."""
    steps = np.diff(np.sort(times[np.isfinite(times)]))
    if (stated_s := table.seconds_per_unit(column)) is not None:
        if stated_s != 1 or not _steps_by_rr_in_ms(times, rr_ms):
            return stated_s
        warnings.append(
            f"Column {table.names[column]} is marked as seconds, but advances by each RR in "
            "milliseconds; it was read as milliseconds."
        )
        return 1e-3
    if not len(steps):
        return 1.0
    step = float(np.mean(steps[steps <= 3 * _median(steps)])) if steps.any() else 0.0
    if rr_ms is not None:
        ratio = step / _median(rr_ms)
        if 0.7 < ratio < 1.6 or 0.5e-3 < ratio < 0.07:
            return 1e-3 if ratio > 0.7 else 1.0
        warnings.append(
            f"Column {table.names[column]} does not advance by RR in seconds or milliseconds, "
            "so it was ignored. If it is the beat's time, state its unit, as in r_s."
        )
        return None
    if 0.2 < step < 3:
        return 1.0
    if max(200, 1.2 * _median(qt_ms) if (qt_ms > 0).any() else 0) < step < 3000:
        warnings.append(
            f"Column {table.names[column]} states no unit and was read as milliseconds. If it "
            "counts samples, every RR is wrong: give it in seconds, as r_s."
        )
        return 1e-3
    raise table.error(
        f"Column {table.names[column]} advances by {step:g} a row, which is no heartbeat in "
        "seconds or milliseconds. Give the beat times in seconds as r_s, or add rr_ms."
    )


def _steps_by_rr_in_ms(times: Floats, rr_ms: Floats | None) -> bool:
    return rr_ms is not None and bool(
        np.sum(np.abs(np.diff(times) - rr_ms[1:]) < 2) > len(times) / 2
    )


def _refined(
    table: Table, column: str, r_s: Floats, rr_ms: Floats | None, warnings: list[str]
) -> Floats:
    """Times that were rounded to a tenth of a second or more get their detail back from RR."""
    known = r_s[np.isfinite(r_s)]
    whole = (q for q in (60.0, 1.0, 0.1) if np.allclose(known / q, np.round(known / q), 0, 1e-6))
    resolution_s = next(whole, 0.0)
    if not resolution_s or len(known) < 10:
        return r_s
    steps_s = np.round(np.diff(known), 6)
    if rr_ms is not None:
        consecutive = np.median(steps_s) <= 3 * _median(rr_ms) / 1000
        return _counted_off(r_s, rr_ms / 1000, resolution_s) if consecutive else r_s
    # A steady paced or made-up rhythm is round without having been rounded.
    if steps_s.min() == steps_s.max():
        return r_s
    if resolution_s >= 1:
        raise table.error(
            f"The times in column {table.names[column]} are rounded to {resolution_s:g} s, too "
            "coarse to give RR. Export them to the millisecond, or add rr_ms."
        )
    warnings.append("The beat times are rounded to 0.1 s, and so is every RR. Add rr_ms.")
    return r_s


def _counted_off(rounded_s: Floats, rr_s: Floats, resolution_s: float) -> Floats:
    """Each time as the one before plus RR, for as long as that agrees with the rounded time."""
    times_s = rounded_s.tolist()
    for i, step_s in enumerate(rr_s.tolist()[1:], 1):
        counted_s = times_s[i - 1] + step_s
        if step_s > 0 and abs(counted_s - times_s[i]) <= resolution_s:
            times_s[i] = counted_s
        elif times_s[i] <= times_s[i - 1] < times_s[i] + resolution_s:
            times_s[i] = times_s[i - 1] + (
                step_s if step_s > 0 else _median(rr_s[: i + 100][-200:])
            )
    return np.round(times_s, 9)


def _other_columns(
    table: Table, judged: dict[str, str | None], warnings: list[str]
) -> dict[str, object]:
    columns: dict[str, object] = {}
    further = _present(table, _FURTHER)
    flags = {name: name for name in further if name in FLAGS}
    if valid := judged["valid"]:
        flags["valid"] = valid
    for name, column in flags.items():
        values = table.flags(column)
        columns[name] = values if np.isnan(values).any() else values == 1
    if label := judged["label"]:
        columns |= _translated(table, label, "label", _LABELS, warnings)
    if rhythm := judged["rhythm"]:
        columns |= _translated(table, rhythm, "rhythm", _RHYTHMS, warnings)
    return columns | {
        name: table.words(name) if name in WORDS else table.numbers(name)
        for name in further
        if name not in FLAGS
    }


def _translated(
    table: Table, column: str, name: str, spellings: dict[str, tuple[str, ...]], warnings: list[str]
) -> dict[str, object]:
    """The column in our words; those that we do not know stay as they are."""
    ours = {spelt: word for word, spelt_as in spellings.items() for spelt in spelt_as}
    words = table.words(column)
    if any(words) and not any(word.lower() in ours for word in set(words)):
        warnings.append(
            f"Column {table.names[column]} holds none of {', '.join(spellings)}, and was ignored."
        )
        return {}
    return {name: [ours.get(word.lower(), word) for word in words]}
