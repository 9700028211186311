"""Rectangles as single numbers, and the ones that meet the initial set."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.model import Model

Rectangle = tuple[int, ...]
Rectangles = NDArray[np.int16]  # [rectangle, variable]


class Grid:
    """Numbers rectangles in the order of their rows; with Python integers if there are many."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.size = math.prod(shape)
        kind = np.int64 if self.size < 2**62 else object
        self.strides = np.array([math.prod(shape[i + 1 :]) for i in range(len(shape))], kind)

    def encode(self, rectangles: NDArray[Any]) -> NDArray[Any]:
        codes = np.zeros(len(rectangles), self.strides.dtype)
        for column, stride in zip(rectangles.T, self.strides, strict=True):
            codes += column.astype(codes.dtype) * stride
        return codes

    def decode(self, codes: NDArray[Any]) -> Rectangles:
        rectangles = np.empty((len(codes), len(self.shape)), np.int16)
        for i, (stride, length) in enumerate(zip(self.strides, self.shape, strict=True)):
            rectangles[:, i] = codes // stride % length
        return rectangles

    @property
    def steps(self) -> NDArray[Any]:
        """What crossing each facet adds to a code. Facet 2i is lower in variable i."""
        return np.stack([-self.strides, self.strides], axis=1).ravel()

    def on_boundary(self, rectangles: Rectangles) -> NDArray[np.bool_]:
        """Which facets bound the domain, as [rectangle, facet]."""
        sides = [rectangles == 0, rectangles == np.array(self.shape) - 1]
        return np.stack(sides, axis=2).reshape(len(rectangles), 2 * len(self.shape))


def grid_of(model: Model) -> Grid:
    return Grid([len(values) - 1 for values in model.thresholds.values()])


def initial_ranges(model: Model) -> list[list[range]]:
    """For each initial box, each variable's intervals. A value on a threshold is in two."""

    def meeting(thresholds: Sequence[float], low: float, high: float) -> range:
        first = int(np.searchsorted(thresholds, low, "right" if low < high else "left")) - 1
        stop = int(np.searchsorted(thresholds, high, "left" if low < high else "right"))
        return range(max(first, 0), min(stop, len(thresholds) - 1))

    axes = model.thresholds.values()
    return [
        [meeting(axis, *ends) for axis, ends in zip(axes, box, strict=True)] for box in model._boxes
    ]


def locate(known: NDArray[Any], codes: NDArray[Any]) -> NDArray[np.intp]:
    """The place of each code among sorted ones, or -1."""
    if not len(known):
        return np.full(len(codes), -1)
    places = np.minimum(np.searchsorted(known, codes), len(known) - 1)
    return np.where(known[places] == codes, places, -1)
