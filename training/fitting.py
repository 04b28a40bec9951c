"""Training a holterqt.beats.network.Network with PyTorch."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from holterqt.beats.network import Network
from holterqt.evaluation.cases import Case
from holterqt.evaluation.trained_on import fingerprint, list_of
from holterqt.settings import Settings

# A processor that has these short numbers trains half as fast again with them.
_HAS_BFLOAT16 = torch.backends.cpu.get_cpu_capability() == "AVX512"


class Model(nn.Module):
    """The same layers as `Network`, which evaluates them in numpy."""

    def __init__(
        self, inputs: int, width: int, outputs: int, dilations: list[int], dropout: float = 0
    ) -> None:
        super().__init__()
        torch.manual_seed(0)
        fans = [(3 if d else 1) * (width if i else inputs) for i, d in enumerate(dilations)]
        self.dilations, self.dropout = dilations, dropout
        self.hidden = nn.ModuleList(nn.Linear(fan, width) for fan in fans)
        self.output = nn.Linear(width, outputs)

    def forward(self, state: Tensor, inside: Tensor | None = None) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
            state = self._hidden_state(state, inside)
        return self.output(state.float())

    def _hidden_state(self, state: Tensor, inside: Tensor | None) -> Tensor:
        for index, (layer, dilation) in enumerate(zip(self.hidden, self.dilations, strict=True)):
            change = (_convolved(layer, state, dilation) if dilation else layer(state)).relu()
            if inside is not None:
                # Whole channels are dropped from a row, since its neighbouring positions are alike.
                kept = torch.ones(len(change), 1, change.shape[2])
                kept = inside * nn.functional.dropout(kept, self.dropout * (index > 0))
                change = change * kept.to(change.dtype)
            state = state + change if index else change
        return state

    def starting_from(self, network: Network) -> "Model":
        pairs = zip([*self.hidden, self.output], network.weights, network.biases, strict=True)
        for layer, weights, biases in pairs:
            layer.load_state_dict({"weight": torch.tensor(weights.T), "bias": torch.tensor(biases)})
        return self

    def as_network(self) -> Network:
        layers = [*self.hidden, self.output]
        return Network(
            [layer.weight.detach().numpy().T.copy() for layer in layers],
            [layer.bias.detach().numpy().copy() for layer in layers],
            np.array([*self.dilations, 0]),
        )


def _convolved(layer: nn.Linear, state: Tensor, dilation: int) -> Tensor:
    """The layer on each position and its two neighbours. Channels stay last, which is fastest."""
    kernel = layer.weight.view(layer.out_features, 1, 3, -1).permute(0, 3, 1, 2)
    rows = state[:, None].permute(0, 3, 1, 2)
    out = nn.functional.conv2d(rows, kernel, layer.bias, 1, (0, dilation), (1, dilation))
    return out.permute(0, 2, 3, 1)[:, 0]


def fit(
    model: Model,
    next_loss: Callable[[], Tensor],
    steps: int,
    rate: float = 4e-3,
    decay: float = 0.05,
) -> Network:
    """AdamW with a warm-up and a cosine decline. `next_loss` scores the model on a new batch."""
    optimiser = torch.optim.AdamW(
        model.parameters(), rate, betas=(0.9, 0.99), weight_decay=decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / 100, 1) * (1 + np.cos(np.pi * step / steps)) / 2
    )
    # Chances that underflow would otherwise slow every step several times over.
    torch.set_flush_denormal(True)
    total = 0.0
    for step in range(1, steps + 1):
        loss = next_loss()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 5.0)
        optimiser.step()
        schedule.step()
        total += loss.item()
        if step % (fifth := max(steps // 5, 1)) == 0:
            print(f"  step {step}: loss {total / fifth:.4f}", flush=True)
            total = 0.0
    return model.as_network()


def classifier(inputs: np.ndarray, truth: np.ndarray, model: Model, steps: int, **pace) -> Network:
    """Fit the log odds of a truth of 0 or 1, from one row of inputs each."""
    rows, answers = (torch.tensor(a, dtype=torch.float32) for a in (inputs, truth))

    def next_loss() -> Tensor:
        batch = torch.randint(len(rows), (512,))
        odds = model(rows[batch])[:, 0]
        return nn.functional.binary_cross_entropy_with_logits(odds, answers[batch])

    return fit(model, next_loss, steps, **pace)


def fingerprints(cases: Iterable[Case]) -> set[str]:
    return {fingerprint(case, Settings()) for case in cases}


def save(network: Network, folder: Path, name: str, learned: set[str]) -> None:
    """`learned` are the fingerprints of its records, by which `validate` knows them again."""
    arrays = {f"weights_{i}": w.astype(np.float16) for i, w in enumerate(network.weights)}
    arrays |= {f"biases_{i}": b.astype(np.float16) for i, b in enumerate(network.biases)}
    folder.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder / f"{name}.npz", dilations=network.dilations, **arrays)
    list_of(folder, name).write_text("\n".join(sorted(learned)) + "\n")
    print(f"Wrote {name}.npz. Use it with --set networks.folder={folder.resolve()}")
