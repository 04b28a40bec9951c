"""Knowing the records that the networks were trained on, on which any score is too good."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from holterqt.beats.network import NETWORKS, WEIGHTS, own_networks
from holterqt.errors import InputError
from holterqt.evaluation.cases import Case
from holterqt.io.reading import read_with
from holterqt.settings import Settings

# So many samples, or beats, tell a record from every other.
_TELLING = 2000


def fingerprint(case: Case, settings: Settings) -> str:
    """Of where the first lead rises, so that no name, gain or format changes it.

    A record without a signal is known by its RR intervals.
    """
    values = np.diff(case.reference.beats["r_s"].to_numpy()[:_TELLING]).round(4)
    if case.has_signal:
        recording = read_with(case.path, settings.replace({"input.leads": ()}).input)
        values = recording.samples(0, min(_TELLING, recording.n_samples))[:, 0]
    return hashlib.sha256(np.packbits(np.diff(values) > 0).tobytes()).hexdigest()[:10]


def list_of(folder: Path, network: str) -> Path:
    """The file beside a network that holds the fingerprints of its records."""
    return folder / f"{network}.records"


def was_trained_on(cases: Iterable[Case], settings: Settings) -> list[str]:
    """The names of those cases that a network in use has learned."""
    own = own_networks(settings.networks)
    lists = (list_of(own[name].parent if name in own else WEIGHTS, name) for name in NETWORKS)
    known = {word for path in lists if path.is_file() for word in path.read_text().split()}
    names = []
    for case in cases:
        with suppress(InputError):
            names += [case.name] * (fingerprint(case, settings) in known)
    return names
