"""Which of a file's channels are ECG leads: by name, by unit, and by how their values behave."""

import re
from collections.abc import Sequence

import numpy as np

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io import units
from holterqt.io.behaviour import behaviour_of, without_heartbeats
from holterqt.io.channels import Channel
from holterqt.io.leads import (
    FRANK_LEADS,
    STANDARD_LEADS,
    Kind,
    canonical_name,
    is_processed,
    kind_of,
    listed,
)


def kind_with_unit(name: str, unit: str) -> Kind:
    """What a channel holds, as far as its name and its unit tell."""
    kind = kind_of(name)
    if units.mv_per_unit(unit):
        return kind
    if units.is_unscaled(unit):
        return "unnamed" if name.strip().upper() in FRANK_LEADS else kind
    # A lead's name outweighs a garbled unit, but X, Y and Z in "G" are an accelerometer's.
    garbled = not units.is_other_quantity(unit) and canonical_name(name) not in FRANK_LEADS
    return kind if kind == "ecg" and garbled else "other"


def by_name(channels: Sequence[Channel], *, usually_ecg: bool) -> tuple[list[int], bool]:
    """The positions of the likely leads, and whether they are only a guess."""
    kinds = ["ecg" if c.is_ecg else kind_with_unit(c.name, c.unit) for c in channels]
    named = [i for i, kind in enumerate(kinds) if kind == "ecg"]
    accepted = ("unnamed", "unknown") if usually_ecg else ("unnamed",)
    chosen = named or [i for i, kind in enumerate(kinds) if kind in accepted]
    chosen = [i for i in chosen if not is_processed(channels[i].name)] or chosen
    # Beside a channel in volts, one in raw counts is its copy, and a nameless one something else.
    in_volts = [i for i in chosen if units.mv_per_unit(channels[i].unit)]
    if in_volts:
        chosen = [i for i in chosen if i in in_volts or (named and not _in_counts(channels[i]))]
    return chosen, not named


def _in_counts(channel: Channel) -> bool:
    is_standard = canonical_name(channel.name) in STANDARD_LEADS
    return any(map(str.isalpha, channel.unit)) and units.is_unscaled(channel.unit) > is_standard


def no_lead_error(channels: Sequence[Channel]) -> InputError:
    if not channels:
        return InputError("It holds no signal, so no ECG channel. Give the file with the ECG.")
    return InputError(
        f"No ECG channel is among its channels ({listed([c.name for c in channels])}). "
        "If one of them is ECG, name it with --leads."
    )


def by_behaviour(
    channels: Sequence[Channel], windows: Sequence[Floats], fs_hz: float, warnings: list[str]
) -> list[int]:
    """The positions of those that could be a voltage. `windows` are (samples, channels)."""
    found = [behaviour_of([w[:, i] for w in windows], fs_hz) for i in range(len(channels))]
    for i in np.flatnonzero(without_heartbeats(windows, fs_hz)).tolist():
        if found[i] in ("voltage", "noise", "a slow trend") and not _is_named_lead(channels[i]):
            found[i] = "something else than a heart"
    # A lead that is off or has a small QRS is still a lead, and the analysis reports on it.
    weak = [i for i, behaviour in enumerate(found) if behaviour in ("constant", "a slow trend")]
    # Hum can drown a lead, and is removed later.
    hummed = [i for i, behaviour in enumerate(found) if behaviour == "noise"]
    clear = "voltage" in found
    kept = [i for i, behaviour in enumerate(found) if behaviour == "voltage"]
    kept += [i for i in hummed if not clear or kind_of(channels[i].name) == "ecg"]
    kept = sorted(kept + [i for i in weak if not kept or _is_surely_a_lead(channels[i])])
    if not kept and not all(map(_is_surely_a_lead, channels)):
        raise InputError(
            f"It holds no ECG: {channels[0].name} behaves like {found[0]}"
            f"{', and the rest are no voltages either' * (len(channels) > 1)}. "
            "Export the ECG's samples."
        )
    left_out = [
        f"{channel.name} ({found[i]})"
        for i, channel in enumerate(channels)
        if kept and i not in kept and kind_of(channel.name) == "ecg"
    ]
    if left_out:
        warnings.append(f"Left out for not behaving like an ECG: {listed(left_out, 6)}.")
    return kept or list(range(len(channels)))


def _is_named_lead(channel: Channel) -> bool:
    """The columns of a nameless matrix are called ECG1, ECG2 and so on, whatever they hold."""
    return kind_of(channel.name) == "ecg" and not re.fullmatch(r"ECG\d+", channel.name)


def _is_surely_a_lead(channel: Channel) -> bool:
    # R names the columns of any table V1, V2 and so on.
    in_volts = units.mv_per_unit(channel.unit) and kind_of(channel.name) == "ecg"
    return bool(in_volts) or channel.name in STANDARD_LEADS[:6]
