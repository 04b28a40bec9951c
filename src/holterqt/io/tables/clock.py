"""Clock stamps, with or without a date, as seconds on one axis that runs through midnight."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from holterqt.common.stage import Floats
from holterqt.io.formats.common.header_facts import date_or_none
from holterqt.io.tables.numbers import CellError, is_missing

DAY_S = 86_400.0

_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{1,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = (
    rf"^['\[]*(?:(?P<before>{_DATE})(?:T|_|,?\s+))?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?(?:[.,](?P<fraction>\d+))?"
    r"[\s\x{202f}]*(?P<half>[AaPp]\.?[Mm]\.?)?\s*(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?"
    rf"(?:\s+(?P<after>{_DATE}))?[\]']*$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def from_iso(text: str) -> datetime | time:
    """A start as a result states it: a time of day, with or without its date."""
    return time.fromisoformat(text) if text[2:3] == ":" else datetime.fromisoformat(text)


def seconds_of_day(moment: datetime | time | str) -> float:
    if isinstance(moment, str):
        moment = from_iso(moment)
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


class Clock:
    """Reads a column of stamps, block after block, as seconds since the first day's midnight.

    01/02/2024 is read in the order, day or month first, that keeps the stamps closest together,
    or closest to `day` if that is given. With `running`, a time without a date that falls back by
    half a day has passed midnight.
    """

    def __init__(self, day: date | None = None, *, running: bool = True) -> None:
        self._running = running
        # The first day under each order that is still possible.
        self._origins: dict[str, date | None] = {"day first": day, "month first": day}
        self._first_s: float | None = None
        self._last_s: float | None = None
        self._zone_s: float | None = None
        self._local = True
        self.dated = False
        # Whether the stamps are minutes and seconds, or pass 24 hours, as no clock does.
        self.is_duration = False

    def seconds(self, cells: pa.Array) -> Floats:
        """Trimmed cells as seconds, NaN where missing. Raises CellError."""
        seconds = self._iso_seconds(cells)
        if seconds is None:
            seconds = self._any_seconds(cells)
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known) and self._running and not self.dated:
            before = seconds[known[0]] if self._last_s is None else self._last_s
            steps = np.diff(seconds[known], prepend=before)
            seconds[known] += DAY_S * np.cumsum(np.maximum(np.round(-steps / DAY_S), 0))
        if len(known):
            self._first_s = seconds[known[0]] if self._first_s is None else self._first_s
            self._last_s = seconds[known[-1]]
        return seconds

    def start(self) -> datetime | time | None:
        """When the first stamp was, by the local clock; None if the stamps do not tell."""
        if self._first_s is None or self.is_duration or not self._local:
            return None
        days = set(self._origins.values()) if self.dated else set()
        # A stopwatch starts at zero, and a recording hardly ever at midnight.
        if not days and self._first_s < 60:
            return None
        day = days.pop() if len(days) == 1 else None
        moment = datetime.combine(day or date(2000, 1, 1), time()) + timedelta(
            seconds=self._first_s
        )
        return moment if day else moment.time()

    def _iso_seconds(self, cells: pa.Array) -> Floats | None:
        """The common spellings, which Arrow converts many times faster than a pattern."""
        first = cells[0].as_py() if len(cells) else ""
        dated = bool(re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", first))
        if not dated and not re.match(r"\d\d:\d\d:\d\d", first):
            return None
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.string())
            whole = cells if dated else pc.binary_join_element_wise("1970-01-01", cells, "T")
            nanoseconds = pc.cast(whole, pa.timestamp("ns")).cast(pa.int64()).to_numpy()
            if not dated:
                return np.asarray(nanoseconds / 1e9)
            self.dated = True
            midnight_ns = nanoseconds[0] - nanoseconds[0] % (86_400 * 10**9)
            return np.asarray((nanoseconds - midnight_ns) / 1e9 + self._days(first[:10], 0) * DAY_S)
        return None

    def _any_seconds(self, cells: pa.Array) -> Floats:
        parts = pc.extract_regex(cells, _STAMP)
        wrong = pc.and_(parts.is_null(), pc.invert(is_missing(cells)))
        if pc.any(wrong).as_py():
            raise CellError(pc.index(wrong, True).as_py(), "is not a time such as 13:05:20.5")
        field = {
            item.name: values.fill_null("")
            for item, values in zip(parts.type, parts.flatten(), strict=True)
        }
        first, second, third = (_floats(field[name]) for name in ("first", "second", "third"))
        fraction = _floats(field["fraction"], prefix="0.")
        stopwatch = _filled(field["fraction"]) & ~_filled(field["third"])
        half = pc.utf8_lower(field["half"])
        afternoon = pc.starts_with(half, "p").to_numpy(zero_copy_only=False)
        hours = np.where(_filled(half), first % 12 + 12 * afternoon, first)
        seconds = np.where(stopwatch, first * 60 + second, hours * 3600 + second * 60 + third)
        self.is_duration |= bool(stopwatch.any() or (seconds > DAY_S).any())
        dates = pc.if_else(pc.equal(field["before"], ""), field["after"], field["before"])
        present = parts.is_valid().to_numpy(zero_copy_only=False)
        seconds += fraction + self._day_offsets_s(dates, present) - self._zones_s(field["zone"])
        return np.where(present, seconds, np.nan)

    def _day_offsets_s(self, dates: pa.Array, present: np.ndarray) -> Floats:
        has_date = _filled(dates)
        self.dated |= bool(has_date.any())
        if self.dated and (present & ~has_date).any():
            raise CellError(int(np.argmax(present & ~has_date)), "has no date, though others do")
        coded = dates.dictionary_encode()
        codes = coded.indices.to_numpy()
        rows = np.unique(codes, return_index=True)[1].tolist()
        texts = coded.dictionary.to_pylist()
        days = [self._days(text, row) if text else 0 for text, row in zip(texts, rows, strict=True)]
        return np.array(days, float)[codes] * DAY_S

    def _days(self, text: str, row: int) -> int:
        readings = {order: day for order in self._origins if (day := _date(text, order))}
        if not readings:
            raise CellError(row, "has an impossible date")
        origins = {order: self._origins[order] or day for order, day in readings.items()}
        offsets = {order: (readings[order] - origin).days for order, origin in origins.items()}
        nearest = min(offsets.values(), key=abs)
        self._origins = {order: origins[order] for order in origins if offsets[order] == nearest}
        return nearest

    def _zones_s(self, zones: pa.Array) -> Floats:
        """Changes of the offset from UTC, so that daylight saving time makes no jump."""
        coded = zones.dictionary_encode()
        offsets_s = []
        for zone in coded.dictionary.to_pylist():
            # The hour in UTC says nothing of the subject's day and night.
            self._local &= zone not in ("Z", "UTC")
            digits = re.sub(r"\D", "", zone).ljust(4, "0")
            offset_s = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)
            if zone and self._zone_s is None:
                self._zone_s = offset_s
            offsets_s.append(offset_s - (self._zone_s or 0) if zone else 0)
        return np.array(offsets_s, float)[coded.indices.to_numpy()]


def _filled(cells: pa.Array) -> np.ndarray:
    return np.asarray(pc.not_equal(cells, "").to_numpy(zero_copy_only=False))


def _floats(digits: pa.Array, prefix: str = "0") -> Floats:
    joined = pc.binary_join_element_wise(prefix, digits.cast(pa.string()), "")
    return np.asarray(pc.cast(joined, pa.float64()).to_numpy())


def _date(text: str, order: str) -> date | None:
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    if name := re.search("[a-z]{3}", text.lower()):
        month = _MONTHS.index(name[0]) + 1 if name[0] in _MONTHS else 0
        day, year = numbers if numbers[0] < 100 else numbers[::-1]
    elif numbers[0] > 99:
        year, month, day = numbers
    elif order == "day first" or "." in text:
        day, month, year = numbers
    else:
        month, day, year = numbers
    return date_or_none(year + (0 if year > 99 else 2000 if year < 70 else 1900), month, day)
