"""WFDB annotation files in the MIT format."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.formats.wfdb.header import header_path, read_header

_NOTE = '"'
# The codes from _SKIP on are no annotations: they move the time, or add to the one before.
_SKIP, _TEXT = 59, 63
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(_SKIP)
_SAMPLED_BYTES = 4096
_LONGEST_ANNOTATION_BYTES = 272


@dataclass
class Annotation:
    sample: int
    symbol: str
    note: str = ""


def looks_like_annotations(head: bytes) -> bool:
    """The format has no signature, so the codes must be known ones and mostly beats or waves."""
    if b"\0" not in head:
        return False
    try:
        annotations = _decode(head[:_SAMPLED_BYTES] + bytes(_LONGEST_ANNOTATION_BYTES))
    except ValueError:
        return False
    common = sum(item.symbol in "NLRVAS/()pt+" for item in annotations)
    known = all(item.symbol != " " for item in annotations)
    return known and common >= max(2, 0.7 * len(annotations))


def read_annotations(path: Path) -> tuple[list[Annotation], float]:
    """The annotations, and the rate of their sample numbers."""
    limits.check_whole_file(path.stat().st_size)
    try:
        annotations = _decode(path.read_bytes())
    except ValueError:
        raise InputError(
            "It is not a whole WFDB annotation file. Copy or export it again."
        ) from None
    notes = "\n".join(item.note for item in annotations[:8] if item.sample == 0)
    if (rate := re.search(r"## time resolution: (\d+\.?\d*)", notes)) and float(rate[1]):
        return annotations, float(rate[1])
    if header := header_path(path.with_suffix("")):
        return annotations, read_header(header).frame_hz
    raise InputError(
        f"It states no sampling rate. Put the record's header, {path.stem}.hea, beside it."
    )


def _decode(raw: bytes) -> list[Annotation]:
    """Each word holds a code in six bits, and in ten the samples since the annotation before.

    `rdann` never returns from a file that opens with a "## " note unknown to it.
    """
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    annotations: list[Annotation] = []
    at = sample = 0
    while at < len(words) - 1 and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code == _SKIP:
            high, low = words[at : at + 2]
            sample += (high - (high >> 15 << 16)) * 65536 + low
            at += 2
        elif code == _TEXT:
            # A small negative sample of a signal file looks like a text that is too long.
            if value > 255:
                raise ValueError("no text")
            if annotations:
                text = raw[2 * at : 2 * at + value].decode("latin1")
                annotations[-1].note = text.split("\0")[0].strip()
            at += (value + 1) // 2
        elif code < _SKIP:
            sample += value
            if code:
                annotations.append(Annotation(sample, _SYMBOLS[code]))
    # An empty word ends the file.
    if at >= len(words) or any(words[at:]):
        raise ValueError("no end, or more after it")
    return annotations


def encode(annotations: Sequence[Annotation], fs_hz: float) -> bytes:
    """A file that states its own rate. The annotations must be in order of time."""
    import wfdb

    # wfdb writes no file without an annotation, and only under a plain name.
    items = annotations or [Annotation(0, _NOTE)]
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann(
            "record",
            "atr",
            np.array([item.sample for item in items]),
            [item.symbol for item in items],
            aux_note=[re.sub("[^ -~]", "?", item.note)[:255] for item in items],
            fs=float(fs_hz),
            write_dir=folder,
        )
        return Path(folder, "record.atr").read_bytes()
