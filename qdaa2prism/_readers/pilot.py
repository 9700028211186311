"""Pilot trajectories: a rough look at where a model goes, before it has a grid."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA

from .._model.model import Model

Array = NDArray[np.float64]

_POINTS = 128
_STRAGGLERS = 3
# Budgets count evaluations of the field and not seconds, so that results repeat.
_EVALUATIONS = 8000
_LOOK_EVERY = 200  # steps
_TIME_SCALES = 1e13  # beyond this many of the fastest, rounding outweighs slow dynamics


@dataclass(frozen=True)
class Flight:
    """Trajectories integrated side by side."""

    times: Array
    states: Array  # [time, trajectory, variable]
    parameters: Array  # [trajectory, parameter]
    finished: bool  # they have settled, or go round with a steady amplitude


@dataclass(frozen=True)
class Pilot:
    flights: list[Flight]  # the first has all the points, and others carry a few further
    noise: Array  # for each variable, a size that cannot be told from zero
    time_scale: float


def fly(model: Model) -> Pilot:
    points, parameters = np.hsplit(_starting_points(model), [len(model.variables)])
    sizes = np.abs(points).max(axis=0)
    sizes[sizes == 0] = sizes[sizes > 0].min() if sizes.any() else 1e-12
    tolerance = 1e-9 * np.clip(sizes, 1e-200, 1e200)
    flights = [first := _integrate(model, 0.0, points, parameters, tolerance)]
    if not first.finished:
        # Side by side, sharp oscillations that are out of phase take each other's small steps.
        last = first.states[-1]
        order = np.argsort((np.abs(last) / np.maximum(np.abs(last).max(axis=0), sizes)).sum(axis=1))
        for index in np.unique(order[np.linspace(0, len(order) - 1, _STRAGGLERS).astype(int)]):
            chosen = last[[index]], parameters[[index]]
            flights.append(_integrate(model, first.times[-1], *chosen, tolerance))
    return Pilot(flights, 1e3 * tolerance, _time_scale(model, points[:1], parameters[0], tolerance))


def _starting_points(model: Model) -> Array:
    """The centre of the initial box, some corners, where extremes often start, and inner points."""
    low, high = np.array([*model._boxes[0], *model.parameters.values()]).T
    count = int(np.clip(_POINTS * 20 // len(model.variables), 4, _POINTS))
    shares = np.random.default_rng(0).random((count, len(low)))
    shares[: count // 4] = shares[: count // 4].round()
    shares[0] = 0.5
    return (low + (high - low) * shares)[: count if (low < high).any() else 1]


def _field(model: Model, states: Array, parameters: Array) -> Array:
    """A trajectory stops where the field is not finite, so that the others can go on."""
    rates = model._rates(np.hstack([states, parameters]).T).T
    return rates if np.isfinite(rates).all() else np.nan_to_num(rates, posinf=0, neginf=0)


def _time_scale(model: Model, path: Array, parameters: Array, tolerance: Array) -> float:
    """The fastest time scale at the end of a path."""
    point, sizes = path[-1], np.maximum(np.abs(path).max(axis=0), 1e9 * tolerance)
    steps = 1e-6 * sizes
    nudged = point + np.vstack([np.zeros_like(steps), np.diag(steps)])
    rates = _field(model, nudged, np.tile(parameters, (len(nudged), 1)))
    with np.errstate(all="ignore"):
        jacobian = np.nan_to_num((rates[1:] - rates[0]) / steps[:, None], posinf=0, neginf=0)
        speed = np.abs(np.linalg.eigvals(jacobian)).max() or np.abs(rates).max() / sizes.max()
    return 1 / speed if 1e-250 < speed < 1e250 else 1.0


def _integrate(
    model: Model, start: float, points: Array, parameters: Array, tolerance: Array
) -> Flight:
    band = points.shape[1] - 1
    solver = LSODA(
        lambda _, y: _field(model, y.reshape(points.shape), parameters).ravel(),
        start,
        points.ravel(),
        1e280,
        rtol=1e-5,
        atol=np.tile(tolerance, len(points)),
        lband=band,
        uband=band,
    )
    times, states = [start], [points]
    finished, ceiling, review = False, 1e39 * tolerance.max(), start
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        while solver.status == "running" and solver.nfev < _EVALUATIONS and not finished:
            solver.step()
            if not (solver.t > times[-1] and np.abs(solver.y).max() < ceiling):
                break
            times.append(solver.t)
            states.append(solver.y.reshape(points.shape))
            if len(times) % _LOOK_EVERY == 0:
                finished = _goes_round(np.array(states[len(times) // 2 :]), tolerance)
            if solver.t > review:
                path = np.array([state[0] for state in states])
                end = _TIME_SCALES * _time_scale(model, path, parameters[0], tolerance)
                finished, review = finished or solver.t > end, 10 * solver.t
    return Flight(np.array(times), np.array(states), parameters, finished)


def _goes_round(states: Array, tolerance: Array) -> bool:
    """Whether both halves of a stretch hold whole laps over the same ranges."""
    early, late = np.array_split(states, 2)
    span = np.ptp(states, axis=0)
    slack = 0.02 * span + 1e-4 * np.abs(states).max(axis=0) + 1e3 * tolerance
    same = all((np.abs(end(early, 0) - end(late, 0)) <= slack).all() for end in (np.min, np.max))
    return same and bool((span > 10 * slack).any())
