"""Time holterqt, NeuroKit2 and the bare signal work on the same simulated Holters.

    python benchmarks/speed.py DATA SCRATCH [parts...]

DATA holds nsrdb and nstdb. The recordings (3.5 GB) are written to SCRATCH once, and reused.
Parts: stages, peers, processes, long, small, first; all by default. Run it on an idle machine.
If HOLTERQT_EARLIER names the `src` of another version, `processes` compares with that one.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from cost import timed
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


def stages() -> None:
    """On one thread, so that the parts add up."""
    from holterqt import pipeline
    from holterqt.beats import chunk, measure
    from holterqt.report.page import render_report
    from holterqt.signal.condition import Conditioner

    spent: dict[str, float] = defaultdict(float)

    def watch(owner: object, name: str, stage: str) -> None:
        original = getattr(owner, name)

        def watched(*arguments: object, **options: object) -> object:
            start = time.perf_counter()
            outcome = original(*arguments, **options)
            spent[stage] += time.perf_counter() - start
            return outcome

        setattr(owner, name, watched)

    watch(Conditioner, "__call__", "reading, resampling, band-pass")
    watch(chunk.qrs_envelope, "envelope_of", "detection")
    watch(chunk, "detect", "detection")
    watch(chunk, "level_and_group", "grouping by shape, isoelectric correction")
    watch(chunk.Complexes, "medians", "median beats and their markers")
    watch(chunk, "mark", "median beats and their markers")
    watch(chunk, "delineate", "each beat's markers")
    watch(measure, "judge_whole", "labels, rhythm, validity")
    watch(measure, "beat_table", "labels, rhythm, validity")
    watch(measure, "finish_table", "labels, rhythm, validity")
    watch(pipeline, "run", "analyses")
    settings = holterqt.Settings().replace({"run.jobs": 1})
    warm = holterqt.analyze(noisy_holter(DATA, duration_s=1200).recording, settings)
    render_report(warm, warm.recording)
    spent.clear()
    start = time.perf_counter()
    analysis = holterqt.analyze(recording_file("day"), settings)
    spent["the rest"] = time.perf_counter() - start - sum(spent.values())
    spent["report"] = seconds(lambda: render_report(analysis, analysis.recording))
    for stage, spent_s in spent.items():
        row(f"stage: {stage}", spent_s)


def peers() -> None:
    import neurokit2 as nk
    import numpy as np
    import soxr
    from scipy import signal

    recording = holterqt.read(recording_file("day"))
    fs_hz, starts_s = round(recording.fs_hz), range(0, DAY_S, PIECE_S)

    def fastest(lead: np.ndarray) -> None:
        cleaned = nk.ecg_clean(lead, sampling_rate=fs_hz)
        _, peaks = nk.ecg_peaks(cleaned, sampling_rate=fs_hz)
        nk.ecg_delineate(cleaned, peaks, sampling_rate=fs_hz, method="prominence")

    def on_leads(work: Callable[[np.ndarray], object], every: int) -> float:
        pieces = [recording.read(at, at + PIECE_S).T.astype(float) for at in starts_s[::every]]
        return every * seconds(lambda: [work(lead) for piece in pieces for lead in piece])

    def floor() -> None:
        band = signal.butter(2, (0.01, 100), "bandpass", fs=500, output="sos")
        for at in starts_s:
            resampled = soxr.resample(recording.read(at, at + PIECE_S), fs_hz, 500)
            signal.sosfiltfilt(band, resampled, axis=0)

    warnings.simplefilter("ignore")
    row("NeuroKit2, fastest path, 3 leads", on_leads(fastest, 1), "without import and reading")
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
    with tempfile.TemporaryDirectory() as cache:
        command("analyze", recording_file("day"), repeats=1, NUMBA_CACHE_DIR=cache)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (processes, long, small, first, peers, stages)}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(parts):
        raise SystemExit(__doc__)
    DATA, SCRATCH = Path(sys.argv[1]), Path(sys.argv[2])
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[3:] or parts:
        parts[name]()
