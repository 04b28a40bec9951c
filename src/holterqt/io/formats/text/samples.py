"""Parsing a text file of samples, in one pass and in constant memory."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io.channels import Channel, Contents
from holterqt.io.formats.common.binary import take_columns
from holterqt.io.formats.common.spool import Spool
from holterqt.io.formats.common.timing import TimeColumn, rate_and_runs
from holterqt.io.formats.text.blocks import Block, read_blocks
from holterqt.io.formats.text.columns import Layout
from holterqt.io.tables import text_files
from holterqt.io.tables.clock import Clock
from holterqt.io.tables.numbers import CellError, parse_numbers

_SAMPLED_CELLS = 1000


def parse(path: Path, encoding: str, layout: Layout, fs_hz: float | None) -> Contents:
    warnings: list[str] = []
    parser = _Parser(layout)
    for block in read_blocks(path, encoding, layout, parser.columns, warnings):
        block = _rows_with_a_lead(block, layout) if layout.shared_rows else block
        if block.lines:
            parser.add(block)
    rate_hz, runs = rate_and_runs(parser.time_column(), layout.rates, fs_hz, warnings)
    if layout.shared_rows and layout.time_column is None:
        warnings.append(
            "Rows in which the ECG is blank were taken to be other sensors', and left out. If "
            "they are lost samples, write NaN in them."
        )
    if parser.n_missing:
        warnings.append(f"{parser.n_missing:,} samples are blank or NaN, and were read as gaps.")
    samples = parser.samples

    def read(start: int, stop: int, columns: Sequence[int]) -> Floats:
        return take_columns(samples.read(start, stop), columns)

    channels = [
        Channel(
            name=layout.names[i],
            unit=layout.units[i],
            fs_hz=rate_hz,
            n_samples=samples.n_rows,
            is_ecg=i in layout.ecg,
            fault=parser.faults.get(i, ""),
        )
        for i in layout.signals
    ]
    elapsed = (
        layout.time_column is not None and "elapsed" in layout.names[layout.time_column].lower()
    )
    start = layout.start or (None if elapsed else parser.clock.start())
    return Contents(
        format="text",
        channels=channels,
        read=read,
        start=start,
        runs=runs,
        warnings=warnings,
        free_form=True,
    )


def _rows_with_a_lead(block: Block, layout: Layout) -> Block:
    filled = reduce(pc.or_, (pc.not_equal(block.cells[i], "") for i in layout.leads))
    lines = np.asarray(block.lines)[filled.to_numpy(zero_copy_only=False)]
    return Block({i: cells.filter(filled) for i, cells in block.cells.items()}, lines.tolist())


class _Parser:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        timing = [i for i in (layout.time_column, layout.date_column) if i is not None]
        self.columns = sorted({*timing, *layout.signals})
        self.samples = Spool(len(layout.signals), np.float32)
        self.times = Spool(1, np.float64)
        self.clock = Clock()
        self.faults: dict[int, str] = {}
        self.n_missing = 0
        self._marks: dict[int, text_files.Mark] = {}

    def add(self, block: Block) -> None:
        self.samples.append(np.column_stack([self._signal(block, i) for i in self.layout.signals]))
        if (column := self.layout.time_column) is not None:
            try:
                self.times.append(self._times(block, column))
            except CellError as error:
                raise InputError(f"{self._describe(block, column, error)}. Correct it.") from None

    def time_column(self) -> TimeColumn | None:
        layout = self.layout
        if (column := layout.time_column) is None:
            return None
        unit = "s" if layout.stamped else layout.units[column]
        return TimeColumn(self.times, layout.names[column] or str(column + 1), unit)

    def _signal(self, block: Block, column: int) -> Floats:
        try:
            values = self._numbers(block.cells[column], column)
        except CellError as error:
            if column in self.layout.leads:
                raise InputError(f"{self._describe(block, column, error)}. Correct it.") from None
            self.faults.setdefault(column, "it holds cells that are not numbers")
            return np.full(len(block.lines), np.nan)
        if column in self.layout.leads:
            self.n_missing += int(np.isnan(values).sum())
        return values

    def _numbers(self, cells: pa.Array, column: int) -> Floats:
        if column not in self._marks:
            marked = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
            sample = cells.filter(marked)[:_SAMPLED_CELLS].to_pylist()
            if sample:
                plain = cells.filter(pc.invert(marked))[:_SAMPLED_CELLS].to_pylist()
                grouping = text_files.groups_thousands(sample + plain, self.layout.separator)
                comma = ("," in sample[0]) != grouping
                self._marks[column] = text_files.decimal_mark(sample) or ("," if comma else ".")
        return parse_numbers(cells, self._marks.get(column, "."))

    def _times(self, block: Block, column: int) -> Floats:
        cells = block.cells[column]
        if self.layout.date_column is not None:
            cells = pc.binary_join_element_wise(block.cells[self.layout.date_column], cells, " ")
        times = self.clock.seconds(cells) if self.layout.stamped else self._numbers(cells, column)
        if not (np.abs(times) < 1e20).all():
            raise CellError(int(np.argmin(np.abs(times) < 1e20)), "is no time")
        return times

    def _describe(self, block: Block, column: int, error: CellError) -> str:
        cell = block.cells[column][error.row].as_py()[:40]
        name = self.layout.names[column] or column + 1
        return f"In line {block.lines[error.row]}, {cell!r} in column {name} {error.problem}"
