"""Time holterqt, NeuroKit2 and the bare signal work on the same simulated Holters.

    python benchmarks/speed.py DATA SCRATCH [parts...]

DATA holds nsrdb and nstdb. The recordings (3.5 GB) are written to SCRATCH once, and reused.
Parts: peers, processes, long, small, first; all by default. Run it on an idle machine.
If HOLTERQT_EARLIER names the `src` of another version, `processes` and `first` run it too.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from cost import timed
from peers import neurokit_fastest
from recordings import DAY_S, noisy_holter

import holterqt

PIECE_S = 1800
RECORDINGS = {
    "day": {},
    "day-12-leads": {"leads": 12, "fs_hz": 1000},
    "day-third-noise": {"motion_mv": 1.0, "motion_share": 1 / 3},
    "ten-days": {"duration_s": 10 * DAY_S},
    "ten-seconds": {"duration_s": 10, "leads": 12, "fs_hz": 500, "motion_mv": 0},
}


def recording_file(name: str) -> Path:
    path = SCRATCH / f"{name}.ecg"
    if not path.exists():
        noisy_holter(DATA, ventricular_share=0.005, **RECORDINGS[name]).write(path)
    return path


def row(what: str, spent_s: float, note: str = "") -> None:
    print(f"{what:58} {spent_s:7.2f} s  {note}", flush=True)


def run_once(*words: object, **environment: str) -> tuple[float, float, int]:
    """The wall time, CPU time and peak memory in KiB of a whole process."""
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        output = ["-o", f"{folder}/out", "--quiet"] if len(words) > 1 else []
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "holterqt", *map(str, words), *output],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        )
        _, process.returncode, used = os.wait4(process.pid, 0)
        if process.returncode:
            raise SystemExit(f"holterqt {' '.join(map(str, words))} failed")
        return time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss


def command(*words: object, repeats: int = 3, **environment: str) -> None:
    wall_s, cpu_s, peak_kib = min(run_once(*words, **environment) for _ in range(repeats))
    shown = " ".join(word.name if isinstance(word, Path) else str(word) for word in words)
    row(f"holterqt {shown}", wall_s, f"{cpu_s:5.1f} CPU s  {peak_kib / 1024:5.0f} MiB")


def against_earlier(earlier: str, *words: object) -> None:
    """In turns, since a shared machine's speed drifts by more than two versions differ."""
    shares = [run_once(*words)[0] / run_once(*words, PYTHONPATH=earlier)[0] for _ in range(7)]
    print(f"  {statistics.median(shares):.0%} of the earlier version's time", flush=True)


def seconds(work: Callable[[], object]) -> float:
    with timed() as cost:
        work()
    return cost.wall_s


def peers() -> None:
    import neurokit2 as nk
    import numpy as np
    import soxr
    from scipy import signal

    recording = holterqt.read(recording_file("day"))
    fs_hz, starts_s = round(recording.fs_hz), range(0, DAY_S, PIECE_S)

    def on_leads(work: Callable[[np.ndarray], object], every: int) -> float:
        pieces = [recording.read(at, at + PIECE_S).T.astype(float) for at in starts_s[::every]]
        return every * seconds(lambda: [work(lead) for piece in pieces for lead in piece])

    def floor() -> None:
        band = signal.butter(2, (0.01, 100), "bandpass", fs=500, output="sos")
        for at in starts_s:
            resampled = soxr.resample(recording.read(at, at + PIECE_S), fs_hz, 500)
            signal.sosfiltfilt(band, resampled, axis=0)

    warnings.simplefilter("ignore")
    fastest_s = on_leads(lambda lead: neurokit_fastest(lead, fs_hz), 1)
    row("NeuroKit2, fastest path, 3 leads", fastest_s, "without import and reading")
    default_s = on_leads(lambda lead: nk.ecg_process(lead, sampling_rate=fs_hz), 24)
    row("NeuroKit2, ecg_process, 3 leads", default_s, "timed on 1 h and scaled")
    row("reading, soxr and scipy's band-pass, nothing else", seconds(floor))


def processes() -> None:
    for name in ("beats", "analyze"):
        command(name, recording_file("day"))
        if earlier := os.environ.get("HOLTERQT_EARLIER"):
            against_earlier(earlier, name, recording_file("day"))
    command("beats", recording_file("day"), "--jobs", 1)
    for name in ("day-12-leads", "day-third-noise"):
        command("analyze", recording_file(name))


def long() -> None:
    command("analyze", recording_file("ten-days"), repeats=1)


def small() -> None:
    command("--help", repeats=5)
    command("analyze", recording_file("ten-seconds"), "--no-report")


def first() -> None:
    print("With nothing compiled yet:")
    for source in (os.environ.get("PYTHONPATH", ""), os.environ.get("HOLTERQT_EARLIER")):
        if source is not None:
            with tempfile.TemporaryDirectory() as cache:
                options = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": source}
                command("analyze", recording_file("day"), repeats=1, **options)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (processes, long, small, first, peers)}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(parts):
        raise SystemExit(__doc__)
    DATA, SCRATCH = Path(sys.argv[1]), Path(sys.argv[2])
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[3:] or parts:
        parts[name]()
