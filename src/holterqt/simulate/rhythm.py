"""When the heart beats, and what kind each beat is."""

from datetime import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.common.stage import Floats
from holterqt.simulate.chance import coloured_noise, generator
from holterqt.simulate.drug import drug_effect
from holterqt.simulate.spec import SimulationSpec

# Each beat's interval, its label, and whether it is in AF.
Series = tuple[Floats, NDArray[np.str_], NDArray[np.bool_]]

DEFAULT_DURATION_S = 300.0
DAY_S = 86400.0
# The signal before the first beat, and after the last of a given series.
FIRST_BEAT_S = 0.5
LAST_BEAT_S = 0.6
RATE_GRID_HZ = 2.0
BREATHING_HZ = 0.23
# Falling asleep and waking take about this long.
DUSK_S = 1800.0
# Activity changes the rate over minutes, and blood pressure waves over ten seconds.
ACTIVITY_SD = 0.10
ACTIVITY_HZ = 1 / 1500
PRESSURE_WAVE_SD = 0.03
BREATHING_SWING = 0.03
AF_RR_SD = 0.30
REFRACTORY_S = 0.28


def build_rhythm(spec: SimulationSpec, given: pd.DataFrame | None) -> tuple[pd.DataFrame, float]:
    """The beats (`r_s`, `rr_ms`, `label`, `rhythm`, `paced`) and the recording's duration."""
    rr_s, label, in_af = _invent(spec) if given is None else _follow(spec, given)
    duration_s = spec.duration_s or (
        DEFAULT_DURATION_S if given is None else _times(rr_s)[-1] + LAST_BEAT_S
    )
    paced = generator(spec.seed, "pacing").random(len(label)) < spec.paced_share
    paced &= (label == "N") & (spec.pacing != "none")
    if spec.pacing == "ventricular":
        label[paced] = "P"
    beats = pd.DataFrame(
        {
            "r_s": _times(rr_s),
            "rr_ms": 1000 * rr_s,
            "label": label,
            "rhythm": np.where(in_af, "af", "sinus"),
            "paced": paced,
        }
    )
    return beats[beats["r_s"] < duration_s], duration_s


def is_night(spec: SimulationSpec, time_s: Floats) -> NDArray[np.bool_]:
    return _depth_of_night_s(spec, time_s) > 0


def _depth_of_night_s(spec: SimulationSpec, time_s: Floats) -> Floats:
    """Time to the nearer end of the night; negative by day."""
    dusk_s, dawn_s = map(_clock_s, spec.night)
    half_s = (dawn_s - dusk_s) % DAY_S / 2
    from_middle_s = (_clock_s(spec.start) + time_s - dusk_s - half_s + DAY_S / 2) % DAY_S
    return half_s - np.abs(from_middle_s - DAY_S / 2)


def _clock_s(clock: time) -> float:
    return 3600 * clock.hour + 60 * clock.minute + clock.second


def _times(rr_s: Floats) -> Floats:
    return FIRST_BEAT_S + np.cumsum(rr_s) - rr_s[0]


def _in_af(spec: SimulationSpec, time_s: Floats) -> NDArray[np.bool_]:
    if isinstance(spec.af, bool):
        return np.full(len(time_s), spec.af)
    inside = np.zeros(len(time_s), bool)
    for period in spec.af:
        inside |= (time_s >= period.start_s) & (time_s < period.stop_s)
    return inside


def _follow(spec: SimulationSpec, given: pd.DataFrame) -> Series:
    """The given series, repeated as often as the duration needs."""
    needed_ms = 1000 * (spec.duration_s or 0) * (1 + spec.supraventricular_share)
    passes = int(needed_ms // given["rr_ms"].sum()) + 2 if needed_ms else 1
    rr_s = np.tile(given["rr_ms"].to_numpy() / 1000, passes)
    label = np.tile(given["label"].to_numpy("U1"), passes)
    in_af = np.tile((given["rhythm"] == "af").to_numpy(), passes) | _in_af(spec, _times(rr_s))
    _add_ectopy(spec, generator(spec.seed, "ectopy"), rr_s, label, in_af)
    return rr_s, label, in_af


def _invent(spec: SimulationSpec) -> Series:
    """A beat fires whenever the integral of the rate has grown by that beat's step."""
    time_s = np.arange(0, (spec.duration_s or DEFAULT_DURATION_S) + 20, 1 / RATE_GRID_HZ)
    rate_hz = _rate_bpm(spec, time_s) / 60
    phase = np.concatenate([[0.0], np.cumsum(rate_hz[:-1] / RATE_GRID_HZ)])
    edges_s = np.array([0.0, *time_s[1:][np.diff(_in_af(spec, time_s))], time_s[-1]])
    rng = generator(spec.seed, "steps")
    now = np.interp(FIRST_BEAT_S, time_s, phase)
    runs = [(np.array([now]), np.array(["N"]), _in_af(spec, edges_s[:1]))]
    stops = np.interp(edges_s[1:], time_s, phase)
    for stop, fibrillating in zip(stops, _in_af(spec, edges_s[:-1]), strict=True):
        steps, label, in_af = _steps(spec, rng, max(stop - now, 0), fibrillating)
        fired = now + np.cumsum(steps)
        due = fired < stop
        runs.append((fired[due], label[due], in_af[due]))
        now = fired[due].max(initial=now)
    fired, label, in_af = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    rr_s = np.diff(np.interp(fired, phase, time_s))
    rr_s = np.concatenate([rr_s[:1], rr_s])
    return np.where(in_af | (label != "N"), np.maximum(rr_s, REFRACTORY_S), rr_s), label, in_af


def _steps(spec: SimulationSpec, rng: np.random.Generator, cycles: float, af: bool) -> Series:
    """Enough steps to fill some cycles: 1 in sinus rhythm, random in AF, short if ectopic."""
    count = int(cycles * (1 + spec.supraventricular_share) + af * 5 * np.sqrt(cycles)) + 3
    steps, label, in_af = np.ones(count), np.full(count, "N"), np.full(count, af)
    if af:
        steps = 0.25 + 0.75 * rng.lognormal(-(AF_RR_SD**2) / 2, AF_RR_SD, count)
    _add_ectopy(spec, rng, steps, label, in_af)
    return steps, label, in_af


def _rate_bpm(spec: SimulationSpec, time_s: Floats) -> Floats:
    asleep = 0.5 + 0.5 * np.tanh(_depth_of_night_s(spec, time_s) / (DUSK_S / 2))
    if spec.heart_rate_bpm:
        rate = np.full(len(time_s), spec.heart_rate_bpm)
    else:
        rate = spec.day_bpm + asleep * (spec.night_bpm - spec.day_bpm)
        rate *= np.where(_in_af(spec, time_s), spec.af_bpm / spec.day_bpm, 1.0)
    rate = np.maximum(rate + drug_effect(spec, "bpm", time_s), 10)
    for episode in spec.rate_episodes:
        ramp_s = max(episode.ramp_s, 1e-6)
        rising_s = np.clip(time_s, episode.start_s, episode.stop_s) - episode.start_s
        falling_s = np.maximum(time_s - episode.stop_s, 0)
        rate += (episode.bpm - rate) * -np.expm1(-rising_s / ramp_s) * np.exp(-falling_s / ramp_s)
    if spec.heart_rate_bpm or not spec.rate_variability:
        return rate
    swing = spec.rate_variability * _rate_swing(spec.seed, time_s, rate, asleep)
    return np.clip(rate * np.exp(swing), 20, 250)


def _rate_swing(seed: int, time_s: Floats, rate_bpm: Floats, asleep: Floats) -> Floats:
    """Relative changes of rate. The fast ones are vagal, and so fade as the rate rises."""
    rng = generator(seed, "rate")
    length = max(2 ** int(np.ceil(np.log2(len(time_s)))), 2**14)
    activity = coloured_noise(
        rng,
        length,
        RATE_GRID_HZ,
        lambda hz: 1 / np.hypot(1, hz / ACTIVITY_HZ) / np.hypot(1, hz / 0.02),
    )
    pressure = coloured_noise(
        rng, length, RATE_GRID_HZ, lambda hz: np.exp(-(((hz - 0.09) / 0.04) ** 2))
    )
    breathing = np.sin(2 * np.pi * BREATHING_HZ * time_s + 2 * np.sin(time_s / 17))
    vagal = PRESSURE_WAVE_SD * pressure[: len(time_s)] + BREATHING_SWING * breathing
    slow = ACTIVITY_SD * (1 - 0.5 * asleep) * activity[: len(time_s)]
    return slow + vagal * np.minimum(60 / rate_bpm, 1.2) ** 2


def _add_ectopy(
    spec: SimulationSpec,
    rng: np.random.Generator,
    rr: Floats,
    label: NDArray[np.str_],
    in_af: NDArray[np.bool_],
) -> None:
    """Make some beats premature, in place; never two in a row. `rr` may be in any unit."""
    share = spec.ventricular_share + spec.supraventricular_share
    count = min(round(share * len(rr)), (len(rr) - 2) // 2)
    if count <= 0:
        return
    early = 2 + np.sort(rng.choice(len(rr) - 2 - count, count, replace=False)) + np.arange(count)
    ventricular = rng.random(count) < spec.ventricular_share / share
    possible = (label[early] == "N") & (ventricular | ~in_af[early])
    early, ventricular = early[possible], ventricular[possible]
    coupling = rr[early] * rng.uniform(0.62, 0.74, len(early))
    rr[early + 1] += np.where(ventricular, rr[early] - coupling, 0.1 * rr[early])
    rr[early] = coupling
    label[early] = np.where(ventricular, "V", "S")
