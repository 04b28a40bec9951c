"""SCP-ECG's leads, put together from its sections 2 to 6. The format counts samples from 1."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.formats.common import strips
from holterqt.io.formats.common.binary import undo_differences
from holterqt.io.formats.scp import huffman

HUFFMAN, LEADS, BEATS, REFERENCE, RHYTHM = 2, 3, 4, 5, 6
CONVERT = "Export the ECG with less compression, or as HL7 aECG or DICOM."
# A lead's samples may take 65,535 bytes, and none takes under a bit.
_MOST_SAMPLES = 8 * 65_535


@dataclass(frozen=True)
class _Waveforms:
    """Section 5 or 6."""

    step_us: int
    is_bimodal: bool
    leads_uv: list[Floats]


@dataclass(frozen=True)
class _Beats:
    """Section 4. Each stretch is (first, last), both inside it."""

    reference_ms: int
    # Where the reference beat was taken off: (first, last, where its own first sample lay).
    subtracted: list[tuple[int, int, int]]
    # What bimodal compression left at the full rate.
    protected: list[tuple[int, int]]


def leads_in(sections: Mapping[int, bytes], warnings: list[str]) -> list[strips.Strip]:
    count, flags = struct.unpack_from("<2B", sections[LEADS])
    leads = [struct.unpack_from("<2IB", sections[LEADS], 2 + 9 * i) for i in range(count)]
    earliest = min((first for first, _, _ in leads), default=1)
    if not all(first <= last < earliest + _MOST_SAMPLES for first, last, _ in leads):
        raise InputError("The lengths of its leads are impossible. Export the ECG again.")
    tables = huffman.tables_in(sections[HUFFMAN]) if HUFFMAN in sections else []
    rhythm = _waveforms(sections[RHYTHM], count, tables)
    limits.check_extent(1e6 / rhythm.step_us, 1, count)
    is_subtracted, step_us = bool(flags & 1), rhythm.step_us
    if is_subtracted or rhythm.is_bimodal:
        how = "bimodal compression" if rhythm.is_bimodal else "reference-beat subtraction"
        if not {BEATS, REFERENCE} <= sections.keys():
            raise InputError(f"It uses {how}, but lacks the sections that undo it. {CONVERT}")
        beats, reference = _beats(sections[BEATS]), _waveforms(sections[REFERENCE], count, tables)
        step_us = reference.step_us
        if rhythm.step_us % step_us or not (rhythm.is_bimodal or rhythm.step_us == step_us):
            raise InputError(f"It uses {how} at two rates that do not fit together. {CONVERT}")
    if (factor := rhythm.step_us // step_us) > 1:
        warnings.append(
            f"The cart compressed it with loss: outside the QRS only {1e6 / rhythm.step_us:.0f} "
            "samples a second were kept, and those between them are interpolated."
        )
    found = []
    for position, (first, last, code) in enumerate(leads):
        name, values = strips.LEAD_CODES.get(code, "ECG"), rhythm.leads_uv[position]
        if factor > 1:
            values = _at_full_rate(values, first, last, beats.protected, factor)
        # Some carts count one sample too many.
        if len(values) < last - first:
            raise InputError(
                f"Lead {name} holds {len(values):,} of the {last - first + 1:,} samples that it "
                "claims, so it is damaged or cut off. Export the ECG again."
            )
        values = np.pad(values, (0, 1), "edge")[: last - first + 1]
        if is_subtracted:
            beat = reference.leads_uv[position][: round(1000 * beats.reference_ms / step_us)]
            _add_beats(values, first, beat, beats)
        # Leads that were recorded in turn keep their true times.
        stored = np.pad(values, (first - earliest, 0), constant_values=np.nan)
        found.append(strips.Strip(name=name, stored=stored, fs_hz=1e6 / step_us, unit="uV"))
    return found


def _waveforms(section: bytes, count: int, tables: list[huffman.Table]) -> _Waveforms:
    nanovolts, step_us, order, bimodal, *sizes = struct.unpack_from(f"<2H2B{count}H", section)
    if order > 2 or not step_us or not nanovolts:
        raise InputError("The scale, rate or coding of its samples is impossible. Export it again.")
    edges = np.cumsum([6 + 2 * count, *sizes]).tolist()
    leads_uv = []
    for coded in (section[a:b] for a, b in pairwise(edges)):
        if tables:
            values = np.array(huffman.decode(coded, tables), np.int64)
        else:
            values = np.frombuffer(coded, "<i2", len(coded) // 2)
        leads_uv.append(undo_differences(values, order) * (nanovolts / 1000))
    return _Waveforms(step_us, bimodal == 1, leads_uv)


def _beats(section: bytes) -> _Beats:
    reference_ms, own_fiducial, count = struct.unpack_from("<3H", section)
    beats = (struct.unpack_from("<H3I", section, 6 + 14 * i) for i in range(count))
    subtracted = [
        (first, last, fiducial - own_fiducial + 1)
        for kind, first, fiducial, last in beats
        if kind == 0 and last
    ]
    rest = section[6 + 14 * count :][: 8 * count]
    protected = list(struct.iter_unpack("<2I", rest)) if len(rest) == 8 * count else []
    return _Beats(reference_ms, subtracted, protected)


def _add_beats(values: Floats, first: int, beat: Floats, beats: _Beats) -> None:
    if not beats.subtracted or not len(beat):
        raise InputError(
            f"It uses reference-beat subtraction, but does not say what or where. {CONVERT}"
        )
    for begins, ends, origin in beats.subtracted:
        start = max(begins, first, origin)
        stop = min(ends + 1, first + len(values), origin + len(beat))
        if start < stop:
            values[start - first : stop - first] += beat[start - origin : stop - origin]


def _at_full_rate(
    values: Floats, first: int, last: int, protected: list[tuple[int, int]], factor: int
) -> Floats:
    """Outside the protected stretches, each value is the mean of `factor` samples."""
    places, at, is_whole = [], first, True
    for begins, ends in sorted(protected):
        begins, ends = max(begins, at), min(ends, last)
        if begins <= ends:
            is_whole &= (begins - at) % factor == 0
            places += [
                np.arange(at, begins, factor) + (factor - 1) / 2,
                np.arange(begins, ends + 1),
            ]
            at = ends + 1
    places.append(np.arange(at, last + 2 - factor, factor) + (factor - 1) / 2)
    known = np.concatenate(places).astype(float)
    # Programs differ on what becomes of the samples left over before a protected stretch, and a
    # wrong guess would shift all that follows. Padding can add up to 15 values.
    if not (is_whole and len(known) and 0 <= len(values) - len(known) <= 16):
        raise InputError(f"It uses a kind of bimodal compression that is not read. {CONVERT}")
    return np.interp(np.arange(first, last + 1), known, values[: len(known)])
