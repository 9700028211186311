"""Finds where one variable first leaves its interval on the dense output of a step."""

import math

import numpy as np
from numpy.typing import NDArray

from . import pool as p
from .control import margin
from .jit import inner

NEVER = 2.0  # as a share of the step


@inner
def dense(pool: NDArray[np.float64], at: int, s: float) -> float:
    """A variable's value after a share s of the step; `at` is its block's offset plus a lane."""
    bend = pool[at + p.BEND1] + s * (pool[at + p.BEND2] + (1 - s) * pool[at + p.BEND3])
    return pool[at + p.START] + s * (pool[at + p.DELTA] + (1 - s) * bend)


@inner
def first_exit(pool: NDArray[np.float64], at: int, s: float) -> tuple[float, int]:
    """The first share of the step, from s on, at which it leaves; and 0 for down or 1 for up."""
    low, high, start = pool[at + p.LOW], pool[at + p.HIGH], pool[at + p.START]
    top = high - start + margin(high, high - low)
    bottom = low - start - margin(low, high - low)
    delta = pool[at + p.DELTA]
    b1, b2, b3 = pool[at + p.BEND1], pool[at + p.BEND2], pool[at + p.BEND3]
    powers = (delta + b1, b2 + b3 - b1, -b2 - 2 * b3, b3)
    if abs(delta) > 2 * (abs(b1) + abs(b2) + 0.25 * abs(b3)):
        if bottom <= delta <= top:
            return NEVER, 0
        side = 1 if delta > 0 else 0
        target = top if side else bottom
        return (NEVER if target / delta > 1 else _newton(powers, target, target / delta, s)), side
    return _creep(powers, bottom, top, s)


Quartic = tuple[float, float, float, float]  # the coefficients of s, s^2, s^3 and s^4


@inner
def _evaluate(c: Quartic, s: float) -> tuple[float, float]:
    square = s * s
    value = s * (c[0] + s * c[1] + square * (c[2] + s * c[3]))
    return value, c[0] + 2 * c[1] * s + square * (3 * c[2] + 4 * c[3] * s)


@inner
def _newton(c: Quartic, target: float, s: float, earliest: float) -> float:
    """For a monotone step, which is the common case."""
    for _ in range(20):
        value, slope = _evaluate(c, s)
        correction = (target - value) / slope
        s = min(max(s + correction, earliest), 1.0)
        if abs(correction) < 1e-5:
            break
    return s


@inner
def _creep(c: Quartic, bottom: float, top: float, s: float) -> tuple[float, int]:
    """Advances only as far as a bound on the curvature proves safe, so no graze is missed."""
    curvature = 2 * abs(c[1]) + 6 * abs(c[2]) + 12 * abs(c[3])
    for _ in range(200):
        value, slope = _evaluate(c, s)
        up = _safe_advance(top - value, slope, curvature)
        down = _safe_advance(value - bottom, -slope, curvature)
        advance = min(up, down)
        s += advance
        if s > 1:
            break
        if advance < 1e-9 and (slope > 0) == (up < down):
            return s, 1 if up < down else 0
    return NEVER, 0


@inner
def _safe_advance(gap: float, speed: float, curvature: float) -> float:
    gap = max(gap, 0.0)
    root = math.sqrt(speed * speed + 2 * curvature * gap)
    if speed > 0:
        return 2 * gap / (speed + root)
    return (root - speed) / curvature if curvature > 0 else NEVER
