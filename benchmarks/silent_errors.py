"""How often a wrong QTc or a missed episode comes with no finding, and a right one with a finding.

    python benchmarks/silent_errors.py DATA [--runs 150] [--seed 1] [--list] [PART ...]

The parts are `simulated`, `real` (one real beat, replayed), `plain` (both kinds, but with no rate,
rhythm or QRS that is a finding by itself), `readers` (annotated ECGs as they are) and `good`
(recordings that need no finding). `--list` prints every run that counts against us.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from real_beats import RealBeat, real_beats
from scipy.signal import butter, resample_poly, sosfilt

import holterqt
from holterqt.common.findings import Finding, findings_in
from holterqt.evaluation.cases import find_cases
from holterqt.evaluation.pairing import pair_beats
from holterqt.simulate import Simulation, simulate

WRONG_MS = 25
# These two analyses are slow, and raise no finding of the headline.
SETTINGS = holterqt.Settings.load(overrides=["hysteresis.enabled=false", "fits.sweep_max_beats=10"])
# True as these may be, they would not make a reader doubt a T end.
DESCRIPTIVE = {"long_episode", "wide_qrs", "af", "two_rhythms", "frequent_ectopy"}
NOISES = {
    "none": {},
    "light": {"bw": (0.15, 1), "ma": (0.015, 1)},
    "muscle": {"bw": (0.1, 1), "ma": (0.06, 1)},
    "wander": {"bw": (0.5, 1)},
    "motion": {"em": (0.08, 1)},
    "bursts": {"bw": (0.1, 1), "em": (0.4, 0.2)},
}


@dataclass(frozen=True)
class Plan:
    """One run. An episode is (start in s, length in s, its QTc, its heart rate)."""

    seed: int
    duration_s: int
    bpm: int
    qtc_ms: int
    exponent: float
    rhythm: str
    noise: str
    fs_hz: int
    episode: tuple[int, int, int, int] | None


@dataclass(frozen=True)
class Outcome:
    what: str
    error_ms: float
    missed_episode: bool
    findings: list[Finding]
    # Whether any finding bears on what went wrong.
    to_the_point: bool

    @property
    def wrong(self) -> bool:
        return abs(self.error_ms) > WRONG_MS or self.missed_episode

    def __str__(self) -> str:
        codes = " ".join(dict.fromkeys(finding.code for finding in self.findings))
        missed = ", episode missed" * self.missed_episode
        return f"{self.error_ms:+.0f} ms{missed} [{codes}] {self.what}"


def any_plan(rng: np.random.Generator) -> Plan:
    """Two in five have an episode; half of those come with a faster rate, as on exertion."""
    bpm, qtc_ms, episode = int(rng.uniform(40, 130)), int(rng.uniform(340, 620)), None
    duration_s = int(rng.choice([10, 60, 180]))
    if rng.random() < 0.4:
        duration_s, bpm, qtc_ms = 660, int(rng.uniform(50, 85)), int(rng.uniform(380, 440))
        faster_bpm = int(rng.choice([bpm, bpm * rng.uniform(1.2, 1.7)]))
        length_s = int(rng.choice([90, 120, 180]))
        episode = (int(rng.uniform(120, 420)), length_s, int(rng.uniform(540, 640)), faster_bpm)
    return Plan(
        seed=int(rng.integers(2**31)),
        duration_s=duration_s,
        bpm=bpm,
        qtc_ms=qtc_ms,
        exponent=round(rng.uniform(0.25, 0.45), 2),
        rhythm=str(rng.choice(["sinus", "ectopy", "af"], p=[0.6, 0.2, 0.2])),
        noise=str(rng.choice(list(NOISES))),
        fs_hz=int(rng.choice([128, 200, 250, 500])),
        episode=episode,
    )


def plain_plan(rng: np.random.Generator) -> Plan:
    """Nothing in it is a finding but the episode, so a wrong answer has nothing to hide behind."""
    plan = replace(any_plan(rng), rhythm="sinus")
    if plan.episode:
        return plan
    return replace(plan, bpm=int(rng.uniform(45, 85)), qtc_ms=int(rng.uniform(340, 490)))


def healthy_plan(rng: np.random.Generator) -> Plan:
    return Plan(
        seed=int(rng.integers(2**31)),
        duration_s=int(rng.choice([10, 120, 660])),
        bpm=int(rng.uniform(50, 80)),
        qtc_ms=int(rng.uniform(370, 440)),
        exponent=round(rng.uniform(0.28, 0.4), 2),
        rhythm="sinus",
        noise=str(rng.choice(["none", "light"])),
        fs_hz=int(rng.choice([128, 200, 250, 500])),
        episode=None,
    )


def simulation_of(plan: Plan, **fields: object) -> Simulation:
    if plan.episode:
        start_s, length_s, qtc_ms, bpm = plan.episode
        longer_ms = (qtc_ms - plan.qtc_ms) * (60 / plan.bpm) ** (1 / 3)
        fields["prolongations"] = [(start_s, start_s + length_s, longer_ms)]
        fields["rate_episodes"] = [(start_s, start_s + length_s, bpm)] * (bpm != plan.bpm)
    return simulate(
        seed=plan.seed,
        duration_s=plan.duration_s,
        fs_hz=plan.fs_hz,
        day_bpm=plan.bpm,
        rate_variability=0.5,
        qtc_ms=plan.qtc_ms,
        qt_exponent=plan.exponent,
        qt_jitter_ms=2,
        af=plan.rhythm == "af",
        af_bpm=plan.bpm,
        supraventricular_share=0.08 * (plan.rhythm == "ectopy"),
        **fields,
    )


def any_shape(plan: Plan, rng: np.random.Generator) -> dict[str, object]:
    t_shapes = ["normal", "inverted", "biphasic", "notched", "flat", "tall"]
    return {
        "leads": int(rng.choice([1, 2, 3, 8])),
        "t_shape": str(rng.choice(t_shapes, p=[0.3, 0.15, 0.15, 0.2, 0.1, 0.1])),
        "qrs_shape": str(rng.choice(["normal", "qR", "rS", "QS", "R", "wide"])),
        "u_wave": float(rng.choice([0, 0, 0.15, 0.3])),
        "ventricular_share": 0.06 * (plan.rhythm == "ectopy"),
    }


@cache
def recorded_noise(data: Path, name: str, fs_hz: int) -> np.ndarray:
    """Half an hour of two channels, at unit RMS. `ma` is mostly wander below 5 Hz."""
    recording = holterqt.read(data / "nstdb" / name)
    noise = resample_poly(recording.read(0, 1800), fs_hz, round(recording.fs_hz), axis=0)
    if name == "ma":
        noise = sosfilt(butter(4, 5, "high", fs=fs_hz, output="sos"), noise, axis=0)
    return ((noise - noise.mean(axis=0)) / noise.std(axis=0)).T.astype(np.float32)


def with_noise(samples: np.ndarray, plan: Plan, data: Path) -> np.ndarray:
    rng, (length, leads) = np.random.default_rng(plan.seed), samples.shape
    noisy = samples + 0.004 * rng.standard_normal(samples.shape, np.float32)
    for name, (rms_mv, share) in NOISES[plan.noise].items():
        noise = recorded_noise(data, name, plan.fs_hz)
        # Bursts of ten seconds, which swell and fade within one.
        is_on = np.repeat(rng.random(plan.duration_s // 10 + 1) < share, 10)
        envelope = np.interp(np.arange(length) / plan.fs_hz, np.arange(len(is_on)), is_on)
        for lead, first in enumerate(rng.integers(noise.shape[1] - length, size=leads)):
            noisy[:, lead] += rms_mv * envelope * noise[lead % 2, first : first + length]
    return noisy


def synthetic(plan: Plan, data: Path, **shape: object) -> holterqt.Recording:
    clean = simulation_of(plan, **shape).recording
    samples = with_noise(clean.read(0, plan.duration_s), plan, data)
    return holterqt.Recording.from_array(samples, fs=plan.fs_hz, leads=clean.leads)


def replayed(beat: RealBeat, plan: Plan, data: Path) -> holterqt.Recording:
    """The real beat in the place of each simulated one; in AF without its P wave."""
    truth = simulation_of(plan).truth.query("q_onset_s > 0.3")
    onsets_s, qt_ms = truth["q_onset_s"].to_numpy(), truth["qt_ms"].to_numpy()
    samples = beat.played(onsets_s, qt_ms, plan.fs_hz, p_wave=plan.rhythm != "af")
    return holterqt.Recording.from_array(with_noise(samples, plan, data), fs=plan.fs_hz)


def of_the_headline(summary: dict) -> list[Finding]:
    return [finding for finding in findings_in(summary) if finding.scope == "headline"]


def judged(recording: holterqt.Recording, plan: Plan, what: object) -> Outcome:
    summary = holterqt.analyze(recording, SETTINGS).summary
    headline, findings = summary["headline"], of_the_headline(summary)
    error_ms = headline.get("qtc_ms", np.nan) - plan.qtc_ms
    missed = False
    if plan.episode and "qtc_ms" in headline:
        start_s, end_s = plan.episode[0], plan.episode[0] + plan.episode[1]
        timed = [each for each in findings if each.start_s is not None]
        missed = not any(each.start_s < end_s and each.end_s > start_s for each in timed)
    low_ms, high_ms = headline.get("formula_range_ms") or (0, 0)
    beside_the_point = DESCRIPTIVE | (
        set() if low_ms - WRONG_MS <= plan.qtc_ms <= high_ms + WRONG_MS else {"formula_unchecked"}
    )
    # Only a finding with its time leads a reader to an episode.
    to_the_point = not missed and any(each.code not in beside_the_point for each in findings)
    return Outcome(f"{plan} {what}", error_ms, missed, findings, to_the_point)


def simulated(data: Path, runs: int, rng: np.random.Generator) -> Iterator[Outcome]:
    for _ in range(runs):
        plan = any_plan(rng)
        shape = any_shape(plan, rng)
        yield judged(synthetic(plan, data, **shape), plan, shape)


def real(data: Path, runs: int, rng: np.random.Generator) -> Iterator[Outcome]:
    beats = real_beats(data)
    print(f"{len(beats)} real beats")
    for run in range(runs):
        plan, beat = any_plan(rng), beats[run % len(beats)]
        yield judged(replayed(beat, plan, data), plan, beat.name)


def plain(data: Path, runs: int, rng: np.random.Generator) -> Iterator[Outcome]:
    beats = real_beats(data)
    for run in range(runs):
        plan, beat = plain_plan(rng), beats[run // 2 % len(beats)]
        if run % 2:
            yield judged(replayed(beat, plan, data), plan, beat.name)
        else:
            shape = any_shape(plan, rng) | {"qrs_shape": str(rng.choice(["normal", "rS", "QS"]))}
            yield judged(synthetic(plan, data, **shape), plan, shape)


def readers(data: Path, database: str) -> Iterator[Outcome]:
    """The error is the median over the valid beats that the readers marked."""
    for case in find_cases([data / database])[0]:
        analysis = holterqt.analyze(case.open(SETTINGS), SETTINGS)
        pairs = pair_beats(case.reference, analysis.beats).pairs
        if pairs["reference_qt_ms"].notna().any():
            errors_ms = pairs["qt_error_ms"][pairs["valid"]].dropna()
            error_ms = errors_ms.median() if analysis.measurable and len(errors_ms) else np.nan
            findings = of_the_headline(analysis.summary)
            codes = {finding.code for finding in findings} - DESCRIPTIVE - {"formula_unchecked"}
            yield Outcome(case.name, error_ms, False, findings, bool(codes))


def good(data: Path, runs: int, rng: np.random.Generator) -> dict[str, list[Outcome]]:
    found: dict[str, list[Outcome]] = {"simulated": [], "real beats": [], "chapman": []}
    beats = real_beats(data)
    for run in range(runs // 3):
        plan, beat = healthy_plan(rng), beats[run % len(beats)]
        leads = int(rng.choice([1, 2, 3, 8]))
        recording = synthetic(plan, data, leads=leads)
        found["simulated"].append(judged(recording, plan, f"{leads} leads"))
        found["real beats"].append(judged(replayed(beat, plan, data), plan, beat.name))
    records = pd.read_csv(data / "chapman" / "records.csv").query(
        "diagnosis == 'sinus' and 45 <= heart_rate_bpm <= 85 and qrs_ms < 110"
        " and qt_ms * (heart_rate_bpm / 60) ** (1 / 3) < 460"
    )
    for name, qt_ms in zip(records["record"], records["qt_ms"], strict=True):
        summary = holterqt.analyze(data / "chapman" / f"{name}.hea", SETTINGS).summary
        error_ms = summary["headline"].get("median_qt_ms", np.nan) - qt_ms
        found["chapman"].append(Outcome(name, error_ms, False, of_the_headline(summary), False))
    return found


# Each with its own stream of random numbers.
SWEEPS = {"simulated": (simulated, 0), "real": (real, 1), "plain": (plain, 3)}


def tell_silent(name: str, outcomes: list[Outcome], *, listing: bool) -> None:
    wrong = [each for each in outcomes if each.wrong]
    silent = [each for each in wrong if not each.findings]
    aside = [each for each in wrong if each.findings and not each.to_the_point]
    refused = sum(np.isnan(each.error_ms) for each in outcomes)
    print(
        f"{name}: {len(outcomes)} runs, {refused} without a QTc, {len(wrong)} wrong; "
        f"{len(silent)} of those silent ({len(silent) / len(outcomes):.1%} of the runs), and "
        f"{len(aside)} with findings only about something else"
    )
    for each in (silent + aside) * listing:
        print(f"    {each}")


def tell_needless(name: str, outcomes: list[Outcome], *, listing: bool) -> None:
    needless = [each for each in outcomes if each.findings and not each.wrong]
    share = len(needless) / len(outcomes)
    print(f"good, {name}: {len(needless)} of {len(outcomes)} ({share:.1%}) have a needless finding")
    for each in needless * listing:
        print(f"    {each}")


def main() -> None:
    sys.stdout.reconfigure(line_buffering=True)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=[*SWEEPS, "readers", "good"])
    parser.add_argument("--runs", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--list", action="store_true")
    asked = parser.parse_intermixed_args()
    for name, (sweep, place) in SWEEPS.items():
        if name in asked.parts:
            outcomes = sweep(asked.data, asked.runs, np.random.default_rng([asked.seed, place]))
            tell_silent(name, list(outcomes), listing=asked.list)
    for database in ("ludb", "qtdb") * ("readers" in asked.parts):
        tell_silent(database, list(readers(asked.data, database)), listing=asked.list)
    if "good" in asked.parts:
        rng = np.random.default_rng([asked.seed, 2])
        for name, outcomes in good(asked.data, asked.runs, rng).items():
            tell_needless(name, outcomes, listing=asked.list)


if __name__ == "__main__":
    main()
