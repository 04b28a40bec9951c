"""Runs, pauses and false diagnoses, on the databases under $HOLTERQT_DATA.

python benchmarks/events.py runs [FOLDS]    episodes of vfdb, and runs of MIT-BIH
python benchmarks/events.py patch [FOLDS]   false runs and pauses in one lead with recorded noise
python benchmarks/events.py faster          flutter, pacing and refusals in fast sinus rhythm

FOLDS holds the folders fold0 to fold2 of `training/events.py --fold K`. Each record is then read by
the network that has not seen it.
"""

import json
import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

import holterqt
from holterqt.beats.measure import measure
from holterqt.beats.network import WEIGHTS
from holterqt.beats.running import runs as runs_of
from holterqt.evaluation.cases import find_cases
from holterqt.evaluation.trained_on import fingerprint, list_of

DATA = Path(os.environ.get("HOLTERQT_DATA", "."))
RUNNING = ("(VT", "(VFL", "(VF", "(VFIB")
DIAGNOSES = ("flutter", "af", "uncertain_rhythm", "paced", "ventricular_run", "not_measurable")


def settings_for(name: str, folds: str) -> tuple[holterqt.Settings, int]:
    """Also the third of the recorded noise that this network has not heard."""
    for fold, folder in enumerate(sorted(Path(folds).glob("fold?")) if folds else ()):
        if name in json.loads((folder / "held_out.json").read_text()):
            return holterqt.Settings().replace({"networks.folder": str(folder)}), fold
    return holterqt.Settings(), 0


def found_in(recording, settings, kind: str) -> list[tuple[float, float]]:
    stretches = measure(recording, settings).stretches
    least_s = settings.qtc.pause_s * (kind == "still")
    return [
        (s.start_s, s.end_s) for s in stretches if s.kind == kind and s.end_s - s.start_s >= least_s
    ]


def overlapped(spans, others) -> int:
    return sum(any(a < d and c < b for c, d in others) for a, b in spans)


def mostly_in(span, others) -> bool:
    """Whether a run is less than a minute longer than twice the annotated time within it."""
    inside_s = sum(max(min(span[1], d) - max(span[0], c), 0) for c, d in others)
    return span[1] - span[0] < 2 * inside_s + 60


def runs(folds: str = "") -> None:
    counts = Counter[str]()
    for path in sorted([*DATA.glob("vfdb/*.hea"), *DATA.glob("mitdb/*.hea")]):
        source, recording = path.parent.name, holterqt.read(path)
        ours = found_in(recording, settings_for(f"{source}/{path.stem}", folds)[0], "ventricular")
        marks = wfdb.rdann(str(path.with_suffix("")), "atr")
        time_s = marks.sample / marks.fs
        if source == "vfdb":
            spans = zip(marks.aux_note, time_s, [*time_s[1:], recording.duration_s], strict=True)
            true = [(a, b) for note, a, b in spans if note.strip("\0") in RUNNING and b - a >= 5]
        else:
            is_beat = np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ!"))
            time_s, ventricular = time_s[is_beat], np.isin(marks.symbol, list("VrEF!"))[is_beat]
            spans = zip(*runs_of(ventricular), strict=True)
            true = [(time_s[a], time_s[b - 1]) for a, b in spans if b - a >= 3]
        own = {"true": len(true), "found": overlapped(true, ours)}
        own |= {"ours": len(ours), "right": overlapped(ours, true)}
        own["buried"] = own["found"] - overlapped(true, [s for s in ours if mostly_in(s, true)])
        counts.update({f"{source} {name}": count for name, count in own.items()})
        if true or ours:
            print(f"  {source}/{path.stem}: {own}", flush=True)
    print(
        f"vfdb: {counts['vfdb found']} of {counts['vfdb true']} episodes of 5 s are found, "
        f"{counts['vfdb buried']} of them only within a far longer run\n"
        f"MIT-BIH: {counts['mitdb found']} of {counts['mitdb true']} runs are found, and "
        f"{counts['mitdb right']} of our {counts['mitdb ours']} are true"
    )


def patch(folds: str = "") -> None:
    """Each lead alone, with motion or muscle noise whose SD is up to half of its QRS."""
    noises = [holterqt.read(DATA / f"nstdb/{name}.hea").read()[:, 0] for name in ("em", "ma")]
    rng, hours, false = np.random.default_rng(1), 0.0, Counter[str]()
    for name in ("101", "112", "115", "118", "122", "209", "220", "109"):
        recording = holterqt.read(DATA / f"mitdb/{name}.hea")
        settings, third = settings_for(f"mitdb/{name}", folds)
        for lead in recording.read().T:
            size = np.median(np.ptp(lead[: 720 * 900].reshape(-1, 720), axis=1))
            for noise in noises:
                noise = np.resize(np.array_split(noise, 3)[third], len(lead))
                noise = np.roll(noise - noise.mean(), rng.integers(len(lead))) / noise.std()
                knots = rng.uniform(0.05, 0.5, 180) * (rng.random(180) < 0.5)
                loudness = np.interp(np.linspace(0, 179, len(lead)), np.arange(180), knots)
                noisy = holterqt.Recording.from_array(lead + size * loudness * noise, fs=360)
                hours += noisy.duration_s / 3600
                for each in measure(noisy, settings).stretches:
                    long = each.end_s - each.start_s >= settings.qtc.pause_s
                    false[each.kind] += each.kind != "still" or long
    print(f"In {hours:.0f} h: {false['ventricular']} false runs, {false['still']} false pauses")


def faster(networks: str = "") -> None:
    """Resting ECGs that the network `atria` has not learned. Sinus ones are played faster too."""
    settings = holterqt.Settings().replace({"networks.folder": networks or None})
    learned, rows = list_of(WEIGHTS, "atria").read_text().split(), []
    for source, reference in (("chapman", "records.csv"), ("rdb", "markers.csv")):
        table = pd.read_csv(DATA / source / "records.csv", index_col="record")
        for case in find_cases([DATA / source], str(DATA / source / reference))[0]:
            about, paces = table.loc[case.name], {"as it is": 1.0}
            if about["diagnosis"] == "sinus":
                if not about.get("heart_rate_bpm", 0) >= 70:
                    continue
                paces |= {f"at {bpm}": bpm / about["heart_rate_bpm"] for bpm in (150, 180)}
            if fingerprint(case, settings) in learned:
                continue
            recording = holterqt.read(case.path)
            for how, pace in paces.items():
                fs_hz = 10 * round(recording.fs_hz * pace / 10)
                played = holterqt.Recording.from_array(recording.read(), fs=fs_hz)
                codes = [f["code"] for f in holterqt.analyze(played, settings).summary["findings"]]
                told = {code: code in codes for code in DIAGNOSES}
                rows.append({"rhythm": about["diagnosis"], "played": how, "records": 1} | told)
    print(pd.DataFrame(rows).groupby(["rhythm", "played"]).sum().to_string())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (runs, patch, faster)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
