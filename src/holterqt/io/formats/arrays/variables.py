"""A file's named arrays, and what its small ones say of a long one: rate, names and unit."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.rates import StatedRate, possible_rates
from holterqt.io.tables.numbers import seconds_per
from holterqt.io.tables.text_files import key_of

MAX_VARIABLES = 20_000

_RATE = re.compile(
    r"sampl(?:e|ing)? ?(?:rate|freq(?:uency)?)s?|samples per second|sfreq|srate|fsamp(?:le|ling)?"
    r"|\bfs\b"
)
# These may also name the heart's rate or the mains' frequency, which are lower than any usual rate.
_VAGUE_RATE_KEYS = ("rate", "freq", "frequency", "sr", "sf", "hz")
_VAGUE_FROM_HZ = 100
_STEP = re.compile(r"(?:sampl(?:e|ing)(?:interval|period)|interval|isi|dt|ts)(m?s)?")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array, a field of a structure, or an attribute. Text has a dtype of kind "U"."""

    # The groups or structures that it is in, and then its own name.
    path: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    # The values at an index, as NumPy would give them.
    at: Callable[[Any], NDArray[Any]]

    @classmethod
    def of(cls, path: tuple[str, ...], array: NDArray[Any]) -> "Variable":
        return cls(path, array.shape, array.dtype, array.__getitem__)

    @cached_property
    def key(self) -> str:
        return key_of(self.path[-1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    def words(self) -> list[str]:
        return [str(word).strip() for word in np.ravel(self.at(...)).tolist()]

    def numbers(self) -> list[float]:
        """Its positive numbers, which may be written as text, such as "250 Hz"."""
        written = (re.fullmatch(r"(?i)(\d+\.?\d*(?:e-?\d+)?) ?(?:hz)?", w) for w in self.words())
        return [float(number[1]) for number in written if number and float(number[1]) > 0]


def as_text(array: NDArray[Any]) -> NDArray[Any]:
    """Any kind of string as NumPy's text."""
    if array.dtype.kind not in "SO":
        return array
    cells = array.ravel().tolist()
    words = [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells]
    return np.array(words, str).reshape(array.shape)


def element(
    place: tuple[str, ...], number: int, *, is_field: bool, is_group: bool
) -> tuple[str, ...]:
    """The path of s(number).field, given that of s.field; or of c{number}, given that of c."""
    *outer, name = place
    if is_field:
        return (*outer[:-1], f"{outer[-1]}({number})", name)
    if is_group:
        return (*outer, f"{name}({number})")
    if re.fullmatch(r"(?i)ch(ans?|annels?)?|leads?", name):
        return (*outer, f"{name}({number})", "data")
    return (*outer, f"{{{number}}}", name)


def check_count(n_variables: int) -> None:
    if n_variables > MAX_VARIABLES:
        raise InputError(
            f"It holds over {MAX_VARIABLES:,} variables. Save one recording to a file of its own."
        )


class Surroundings:
    """The small variables of a file, as seen from one array: the nearest count first."""

    def __init__(self, array: Variable, variables: Sequence[Variable]) -> None:
        long = [v for v in variables if v.is_numeric and v.size > limits.MAX_LEADS]
        # What stands beside or under another long array describes that one.
        places = {path for other in long for path in (other.path, other.path[:-1])}
        foreign = {place for place in places if place != array.path[: len(place)]}
        self._levels: list[list[Variable]] = [[] for _ in range(len(array.path) + 1)]
        for other in variables:
            is_foreign = any(other.path[:n] in foreign for n in range(len(other.path)))
            if 0 < other.size <= limits.MAX_CHANNELS and not is_foreign:
                place = other.path[:-1]
                shared = sum(place[: n + 1] == array.path[: n + 1] for n in range(len(place)))
                self._levels[max(len(array.path) - shared, 0)].append(other)

    def named(self, keys: Sequence[str]) -> Iterator[Variable]:
        for level in self._levels:
            for key in keys:
                yield from (variable for variable in level if variable.key == key)

    def words(self, keys: Sequence[str], count: int) -> list[str] | None:
        """The nearest list of `count` words under one of these names."""
        for variable in self.named(keys):
            if variable.dtype.kind == "U":
                words = variable.words()
                if len(words) == 1 < count:
                    words = re.split(r"\s*[,;]\s*", words[0])
                if len(words) == count:
                    return words
        return None

    def rates(self) -> tuple[StatedRate, ...]:
        for level in self._levels:
            if found := possible_rates(rate for each in level for rate in self._rates(each)):
                return found
        return ()

    def _rates(self, variable: Variable) -> list[StatedRate]:
        words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z\d])", " ", variable.path[-1]).lower()
        if _RATE.search(words):
            label = _RATE.sub(" ", words).strip()
            return [StatedRate(hz, label) for hz in variable.numbers()]
        if variable.key in _VAGUE_RATE_KEYS and variable.size == 1:
            return [StatedRate(hz) for hz in variable.numbers() if hz >= _VAGUE_FROM_HZ]
        if (step := _STEP.fullmatch(variable.key)) and variable.size == 1:
            unit = step[1] or (self.words([f"{variable.key}units"], 1) or [""])[0]
            unit_s = seconds_per(unit)
            rates_hz = (round(1 / (length * (unit_s or 1)), 6) for length in variable.numbers())
            # Without a unit, only a step that makes sense in seconds is believed.
            return [StatedRate(hz) for hz in rates_hz if unit_s or hz >= limits.MIN_RATE_HZ]
        return []
