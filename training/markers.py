"""Train the two networks that read median beats: python training/markers.py FOLDER... --out DIR

A FOLDER holds recordings with wave bounds or one QT each, or else the public databases. With only
a few records of your own, go on from the shipped networks: --start shipped --steps 2000. With
--fold K, the records of that fold of three are left out, and named beside the weights for
`t_end.py` and the benchmarks.
"""

import json
import math
import pickle
from pathlib import Path

import fitting
import numpy as np
import torch
from altered_beats import altered, as_medians, as_recorded, made_up
from folders import OWN, parser_for
from marked_beats import NO_WAVE, RATE, SETTINGS, TIME, Beat, Record, folds_of, read_records
from torch import Tensor

from holterqt.beats.markers import qrs_guide, wave_guide
from holterqt.beats.markers.qrs_bounds import rough_onset_ms, spatial_velocity, zeroed
from holterqt.beats.network import WEIGHTS, Network, read_network
from holterqt.beats.shapes.medians import BEFORE_MS
from holterqt.beats.spans import SLOW_STEP_MS, TINY
from holterqt.evaluation.trained_on import list_of
from holterqt.signal.baseline import magnitude

# The sources that are there give examples in these proportions. A fixed share is made up.
MADE_UP_SHARE = 0.235
SHARES = {
    OWN: 0.4,
    "ludb": 0.11,
    "qtdb": 0.13,
    "rdb": 0.35,
    "chapman": 0.14,
    "mitdb": 0.025,
    "cpsc2021": 0.007,
    "stdb": 0.003,
}
EXAMPLES, BATCH = 300_000, 48
POSITIONS = len(TIME) * 1000 // RATE // SLOW_STEP_MS
QRS_DILATIONS, WAVE_DILATIONS = [1, 1, 2, 4, 8, 2, 1], [1, 1, 2, 4, 8, 16, 24, 6, 3, 1]
# The spread, in positions, that a mark is given: QRS onset and end; T end and P onset.
QRS_BLUR, WAVE_BLUR = torch.tensor([0.5, 0.6]), torch.tensor([0.9, 0.8])
# A reader's T end gets more, so that a long training does not learn it by heart.
READERS_BLUR = {"ludb": 0.25, "qtdb": 0.7, "rdb": 0.25, "chapman": 0.25, OWN: 0.25}
Examples = dict[str, np.ndarray]


def examples(records: list[Record], folds: dict, count: int, rng: np.random.Generator) -> Examples:
    sources = {r.source: SHARES[r.source] for r in records}
    by_source = [[r for r in records if r.source == source] for source in sources]
    shares = [(1 - MADE_UP_SHARE) * each / sum(sources.values()) for each in sources.values()]
    shares.append(MADE_UP_SHARE)
    parts = []
    for _ in range(-(-count // 2000)):
        by_leads: dict[int, list[tuple[Beat, int, float]]] = {}
        for source in rng.choice(len(shares), 2000, p=shares):
            if source == len(sources):
                beat, fold, blur = made_up(rng), -1, 0.0
            else:
                record = by_source[source][rng.integers(len(by_source[source]))]
                beat = altered(record.beats[rng.integers(len(record.beats))], rng)
                fold, blur = folds[record.source, record.name], READERS_BLUR.get(record.source, 0)
            by_leads.setdefault(len(beat.leads), []).append((as_recorded(beat, rng), fold, blur))
        for alike in by_leads.values():
            beats, in_fold, blurs = zip(*alike, strict=True)
            parts.append(
                encoded(beats, rng) | {"fold": np.array(in_fold), "blur": np.float32(blurs)}
            )
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def encoded(beats: tuple[Beat, ...], rng: np.random.Generator) -> Examples:
    """The inputs of both networks, and the marks as their positions."""
    medians, marks_ms = as_medians(beats), 1000 * np.array([beat.marks for beat in beats])
    rough_ms = rough_onset_ms(medians, spatial_velocity(medians), SETTINGS.delineation)
    qrs_inputs = qrs_guide.features(zeroed(medians, rough_ms, SETTINGS.signal))
    qrs_marks = (marks_ms[:, :2] - qrs_guide.TIMES_MS[0]) / SLOW_STEP_MS
    qrs_marks[~np.array([beat.qrs_marked for beat in beats])] = np.nan

    onset_ms, end_ms = (marks_ms[:, :2] + rng.normal(0, (3, 5), (len(beats), 2))).T
    medians = zeroed(medians, onset_ms, SETTINGS.signal)
    qrs_mv = medians.qrs_maximum(magnitude(medians.leads))
    waves = wave_guide.slow_waves(medians, onset_ms, end_ms, qrs_mv)
    inputs = wave_guide.features(waves).astype(np.float16)
    missing = POSITIONS // wave_guide.FOLD - inputs.shape[1]
    return {
        "qrs_inputs": qrs_inputs.astype(np.float16),
        "qrs_marks": qrs_marks.astype(np.float32),
        "wave_inputs": np.pad(inputs, ((0, 0), (0, missing), (0, 0))),
        "wave_marks": believable(marks_ms[:, 2:], waves).astype(np.float32),
        "lengths": wave_guide.lengths(waves),
        "rhythm": np.array([beat.rhythm for beat in beats]),
    }


def believable(marks_ms: np.ndarray, waves: wave_guide.SlowWaves) -> np.ndarray:
    """T end and P onset as positions; NaN for those that these leads cannot show."""
    places = (marks_ms + BEFORE_MS) / SLOW_STEP_MS
    there = marks_ms != NO_WAVE
    places[there & ((places < 1) | (places > waves.end[:, None] - 1))] = np.nan
    rows, t_end = np.arange(len(places)), np.nan_to_num(places[:, 0]).round().astype(int)
    places[(swing_before(waves)[rows, t_end] < 0.23) & there[:, 0], 0] = np.nan
    return places


def swing_before(waves: wave_guide.SlowWaves) -> np.ndarray:
    """How far the vector has just moved, as a share of its greatest such move after the QRS."""
    leads, st_t = waves.leads, waves.after_qrs
    swing = np.zeros(st_t.shape, np.float32)
    for lag in (5, 9, 13):
        moved = magnitude(leads[..., lag:] - leads[..., :-lag]) * st_t[:, :-lag]
        np.maximum(swing[:, lag:], moved, out=swing[:, lag:])
    return swing / ((swing * st_t).max(axis=1, keepdims=True) + TINY)


def place_loss(scores: Tensor, marks: Tensor, blur: Tensor) -> Tensor:
    """Cross-entropy over the positions, for the marks that are known."""
    lags = (torch.arange(scores.shape[1])[:, None] - marks.nan_to_num()[:, None]) / blur[
        ..., None, :
    ]
    wanted = (-0.5 * lags**2).clamp(min=-30).softmax(dim=1)
    return -(wanted * scores.log_softmax(dim=1).clamp(min=-30)).sum(1) * marks.isfinite()


def train_qrs(
    pool: Examples, rows: np.ndarray, steps: int, rng: np.random.Generator, start: Network | None
) -> Network:
    rows = rows[np.isfinite(pool["qrs_marks"][rows, 0])]
    model = fitting.Model(pool["qrs_inputs"].shape[2], 32, 2, QRS_DILATIONS)

    def next_loss() -> Tensor:
        batch = rows[rng.integers(len(rows), size=BATCH)]
        scores = model(torch.from_numpy(pool["qrs_inputs"][batch]).float())
        return place_loss(scores, torch.from_numpy(pool["qrs_marks"][batch]), QRS_BLUR).mean()

    if start:
        return fitting.fit(model.starting_from(start), next_loss, steps, rate=1e-3)
    return fitting.fit(model, next_loss, steps)


def train_waves(
    pool: Examples,
    rows: np.ndarray,
    steps: int,
    rng: np.random.Generator,
    start: Network | None,
) -> Network:
    # Beats of about one length make a batch, so that little of it is padding.
    rows = rows[np.argsort(pool["lengths"][rows], kind="stable")]
    outputs = len(wave_guide.OUTPUTS)
    model = fitting.Model(
        pool["wave_inputs"].shape[2], 48, wave_guide.FOLD * outputs, WAVE_DILATIONS, dropout=0.04
    )

    def next_loss() -> Tensor:
        near = rng.integers(len(rows)) + rng.integers(-len(rows) // 10, len(rows) // 10, BATCH)
        batch = rows[len(rows) - 1 - np.abs(len(rows) - 1 - np.abs(near))]
        lengths = torch.from_numpy(pool["lengths"][batch])
        # PyTorch prepares its convolutions anew for each width, and remembers only so many.
        width = -(-int(lengths.max()) // 5) * 5
        inside = (torch.arange(width) < lengths[:, None])[..., None].float()
        inputs = torch.from_numpy(pool["wave_inputs"][batch, :width]).float()
        scores = model(inputs * inside, inside).reshape(BATCH, -1, outputs)
        inside = inside.repeat_interleave(wave_guide.FOLD, dim=1)
        marks, rhythm = (torch.from_numpy(pool[name][batch]) for name in ("wave_marks", "rhythm"))
        blur = WAVE_BLUR + torch.from_numpy(np.outer(pool["blur"][batch], [1, 0])).float()
        places = place_loss(scores[..., :2] - 1e4 * (1 - inside), marks, blur)
        atria = (scores[..., 2:] * inside).sum(dim=1) / inside.sum(dim=1)
        named = torch.nn.functional.cross_entropy(atria, rhythm, ignore_index=-1)
        return places[:, 0].mean() + 0.4 * places[:, 1].mean() + 0.7 * named

    if start:
        return fitting.fit(model.starting_from(start), next_loss, steps, rate=4e-4, decay=0.1)
    return fitting.fit(model, next_loss, steps, rate=3e-3, decay=0.1)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--fold", type=int)
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--examples", type=Path, help="a file that keeps them for the next run")
    parser.add_argument("--start", help="`shipped`, or a folder whose networks are trained further")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    if not arguments.out:
        parser.error("name the folder for the networks with --out")
    if arguments.examples and arguments.examples.exists():
        records, pool = pickle.loads(arguments.examples.read_bytes())
    else:
        if not (records := read_records(arguments.folders, arguments.reference)):
            parser.error("no record has wave bounds, a QT or a rhythm on a beat that was found")
        count = min(EXAMPLES, BATCH * arguments.steps // 4)
        pool = examples(records, folds_of(records), count, rng)
        if arguments.examples:
            arguments.examples.write_bytes(pickle.dumps((records, pool)))
    rows, folds = np.flatnonzero(pool["fold"] != arguments.fold), folds_of(records)
    learned = {r.fingerprint for r in records if folds[r.source, r.name] != arguments.fold}
    earlier = arguments.start and (
        WEIGHTS if arguments.start == "shipped" else Path(arguments.start)
    )
    # The QRS is the easier to learn.
    for name, train, share in (("qrs", train_qrs, 1 / 3), ("waves", train_waves, 1)):
        start = earlier and read_network(earlier / f"{name}.npz")
        before = set(list_of(earlier, name).read_text().split() if earlier else ())
        network = train(pool, rows, math.ceil(share * arguments.steps), rng, start)
        fitting.save(network, arguments.out, name, learned | before)
    if arguments.fold is not None:
        held = ["/".join(key) for key, fold in folds.items() if fold == arguments.fold]
        (arguments.out / "held_out.json").write_text(json.dumps(held))


if __name__ == "__main__":
    main()
