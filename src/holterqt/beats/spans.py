"""The durations and sizes that several steps share."""

import numpy as np

# Slow waves are low-passed at about 15 Hz, so a point every so many ms loses nothing of them.
SLOW_STEP_MS = 8
# The low-pass spreads a QRS this far into the waves on either side of it.
CLEAR_OF_QRS_MS = 48
# The largest deflections of a QRS lie within this time of where it was detected.
QRS_CORE_MS = 70
# All of a QRS, however wide, lies within this time of where it was detected.
QRS_REACH_MS = 208
# This long before a QRS its P wave may begin, at the longest normal PR and with a margin.
P_ROOM_MS = 220
# A P wave lasts at most this long.
P_WAVE_MS = 120
# The standard deviation with which two opinions of one and the same place differ.
SCATTER_MS = 12.0
# A normal QT at 60 a minute, which stands in for one that was not measured.
USUAL_QT_MS = 400

# Long arrays are worked through so many rows at a time, to keep ten days in little memory.
BLOCK = 2048
# Added to what is divided by, in case that is zero.
TINY = np.float32(1e-20)
# After an early beat, an RR of this many times the usual one is a pause.
PAUSE_RATIO = 1.2
