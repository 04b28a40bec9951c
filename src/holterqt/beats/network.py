"""The small learned networks, evaluated with numpy. `training/` makes their weights."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from holterqt.beats.spans import BLOCK
from holterqt.common.stage import Floats, Ints
from holterqt.errors import SettingsError
from holterqt.machine.compiled import kernel
from holterqt.settings.beats import NetworkSettings
from holterqt.signal import fir

WEIGHTS = Path(__file__).with_name("weights")
NETWORKS = ("peaks", "context", "qrs", "waves", "atria", "af_odds", "events")


@dataclass(frozen=True)
class Network:
    """A dense layer, residual layers, and a dense output layer, with ReLU between them.

    A layer with a dilation also sees the positions that far before and after its own, which
    makes the network convolutional along the last axis but one.
    """

    weights: list[Floats]
    biases: list[Floats]
    dilations: Ints

    def __call__(self, inputs: Floats, lengths: Ints | None = None) -> Floats:
        """With `lengths`, each row is as if it ended after so many positions."""
        rows = inputs.reshape(len(inputs), math.prod(inputs.shape[1:-1]), inputs.shape[-1])
        lengths = np.full(len(rows), rows.shape[1]) if lengths is None else lengths
        outputs = np.zeros((*rows.shape[:2], len(self.biases[-1])), np.float32)
        order, count = np.argsort(lengths, kind="stable"), max(BLOCK // rows.shape[1], 1)
        for first in range(0, len(rows), count):
            batch = order[first : first + count]
            width = lengths[batch].max()
            outputs[batch, :width] = self._forward(rows[batch, :width], lengths[batch])
        return outputs.reshape(*inputs.shape[:-1], outputs.shape[2])

    @cached_property
    def _hidden(self) -> list[tuple[Floats, Floats, int]]:
        """So arranged that one product gives what a position adds to each of three positions."""
        layers = zip(self.weights[:-1], self.biases, self.dilations.tolist(), strict=False)
        return [(np.hstack(np.split(w, 3)) if lag else w, b, lag) for w, b, lag in layers]

    def _forward(self, inputs: Floats, lengths: Ints) -> Floats:
        """From (rows, positions, channels)."""
        state = np.zeros((*inputs.shape[:2], len(self.biases[0])), np.float32)
        for side_by_side, biases, dilation in self._hidden:
            parts = inputs.reshape(-1, inputs.shape[2]) @ side_by_side
            _add_layer(parts.reshape(*inputs.shape[:2], -1), biases, dilation, lengths, state)
            inputs = state
        scores = state.reshape(-1, state.shape[2]) @ self.weights[-1] + self.biases[-1]
        return scores.reshape(*state.shape[:2], -1)


@kernel
def _add_layer(parts: Floats, biases: Floats, dilation: int, lengths: Ints, state: Floats) -> None:
    """Sum each position's parts, and add what passes the ReLU to the state."""
    width = np.uint64(len(biases))
    for row in range(len(state)):
        for at in range(lengths[row]):
            # Beyond the row's ends a position reads itself, and counts that for nothing.
            has_before = dilation > 0 and at >= dilation
            has_after = dilation > 0 and at + dilation < lengths[row]
            before, after = at - dilation * has_before, at + dilation * has_after
            one, other = np.float32(has_before), np.float32(has_after)
            middle = width if dilation else np.uint64(0)
            last = middle + middle
            for i in range(width):
                total = biases[i] + parts[row, at, middle + i]
                total += one * parts[row, before, i] + other * parts[row, after, last + i]
                state[row, at, i] += total if total > 0 else np.float32(0)


def chances_from(scores: Floats) -> Floats:
    """Probabilities that add up to one along the second axis."""
    chances = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))
    return chances / chances.sum(axis=1, keepdims=True)


def likeliest_place(chances: Floats, times_ms: Floats, width_ms: float) -> Floats:
    """Per row, the summit of the chances once they are blurred by `width_ms`, between positions."""
    blur = fir.smoother(round(4 * width_ms / (times_ms[1] - times_ms[0])))
    at_ms = times_ms[blur(chances).argmax(axis=1)]
    for _ in range(3):
        near = (chances + 1e-30) * np.exp(-0.5 * ((times_ms - at_ms[:, None]) / width_ms) ** 2)
        at_ms = near @ times_ms / near.sum(axis=1)
    return at_ms


def load_network(name: str, settings: NetworkSettings) -> Network:
    """The user's own, if the settings name a folder that has one."""
    if not (own := own_networks(settings).get(name)):
        return _shipped(name)
    return _own(own, own.stat().st_mtime_ns)


def own_networks(settings: NetworkSettings) -> dict[str, Path]:
    if not settings.folder:
        return {}
    paths = {name: Path(settings.folder, f"{name}.npz") for name in NETWORKS}
    if not (found := {name: path for name, path in paths.items() if path.is_file()}):
        raise SettingsError(
            f"networks.folder is {settings.folder}, which holds no network such as waves.npz. Give "
            "a folder that a script in training/ has written, or unset it."
        )
    return found


@cache
def _shipped(name: str) -> Network:
    return read_network(WEIGHTS / f"{name}.npz")


@cache
def _own(path: Path, modified_ns: int) -> Network:
    """It must take the inputs and give the outputs of the one that it replaces."""
    usual = _shipped(path.stem)
    with suppress(OSError, ValueError, LookupError, EOFError, BadZipFile):
        own = read_network(path)
        ends = [(len(each.weights[0]), len(each.biases[-1])) for each in (own, usual)]
        if ends[0] == ends[1] and all(np.isfinite(layer).all() for layer in own.weights):
            return own
    raise SettingsError(f"{path} is not a network that this holterqt can use. Train it again.")


def read_network(path: Path) -> Network:
    with path.open("rb") as file, np.load(file) as held:
        layers = range(len(held["dilations"]))
        return Network(
            [held[f"weights_{index}"].astype(np.float32) for index in layers],
            [held[f"biases_{index}"].astype(np.float32) for index in layers],
            held["dilations"],
        )
