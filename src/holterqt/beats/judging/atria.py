"""What the P waves, and the slow waves of the median beats, say of the atria."""

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.running import running_mean
from holterqt.beats.shapes.complexes import Complexes
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import STEP_MS
from holterqt.settings.sequence import RhythmSettings
from holterqt.signal.baseline import cosine

# The weights of the epochs around, since one median beat can show a wave by chance.
_VOTES = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
# Coarse fibrillation looks much like flutter, so in AF the odds must be this many times higher.
_ODDS_IN_AF = 4
# Below the first chance sinus P waves are taken to be absent, and above the second to be there.
_NO_SINUS, _SURELY_SINUS = 0.3, 0.9
# A beat whose P wave is this like its neighbours' has these odds of AF, if theirs is surely sinus.
_LIKE_ITS_NEIGHBOURS, _SINUS_LOG_ODDS = 0.45, -4.0
# The atria cannot be read if this share of so many beats on either side is noisy.
_SWAMPED, _NOISY_HALF_BEATS = 0.5, 45
# Where before the QRS onset a P wave lies, clear of the QRS itself.
_BEFORE_ONSET_MS = np.arange(32, 248, 8)
# An orthonormal basis of the straight lines through those points.
_LINE = np.linalg.qr(np.vander(_BEFORE_ONSET_MS, 2))[0].astype(np.float32)


def over_epochs(chance: Floats, epoch: Ints, conducted_beats: Ints) -> Floats:
    """Per group, the chance of an atrial rhythm over the epochs around it.

    Each group has as many votes as it has conducted beats.
    """
    epoch = epoch - epoch.min()

    def around(values: Floats) -> Floats:
        summed = np.convolve(np.bincount(epoch, values * conducted_beats), _VOTES)
        return summed[epoch + len(_VOTES) // 2]

    return (around(chance) / np.maximum(around(np.ones(len(epoch))), 1)).astype(np.float32)


def in_flutter(table: Beats, af: Bools, settings: RhythmSettings) -> Bools:
    odds = settings.flutter_chance / (1.000001 - settings.flutter_chance)
    chance = _flutter_chance(table)
    return chance > (1 - chance) * odds * np.where(af, _ODDS_IN_AF, 1)


def _flutter_chance(table: Beats) -> Floats:
    """None where most beats are lost to noise. Flutter waves keep step with the beats, so that
    each beat is like its median beat; a tremor of the same pace does not."""
    chance = numbers(table, "flutter_chance")
    if not (chance > _NO_SINUS / 3).any():
        return chance
    noisy = equals(table, "signal_fault", "noise", "odd_shape") | equals(table, "label", "V", "Q")
    return chance * (running_mean(1.0 * noisy, min(_NOISY_HALF_BEATS, len(noisy))) < _SWAMPED)


def not_sinus(table: Beats, settings: RhythmSettings) -> Bools:
    """Beats in flutter, or with waves that could be flutter's and are not those of sinus rhythm."""
    flutter, sinus = _flutter_chance(table), numbers(table, "sinus_chance")
    could_be = (flutter > settings.flutter_chance / 3) & (sinus < _NO_SINUS)
    return (flutter > settings.flutter_chance) | could_be


def sinus_log_odds(table: Beats) -> Floats:
    """The log odds of AF for beats that share a median beat's clear sinus P wave; else zero."""
    shares_it = numbers(table, "p_wave") > _LIKE_ITS_NEIGHBOURS
    return _SINUS_LOG_ODDS * (shares_it & (numbers(table, "sinus_chance") > _SURELY_SINUS))


def p_waves(smooth: Floats, onsets: Floats, beats: Complexes) -> tuple[Floats, Floats]:
    """Per beat, the correlation of the stretch before its QRS with the mean of the others in its
    group; per group, the RMS in mV of what its beats have in common there."""
    own = np.take(
        smooth, np.rint(onsets).astype(int)[:, None] - _BEFORE_ONSET_MS // STEP_MS, axis=1
    )
    own = (own - own @ _LINE @ _LINE.T).transpose(1, 0, 2)
    common_mv = np.sqrt(np.mean(beats.group_means(own) ** 2, axis=(1, 2)))
    own *= np.sqrt(beats.weights)[..., None]
    own /= np.sqrt(np.einsum("blw,blw->b", own, own))[:, None, None] + np.float32(1e-20)
    means = beats.group_means(own)
    size = np.bincount(beats.group)[beats.group]
    others = means[beats.group] * size[:, None, None].astype(np.float32) - own
    return np.where(size > 1, cosine(own, others), np.nan), common_mv
