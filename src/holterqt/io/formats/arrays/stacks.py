"""Many ECGs in one array of an HDF5 or NumPy file, as (ECGs, samples, leads)."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.channels import Contents
from holterqt.io.formats.arrays import hdf5, numpy_files
from holterqt.io.formats.arrays.signals import contents_of
from holterqt.io.formats.arrays.variables import Surroundings, Variable, as_text
from holterqt.io.opening import read_head

SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".hdf")
_ID_KEYS = ("record", "records", "recordid", "ecgid", "examid", "id", "ids")


@dataclass(frozen=True)
class Stack:
    format: str
    array: Variable
    # The file's small variables, which may give the rate, the unit and the leads' names.
    notes: list[Variable]
    ids: Variable | None
    # Further arrays of many ECGs, which are not read.
    others: list[str]

    def __len__(self) -> int:
        return self.array.shape[0]

    def names(self, rows: range) -> list[str] | None:
        if self.ids is None:
            return None
        return [str(name) for name in as_text(self.ids.at(slice(rows.start, rows.stop))).tolist()]

    @property
    def states_rate(self) -> bool:
        return bool(Surroundings(self.array, self.notes).rates())

    def contents(self, rows: range) -> Iterator[Callable[[float | None], Contents]]:
        """For each ECG, what reads it at a given rate as if it were alone in the file."""
        for samples in self.array.at(slice(rows.start, rows.stop)):
            own = Variable.of((*self.array.path[:-1], "data"), samples)
            yield partial(contents_of, [own, *self.notes], self.format)


def open_stack(path: Path) -> Stack | None:
    """None if the file holds no such array, or cannot be read. Of several, the largest counts."""
    with suppress(InputError, OSError):
        head = read_head(path)
        # MATLAB stores the axes in reverse.
        for module in () if head.startswith(b"MATLAB") else (hdf5, numpy_files):
            if module.matches(head):
                return _stack_among(module.variables_of(path), module.NAME)
    return None


def _stack_among(variables: list[Variable], format: str) -> Stack | None:
    stacked = sorted(filter(_is_stacked, variables), key=lambda each: -each.size)
    if not stacked:
        return None
    array, *others = stacked
    per_ecg = [each for each in variables if each.shape == array.shape[:1]]
    ids = next((each for key in _ID_KEYS for each in per_ecg if each.key == key), None)
    # What stood on the array now stands beside each of its ECGs.
    notes = [
        Variable.of((*array.path[:-1], each.path[-1]) if on_it else each.path, each.at(...))
        for each in variables
        if each.size <= limits.MAX_LEADS and each is not ids and each.dtype.kind in "iufU"
        for on_it in [each.path[:-1] == array.path]
    ]
    return Stack(format, array, notes, ids, ["/".join(each.path) for each in others])


def _is_stacked(variable: Variable) -> bool:
    shape = variable.shape
    if not variable.is_numeric or len(shape) != 3 or shape[0] < 2:
        return False
    return 0 < min(shape[1:]) <= limits.MAX_LEADS < max(shape[1:])
