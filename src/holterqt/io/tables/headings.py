"""Column names as people write them, and the row of a table that holds them."""

import re
from collections.abc import Collection, Sequence

from holterqt.io.tables import text_files
from holterqt.io.tables.sheets import Row

# Names without case, punctuation or unit; of several in one table, the earliest is taken.
_CLOCK = (
    *("time", "t", "elapsedtime", "elapsed", "timestamp", "datetime", "clock", "clocktime"),
    *("timeofday", "seconds", "sec", "secs", "zeit", "uhrzeit", "temps", "heure", "tiempo", "tijd"),
)
TIME = ("rtime", "timer", "rpeak", "rpeaks", "rpeaktime", "beattime", *_CLOCK, "r")
START = ("start", "starttime", "begin", "from", "onset", "beginn", "von", "debut", "début")
END = ("end", "endtime", "stop", "stoptime", "to", "until", "finish", "ende", "bis", "fin")
DURATION = ("duration", "length")
INTERVALS = {
    "qt_ms": ("qt", "qtinterval", "qtintervals", "qtint", "qtduration", "qtintervall", "qtzeit"),
    "rr_ms": ("rr", "rrinterval", "rrintervals", "rri", "rrint", "rrintervall", "ibi", "nn"),
    "qrs_ms": ("qrs", "qrsduration", "qrsd", "qrsdur", "qrswidth", "qrsinterval", "qrsdauer"),
    "jt_ms": ("jt", "jtinterval"),
}
_COMMON = (
    *("path", "file", "filename", "record", "recording", "subject", "group", "sex", "age"),
    *("name", "period", "start", "end", "stop", "action", "label", "valid", "rhythm", "tend"),
)
_KNOWN = frozenset((*TIME, *_COMMON, *(key for keys in INTERVALS.values() for key in keys)))
HEADER_ROWS = 200


def heading_key(heading: str) -> str:
    return text_files.key_of(text_files.split_unit(heading)[0])


def is_time(name: str) -> bool:
    """Whether a column of a signal's text file is named as its time."""
    key = text_files.key_of(name)
    return "time" in key or key in (*_CLOCK, "s", "ms", "milliseconds")


def find_header(rows: Sequence[Row], expected: Collection[str] = ()) -> tuple[int, int]:
    """The position of the row of column names, and how many familiar ones it has; -1 if none is.

    It is the row with the most familiar names, or else the first that is about as full as the rest.
    """
    wanted = {heading_key(name) for name in expected}
    top = [cells for _, cells in rows[:HEADER_ROWS]]
    filled = [sum(map(bool, cells)) for cells in top]
    commented = [bool(cells) and text_files.is_comment(cells[0]) for cells in top]
    widths = sorted(n for n, comment in zip(filled, commented, strict=True) if n and not comment)
    usual = widths[len(widths) // 2] if widths else 1
    best, best_rank = 0, (-1, False, False)
    for position, cells in enumerate(top):
        if text_files.is_rule(cells) or re.match(r"sep=", cells[0]):
            continue
        keys = {heading_key(cell) for cell in cells if not text_files.is_value(cell)}
        score = len(keys & (_KNOWN | wanted)) + len(keys & wanted)
        full = 2 * filled[position] > usual
        # "Subject,12" above the table is a note, however familiar its first word.
        note = score < 3 and 2 * sum(map(text_files.is_value, cells)) >= filled[position]
        rank = (score if (full or score > 2) and not note else 0, not commented[position], full)
        if rank > best_rank and (rank[0] > 0 or not commented[position]):
            best, best_rank = position, rank
    return best, best_rank[0]


def names_intervals(headings: Sequence[str]) -> bool:
    """Whether these are the columns of an interval table, if perhaps not a complete one."""
    keys = {heading_key(heading) for heading in headings}
    return bool(keys & {*INTERVALS["qt_ms"], *INTERVALS["rr_ms"]}) and not keys & {"path", "file"}
