"""From a file's channels to a Recording: the same choice of leads and units for every format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from holterqt.common.wording import duration, listed
from holterqt.errors import InputError
from holterqt.io import lead_choice, limits
from holterqt.io import units as unit_rules
from holterqt.io.channels import Channel, Contents, StoredReader
from holterqt.io.leads import FRANK_LEADS, find_leads, unique_names
from holterqt.io.millivolts import held, scaled_reader, with_gaps
from holterqt.io.rates import NO_RATE
from holterqt.io.recording import ColumnSource, Recording

# Beyond this factor either way, a scale would overflow or vanish in float32.
_SCALE_RANGE = 1e20
_JUDGED_FROM_S = 2


def assemble(
    contents: Contents,
    path: Path,
    *,
    fs: float | None,
    units: str | None,
    leads: str | Sequence[str] | None,
) -> Recording:
    warnings = list(contents.warnings)
    names = unique_names(channel.name for channel in contents.channels)
    channels = [replace(c, name=name) for c, name in zip(contents.channels, names, strict=True)]
    if leads:
        chosen, guessed = find_leads(leads, names), False
    else:
        chosen, guessed = lead_choice.by_name(contents.channels, usually_ecg=contents.usually_ecg)
    if not chosen:
        raise lead_choice.no_lead_error(channels)
    chosen = _at_highest_rate(channels, _readable(channels, chosen, warnings), warnings)
    chosen = _without_clips(contents, channels, chosen, fs, warnings)
    _check_one_recording([channels[i] for i in chosen])
    stated_hz, runs = channels[chosen[0]].fs_hz, contents.runs
    if contents.timing:
        stated_hz, runs = contents.timing(chosen[0], warnings)
    fs_hz = _settle_rate(stated_hz, fs, warnings)
    n_samples = min(channels[i].n_samples for i in chosen)
    limits.check_extent(fs_hz, n_samples, len(chosen))
    contents = replace(contents, read=held(contents.read, channels, n_samples))
    if contents.free_form and not leads:
        chosen = _voltages(contents.read, channels, chosen, fs_hz, warnings)
    if guessed and not {names[i] for i in chosen} <= set(FRANK_LEADS):
        warnings.append(
            f"No channel is named as ECG; taken to be ECG: {listed([names[i] for i in chosen])}. "
            "Choose others with --leads."
        )

    scales = _Scales(contents, channels, n_samples, fs_hz)
    calibrated = scales.settle(chosen, units, warnings)
    read = held(scaled_reader(contents.read, scales.channels), channels, n_samples)
    gaps_s = contents.gaps_s
    if len(runs) > 1:
        read, n_samples, gaps_s = with_gaps(read, runs, n_samples, fs_hz)
        limits.check_extent(fs_hz, n_samples, len(chosen))
    if gaps_s:
        lost_s = sum(stop_s - start_s for start_s, stop_s in gaps_s)
        length = duration(lost_s) if lost_s >= 1 else f"{1000 * lost_s:.0f} ms"
        warnings.append(
            f"The recording breaks off {len(gaps_s)} time{'s' * (len(gaps_s) > 1)}, for {length} "
            "in all. True times are kept, with gaps."
        )
    return Recording(
        fs_hz=fs_hz,
        leads=tuple(names[i] for i in chosen),
        n_samples=n_samples,
        source=ColumnSource(read, tuple(chosen)),
        gaps_s=tuple(gaps_s),
        start=contents.start,
        path=path,
        files=contents.files or (path,),
        format=contents.format,
        ignored_channels=tuple(name for i, name in enumerate(names) if i not in chosen),
        calibrated=calibrated,
        has_pacemaker=contents.has_pacemaker,
        sex=contents.sex,
        age_years=contents.age_years,
        cart=contents.cart,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _voltages(
    read: StoredReader,
    channels: list[Channel],
    chosen: list[int],
    fs_hz: float,
    warnings: list[str],
) -> list[int]:
    """Those of the chosen channels that behave like a voltage. A short clip cannot show that."""
    n_samples = min(channels[i].n_samples for i in chosen)
    if n_samples < _JUDGED_FROM_S * fs_hz:
        return chosen
    windows = list(unit_rules.probes(lambda a, b: read(a, b, chosen), n_samples, fs_hz))
    kept = lead_choice.by_behaviour([channels[i] for i in chosen], windows, fs_hz, warnings)
    return [chosen[position] for position in kept]


def _without_clips(
    contents: Contents,
    channels: list[Channel],
    chosen: list[int],
    given_hz: float | None,
    warnings: list[str],
) -> list[int]:
    """Beside a rhythm strip, median beats and the short leads of a paper layout are of no use."""
    longest = max(chosen, key=lambda i: channels[i].n_samples)
    clips = [i for i in chosen if 2 * channels[i].n_samples < channels[longest].n_samples]
    if not clips:
        return chosen
    stated_hz = contents.timing(longest, [])[0] if contents.timing else channels[longest].fs_hz
    fewest = limits.SHORTEST_STRIP_S * (stated_hz or given_hz or 0.0)
    if not max(channels[i].n_samples for i in clips) < fewest <= channels[longest].n_samples:
        return chosen
    warnings.append(
        f"Left out for lasting under {limits.SHORTEST_STRIP_S:g} s, like a median beat or a lead "
        f"of a paper layout: {listed([channels[i].name for i in clips], 6)}."
    )
    return [i for i in chosen if i not in clips]


def _check_one_recording(chosen: list[Channel]) -> None:
    names: dict[str, list[str]] = {}
    for channel in chosen:
        names.setdefault(channel.recording, []).append(channel.name)
    if len(names) > 1:
        each = [",".join(leads) for leads in names.values()]
        raise InputError(
            f"It holds {len(each)} recordings or arrays that could be the ECG: "
            f"{'; '.join(each[:4])}{' and more' * (len(each) > 4)}. "
            f'Choose one, as in --leads "{each[0]}".'
        )


def _fault(channel: Channel) -> str:
    scaled = 1 / _SCALE_RANGE < abs(channel.scale) < _SCALE_RANGE
    usable = scaled and abs(channel.baseline) < 1e15
    return channel.fault or ("" if usable else "the header gives it no usable scale")


def _readable(channels: list[Channel], chosen: list[int], warnings: list[str]) -> list[int]:
    faults = {i: fault for i, channel in enumerate(channels) if (fault := _fault(channel))}
    if all(i in faults for i in chosen):
        raise InputError(
            f"Channel {channels[chosen[0]].name} cannot be read: {faults[chosen[0]]}. "
            "Copy or export the whole recording again."
        )
    warnings += [f"Channel {channels[i].name} was left out: {why}." for i, why in faults.items()]
    return [i for i in chosen if i not in faults]


def _at_highest_rate(channels: list[Channel], chosen: list[int], warnings: list[str]) -> list[int]:
    rate = max(channels[i].fs_hz or 0.0 for i in chosen)
    slower = [i for i in chosen if (channels[i].fs_hz or 0.0) < rate]
    if slower:
        warnings.append(
            f"Left out for being sampled slower than {rate:g} Hz: "
            f"{listed([channels[i].name for i in slower])}. To use them, name them with --leads."
        )
    return [i for i in chosen if i not in slower]


def _settle_rate(stated_hz: float | None, given_hz: float | None, warnings: list[str]) -> float:
    if stated_hz is None:
        if given_hz is None:
            raise InputError(NO_RATE)
        return given_hz
    if given_hz is not None and abs(given_hz - stated_hz) > 1e-3 * stated_hz:
        warnings.append(
            f"--fs {given_hz:g} was not used: the file itself gives {stated_hz:g} Hz. "
            "If the file is wrong, every interval is wrong in proportion."
        )
    return stated_hz


class _Scales:
    """Brings the channels' scales to millivolts."""

    def __init__(self, contents: Contents, channels: list[Channel], n_samples: int, fs_hz: float):
        self.channels = list(channels)
        self._read, self._n_samples, self._fs_hz = contents.read, n_samples, fs_hz

    def settle(self, chosen: list[int], units: str | None, warnings: list[str]) -> bool:
        """Returns whether the amplitudes can be trusted."""
        given = unit_rules.mv_per_unit(units or "")
        stated = {i: f for i in chosen if (f := unit_rules.mv_per_unit(self.channels[i].unit))}
        blank = [i for i in chosen if i not in stated]
        if given and any(factor != given for factor in stated.values()):
            stated = self._overrule(stated, given, warnings)
        if blank:
            self._multiply(dict.fromkeys(blank, given or self._guess(blank, warnings)))
        self._multiply(stated)
        size_mv = self._size(chosen)
        if not unit_rules.is_plausible(size_mv):
            warnings.append(unit_rules.implausible_size_warning(size_mv))
        return unit_rules.is_plausible(size_mv) and bool(given or not blank)

    def _overrule(
        self, stated: dict[int, float], given: float, warnings: list[str]
    ) -> dict[int, float]:
        name = unit_rules.unit_name(given)
        if unit_rules.is_plausible(max(self._size([i]) * f for i, f in stated.items())):
            warnings.append(f"--units {name} was not used: the file's own unit fits an ECG.")
            return stated
        warnings.append(f"The file's own unit does not fit an ECG; {name} was used, as given.")
        return dict.fromkeys(stated, given)

    def _guess(self, columns: list[int], warnings: list[str]) -> float:
        factor = unit_rules.guess_mv_per_unit(self._size(columns))
        warnings.append(
            f"No unit of voltage is stated for {listed([self.channels[i].name for i in columns])}; "
            f"{unit_rules.unit_name(factor)} was guessed from the signal's size. Intervals do not "
            "depend on it; for true amplitudes give --units."
        )
        return factor

    def _multiply(self, factors: dict[int, float]) -> None:
        for i, factor in factors.items():
            self.channels[i] = replace(self.channels[i], scale=self.channels[i].scale * factor)

    def _size(self, columns: list[int]) -> float:
        read = held(scaled_reader(self._read, self.channels), self.channels, self._n_samples)
        source = ColumnSource(read, tuple(columns))
        return unit_rules.typical_size(source, self._n_samples, self._fs_hz)
