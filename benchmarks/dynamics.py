"""QT-RR memory, fitting and the headline: against planted laws, on real ECG, and their cost.

python benchmarks/dynamics.py speed      # both stages on 100,000 and 1,000,000 beats
python benchmarks/dynamics.py coverage   # the headline's 95% interval under correlated noise
python benchmarks/dynamics.py planted    # the time constant from intervals, on nsrdb's RR
python benchmarks/dynamics.py raw [RECORD ...]   # the same from 24 h of simulated ECG
python benchmarks/dynamics.py real       # what memory does to the RMSE of real recordings

The last three need HOLTERQT_DATA.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from cost import peak_mb, timed
from scipy.signal import lfilter

import holterqt
from holterqt.common.stage import Corrected, Origin
from holterqt.dynamics import effective_rr, fit_hysteresis
from holterqt.dynamics.memory.filters import FILTERS
from holterqt.dynamics.stage import analyze_dynamics
from holterqt.qtc import fridericia, median_interval
from holterqt.qtc.stage import analyze_corrections
from holterqt.simulate import simulate

RECORDS = ("16265", "16273", "16483", "16773", "16795", "17453", "18184", "19090", "19140")
LAW = {"qtc_ms": 400.0, "qt_offset_ms": 100.0, "qt_exponent": 0.6, "qt_jitter_ms": 5.0}
TAU = 60.0
# Beats, and the correlation time of the noise in beats.
NOISES = ((12, 0), (300, 10), (2000, 0), (2000, 20), (2000, 100), (10_000, 1000), (100_000, 300))


def data(*parts: str) -> Path:
    return Path(os.environ["HOLTERQT_DATA"], *parts)


def show(rows: list[dict], decimals: int = 1) -> None:
    print(pd.DataFrame(rows).round(decimals).to_string(index=False))


def correlated(rng: np.random.Generator, n_beats: int, correlation_beats: float) -> np.ndarray:
    """Stationary Gaussian noise of unit variance."""
    carry = np.exp(-1 / correlation_beats) if correlation_beats else 0.0
    gain, shocks = np.sqrt(1 - carry**2), rng.normal(size=n_beats)
    return lfilter([gain], [1, -carry], shocks, zi=[carry * rng.normal()])[0]


def made_up_rr(rng: np.random.Generator, n_beats: int) -> np.ndarray:
    return 850 * np.exp(0.15 * correlated(rng, n_beats, 400) + 0.04 * correlated(rng, n_beats, 3))


def speed() -> None:
    rng, settings, rows = np.random.default_rng(0), holterqt.Settings(), []
    for n_beats in (2000, 100_000, 1_000_000):
        rr_ms = made_up_rr(rng, n_beats)
        qt_ms = 400 * np.cbrt(effective_rr(rr_ms) / 1000) + rng.normal(0, 5, n_beats)
        beats = pd.DataFrame({"r_s": np.cumsum(rr_ms) / 1000, "rr_ms": rr_ms, "qt_ms": qt_ms})
        beats = beats.assign(qrs_ms=90.0, label="N", rhythm="sinus", valid=True, rr_usable=True)
        absent = Corrected(qtc_ms=np.full(n_beats, np.nan))
        with timed() as cost:
            found = analyze_dynamics(
                beats, settings.memory, settings.fits, settings.hysteresis, "08:00"
            )
            analyze_corrections(beats, Origin(), found, absent, absent, settings.qtc)
        rows.append(
            {
                "beats": n_beats,
                "wall_s": cost.wall_s,
                "cpu_s": cost.cpu_s,
                "process_peak_mb": round(peak_mb()),
            }
        )
    show(rows, 2)


def coverage(trials: int = 1000) -> None:
    rng, rows = np.random.default_rng(0), []
    for n_beats, correlation_beats in NOISES:
        effective_ms, intervals = effective_rr(made_up_rr(rng, n_beats)), []
        for _ in range(trials):
            noise_ms = 4 * correlated(rng, n_beats, correlation_beats) + rng.normal(0, 3, n_beats)
            qt_ms = 400 * np.cbrt(effective_ms / 1000) + noise_ms
            intervals.append(median_interval(fridericia(qt_ms, effective_ms)))
        low_ms, high_ms = np.transpose(intervals)
        rows.append(
            {
                "beats": n_beats,
                "correlation_beats": correlation_beats,
                "covered_pct": 100 * np.mean((low_ms <= 400) & (high_ms >= 400)),
                "median_width_ms": np.median(high_ms - low_ms),
            }
        )
    show(rows)


def planted() -> None:
    rows = []
    for seed, record in enumerate(RECORDS):
        for name in FILTERS:
            law = LAW | {"memory": name, "tau": TAU}
            truth = simulate(rr=data("nsrdb", record), seed=seed, **law).truth
            qt_ms = truth["qt_ms"].where(truth["label"] == "N")
            fit = fit_hysteresis(truth["rr_ms"], qt_ms, filter=name)
            rows.append({"filter": name, "tau": fit.tau - TAU, "qtc_ms": fit.qtc_ms - 400})
    errors = pd.DataFrame(rows).groupby("filter").agg(["mean", "std", lambda e: e.abs().max()])
    print(f"Errors over {len(RECORDS)} records:")
    print(errors.rename(columns={"<lambda_0>": "largest"}).round(2).to_string())


def raw(records: list[str]) -> None:
    noise = [
        {"path": data("nstdb", "bw"), "rms_mv": 0.1},
        {"path": data("nstdb", "ma"), "rms_mv": 0.01, "high_pass_hz": 2},
    ]
    rows = []
    for seed, record in enumerate(records or RECORDS[:3]):
        law = LAW | {"memory": "emaeq", "tau": TAU}
        holter = simulate(rr=data("nsrdb", record), seed=seed, noise_records=noise, **law)
        summary = holterqt.analyze(holter.recording).summary
        fit = summary["hysteresis"]["emaeq"]
        valid_pct = 100 * summary["beats"]["valid"] / summary["beats"]["total"]
        found = {key: fit[key] for key in ("tau", "tau_low", "tau_high", "qtc_ms", "rmse_ms")}
        rows.append({"record": record, "valid_pct": valid_pct} | found)
    show(rows)


def real() -> None:
    paths = [path for path in sorted(data("afpdb").glob("n*.hea")) if not path.stem.endswith("c")]
    rows = []
    for path in (*paths, data("stdb", "300.hea"), data("formats", "ishne", "1-300m.ecg")):
        summary = holterqt.analyze(path).summary
        row = {"record": path.stem, "beats": summary["intervals"].get("n_beats")}
        if span_ms := summary["intervals"].get("rr_effective_range_ms"):
            row["rre_ms"] = "{:.0f}-{:.0f}".format(*span_ms)
        for model in ("F", "Po"):
            for section, label in (("fits_no_memory", "none"), ("fits", "241")):
                row[f"{model}_{label}"] = summary[section].get(model, {}).get("rmse_ms")
        best = summary["memory_sweep"].get("Po", {})
        row |= {"Po_best": best.get("best_rmse_ms"), "at_beats": best.get("best_tau95_beats")}
        rows.append(row | {"emaeq_tau_s": summary["hysteresis"].get("emaeq", {}).get("tau")})
    show(rows)


if __name__ == "__main__":
    parts = {"speed": speed, "coverage": coverage, "planted": planted, "real": real}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=[*parts, "raw"])
    parser.add_argument("records", nargs="*")
    arguments = parser.parse_args()
    if arguments.part == "raw":
        raw(arguments.records)
    else:
        parts[arguments.part]()
