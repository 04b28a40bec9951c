"""What the lines above the samples of a text file say: rate, unit, channel names, start."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time

from holterqt.io.formats.common import header_facts
from holterqt.io.formats.common.header_facts import name_and_unit
from holterqt.io.formats.text.stated_rates import rates_in, watch_rate
from holterqt.io.leads import STANDARD_LEADS, canonical_name, kind_of
from holterqt.io.rates import StatedRate
from holterqt.io.tables import headings, text_files
from holterqt.io.units import mv_per_unit

_OPENS = r"(?i)^[#%/\s\"]*"
_CLOSES = r"[\s,;\"]*$"
_UNIT = re.compile(rf"{_OPENS}(?:units?|einheit|unit[éà]|unidade?)[\"\s:=,;]+([^\s,;\"]+){_CLOSES}")
_LABELS = re.compile(rf"{_OPENS}(?:(?:labels?|leads?|channels?)\s*:=?\s*|lead[,;](?=lead\b))(\D.*)")
_NUMBERED = re.compile(rf"{_OPENS}(?:ch|channel|kanal)[ _]?(\d\d?)\s*[:=]\s*(\D.*)")
_CHANNEL_COUNT = re.compile(r"(?i)(\d{1,3}) channels?[\s,;]*")
_PAIR = re.compile(r"([^\d,;:=]+)[,;:=]\s*\"?([^,;\"]+)[\",;]*")
_SECTION = re.compile(r"[#%/\s]*\[([^\]]+)\][\s,;]*")
_THINNING = re.compile(r"(?i)(?:down.?sampl|decimat)[^\d]*(\d+)[\s,;]*$")
_SHORT_LINE = 300


@dataclass
class Notes:
    rates: list[StatedRate] = field(default_factory=list)
    unit: str = ""
    # The name and the unit of each signal, in the order of their columns.
    labels: list[tuple[str, str]] = field(default_factory=list)
    # Biopac lists its channels, then counts their samples in a row under the column names.
    from_biopac: bool = False
    # A watch's notes are pairs of words, none of which is a row of column names.
    from_watch: bool = False
    start: datetime | time | None = None
    # OpenSignals names every column, and the sensor on each that has one.
    columns: list[str] = field(default_factory=list)
    sensors: dict[str, str] = field(default_factory=dict)


def states_something(line: str) -> bool:
    """Whether a line gives the rate, lead or unit, and so is neither a header nor a sample."""
    line = line[:_SHORT_LINE]
    if re.match(r"(?i)lead[,;]lead\b", line):
        return True
    return bool(re.search(r"[^\W\d]", line) and (_UNIT.search(line) or rates_in(line)))


def read_notes(lines: list[str]) -> Notes:
    notes = Notes(rates=_rates(lines))
    for position, line in enumerate(lines):
        short = line[:_SHORT_LINE]
        if unit := _UNIT.search(short):
            notes.unit = unit[1]
        elif labels := _LABELS.search(short):
            names = labels[1].strip(' ,;"')
            apart = r"\s*[,;\t]\s*" if re.search(r"(?i)[,;\t]|^lead ", names) else " +"
            notes.labels = [name_and_unit(name) for name in re.split(apart, names)]
        elif (numbered := _NUMBERED.search(short)) and int(numbered[1]) == len(notes.labels) + 1:
            notes.labels.append(name_and_unit(numbered[2].strip(' ,;"')))
        elif count := _CHANNEL_COUNT.fullmatch(short):
            _read_biopac(notes, lines[position + 1 :], int(count[1]))
        elif '"column"' in line:
            _read_opensignals(notes, line)
    _read_watch(notes, [line.strip() for line in lines if line.strip(" \t,;")])
    return notes


def _rates(lines: list[str]) -> list[StatedRate]:
    """A heading such as "[ACC]" labels the rates under it."""
    rates: list[StatedRate] = []
    section = ""
    for line in lines:
        if heading := _SECTION.fullmatch(line[:_SHORT_LINE]):
            section = heading[1] if kind_of(heading[1]) in ("ecg", "other") else ""
        rates += [StatedRate(rate.hz, rate.label or section) for rate in rates_in(line)]
    # The stated rate may be that before the samples were thinned out, or after.
    thinning = (_THINNING.search(line[:_SHORT_LINE]) for line in lines)
    factors = [int(found[1]) for found in thinning if found and 0 < int(found[1]) < 50]
    return rates + [StatedRate(hz / factor, label) for hz, label in rates for factor in factors]


def _read_watch(notes: Notes, lines: list[str]) -> None:
    """A watch's notes end with the rate, the lead and the unit, under labels in any language."""
    pairs = [_PAIR.fullmatch(line[:_SHORT_LINE]) for line in lines[-2:]]
    if len(lines) < 3 or not (pairs[0] and pairs[1]) or not mv_per_unit(pairs[1][2]):
        return
    # "Time,ECG" above "s,mV" are the names and units of two columns.
    key = pairs[1][1].strip()
    if text_files.is_unit(key) or headings.is_time(key) or kind_of(key) != "unknown":
        return
    name, rates = canonical_name(pairs[0][2]), notes.rates or watch_rate(lines[-3])
    if name in STANDARD_LEADS or rates_in(lines[-3]) or watch_rate(lines[-3]):
        notes.rates = [StatedRate(rate.hz) for rate in rates]
        notes.unit, notes.from_watch = pairs[1][2], True
        notes.labels = [(name if kind_of(name) == "ecg" else "", "")]


def _read_biopac(notes: Notes, following: list[str], count: int) -> None:
    """Each channel has a line for its name and one for its unit."""
    cells = [line.strip(" \t,;") for line in following[: 2 * count]]
    if len(cells) == 2 * count and any(map(mv_per_unit, cells[1::2])):
        notes.labels, notes.from_biopac = list(zip(cells[::2], cells[1::2], strict=True)), True


def _read_opensignals(notes: Notes, line: str) -> None:
    """OpenSignals describes its columns in a comment of JSON, with one entry per device."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        devices = list(json.loads(line.lstrip("# ")).values())
        for device in devices:
            pairs = zip(device["label"], device["sensor"], strict=True)
            notes.sensors |= {str(label): str(sensor) for label, sensor in pairs}
        notes.columns = [str(name) for device in devices for name in device["column"]]
        hour, minute, second = devices[0]["time"].split(":")
        day = header_facts.date_or_none(*map(int, devices[0]["date"].split("-")))
        clock = header_facts.time_or_none(int(hour), int(minute), float(second))
        notes.start = header_facts.start_from(day, clock)
