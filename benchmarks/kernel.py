"""Facet crossings a second on one core: the kernel, a solve_ivp loop and libRoadRunner.

All follow the same initial points for the same model time. Accuracy is the error in position at
the time of a trajectory's last crossing, as a share of the interval, averaged over some points.
Each rival gets the loosest tolerance at which it is as accurate as the kernel.
"""

import time

import numpy as np
from scipy.integrate import solve_ivp

from qdaa2prism._flow.flow import TOLERANCE, Flow, limits
from qdaa2prism._flow.itinerary import follow
from qdaa2prism._flow.sampling import initial_points
from qdaa2prism._readers.load import load

from . import rivals
from .tables import MODELS, print_table

# Times by which nearly all of the crossings have happened; eight laps of the oscillator.
HORIZONS = {"oscillator": 10.0, "enzyme": 10.0, "toggle": 10.0, "ammonium": 0.1}
TOLERANCES = 10.0 ** -np.arange(3, 11, 0.5)


def best_seconds(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def last_crossings(model, rates, points, horizon):
    """For each point: the time, the variable, its true value then, the threshold and the width."""
    count = len(model.variables)
    for point, found in zip(points, follow(model, points, horizon=horizon), strict=True):
        if len(found.rectangles) < 2:
            continue
        before, after = found.rectangles[-2:]
        (variable,) = np.flatnonzero(before != after)
        thresholds = model.thresholds[model.variables[variable]]
        when = found.durations[:-1].sum()
        truth = solve_ivp(
            rates, (0, when), point[:count], "Radau", args=tuple(point[count:]) or None,
            rtol=1e-11, atol=1e-13 * point[:count],
        )  # fmt: skip
        crossed = thresholds[max(before[variable], after[variable])]
        width = np.diff(thresholds)[before[variable]]
        yield point, when, variable, truth.y[variable, -1], crossed, width


def matching_tolerance(rival, checks, error):
    for tolerance in TOLERANCES:
        errors = [
            abs(rival.state(point, when, tolerance)[variable] - truth) / width
            for point, when, variable, truth, _, width in checks
        ]
        if np.mean(errors) <= error:
            return tolerance
    raise AssertionError(f"{rival} never gets as accurate as the kernel")


def measure(name, horizon):
    model, rates, stiff = load(MODELS / f"{name}.bio"), getattr(rivals, name), name == "ammonium"
    points = initial_points(model, 16384, seed=0)
    assert np.allclose(
        rates(0, points[0, : len(model.variables)], *points[0, len(model.variables) :]),
        model._rates(points[0]),
    )
    flow, budget = Flow.of(model), limits(horizon=horizon, crossings=1000)
    crossings = np.zeros(len(points))

    def kernel():
        for first in range(0, len(points), 2048):
            for ended, _, _ in flow.trace(points[first : first + 2048], budget):
                crossings[first + ended["point"]] = ended["visits"] - 1

    def per_second(follow_one, count):
        return crossings[:count].sum() / best_seconds(lambda: list(map(follow_one, points[:count])))

    kernel()
    ours = crossings.sum() / best_seconds(kernel, 5)
    checks = list(last_crossings(model, rates, points[:8], horizon))
    error = np.mean([abs(truth - crossed) / width for *_, truth, crossed, width in checks])
    loop = rivals.SolveIvpLoop(model, rates, "LSODA" if stiff else "RK45")
    assert [loop.crossings(point, horizon, TOLERANCE) for point in points[:4]] == list(
        crossings[:4]
    )
    few = 8 if name == "oscillator" else 64
    row = [name, f"{ours:,.0f}", f"{error:.0e}"]
    row.append(
        f"{ours / per_second(lambda point: loop.state(point, horizon, TOLERANCE), few):,.0f}"
    )
    # Both of CVODE's methods are tried, and the faster one counts.
    for choices, count in (
        ([loop], few),
        ([rivals.RoadRunner(model, s) for s in {True, stiff}], 1024),
    ):
        speeds = []
        for rival in choices:
            tolerance = matching_tolerance(rival, checks, error)
            speed = per_second(
                lambda point, r=rival, t=tolerance: r.state(point, horizon, t), count
            )
            speeds.append((speed, tolerance))
        speed, tolerance = max(speeds)
        row.append(f"{ours / speed:,.0f} (at {tolerance:.0e})")
    return row


def main():
    header = [
        "model",
        "kernel, crossings/s",
        "its error",
        "x solve_ivp, equal tolerance",
        "x solve_ivp, equal accuracy",
        "x libRoadRunner, equal accuracy",
    ]
    print_table(header, (measure(name, horizon) for name, horizon in HORIZONS.items()))


if __name__ == "__main__":
    main()
