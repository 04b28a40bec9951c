"""Whether a steady P wave precedes the QRS."""

import numpy as np

from holterqt.beats.shapes.complexes import Complexes
from holterqt.signal.baseline import cosine
from holterqt.signal.condition import Conditioned
from holterqt.stage import Floats, Ints

_BEFORE_ONSET_MS = np.arange(32, 248, 8)


def p_waves(
    signal: Conditioned, smooth: Floats, onsets: Ints, beats: Complexes
) -> tuple[Floats, Floats]:
    """Per beat, the correlation of the stretch before its QRS with the mean of the others in its
    group; per group, the RMS in mV of what its beats have in common there."""
    offsets = _BEFORE_ONSET_MS * signal.rate // 1000
    own = np.take(smooth, onsets[:, None] - offsets, axis=1)
    trend = np.linalg.qr(np.vander(offsets.astype(float), 2))[0].astype(np.float32)
    own = (own - own @ trend @ trend.T).transpose(1, 0, 2)
    common_mv = np.sqrt(np.mean(beats.group_means(own) ** 2, axis=(1, 2)))
    own *= np.sqrt(beats.weights)[..., None]
    own /= np.sqrt(np.einsum("blw,blw->b", own, own))[:, None, None] + np.float32(1e-20)
    means = beats.group_means(own)
    size = np.bincount(beats.group)[beats.group]
    others = means[beats.group] * size[:, None, None].astype(np.float32) - own
    return np.where(size > 1, cosine(own, others), np.nan), common_mv
