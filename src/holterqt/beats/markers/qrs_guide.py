"""Where a reader would expect the QRS of a median beat to begin and end.

A small convolutional network reads curves that depend on neither gain, polarity nor the order of
the leads. It knows a delta wave from the PQ segment, and a notch from the end of the QRS.
"""

import numpy as np

from holterqt.beats.network import Network, chances_from
from holterqt.beats.shapes.medians import MedianBeats
from holterqt.beats.spans import SLOW_STEP_MS, TINY
from holterqt.common.stage import Bools, Floats
from holterqt.machine import quick
from holterqt.signal import fir
from holterqt.signal.baseline import magnitude

# The network's positions, from the anchor. Each holds two samples of the outline.
TIMES_MS = np.arange(-224.0, 224, SLOW_STEP_MS)
# The weights hold only for these values, which is why they are not settings.
_LOWPASS_HZ, _SLOW_SPAN_MS = 60.0, 24
# A QRS is still under way where the vector is off the baseline by the first share of its height,
# and within this many positions is off by the second and moves at the third share of its speed.
_OFF, _FAR, _MOVING, _SOON = 0.2, 0.6, 0.12, 4


def on_log_scale(share: Floats | float) -> Floats:
    """From a share of a maximum to about -1.5 to 1, so that a faint start shows."""
    return np.log(share + np.float32(0.005)) / 2 + 1


def features(medians: MedianBeats) -> Floats:
    """The network's input, (groups, positions, curves), from beats roughly zeroed on their PQ."""
    step, reach = medians.count(SLOW_STEP_MS / 2), medians.count(-TIMES_MS[0])
    near = fir.lowpass(medians.rate, _LOWPASS_HZ, step)(medians.around_qrs(-TIMES_MS[0]))
    sharp = MedianBeats(near, reach // step, medians.end // step, medians.rate // step)
    size = magnitude(sharp.leads)
    motion = fir.differentiator(sharp.rate, SLOW_STEP_MS)(sharp.leads)
    slow_motion = fir.differentiator(sharp.rate, _SLOW_SPAN_MS)(sharp.leads)
    speed = magnitude(motion)
    qrs, fastest = (sharp.qrs_maximum(curve)[:, None] + TINY for curve in (size, speed))
    # A slow first deflection keeps its direction, which noise and the P wave's end do not.
    ahead = np.roll(slow_motion, -sharp.count(_SLOW_SPAN_MS), axis=2)
    onward = np.einsum("glp,glp->gp", slow_motion, ahead) / (magnitude(ahead) + TINY)
    curves = [
        on_log_scale(size / qrs),
        on_log_scale(speed / fastest),
        on_log_scale(magnitude(slow_motion) / fastest),
        np.tanh(15 * onward / near.shape[1] / fastest),
        np.tanh(15 * quick.gradient(size) / (SLOW_STEP_MS / 2) / fastest),
        np.broadcast_to(np.linspace(-2, 2, size.shape[1], dtype=np.float32), size.shape),
    ]
    return np.stack(curves, axis=2).reshape(len(size), size.shape[1] // 2, -1).clip(-2, 2)


def qrs_chances(medians: MedianBeats, network: Network) -> tuple[Floats, Floats]:
    """(groups, TIMES_MS): the chance that the QRS begins at each time, and that it ends there."""
    inputs = features(medians)
    onset, end = (chances_from(scores.copy()) for scores in np.moveaxis(network(inputs), 2, 0))
    return onset, end * np.where(_under_way(size=inputs[..., 0], speed=inputs[..., 2]), TINY, 1)


def _under_way(size: Floats, speed: Floats) -> Bools:
    """Where the QRS cannot be over. The network can take half of a paced one for a J wave."""
    is_fast_and_far = (size > on_log_scale(_FAR)) & (speed > on_log_scale(_MOVING))
    soon = np.any([np.roll(is_fast_and_far, -ahead, axis=1) for ahead in range(_SOON + 1)], axis=0)
    return soon & (size > on_log_scale(_OFF))
