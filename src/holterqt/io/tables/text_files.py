"""Text files as people and spreadsheets save them: encoding, separator, column names."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal

Mark = Literal[".", ","]

WHITESPACE = " "
GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"
COMMENT_MARKS = ("#", "%", "//")
MISSING = frozenset(
    (
        *("", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nat", "missing"),
        *("-", "--", "\u2013", "\u2014", ".", "?", "inf", "-inf", "infinity", "-infinity"),
        *("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#wert!"),
    )
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUMBER = re.compile(r"[-+\u2212]?(?:\d[\d.,'\u2019\xa0\u202f]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_DECIMAL = re.compile(r"[-+\u2212]?([\d.,' \xa0\u202f]*)([.,])\d+(?:[eE][-+]?\d+)?")
_STAMP = re.compile(
    r"(?i)(?=.*\d:\d\d)(?:[\d\s:.,/+_'\[\]-]|[tz]|[ap]\.?m|utc"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+)++"
)
# A quoted cell, a date with its time, or a word with the bracketed unit that follows it.
_WORD = re.compile(
    r"\"[^\"]*\"|'[^']*'|\[[^\]]*\]|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?"
    r"|[A-Za-z]\S* [(\[][^)\]]*[)\]]|\S+"
)
_UNIT = (
    r"[mnuµμ]?s(?:ecs?)?|(?:milli|micro|nano)?seconds?|min(?:utes?|s)?|h|hours?|samples?|bpm|hz"
    r"|(?:[mnuµμæ?\ufffd]|Â[µμ]|milli|micro)?v(?:olts?)?"
)
_OTHER_UNIT = r"h+:mm.*|mm:ss.*|[dy]+[-/.]m+.*|-|%|1|g|a\.?u\.?|nu|adc|counts?|mmhg|ohm|bool|years?"
_OTHER_UNIT += r"|no[ _]?units?|(?:beats|b|1)?/min|°c?|deg(?:rees?)?|rad|k?pa|m/s(?:\^?2|²)|kohms?"


def encoding_of(raw: bytes) -> str:
    """The encoding of a file that begins with `raw`: as marked, else UTF-8, else Windows-1252."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", raw[1:400:2]), ("utf-16-be", raw[0:400:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return encoding
    if raw.isascii():
        return "utf-8"
    # A stray byte does not make a UTF-8 file something else.
    content = codecs.getincrementaldecoder("utf-8")("replace").decode(raw)
    wrong = content.count("\ufffd") - raw.count("\ufffd".encode())
    not_ascii = len(content) - len(content.encode("ascii", "ignore"))
    return "cp1252" if 2 * wrong >= not_ascii > 0 else "utf-8"


def decode(raw: bytes) -> str | None:
    """`raw` as text with "\\n" for every line ending; None if it is not text."""
    text = raw.decode(encoding_of(raw), errors="replace").rstrip("\0\x1a")
    if _CONTROL.search(text, 0, 4096) or text[:4096].count("\ufffd") > 40:
        return None
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    if not line.startswith(COMMENT_MARKS):
        return False
    return re.split(r'[\s,;|"]', line[:20])[0].lower() not in MISSING


def is_value(cell: str) -> bool:
    """Whether a trimmed cell is a number or a time stamp."""
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell) or _STAMP.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    return bool(re.search(r"\d:\d", cell))


def could_be_grouped(cell: str, marks: str) -> bool:
    """Whether one of `marks` may group thousands in this cell, as in "1,024"."""
    return bool(re.fullmatch(GROUPED.format(mark=marks), cell))


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark that these cells prove to be the decimal one, as "0,8" does and "1,024" does not."""
    proof: Counter[str] = Counter()
    for cell in cells:
        number = _DECIMAL.fullmatch(cell[:80])
        if number and number[2] not in number[1] and not could_be_grouped(cell, number[2]):
            proof[number[2]] += 1
    return None if not proof else "," if proof[","] > proof["."] else "."


def groups_thousands(cells: Sequence[str], separator: str) -> bool:
    """Whether cells that prove no decimal mark are like 980 and "1,024", which is then 1024."""
    marked = [cell.lstrip("+-\u2212") for cell in cells if could_be_grouped(cell, ".,")]
    if any(len(cell) > 7 for cell in marked):
        return True
    plain = [len(digits) for cell in cells if (digits := cell.lstrip("+-\u2212")).isdigit()]
    # A point between commas is all but always a decimal one.
    likely = bool(marked) and (separator != "," or "," in marked[0])
    return likely and max(plain, default=0) == 3 and min(map(len, marked)) == 5


def trim(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def split_line(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [word.strip("\"'") for word in _WORD.findall(line[:100_000])]
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [trim(cell) for cell in cells]
    return [line]


def split_headings(line: str, separator: str, width: int) -> list[str]:
    """Like `split_line`, but names with spaces stay whole if wider gaps part `width` of them."""
    cells = split_line(line, separator)
    if separator == WHITESPACE and len(cells) > width:
        wide = re.split(r"\s{2,}|\t", line.strip())
        return wide if len(wide) == width and not any(map(is_value, cells)) else cells
    return cells


def separator_of(lines: Sequence[str]) -> str:
    """The separator of the table that these lines begin. One that never occurs means one column."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0])):
        return declared[1]
    rows = [line for line in lines if line.strip() and not is_comment(line)]
    # Titles stand at the top, so the lower lines tell more.
    rows = rows[len(rows) // 2 :][-50:] if len(rows) > 8 else rows[-3:]
    for separator in "\t;|":
        # Tabs also pad cells that are set apart by something else.
        padding = separator == "\t" and any(re.search(r"[,;]\t", row) for row in rows)
        if _splits(rows, separator) and not padding:
            return separator
    words = [word for row in rows for word in split_line(row, WHITESPACE)]
    numeric = sum(map(is_value, words)) > 0.3 * len(words)
    decimal_commas = all(
        re.fullmatch(r"[-+]?[\d:]+,\d+([eE][-+]?\d+)?", w) for w in words if "," in w
    )
    stamped = any(re.search(r"\d:\d\d,\d", row) for row in rows) and _splits(rows[:1], ",")
    if _splits(rows, WHITESPACE) and numeric and decimal_commas and not stamped:
        return WHITESPACE
    return "," if any("," in row for row in rows) else "\t"


def _splits(rows: Sequence[str], separator: str) -> bool:
    return sum(len(split_line(row, separator)) > 1 for row in rows) > len(rows) / 2


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def split_unit(heading: str) -> tuple[str, str]:
    """A column's name and its unit: "QT (ms)", "QT [ms]", "QT/ms" and "qt_ms" give QT and ms."""
    heading = " ".join(unicodedata.normalize("NFKC", heading[:200]).split()).strip("'\"")
    bracketed = re.fullmatch(r"(.+?)[ _]?[(\[](?:in )?([^()\[\]]*)[)\]]", heading)
    if bracketed and is_unit(unit := bracketed[2].replace(" ", "")):
        return bracketed[1], unit
    suffixed = re.fullmatch(rf"(?i)(.+?)(?:[ _]in)?[ _/,.\-]+({_UNIT})", heading)
    # "ECG V" and "Lead V" name a chest lead.
    if suffixed and not re.fullmatch(r"(?i)e[ck]g v|lead[ _]v", heading):
        return suffixed[1], suffixed[2]
    camel = re.fullmatch(r"(.*[a-z]|RR|QT|QRS|JT)(Ms|Sec|Seconds)|(RR|QT|QRS|JT)(ms)", heading)
    return (camel[1] or camel[3], camel[2] or camel[4]) if camel else (heading, "")


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?i)\s*[(\[']*({_UNIT}|{_OTHER_UNIT})[)\]']*\s*", cell))


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row under the header holds units, and so no data."""
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    words = [cell for cell in filled if not is_value(cell)]
    known = sum(map(is_unit, words))
    if not filled:
        return "-" in cells
    return known > 0 and 2 * known >= len(words) and all(c == "1" for c in filled if is_value(c))


def bare_unit(cell: str) -> str:
    return cell.strip("()[]' ") if cell.lower() not in MISSING else ""


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a row is blank or only a drawn line."""
    return all(
        not cell or cell.startswith("```") or (len(cell) > 2 and not cell.strip("-=_+: "))
        for cell in cells
    )


def key_of(name: str) -> str:
    """A column name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())
