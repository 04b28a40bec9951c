"""A drug study with a known effect: as a core lab's table, or as Holters with their design."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from holterqt.common.stage import Floats, Progress, no_progress
from holterqt.errors import SettingsError
from holterqt.io.results.atomic import write_folder
from holterqt.settings.base import Section
from holterqt.simulate.chance import generator
from holterqt.simulate.simulation import Simulation, simulate

PEAK_H = 2.0
TYPICAL_PEAK = 1000.0
RESTING_BPM = 60.0
# A Holter opens with a walk, which gives the individual curve its range of rates.
WALK = (60.0, 420.0, 92.0, 60.0)
OPENING_S = 600.0
# Each time point gets this much of a Holter, and the drug's effect takes the ramp to arrive.
SLOT_S = 600.0
RAMP_S = 60.0
LIGHT_NOISE = {"qt_jitter_ms": 2, "muscle_mv": 0.008, "wander_mv": 0.05}
_DESIGN = ["subject", "sex", "period", "treatment", "time_h", "concentration"]


class StudySpec(Section):
    """A study of `Drug` against `Placebo`. Concentrations peak after 2 h, typically at 1000."""

    seed: int = Field(default=0, ge=0)
    """The same seed and fields give the same study."""
    subjects: int = Field(default=12, ge=1, le=1000)
    """Subjects on each treatment and dose. Parallel arms have one on placebo for three on the
    drug's doses, if that makes more."""
    design: Literal["crossover", "parallel"] = "crossover"
    """Whether each subject gets every treatment, or one."""
    times_h: tuple[float, ...] = Field(default=(-0.5, 0.5, 1, 2, 4, 8), min_length=1)
    """The time points, in hours after the dose."""
    doses: tuple[Annotated[float, Field(gt=0)], ...] = ()
    """The drug's doses, of which the highest peaks at 1000. Each is an arm, or a period."""
    days: tuple[int, ...] = Field(default=(1,), min_length=1)
    """The days with ECGs. One below 1 is a baseline day, and one above 1 is at the steady state."""
    accumulation: float = Field(default=2.5, ge=1, le=20)
    """How many times higher the peak is at the steady state, where it is 1000, than on day 1."""
    effect_ms: float = Field(default=10.0, ge=-50, le=200)
    """What the drug adds to QT at a concentration of 1000, and in proportion at others."""
    effect_bpm: float = Field(default=0.0, ge=-20, le=60)
    """What it adds to the heart rate there."""
    notch: float = Field(default=0.0, ge=0, le=1)
    """How notched it makes the T wave there; 1 gives two humps."""
    delay_h: float = Field(default=0.0, ge=0)
    """How long the effects lag behind the concentration."""
    control_ms: float | None = Field(default=None, ge=0, le=200)
    """If set, a third treatment, `Control`, adds this much to QT at a concentration of 1000."""
    exposure_sd: float = Field(default=0.25, ge=0, le=1)
    """SD between subjects of the logarithm of the concentration."""
    sensitivity_sd: float = Field(default=0.25, ge=0, le=1)
    """SD between subjects of the effect on QT, as a share of it."""
    qt_exponents: tuple[float, float] = (1 / 3, 1 / 3)
    """Each subject's QT-RR curve is a power with an exponent drawn from this range."""
    wander_ms: float = Field(default=4.0, ge=0, le=50)
    """SD of a subject's QT from one time point to the next, drug or no drug."""
    day_ms: float = Field(default=0.0, ge=0, le=50)
    """SD of a further shift, which all of one day's time points after the dose share."""
    rhythm_ms: float = Field(default=0.0, ge=0, le=50)
    """SD between subjects of the size of their own daily course of QT, the same on every day."""


@dataclass(frozen=True, eq=False)
class Study:
    """A simulated drug study.

    Attributes:
        spec: What was asked for.
        truth: One row per time point, with its `concentration` and what the drug
            does then: `effect_ms`, `effect_bpm` and `notch`. The subject's QT without the drug is
            `qtc_ms` RR^`qt_exponent` + `wander_ms`, at a rate of `resting_bpm`.
    """

    spec: StudySpec
    truth: pd.DataFrame

    @property
    def _columns(self) -> list[str]:
        return [*_DESIGN, *["dose"] * bool(self.spec.doses), *["day"] * (self.spec.days != (1,))]

    def table(self, replicates: int = 3) -> pd.DataFrame:
        """The study as a core lab would give it: one row per ECG, each with its own error.

        Args:
            replicates: The number of ECGs at each time point.

        Example:
            >>> simulate.simulate_study(subjects=6).table(replicates=1)["subject"].nunique()
            6
        """
        rng = generator(self.spec.seed, "ecgs")
        ecgs = self.truth.loc[self.truth.index.repeat(replicates)].reset_index(drop=True)
        bpm = ecgs["resting_bpm"] + ecgs["effect_bpm"] + rng.normal(0, 3, len(ecgs))
        qt_ms = ecgs["qtc_ms"] * (60 / bpm) ** ecgs["qt_exponent"] + rng.normal(0, 4, len(ecgs))
        qt_ms += ecgs["wander_ms"] + ecgs["effect_ms"]
        return ecgs[self._columns].assign(rr_ms=(60_000 / bpm).round(1), qt_ms=qt_ms.round(1))

    def design(self) -> pd.DataFrame:
        """The design table of the Holters, in which the time points lie ten minutes apart.

        Example:
            >>> simulate.simulate_study(subjects=6).design()["subject"].nunique()
            6
        """
        slot = self.truth.groupby("record").cumcount() + 1
        return self.truth[[*self._columns, "record"]].assign(at_s=OPENING_S + SLOT_S * slot)

    def holters(self, **fields: Any) -> Iterator[tuple[str, Simulation]]:
        """Each record's name and Holter.

        Args:
            **fields: Fields of `SimulationSpec` to change.

        Example:
            >>> len(dict(simulate.simulate_study(subjects=2).holters(leads=1)))  # drug and placebo
            4
        """
        ends_s = self.design()["at_s"]
        for number, (record, rows) in enumerate(self.truth.groupby("record", sort=False)):
            first = rows.iloc[0]
            effects = [(OPENING_S, 0.0, 0.0, 0.0)]
            for end_s, row in zip(ends_s[rows.index], rows.to_dict("records"), strict=True):
                held = (row["effect_ms"] + row["wander_ms"], row["effect_bpm"], row["notch"])
                effects += [(end_s - SLOT_S + RAMP_S, *held), (end_s, *held)]
            own = {
                "seed": self.spec.seed * 10_000 + number,
                "duration_s": ends_s[rows.index].max() + 5,
                "sex": first["sex"],
                "day_bpm": first["resting_bpm"],
                "rate_variability": 0.5,
                "rate_episodes": [WALK],
                "qtc_ms": first["qtc_ms"],
                "qt_exponent": first["qt_exponent"],
                "drug_effects": effects,
            }
            yield str(record), simulate(None, **(LIGHT_NOISE | own | fields))

    def write(
        self, folder: str | os.PathLike[str], *, progress: Progress | None = None, **fields: Any
    ) -> Path:
        """Write the Holters and design.csv, and return the folder.

        Args:
            folder: The Holters go into its folder `recordings`. An earlier simulated study there is
                replaced.
            progress: It is called as `progress(step, share)` while the work proceeds.
            **fields: Fields of `SimulationSpec` to change.

        Example:
            >>> study = simulate.simulate_study(subjects=2, times_h=(-0.5, 1))
            >>> (study.write("trial", leads=1) / "design.csv").exists()
            True
        """
        count = self.truth["record"].nunique()
        with write_folder(folder, kind="simulated study") as draft:
            for number, (record, holter) in enumerate(self.holters(**fields)):
                (progress or no_progress)("Simulating", number / count)
                holter.write(draft / "recordings" / f"{record}.ecg")
            self.design().to_csv(draft / "design.csv", index=False)
        return Path(folder)


def simulate_study(**fields: Any) -> Study:
    """Simulate a drug study.

    Args:
        **fields: Fields of `StudySpec` to change.

    Example:
        >>> simulate.simulate_study(subjects=24, effect_ms=6).table().shape
        (864, 8)
    """
    try:
        spec = StudySpec(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SettingsError(f"Cannot simulate {problem['loc'][0]}: {problem['msg']}.") from None
    arms = _arms(spec)
    rng, count, days = generator(spec.seed, "study"), len(arms), []
    for number in range(spec.subjects * (count if spec.design == "parallel" else 1)):
        female = (number // count) % 2 == 0
        subject = {
            "subject": f"S{number + 1:02}",
            "sex": "female" if female else "male",
            "qtc_ms": rng.normal(410 if female else 395, 12),
            "qt_exponent": rng.uniform(min(spec.qt_exponents), max(spec.qt_exponents)),
            "resting_bpm": rng.normal(RESTING_BPM, 3),
        }
        rhythm_ms = generator(spec.seed, f"rhythm {number}").normal(0, spec.rhythm_ms)
        for period in range(count if spec.design == "crossover" else 1):
            treatment, dose = arms[(number + period) % count]
            names = {"period": period + 1, "treatment": treatment, "dose": dose}
            stem = f"{subject['subject']}_{treatment.lower()}" + f"_{dose:g}" * (dose > 0)
            for day, course in _course(spec, treatment, dose, rng):
                course["wander_ms"] += rhythm_ms * np.sin(2 * np.pi * course["time_h"] / 24)
                record = {"day": day, "record": stem + f"_day{day}" * (spec.days != (1,))}
                days.append(pd.DataFrame(subject | names | record | course))
    return Study(spec, pd.concat(days, ignore_index=True))


def _arms(spec: StudySpec) -> list[tuple[str, float]]:
    """Each treatment with its dose, which is NaN unless it is one of the drug's several."""
    placebos = max(len(spec.doses) // 3, 1) if spec.design == "parallel" else 1
    return [
        *[("Placebo", np.nan)] * placebos,
        *(("Drug", dose) for dose in spec.doses or [np.nan]),
        *[("Control", np.nan)] * (spec.control_ms is not None),
    ]


def _course(
    spec: StudySpec, treatment: str, dose: float, rng: np.random.Generator
) -> Iterator[tuple[int, dict[str, Floats]]]:
    """Each day of one subject on one treatment."""
    times_h = np.sort(spec.times_h)
    exposure = rng.lognormal(0, spec.exposure_sd) * (treatment != "Placebo")
    exposure *= dose / max(spec.doses) if dose > 0 else 1
    wanders_ms = rng.normal(0, spec.wander_ms, (len(spec.days), len(times_h)))
    effect_ms = spec.effect_ms if treatment == "Drug" else spec.control_ms or 0.0
    effect_ms *= rng.normal(1, spec.sensitivity_sd)
    one_dose = 1 / spec.accumulation if max(spec.days) > 1 else 1.0
    for day, wander_ms in zip(spec.days, wanders_ms, strict=True):
        trough, rise = exposure * (1 - one_dose) * (day > 1), exposure * one_dose * (day >= 1)
        acting = trough + rise * _share_of_peak(times_h - spec.delay_h)
        present = trough + rise * _share_of_peak(times_h)
        course = {
            "time_h": times_h,
            "concentration": np.round(TYPICAL_PEAK * present, 1),
            "effect_ms": effect_ms * acting,
            "effect_bpm": spec.effect_bpm * acting * (treatment == "Drug"),
            "notch": np.minimum(spec.notch * acting * (treatment == "Drug"), 1),
            "wander_ms": wander_ms + rng.normal(0, spec.day_ms) * (times_h > 0),
        }
        yield day, course


def _share_of_peak(time_h: Floats) -> Floats:
    """One compartment, which fills and empties at the same rate."""
    scaled = np.maximum(time_h, 0) / PEAK_H
    return scaled * np.exp(1 - scaled)
