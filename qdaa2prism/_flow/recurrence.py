"""Decides that a moving trajectory will go on as it does: round a loop, or inside one rectangle.

Both tests compare a variable's drift with its own excursion, so they do not depend on units,
and a variable that creeps one way fails them however slow it is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from . import pool as p
from .jit import inner
from .pool import Pool
from .resolution import ABSOLUTE_RESOLUTION, RELATIVE_RESOLUTION, margin
from .tables import Slots

FIRST_MARK = 8
FIRST_WINDOW = 256

# A return this near may be a closed orbit blurred by the integration. It is looked at again
# with a tighter tolerance, at which a weakly damped spiral still misses.
NEAR_RETURN = 1e-4
EXACT_RETURN = 1e-6

_SLACK = 2e-3  # of a window's excursion, since steps do not land on the extremes
_LONG_WINDOWS = 5
_ON_THRESHOLD = 100  # margins


@inner
def restart_excursion(pool: Pool, lane: int, slots: Slots, slot: int) -> None:
    for variable in range(slots.coordinates.shape[1]):
        at, coordinate = p.cell(variable, lane), slots.coordinates[slot, variable]
        coordinate.undecided = coordinate.undecided and never_rose(pool, at)
        coordinate.lap_least = min(coordinate.lap_least, pool[at + p.LEAST])
        coordinate.lap_most = max(coordinate.lap_most, pool[at + p.MOST])
        pool[at + p.LEAST] = pool[at + p.MOST] = pool[at + p.VALUE]


@inner
def never_rose(pool: Pool, at: int) -> bool:
    low = pool[at + p.LOW]
    return bool(pool[at + p.MOST] <= low + margin(low, pool[at + p.HIGH] - low))


@inner
def place_mark(pool: Pool, lane: int, slots: Slots, slot: int) -> None:
    """Remember the crossing just made."""
    restart_excursion(pool, lane, slots, slot)
    slots.watches[slot].mark = slots.traces.trajectories[slot].visits - 1
    for variable in range(slots.coordinates.shape[1]):
        at, coordinate = p.cell(variable, lane), slots.coordinates[slot, variable]
        coordinate.mark_index = coordinate.index
        coordinate.mark_value = pool[at + p.CROSSING]
        coordinate.lap_least = coordinate.lap_most = pool[at + p.CROSSING]


@inner
def distance_to_mark(pool: Pool, lane: int, slots: Slots, slot: int) -> float:
    """How far the crossing just made is from the mark, as a share of interval or excursion."""
    distance = 0.0
    for variable in range(slots.coordinates.shape[1]):
        at, coordinate = p.cell(variable, lane), slots.coordinates[slot, variable]
        if coordinate.index != coordinate.mark_index:
            return math.inf
        width, value = pool[at + p.HIGH] - pool[at + p.LOW], pool[at + p.CROSSING]
        drift = abs(value - coordinate.mark_value)
        if drift > 0.1 * margin(value, width):
            most = max(coordinate.lap_most, pool[at + p.MOST])
            least = min(coordinate.lap_least, pool[at + p.LEAST])
            distance = max(distance, drift / min(width, most - least))
    return distance


@inner
def is_trapped(pool: Pool, lane: int, slots: Slots, slot: int) -> bool:
    """Close a window of steps without a crossing; each is twice as long as the one before."""
    watch = slots.watches[slot]
    nested, oscillating = watch.windows >= 2, False
    for variable in range(slots.coordinates.shape[1]):
        at, coordinate = p.cell(variable, lane), slots.coordinates[slot, variable]
        least, most = pool[at + p.LEAST], pool[at + p.MOST]
        width = pool[at + p.HIGH] - pool[at + p.LOW]
        before = coordinate.window_most - coordinate.window_least
        slack = _SLACK * before + RELATIVE_RESOLUTION * abs(most) + ABSOLUTE_RESOLUTION * width
        nested &= (
            coordinate.window_least - slack <= least and most <= coordinate.window_most + slack
        )
        # A large oscillation that is dying down could hide a drift of its centre, for a while.
        if watch.windows < _LONG_WINDOWS:
            nested &= most - least > 0.98 * before or most - least < 1e-2 * width
        oscillating |= most - least > max(1e-6 * width, 0.1 * before)
        coordinate.window_least, coordinate.window_most = least, most
    restart_excursion(pool, lane, slots, slot)
    watch.windows += 1
    watch.nested = watch.nested + 1 if nested else 0
    return bool(watch.nested >= 2 and (oscillating or watch.windows > _LONG_WINDOWS))


@inner
def close_spiral(pool: Pool, lane: int, slots: Slots, slot: int) -> bool:
    """If it came to rest on thresholds by spiralling in, end its visits with a lap.

    It would cross them for ever. Only the margin of a crossing made it stop.
    """
    trajectory = slots.traces.trajectories[slot]
    # A loop that was found already has had its closing crossing taken off.
    crossed = trajectory.visits + (trajectory.loop > 0)
    facets = slots.traces.visits.facets[trajectory.first : trajectory.first + crossed]
    # Borrowed rows: the side of the facet that a variable rests on, and its crossings of that.
    sides, counts = p.EXIT_SIDE, p.EXIT_SHARE
    for variable in range(slots.coordinates.shape[1]):
        at = p.cell(variable, lane)
        low, value, high = pool[at + p.LOW], pool[at + p.VALUE], pool[at + p.HIGH]
        on_low = value - low <= _ON_THRESHOLD * margin(low, high - low)
        on_high = high - value <= _ON_THRESHOLD * margin(high, high - low)
        pool[at + sides], pool[at + counts] = 0 if on_low else 1 if on_high else math.nan, 0
    start, period = len(facets), 0
    while start > 1:
        at = p.cell(facets[start - 1] // 2, lane)
        if pool[at + sides] != facets[start - 1] % 2:
            break
        pool[at + sides] = 1 - pool[at + sides]
        pool[at + counts] += 1
        period += 2 * (pool[at + counts] == 4)
        start -= 1
    # The last laps are distorted by the margin, so the visits end halfway through the regular ones.
    end = len(facets)
    while period and end - period >= start + period:
        first = end
        while first > start + period and facets[first - 1] == facets[first - 1 - period]:
            first -= 1
        if end - first >= period and _all_differ(facets[end - period : end]):
            trajectory.visits, trajectory.loop = (first + end) // 2, period
            return True
        end = first - 1
    return False


@inner
def _all_differ(lap: NDArray[np.int16]) -> bool:
    for later in range(len(lap)):
        for earlier in range(later):
            if lap[earlier] == lap[later]:
                return False
    return True
