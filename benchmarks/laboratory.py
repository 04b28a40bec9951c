"""How well holterqt follows someone else's convention: python benchmarks/laboratory.py DATA

It scores the preset `global` against Chapman's ECG cart, trains on 30 of the cart's QTs, and trains
on marks that leave a tall U wave out or take it in. Each training is scored on other records.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cost import timed
from real_beats import FS_HZ, RealBeat, real_beats

import holterqt

RECORDS, DRAWS = 30, 3
# The end of the tangent on a half cosine, as a share of its length.
TANGENT = 0.5 + 1 / np.pi


def described(scores: holterqt.Validation) -> str:
    error_ms = scores.beats.dropna(subset="reference_qt_ms")["qt_error_ms"]
    robust_sd_ms = 1.4826 * (error_ms - error_ms.median()).abs().median()
    return (
        f"median {error_ms.median():+.1f} ms, robust SD {robust_sd_ms:.1f}, SD {error_ms.std():.1f}"
        f", {(error_ms.abs() <= 25).mean():.0%} of {len(error_ms)} within 25 ms"
    )


def cart(data: Path) -> None:
    folder, table = data / "chapman", data / "chapman" / "records.csv"
    sinus = pd.read_csv(table).query("diagnosis == 'sinus'")["record"].tolist()
    for preset in ("default", "global", "tangent-ii"):
        scores = holterqt.validate(folder, preset, reference=table, records=sinus)
        print(f"{preset}, in sinus rhythm: {described(scores)}", flush=True)
    for draw in range(DRAWS):
        names = pd.read_csv(table)["record"].sample(frac=1, random_state=draw).tolist()
        with timed() as cost:
            trained = holterqt.train(folder, reference=table, records=names[:RECORDS]).settings
        scores = holterqt.validate(folder, trained, reference=table, records=names[RECORDS:])
        print(f"trained in {cost.wall_s:.0f} s: {described(scores)}", flush=True)


def with_tall_u(beat: RealBeat, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, float]]:
    """A hump in the T wave's direction, 40 to 90% as high, and the QT by each habit."""
    onsets_s = np.arange(0.5, 10, rng.uniform(1.1, 1.3))
    samples_mv = beat.played(onsets_s, np.full(len(onsets_s), beat.qt_ms), FS_HZ)
    time_ms = 1000 * (np.arange(len(samples_mv)) / FS_HZ - onsets_s[0])
    t_wave = samples_mv[(time_ms > beat.qrs_ms + 60) & (time_ms < beat.qt_ms)]
    u_mv = rng.uniform(0.4, 0.9) * t_wave[np.linalg.norm(t_wave, axis=1).argmax()]
    rise_ms, fall_ms = rng.uniform(100, 150, 2)
    peak_ms = beat.qt_ms + rng.uniform(0.7, 1.2) * rise_ms
    for onset_s in onsets_s:
        lag_ms = time_ms - 1000 * (onset_s - onsets_s[0]) - peak_ms
        phase = np.clip(lag_ms / np.where(lag_ms < 0, rise_ms, fall_ms), -1, 1)
        samples_mv += np.outer((1 + np.cos(np.pi * phase)) / 2, u_mv)
    qt_ms = {"left out": beat.qt_ms, "taken in": peak_ms + TANGENT * fall_ms}
    return samples_mv + rng.normal(0, 0.01, samples_mv.shape), qt_ms


def habits(data: Path) -> None:
    settings, rng = holterqt.Settings().replace({"input.fs_hz": FS_HZ}), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder, qt_ms = Path(scratch), {}
        for place, beat in enumerate(real_beats(data)):
            # A heart is either the laboratory's or another, and each of the others is used thrice.
            for name in [f"lab{place}"] if place < RECORDS else [f"other{place}{c}" for c in "abc"]:
                samples_mv, qt_ms[name] = with_tall_u(beat, rng)
                np.save(folder / f"{name}.npy", samples_mv)
        for habit, marks in pd.DataFrame(qt_ms).iterrows():
            marks.rename("qt_ms").to_csv(table := folder / "marks.csv", index_label="record")
            trained = holterqt.train(folder, settings, reference=table, records="lab*").settings
            for when, each in (("before", settings), ("trained", trained)):
                scores = holterqt.validate(folder, each, reference=table, records="other*")
                print(f"U wave {habit}, {when}: {described(scores)}")
            print(f"  on LUDB as it is: {described(holterqt.validate(data / 'ludb', trained))}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    habits(Path(sys.argv[1]))
    cart(Path(sys.argv[1]))
