"""`holterqt trial` against known answers.

python benchmarks/trial.py published        SCR-002.csv, under $HOLTERQT_DATA/trials
python benchmarks/trial.py coverage [N [D]] the 90% intervals on N simulated tables of design D
python benchmarks/trial.py verdicts [N [D]] what is concluded of 15 ms, and of a harmless drug
python benchmarks/trial.py control [N]      how often a control of exactly 5 ms passes by time
python benchmarks/trial.py holters [NAME]   planted effects, from raw simulated Holters
python benchmarks/trial.py speed            the command on tables of 5,000 ECGs
python benchmarks/trial.py lmer [N]         N tables of each design against R's lmerTest
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import holterqt
from holterqt.simulate import simulate_study

EXACT = {"times_h": (-0.5, 1, 2, 4), "exposure_sd": 0, "sensitivity_sd": 0, "wander_ms": 0}
PLANTED = {
    "plain": {"subjects": 6, "effect_ms": 10},
    "faster": {"subjects": 6, "effect_ms": 10, "effect_bpm": 15, "qt_exponents": (0.38, 0.6)},
    "faster-flat": {"subjects": 6, "effect_ms": 10, "effect_bpm": 15, "qt_exponents": (0.1, 0.28)},
    "notched": {"subjects": 4, "effect_ms": 150, "notch": 1},
}
TIMES_H = (-1, -0.75, -0.5, 0.5, 1, 2, 3, 4, 6, 8, 12)
DESIGNS = {
    "crossover of 24": {"subjects": 24},
    "crossover of 8": {"subjects": 8},
    "parallel arms of 12": {"subjects": 12, "design": "parallel"},
    "ascending doses": {
        "subjects": 6,
        "design": "parallel",
        "doses": (10, 30, 100, 300, 600, 1000),
    },
    "repeated doses": {"subjects": 20, "design": "parallel", "days": (1, 7)},
    "baseline day": {"subjects": 30, "design": "parallel", "days": (-1, 1), "rhythm_ms": 8},
    "doses in periods": {"subjects": 16, "doses": (50, 200, 1000)},
    "days differ by 4 ms, crossover of 24": {"subjects": 24, "day_ms": 4},
}
# From the table of ECGs on, so that the baselines and the peaks are checked too.
LMER = """
suppressMessages(library(lmerTest))
slopes <- c(correlated = "(c|subject)", uncorrelated = "(c||subject)", intercept = "(1|subject)")
for (file in commandArgs(TRUE)) {
  d <- transform(read.csv(file), qtc = qt_ms / (rr_ms / 1000)^(1 / 3))
  point <- d[c("subject", "period", "treatment", "dose", "day", "time_h")]
  d <- aggregate(d[c("qtc", "concentration")], point, mean)
  matched <- any(d$day < 1)
  before <- if (matched) d[d$day < 1, ] else d[d$day == 1 & d$time_h <= 0, ]
  keys <- before[c("subject", "period", if (matched) "time_h")]
  d <- d[d$day > 1 | (d$day == 1 & d$time_h > 0), ]
  d <- merge(d, aggregate(list(b = before$qtc), keys, mean))
  peaks <- aggregate(concentration ~ subject + dose + day, d[d$treatment == "Drug", ], max)
  cmax <- exp(max(aggregate(log(concentration) ~ dose + day, peaks, mean)[[3]]))
  d <- transform(d, y = qtc - b, b = b - mean(b), c = concentration / cmax)
  d$active <- 1 * (d$treatment == "Drug")
  terms <- paste("y ~ active + c + paste(day, time_h) + b", if (matched) "+ ave(b, subject)")
  for (name in names(slopes)) {
    model <- paste(terms, "+", slopes[name])
    fit <- suppressMessages(lmer(model, d))
    if (!isSingular(fit)) break
  }
  at <- as.numeric(names(fixef(fit)) %in% c("active", "c"))
  r <- contest1D(fit, at, ddf = "Kenward-Roger", confint = TRUE, level = 0.9)
  cat(if (isSingular(fit)) "none" else name, r$Estimate, r$lower, r$upper, "\\n")
}
"""


def shown(value: float, limits: list[float]) -> str:
    return f"{value:.2f} ({limits[0]:.2f}, {limits[1]:.2f})"


def published() -> None:
    trial = holterqt.analyze_trial(Path(os.environ["HOLTERQT_DATA"], "trials", "SCR-002.csv"))
    for name, found in trial.summary["treatments"].items():
        most, model = max(found["by_time"], key=lambda at: at["ddqtcf_ms"]), found["concentration"]
        print(
            f"{name}: at {most['time_h']:g} h {shown(most['ddqtcf_ms'], most['ci90_ms'])}; slope "
            f"{model['slope']:.6f}; at Cmax {shown(model['ddqtcf_ms'], model['ci90_ms'])}"
        )


def coverage(count: str = "200", only: str = "") -> None:
    """The truth is 10 ms at a concentration of 1000, which peaks at 2 h with a log SD of 0.25."""
    for name, fields in DESIGNS.items():
        if only not in name:
            continue
        covered, told = Counter[str](), Counter[str]()
        for seed in range(int(count)):
            table = simulate_study(seed=seed, times_h=TIMES_H, **fields).table()
            summary = holterqt.analyze_trial(table).summary
            found = summary["treatments"]["Drug"]
            model = found["concentration"]
            at_2_h = [at for at in found["by_time"] if at["time_h"] == 2][-1]
            for what, (low, high), truth in (
                ("by time", at_2_h["ci90_ms"], 10 * np.exp(0.25**2 / 2)),
                ("model", model["ci90_ms"], model["cmax"] / 100),
                ("slope", model["slope_ci90"], 0.01),
                ("jackknife", model["jackknife_ci90_ms"], model["cmax"] / 100),
            ):
                covered[what] += low <= truth <= high
            told.update(each["code"] for each in summary["findings"] if each["scope"] != "input")
        print(f"{name}:", ", ".join(f"{k} {n / int(count):.1%}" for k, n in covered.items()))
        print("   findings:", dict(told), flush=True)


def verdicts(count: str = "50", only: str = "") -> None:
    for name, fields in DESIGNS.items():
        if only not in name:
            continue
        found = {}
        for effect_ms in (15, 0):
            studies = (
                simulate_study(seed=seed, times_h=TIMES_H, effect_ms=effect_ms, **fields)
                for seed in range(int(count))
            )
            found[effect_ms] = pd.DataFrame(
                holterqt.analyze_trial(study.table()).summary["treatments"]["Drug"]["conclusion"]
                for study in studies
            )
        cleared = {ms: each["excludes_10_ms"].eq(True) for ms, each in found.items()}
        firmly = cleared[0] & (found[0]["could_be_overturned_by"].map(len) == 0)
        print(
            f"{name}: 15 ms reads {found[15]['ddqtc_ms'].mean():.1f} (SD "
            f"{found[15]['ddqtc_ms'].std():.1f}) and is excluded in {cleared[15].sum()}; 0 ms is "
            f"cleared in {cleared[0].sum()}, and in {firmly.sum()} without a caveat",
            flush=True,
        )


def control(count: str = "400") -> None:
    for design in ("crossover", "parallel"):
        passed = 0
        for seed in range(int(count)):
            fields = {"subjects": 24, "times_h": TIMES_H, "effect_ms": 0, "design": design}
            table = simulate_study(seed=seed, **fields).table().drop(columns="concentration")
            dosed = (table["treatment"] == "Drug") & (table["time_h"] > 0)
            table["qt_ms"] += 5 * dosed * np.cbrt(table["rr_ms"] / 1000)
            found = holterqt.analyze_trial(table, control="Drug").summary["treatments"]["Drug"]
            passed += found["conclusion"]["shows_sensitivity"]
        print(f"{design}: {passed / int(count):.1%}", flush=True)


def holters(*names: str) -> None:
    for name in names or PLANTED:
        study = simulate_study(**EXACT, **PLANTED[name])
        with tempfile.TemporaryDirectory() as results:
            for record, holter in study.holters():
                holterqt.analyze(holter.recording).save(Path(results, record), report=False)
            summary = holterqt.analyze_trial(results, study.design()).summary
        found = summary["treatments"]["Drug"]
        at_2_h = next(at for at in found["by_time"] if at["time_h"] == 2)
        print(
            f"{name}: planted {study.spec.effect_ms:g} ms; at 2 h QTcF {at_2_h['ddqtcf_ms']:.1f}, "
            f"QTcI {at_2_h['ddqtci_ms']:.1f}, rate {at_2_h['ddhr_bpm']:+.1f}, n {at_2_h['n']}\n"
            f"   {found['conclusion']['text']}\n"
            f"   findings: {[each['code'] for each in summary['findings']]}",
            flush=True,
        )


def speed() -> None:
    for design, subjects, times_h in (("crossover", 51, TIMES_H), ("parallel", 140, (0, 1, 2, 4))):
        study = simulate_study(design=design, subjects=subjects, times_h=times_h, control_ms=12)
        with tempfile.TemporaryDirectory() as folder:
            (table := study.table()).to_csv(Path(folder, "ecgs.csv"), index=False)
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            command = [sys.executable, "-m", "holterqt", "trial", "ecgs.csv", "-o", "out"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            used_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s
        print(f"{len(table):,} ECGs, {table['subject'].nunique()} subjects: {used_s:.1f} s of CPU")


def lmer(count: str = "10") -> None:
    """The small designs test the degrees of freedom, and many of their fits are singular."""
    ours, files = [], []
    with tempfile.TemporaryDirectory() as folder:
        for (name, fields), seed in product(DESIGNS.items(), range(int(count))):
            table = simulate_study(seed=seed, **fields).table()
            model = holterqt.analyze_trial(table).summary["treatments"]["Drug"]["concentration"]
            ours.append((name, model["random_effects"], model["ddqtcf_ms"], *model["ci90_ms"]))
            files.append(Path(folder, f"{len(files)}.csv"))
            table.assign(dose=table.get("dose", 0), day=table.get("day", 1)).fillna(0).to_csv(
                files[-1]
            )
        Path(folder, "fit.R").write_text(LMER)
        command = ["Rscript", "fit.R", *files]
        done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    mine, theirs = pd.DataFrame(ours), pd.DataFrame(map(str.split, done.stdout.splitlines()))
    gaps_ms = np.abs(mine.iloc[:, 2:] - theirs.iloc[:, 1:].to_numpy(float)).max(axis=1)
    same = (mine[1] == theirs[0]).rename("same random effects")
    print("The largest gap in an estimate or a limit (ms):")
    print(gaps_ms.groupby([mine[0].rename("design"), same]).agg(["size", "max"]).round(3))


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (published, coverage, verdicts, control, holters, speed, lmer)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
