"""Train the second opinion on the atria: python training/atria.py DATA --out DIR

The guide has seen few fast hearts, and takes some for flutter. This network starts as a copy of it,
and learns only the rhythm, from real beats that are also played faster and given artefact. It
leaves out one third of the records, on which `benchmarks/events.py faster` tests it.
"""

import json
from dataclasses import replace

import fitting
import markers
import numpy as np
from altered_beats import altered, as_recorded, made_up, warped
from folders import parser_for
from marked_beats import SINUS, TIME, Beat, folds_of, read_records
from synthetic import log_uniform

from holterqt.beats.network import WEIGHTS, read_network

HELD_OUT, EXAMPLES = 0, 50_000
# Of the examples: real sinus beats that are sped up, and beats that are made up.
FASTER_SHARE, MADE_UP_SHARE = 0.3, 0.1


def faster(beat: Beat, rng: np.random.Generator) -> Beat:
    """At 110 to 200 a minute. A child's waves are all shorter; in exercise mostly the rest is."""
    onset, qrs_end, t_end, p_onset = beat.marks
    rr, wanted = beat.end - onset, log_uniform(rng, 0.3, 0.55)
    share, pr = min(wanted / rr, 1), onset - p_onset if p_onset < 0 else 0.16
    qrs_end = qrs_end if qrs_end > onset else onset + 0.09
    t_end = t_end if t_end > qrs_end + 0.1 else onset + 0.4 * rr**0.4
    marks = np.array([onset, qrs_end, t_end, beat.end - pr, beat.end])
    if rng.random() < 0.5 or marks[3] < t_end + 0.01:
        return warped(beat, np.array([-3, 0, 3]), np.array([-3, 0, 3]) * max(share, 0.4))
    lengths = np.diff(marks) * share ** np.array(
        [rng.uniform(0, 0.6), rng.uniform(0.5, 0.8), 0, 0.5]
    )
    lengths[2] = max(wanted - lengths.sum() + lengths[2], 0.004)
    new = onset + np.cumsum([0, *lengths])
    # The cycle before is changed alike, since its end lies before this QRS.
    old, new = (np.r_[each[:-1] - (each[-1] - each[0]), each, 3] for each in (marks, new))
    return warped(beat, old, new)


def shaken(beat: Beat, rng: np.random.Generator) -> Beat:
    """With what a median beat keeps of a tremor, which is not in step with the heart."""
    size = np.linalg.norm(beat.leads[:, 80:116], axis=0).max() * log_uniform(rng, 0.005, 0.04)
    wave = sum(np.sin(2 * np.pi * rng.uniform(3.5, 7) * TIME + rng.uniform(0, 6)) for _ in range(2))
    return replace(
        beat, leads=beat.leads + size * np.outer(rng.normal(0, 0.5, len(beat.leads)), wave)
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--steps", type=int, default=3000)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    records = read_records(arguments.folders, arguments.reference)
    folds = folds_of(records)
    learned = [each for each in records if folds[each.source, each.name] != HELD_OUT]
    sinus = [each for each in learned if each.beats[0].rhythm == SINUS]
    by_leads: dict[int, list[Beat]] = {}
    for kind in rng.random(EXAMPLES):
        among = sinus if kind < FASTER_SHARE else learned
        beats = among[rng.integers(len(among))].beats
        beat = beats[rng.integers(len(beats))]
        if kind < FASTER_SHARE and beat.rhythm == SINUS:
            beat = faster(beat, rng)
        beat = made_up(rng) if kind > 1 - MADE_UP_SHARE else altered(beat, rng)
        beat = shaken(beat, rng) if rng.random() < 0.15 else beat
        by_leads.setdefault(len(beat.leads), []).append(as_recorded(beat, rng))
    parts = [
        markers.encoded(tuple(beats[first : first + 1000]), rng)
        for beats in by_leads.values()
        for first in range(0, len(beats), 1000)
    ]
    pool = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    pool["wave_marks"][:] = np.nan
    pool["blur"] = np.zeros(EXAMPLES, np.float32)
    # Only fast and doubtful beats are brought to it, so it learns from few slow sinus ones.
    slow = (pool["rhythm"] == SINUS) & (pool["lengths"] > 72) & (rng.random(EXAMPLES) > 0.3)
    rows = np.flatnonzero((pool["rhythm"] >= 0) & ~slow)
    start = read_network(WEIGHTS / "waves.npz")
    network = markers.train_waves(pool, rows, arguments.steps, rng, start)
    fitting.save(network, arguments.out, "atria", {each.fingerprint for each in learned})
    held = ["/".join(key) for key, fold in folds.items() if fold == HELD_OUT]
    (arguments.out / "held_out.json").write_text(json.dumps(held))


if __name__ == "__main__":
    main()
