"""Lead names in their usual spellings, and which channels are ECG."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Literal

from holterqt.common.wording import listed
from holterqt.errors import InputError

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
FRANK_LEADS = ("X", "Y", "Z")

# "unnamed" is a placeholder such as "ch 1"; "unknown" is a real name that says nothing to us.
Kind = Literal["ecg", "other", "unnamed", "unknown"]

_SPELLINGS = {name.lower(): name for name in STANDARD_LEADS + FRANK_LEADS}
_SPELLINGS |= {f"v{name.lower()}": name for name in FRANK_LEADS}
_SPELLINGS |= {f"{prefix}{'i' * n}": "I" * n for prefix in ("ml", "d", "l") for n in (1, 2, 3)}
_SPELLINGS |= {f"{prefix}{n}": "I" * n for prefix in ("ml", "d") for n in (1, 2, 3)}

_DECORATION = re.compile(
    r"mdc|e[ck]g|leads?|ableitung|d[ée]rivation|derivaci[oó]n|frank|einthoven|goldberger|wilson"
    r"|deriva(?:zione|ção|ció)|afleiding|a[vf]ledning|odprowadzenie|отведение|[誘导導][導联程]|유도|第"
    r"|channel|\bref\b|[\s_:.()\[\]]|(?<=\w)-|-$"
)
_ECG_WORD = re.compile(r"(?<![a-z])(e[ck]g|holter|lead(?![a-z]))|electrocardio|^e[ck]g|e[ck]g$")
_ECG_LEAD = re.compile(
    r"(mod|m)?v\d?r?|v\dv\d|(mcl|ml|cm|cc|cs|cb|ch|cr)[r\d]|mcl|es|as|ai|-avr|(ra|la|ll){2}|nehb."
)
_OTHER = re.compile(
    r"(?<![a-z])(e[emo]g|eda|gsr|pcg|scg|bcg|icg|ppg|bvp|edr|abp|art|n?i?bp|pap|cvp|icp|[lr]ap"
    r"|s[ap]o2|(et)?co2|hrv?|bpm|rri?|ibi|qtc?|qrs|rate|acc[xyz]?|mag[xyz]?|pos|dig|sync|off|flag"
    r"|beats?|peaks?|label|class|valid|index|seq|nseq|counter|chin|leg|loc|roc|ann|id"
    r"|offsets|rsp|imu|snr|sqi|rssi|age|sex)(?![a-z])|phase|onset|to.?hr|lead.?off|contact|motion|baro"
    r"|resp|pleth|press|pulse|flow|thor|abdo|snor|temp|accel|gyro|activity|position|marker|event"
    r"|trig|status|annotation|quality|imped|batter|light|sound|heart.?rate|pace"
    r"|^(fp|af|f|fc|c|cp|t|p|po|o)[z\d]\d?(-|$)"
)
_UNNAMED = re.compile(
    r"((ch|chan|channel|col|column|sig|signal|kanal|canal|data|value|values|amplitude|voltage"
    r"|trace|record.*signal)[\s_#(\[-]*\d*[)\]]?|\d*|[mu]v|lead)"
)
# EEG machines put their own type before every channel's name: "EEG EKG1-REF".
_WRONG_TYPE = re.compile(r"^(e[emox]g|pol|misc)[\s_:-]+(?=e[ck]g)")
_PROCESSED = re.compile(
    r"(?i)(?<!un)(?<!non)(?<!not.)(clean|filt|smooth|denois|detrend|normali|process|bandpass)"
    r"|baseline|envelope|derivative|gefiltert"
)
_MAX_NAME_LENGTH = 40


def canonical_name(name: str) -> str:
    """The standard spelling of a lead ("Lead II", "MLII" and "ii" are "II"), else `name` tidied."""
    printable = "".join(char if char.isprintable() else " " for char in str(name))
    tidy = " ".join(printable.split()).strip("'\"")[:_MAX_NAME_LENGTH]
    # EDF+ puts the signal's type before its name: "ECG ECG1".
    tidy = re.sub(r"(?i)^e[ck]g (?=e[ck]g)", "", tidy)
    return _SPELLINGS.get(_bare(tidy), tidy)


def _bare(name: str) -> str:
    return _DECORATION.sub("", name.lower())


def kind_of(name: str) -> Kind:
    """What a channel holds, as far as its name tells."""
    tidy = canonical_name(name)
    lower = _WRONG_TYPE.sub("", tidy.lower())
    if tidy in STANDARD_LEADS + FRANK_LEADS:
        return "ecg"
    if _OTHER.search(lower):
        return "other"
    if _UNNAMED.fullmatch(lower):
        return "unnamed"
    if _ECG_WORD.search(lower) or _ECG_LEAD.fullmatch(_bare(lower)):
        return "ecg"
    return "unknown"


def is_processed(name: str) -> bool:
    """Whether a channel is named as a filtered copy of another. Filters can bend the T wave."""
    return bool(_PROCESSED.search(name))


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Canonical names, the second "ECG" becoming "ECG_2" and a blank one "ch<position>"."""
    tidy = [canonical_name(name) or f"ch{i}" for i, name in enumerate(names, 1)]
    taken = {name.lower() for name in tidy}
    seen: Counter[str] = Counter()
    unique = []
    for name in tidy:
        key = name.lower()
        seen[key] += 1
        if seen[key] > 1:
            while f"{key}_{seen[key]}" in taken:
                seen[key] += 1
            name = f"{name}_{seen[key]}"
        unique.append(name)
    return tuple(unique)


def find_leads(wanted: str | Sequence[str], names: Sequence[str]) -> list[int]:
    """Positions in `names` of the wanted leads, in any spelling; a string is split at commas."""
    keys = [name.lower() for name in names]
    positions = []
    for name in wanted.split(",") if isinstance(wanted, str) else wanted:
        key = name.lower() if name in names else canonical_name(name).lower()
        if key not in keys:
            close = get_close_matches(key, keys, n=1)
            hint = f" Did you mean {names[keys.index(close[0])]}?" if close else ""
            raise InputError(f"There is no channel {name!r}; choose from {listed(names)}.{hint}")
        positions.append(keys.index(key))
    if not positions:
        raise InputError(f"No lead was chosen; choose from {listed(names)}.")
    return list(dict.fromkeys(positions))
