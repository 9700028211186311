"""The layout of a pool: a flat table with one column, or lane, per trajectory.

The constants are offsets of rows. Because they are known at compile time, LLVM can see that
rows do not overlap, and it vectorises the loops along them.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import inner, opaque

Pool = NDArray[np.float64]  # in compiled code, a pointer to one

LANES = 96
ROW = LANES + 8  # the padding keeps rows from competing for the same cache sets

# Rows that a trajectory takes along when it changes lanes.
(SLOT, TIME, AGE, STEP, STEPS, DUE, STREAK, IDLE, BLIND, TOLERANCE) = range(0, 10 * ROW, ROW)
CARRIED = 10
# Rows that describe the last step only.
(ONE, TAKEN, ERROR_NORM, MOVED, ALERT, LEAVES) = range(10 * ROW, 16 * ROW, ROW)
(RADIUS_ABOVE, RADIUS_BELOW, UNREST, REGROWING) = range(16 * ROW, 20 * ROW, ROW)
_COMMON = 20 * ROW

# Each variable has a block of rows: its value, interval and excursion are carried along.
(VALUE, LOW, HIGH, PER_WIDTH, LEAST, MOST) = range(0, 6 * ROW, ROW)
CARRIED_PER_VARIABLE = 6
# The step is START + s (DELTA + (1 - s) (BEND1 + s (BEND2 + (1 - s) BEND3))) for s in [0, 1].
(START, DELTA, BEND1, BEND2, BEND3) = range(6 * ROW, 11 * ROW, ROW)
(RATE, ERROR, RATE_CHANGE, VALUE_CHANGE) = range(11 * ROW, 15 * ROW, ROW)
# When in the step it leaves its interval, downwards (0) or upwards (1); its value at a crossing.
(EXIT_SHARE, EXIT_SIDE, CROSSING) = range(15 * ROW, 18 * ROW, ROW)
_BLOCK = 18 * ROW
# After the blocks come one row per parameter, and the registers of the program.


def block_offset(variable: int) -> int:
    return _COMMON + variable * _BLOCK


block = inner(block_offset)


@inner
def cell(variable: int, lane: int) -> int:
    """A variable's block offset plus a lane. Loops over a few variables are faster as scalars."""
    return int(opaque(block(variable) + lane))
