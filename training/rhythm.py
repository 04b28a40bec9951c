"""Train the network that tells AF from RR intervals, and cross-validate it by subject.

    python training/rhythm.py FOLDER...              # score on subjects left out of training
    python training/rhythm.py FOLDER... --out DIR    # train on all

A FOLDER holds records whose beats and rhythms are annotated, or else the public databases. Only
beat times and labels are read.
"""

from typing import NamedTuple

import fitting
import numpy as np
from folders import annotated, parser_for
from rhythm_series import training_series

from holterqt.beats.judging import af_odds
from holterqt.beats.judging.af_odds import rr_features
from holterqt.beats.judging.rhythm import find_af
from holterqt.beats.running import running_mean, runs, shifted
from holterqt.settings import Settings

HIDDEN_UNITS = 20
MADE_UP_SERIES = 12_000
ROWS_PER_SERIES = 12
ROWS_PER_RECORD = 5000
FOLDS = 4
DATABASES = ("afdb", "nsrdb", "mitdb", "cpsc2021", "afpdb")


class Record(NamedTuple):
    database: str
    name: str
    subject: str
    rr_ms: np.ndarray  # NaN where unusable
    conducted: np.ndarray
    truth: np.ndarray  # 1 in AF, 0 outside, NaN: not trained on, and scored as not AF

    @property
    def plain(self):
        return self.conducted & shifted(self.conducted, 1, True) & np.isfinite(self.rr_ms)


def read_record(database, case):
    name, beats = case.name, case.reference.beats.query("label != 'Q'")
    in_af = (beats.rhythm == "af").to_numpy()
    # Beside AF, "other" is mostly flutter, which can be as irregular: it teaches nothing.
    doubtful = (beats.rhythm == "other").to_numpy() & (in_af.any() or database != "mitdb")
    # The reference leaves flutter without a rhythm, as it does a record whose rhythm is unmarked.
    doubtful |= (beats.rhythm == "").to_numpy() & (beats.rhythm != "").any()
    doubtful &= database != "cpsc2021"
    rr_ms = np.diff(beats.r_s, prepend=np.nan) * 1000
    rr_ms[(rr_ms < 200) | (rr_ms > 3000)] = np.nan
    subject = name.rpartition("_")[0] or name
    if database == "afpdb":  # numbered in pairs
        subject = f"{name[0]}{(int(name[1:]) + 1) // 2}"
    conducted = beats.label.isin(["N", "S", ""]).to_numpy()
    return Record(database, name, subject, rr_ms, conducted, np.where(doubtful, np.nan, in_af))


def stretches(records, truth):
    """For each record that has them, its long stretches of one rhythm."""
    found = []
    for record in records:
        rr_ms, wanted = record.rr_ms[record.plain], record.truth[record.plain] == truth
        parts = [rr_ms[a:b] for a, b in zip(*runs(wanted), strict=True) if b - a >= 120]
        if sum(map(len, parts)) >= 300:
            found.append(parts)
    return found


def telling_rows(rr_ms, rows, count, rng):
    """A sample of the rows that favours irregular stretches, since steady ones are easy."""
    change = np.minimum(np.abs(np.diff(np.log(rr_ms), prepend=np.log(rr_ms[0]))), 0.1)
    weights = running_mean(change, 10)[rows] ** 2 + 0.015**2
    return rows[np.argsort(rng.exponential(size=len(rows)) / weights)[:count]]


def training_rows(records, rng):
    series = [(r.rr_ms[r.plain], r.truth[r.plain], ROWS_PER_RECORD) for r in records]
    not_af, af = stretches(records, 0), stretches(records, 1)
    series += [(*training_series(rng, not_af, af), ROWS_PER_SERIES) for _ in range(MADE_UP_SERIES)]
    features, truths = [], []
    for rr_ms, truth, count in series:
        if len(rr_ms) >= af_odds.MIN_INTERVALS:
            rows = telling_rows(rr_ms, np.flatnonzero(np.isfinite(truth)), count, rng)
            features.append(rr_features(rr_ms)[rows])
            truths.append(truth[rows])
    return np.concatenate(features), np.concatenate(truths).astype(np.float32)


def fit(records):
    """Least cross-entropy; the standardisation ends up inside the hidden weights."""
    features, truth = training_rows(records, np.random.default_rng(0))
    centre, scale = features.mean(axis=0), features.std(axis=0)
    model = fitting.Model(features.shape[1], HIDDEN_UNITS, 1, [0])
    network = fitting.classifier((features - centre) / scale, truth, model, 12_000, rate=0.01)
    network.weights[0] /= scale[:, None]
    network.biases[0] -= centre @ network.weights[0]
    return network


def held_out_networks(records):
    """For each record, a network that never saw its subject."""
    subjects = list(dict.fromkeys(record.subject for record in records))
    folds = [subjects.index(record.subject) % FOLDS for record in records]
    networks = [
        fit([record for record, fold in zip(records, folds, strict=True) if fold != left_out])
        for left_out in range(FOLDS)
    ]
    return [networks[fold] for fold in folds]


def print_scores(records, networks, settings):
    totals = {}
    for record, network in zip(records, networks, strict=True):
        af = find_af(record.rr_ms, record.conducted, settings, network)
        is_af, not_af = (
            record.conducted & (record.truth == 1),
            record.conducted & (record.truth != 1),
        )
        counts = np.sum([af & is_af, is_af, ~af & not_af, not_af], axis=1)
        totals[record.database] = totals.get(record.database, 0) + counts
        if (af & not_af).sum() + (~af & is_af).sum() > 0.01 * len(af):
            print_score(f"  {record.database}/{record.name}", *counts)
    for database, counts in totals.items():
        print_score(database, *counts)


def print_score(name, found, af_beats, cleared, other_beats):
    print(
        f"{name:24} sensitivity {found / af_beats if af_beats else np.nan:8.2%} of {af_beats:6}"
        f"   specificity {cleared / other_beats if other_beats else np.nan:8.2%} of {other_beats:6}"
    )


def main():
    parser = parser_for(__doc__)
    arguments = parser.parse_args()
    # The continuations of afpdb hold AF that is not annotated.
    found = [
        (source, case)
        for source, case in annotated(arguments.folders, DATABASES, arguments.reference)
        if case.reference.complete and not (source == "afpdb" and case.name.endswith("c"))
    ]
    if not (records := [read_record(*each) for each in found]):
        parser.error("no record has every beat annotated")
    if arguments.out:
        learned = fitting.fingerprints(case for _, case in found)
        fitting.save(fit(records), arguments.out, "af_odds", learned)
    else:
        print_scores(records, held_out_networks(records), Settings().rhythm)


if __name__ == "__main__":
    main()
