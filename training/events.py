"""Train the network that finds runs and pauses: python training/events.py DATA --out DIR

DATA holds the public databases. With --fold K, that third of the records and of the recorded noise
is left out, and named beside the weights for `benchmarks/events.py`.
"""

import json
import pickle
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import fitting
import numpy as np
import scenes
import torch
from folders import annotated, parser_for
from scenes import RATE, SETTINGS, Scene
from synthetic import log_uniform

from holterqt.beats.events import windows as looking
from holterqt.beats.measure import measure
from holterqt.beats.network import Network
from holterqt.beats.running import runs
from holterqt.signal.survey import survey

FOLDS, SALT, BATCH, DILATIONS = 3, 101, 48, [1, 1, 2, 4, 8, 3, 1]
# So many windows of a scene are kept, lest one long run or one noisy record outweigh the rest.
MOST_WINDOWS = 70
Example = tuple[np.ndarray, np.ndarray, int]


def fold_of(name: str) -> int:
    subject = name.rsplit("_", 1)[0] if name.startswith("cpsc") else name.rstrip("c")
    # With this salt, each fold gets some of the few records of MIT-BIH that hold most runs.
    return zlib.crc32(f"{subject}{SALT}".encode()) % FOLDS


def real_scenes(data: Path, rng: np.random.Generator) -> Iterator[tuple[Scene, int]]:
    """Each with the number of altered copies to make of it."""
    for path in sorted(data.glob("vfdb/*.hea")):
        yield scenes.with_rhythms(path), 4
    for path in sorted([*data.glob("mitdb/*.hea"), *data.glob("cpsc2021/*.hea")]):
        yield scenes.with_beats(path), 6 if path.parent.name == "mitdb" else 2
    # The QT Database's other records are excerpts from MIT-BIH, or are full of ectopic beats.
    for path in sorted([*data.glob("qtdb/sel[e8]*.hea"), *data.glob("qtdb/sel1????.hea")]):
        yield scenes.without_labels(f"qtdb/{path.stem}", scenes.read(path)[: 400 * RATE]), 2
    for path in sorted(data.glob("afpdb/*.hea")):
        yield scenes.without_labels(f"afpdb/{path.stem}", scenes.read(path)[: 600 * RATE]), 2
    yield from ((scene, 2) for scene in scenes.hearts(rng, 40))


def resting_scenes(data: Path, rng: np.random.Generator) -> Iterator[Scene]:
    """Tachycardias from above the ventricles, and sinus rhythm played as fast as a child's."""
    for path in sorted([*data.glob("rdb/*.hea"), *data.glob("chapman/*.hea")])[::2]:
        samples = scenes.read(path)[:, rng.permutation(8)[: rng.integers(1, 4)]]
        scene = Scene(f"resting/{path.stem}", samples, np.zeros((len(samples), 2), np.float32))
        yield scenes.at_pace(scene, log_uniform(rng, 1, 1.7))


def shortened(scene: Scene, rng: np.random.Generator) -> Scene:
    start = rng.integers(max(len(scene.samples) - 900 * RATE, 1))
    part = slice(start, start + 900 * RATE)
    return replace(scene, samples=scene.samples[part], truth=scene.truth[part])


def altered(scene: Scene, copy: int, rng: np.random.Generator, donors: list, noises: list) -> Scene:
    scene = scene if scene.name.startswith("vfdb") else shortened(scene, rng)
    scene = scenes.in_other_leads(scene, rng, rng.choice([1, 1, 2, 3]))
    if copy % 2 == 0 and not scene.name.startswith("vfdb"):
        scene = scenes.with_events(scene, rng, donors, noises)
    if copy % 2 or rng.random() < 0.4:
        scene = scenes.with_artefact(scene, rng, noises)
    return scenes.at_pace(scene, log_uniform(rng, 0.8, 1.6 if copy % 2 else 1.2))


def examples_of(scene: Scene, rng: np.random.Generator, most: int) -> list[Example]:
    recording = scene.recording()
    measured = measure(recording, SETTINGS, look_for_events=False)
    windows = looking.suspect_windows(measured.beats, (0, recording.duration_s))
    if not len(windows := np.sort(rng.permutation(windows)[:most])):
        return []
    marks, qrs_mv = looking.Marks(measured.beats), survey(recording, SETTINGS.signal).qrs_mv
    found = looking.read_windows(recording.select(measured.leads_used), windows, marks, qrs_mv)
    at = np.rint(looking.step_times_s(windows) * scene.fs_hz).astype(int)
    inside = (at >= 0) & (at < len(scene.truth))
    truth = np.where(inside[..., None], scene.truth[at * inside], np.nan)
    truth[:, : looking.MARGIN // 2] = truth[:, -looking.MARGIN // 2 :] = np.nan
    pairs = zip(found.features.astype(np.float16), truth.astype(np.float16), strict=True)
    return [(*pair, fold_of(scene.name)) for pair in pairs]


def noises_of(data: Path, fold: int) -> list[np.ndarray]:
    """Electrode motion comes twice, since that is what passes for beats."""
    whole = [scenes.read(data / f"nstdb/{name}.hea") for name in ("em", "em", "ma", "bw")]
    return [np.array_split(noise, FOLDS)[fold] for noise in whole]


def all_examples(data: Path, rng: np.random.Generator) -> tuple[list[Example], list[str]]:
    noises, donors = [noises_of(data, fold) for fold in range(FOLDS)], [[] for _ in range(FOLDS)]
    found, names = [], []
    for scene, copies in real_scenes(data, rng):
        fold = fold_of(scene.name)
        for start, stop in zip(*runs(scene.truth[:, 0] == 1), strict=True):
            donors[fold] += [scene.samples[start:stop]] * int(stop - start > 5 * RATE)
        names.append(scene.name)
        found += examples_of(scene, rng, 3 * MOST_WINDOWS)
        for copy in range(copies):
            other = altered(scene, copy, rng, donors[fold], noises[fold])
            found += examples_of(other, rng, MOST_WINDOWS)
        # One noisy lead is where false runs come from, so that gets copies of its own.
        for _ in range(copies // 2):
            other = scenes.in_other_leads(shortened(scene, rng), rng, 1)
            for _ in range(2):
                other = scenes.with_artefact(other, rng, noises[fold])
            found += examples_of(
                scenes.at_pace(other, log_uniform(rng, 0.8, 1.5)), rng, MOST_WINDOWS
            )
    for scene in resting_scenes(data, rng):
        found += examples_of(scene, rng, 1) * 3
    return found, names


def train(examples: list[Example], steps: int, rng: np.random.Generator) -> Network:
    """Each lead is read alone, and their log odds are averaged."""
    by_leads = [[each for each in examples if len(each[0]) == count] for count in (1, 2, 3)]
    pools = [
        [torch.from_numpy(np.stack(p)) for p in list(zip(*own, strict=True))[:2]]
        for own in by_leads
    ]
    shares = np.array([len(own) for own in by_leads]) / len(examples)
    model = fitting.Model(examples[0][0].shape[2], 32, 2, DILATIONS, dropout=0.05)

    def next_loss() -> torch.Tensor:
        features, truth = pools[rng.choice(3, p=shares)]
        batch = torch.randint(len(truth), (BATCH,))
        inputs, wanted = features[batch].flatten(0, 1).float(), truth[batch].float()
        inputs[..., : looking.WAVE_FEATURES] *= torch.randint(2, (len(inputs), 1, 1)) * 2 - 1
        odds = model(inputs, torch.ones(1)).unflatten(0, (BATCH, -1)).mean(dim=1)
        loss = torch.nn.functional.binary_cross_entropy_with_logits
        return 2 * loss(odds, wanted.nan_to_num(), weight=wanted.isfinite().float())

    return fitting.fit(model, next_loss, steps, rate=5e-3, decay=0.1)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--fold", type=int)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--examples", type=Path, help="a file that keeps them for the next run")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    if arguments.examples and arguments.examples.exists():
        examples, names = pickle.loads(arguments.examples.read_bytes())
    else:
        examples, names = all_examples(arguments.folders[0], rng)
        if arguments.examples:
            arguments.examples.write_bytes(pickle.dumps((examples, names)))
    print(f"{len(examples):,} windows of {len(names)} records", flush=True)
    learned = [each for each in examples if each[2] != arguments.fold]
    labelled = annotated(arguments.folders[:1], ("mitdb", "cpsc2021"))
    cases = [case for name, case in labelled if fold_of(f"{name}/{case.name}") != arguments.fold]
    network = train(learned, arguments.steps, rng)
    fitting.save(network, arguments.out, "events", fitting.fingerprints(cases))
    if arguments.fold is not None:
        held = [name for name in names if fold_of(name) == arguments.fold]
        (arguments.out / "held_out.json").write_text(json.dumps(held))


if __name__ == "__main__":
    main()
