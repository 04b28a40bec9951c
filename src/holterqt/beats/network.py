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
from holterqt.settings.beats import NetworkSettings
from holterqt.signal import fir
from holterqt.signal.convolution import Convolution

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
        outputs = np.empty((*rows.shape[:2], len(self.biases[-1])), np.float32)
        count = max(BLOCK // rows.shape[1], 1)
        for first in range(0, len(rows), count):
            batch = slice(first, first + count)
            outputs[batch] = self._forward(rows[batch], lengths[batch])
        return outputs.reshape(*inputs.shape[:-1], outputs.shape[2])

    @cached_property
    def _convolutions(self) -> list[Convolution | None]:
        layers = zip(self.weights[:-1], self.biases, self.dilations.tolist(), strict=False)
        return [Convolution.of(w, b, lag) if lag else None for w, b, lag in layers]

    def _forward(self, inputs: Floats, lengths: Ints) -> Floats:
        """From (rows, positions, channels)."""
        state = np.zeros((*inputs.shape[:2], len(self.biases[0])), np.float32)
        for index, convolution in enumerate(self._convolutions):
            if convolution:
                convolution.add(inputs, lengths, state)
            else:
                sums = self._dense(index, inputs)
                state += np.maximum(sums, 0, out=sums)
            inputs = state
        return self._dense(-1, state)

    def _dense(self, index: int, inputs: Floats) -> Floats:
        sums = inputs.reshape(-1, inputs.shape[2]) @ self.weights[index]
        sums += self.biases[index]
        return sums.reshape(*inputs.shape[:2], -1)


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
