"""SCP-ECG's Huffman codes: the default table, and a file's own from its section 2."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from holterqt.errors import InputError

_DEFAULT_MARK = 19_999
_MOST_CODES = 4096


@dataclass(frozen=True)
class _Code:
    # The bits that begin it, as text.
    prefix: str
    # How many bits follow, which are then the value itself in two's complement.
    n_following: int = 0
    value: int = 0
    # If so, it yields no sample, and `value` is the number of the table to go on with.
    switches: bool = False


class Table:
    """Finds its codes in a text of 0s and 1s, which a regular expression does at C's speed."""

    def __init__(self, codes: Sequence[_Code]) -> None:
        self._codes = codes
        either = "|".join(f"{code.prefix}.{{{code.n_following}}}" for code in codes)
        # The last branch takes bits that are no code, so that they cannot be skipped.
        self.pattern = re.compile(f"{either}|.+")
        self.values: dict[str, int] = {}

    def learn(self, word: str) -> _Code | None:
        """The code that a word is. If that yields a sample, it is put among the `values`."""
        for code in self._codes:
            if word.startswith(code.prefix) and len(word) == len(code.prefix) + code.n_following:
                if not code.switches:
                    own = word[len(code.prefix) :]
                    signed = int(own, 2) - (int(own[0]) << len(own)) if own else code.value
                    self.values[word] = signed
                return code
        return None


def tables_in(section: bytes) -> list[Table]:
    (count,) = struct.unpack_from("<H", section)
    if count == _DEFAULT_MARK:
        return [_default_table()]
    tables, at = [], 2
    for _ in range(count):
        (n_codes,) = struct.unpack_from("<H", section, at)
        if not 0 < n_codes <= _MOST_CODES:
            raise InputError(f"A Huffman table in it has {n_codes:,} codes. Export the ECG again.")
        fields = (struct.unpack_from("<3BhI", section, at + 2 + 9 * i) for i in range(n_codes))
        tables.append(Table([_code(count, *each) for each in fields]))
        at += 2 + 9 * n_codes
    return tables


def _code(n_tables: int, n_prefix: int, n_whole: int, mode: int, value: int, bits: int) -> _Code:
    fits = n_prefix <= 32 and 0 <= n_whole - n_prefix <= 32 and n_whole > 0
    if not fits or (mode == 0 and not 1 <= value <= n_tables):
        raise InputError("A Huffman table in it holds an impossible code. Export the ECG again.")
    # The prefix is stored from the lowest bit up.
    return _Code(f"{bits:032b}"[::-1][:n_prefix], n_whole - n_prefix, value, switches=mode == 0)


def _default_table() -> Table:
    """A value up to 8 is that many 1s, a 0 and its sign. Larger ones follow in 8 or 16 bits."""
    small = [
        _Code(f"{'1' * size}0{int(sign < 0)}", value=sign * size)
        for size in range(1, 9)
        for sign in (1, -1)
    ]
    return Table([_Code("0"), *small, _Code("1" * 9 + "0", 8), _Code("1" * 10, 16)])


def decode(coded: bytes, tables: Sequence[Table]) -> list[int]:
    """The values up to the first bits that are no code. The last few may be mere padding."""
    bits = f"{int.from_bytes(coded):0{8 * len(coded)}b}" if coded else ""
    values: list[int] = []
    table, at = tables[0], 0
    while True:
        known = table.values
        for match in table.pattern.finditer(bits, at):
            if (word := match[0]) not in known:
                code = table.learn(word)
                if code is None:
                    return values
                if code.switches:
                    table, at = tables[code.value - 1], match.end()
                    break
            values.append(known[word])
        else:
            return values
