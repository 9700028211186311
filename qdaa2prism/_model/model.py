"""A biochemical system: its vector field, its grid of thresholds and its initial set."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, suggest
from .automaton import Automaton
from .expression import Expression, Number, Symbol, evaluator, fold, number, substitute, walk
from .functions import corner, expand

Interval = tuple[float, float]

MAX_THRESHOLDS = 30_000  # an interval's index is an int16


@dataclass(frozen=True, repr=False)
class Model:
    """An autonomous ODE system on a grid. Get one from `load` or `parse`.

    The bounds of the initial set, and the corners of steps and ramps inside the domain, are
    always thresholds. The `with_` methods return changed copies.
    """

    variables: tuple[str, ...]
    equations: tuple[Expression, ...]
    thresholds: Mapping[str, tuple[float, ...]]
    # A union of boxes. A variable that a box omits starts anywhere in its domain.
    initial: tuple[Mapping[str, Interval], ...] = dataclasses.field(default_factory=lambda: ({},))
    constants: Mapping[str, float] = dataclasses.field(default_factory=dict)
    parameters: Mapping[str, Interval] = dataclasses.field(default_factory=dict)
    automaton: Automaton | None = None
    name: str = dataclasses.field(default="model", compare=False)

    def __post_init__(self) -> None:
        completed = {name: self._completed_thresholds(name) for name in self.variables}
        object.__setattr__(self, "thresholds", completed)

    def _completed_thresholds(self, name: str) -> tuple[float, ...]:
        values = {float(value) + 0.0 for value in self.thresholds.get(name, ())}
        if not all(map(math.isfinite, values)):
            raise InputError(f"the thresholds of {name} must be finite numbers.")
        for low, high in (box[name] for box in self.initial if name in box):
            # A fixed starting value needs no threshold of its own inside the domain.
            if low < high or not values or not min(values) <= low <= max(values):
                values |= {float(low), float(high)}
        if len(values) < 2:
            raise InputError(f"{name} needs at least two different thresholds.")
        low, high = min(values), max(values)
        if not math.isfinite(high - low):
            raise InputError(f"the thresholds of {name} span too much. Rescale the variable.")
        values |= {value for value in self._corners[name] if low < value < high}
        if len(values) > MAX_THRESHOLDS:
            raise InputError(f"{name} has over {MAX_THRESHOLDS:,} thresholds. Use fewer.")
        return tuple(sorted(values))

    def __repr__(self) -> str:
        grid = " x ".join(str(len(values) - 1) for values in self.thresholds.values())
        return f"<Model {self.name}: {', '.join(self.variables)} on a {grid} grid>"

    def __getstate__(self) -> dict[str, Any]:
        # Cached closures do not pickle, and workers can derive them again.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def with_values(self, values: Mapping[str, float | Interval]) -> Model:
        """Give constants or parameters one value, or an interval to be uniform on.

        The initial set and the grid stay. For SBML, whose reader derives them from the values,
        pass `values` to `load` instead.
        """
        constants, parameters = dict(self.constants), dict(self.parameters)
        for name, value in values.items():
            if name not in constants and name not in parameters:
                hint = suggest(name, [*constants, *parameters])
                raise InputError(f"{name} is not a constant or parameter. {hint}")
            low, high = _interval(name, value)
            if low == high:
                parameters.pop(name, None)
                constants[name] = low
            else:
                constants.pop(name, None)
                parameters[name] = (low, high)
        return dataclasses.replace(self, constants=constants, parameters=parameters)

    def with_initial(self, ranges: Mapping[str, float | Interval]) -> Model:
        """Give variables another initial range, or one starting value."""
        self._require_variables(ranges)
        intervals = {name: _interval(name, value) for name, value in ranges.items()}
        boxes = tuple({**box, **intervals} for box in self.initial)
        return dataclasses.replace(self, initial=boxes)

    def with_thresholds(self, thresholds: Mapping[str, Iterable[float]]) -> Model:
        """Replace the thresholds of some variables."""
        self._require_variables(thresholds)
        changed = {name: tuple(values) for name, values in thresholds.items()}
        return dataclasses.replace(self, thresholds={**self.thresholds, **changed})

    def derivative(self, point: Mapping[str, float]) -> dict[str, float]:
        """The right-hand side at a point. A parameter that it omits takes its midpoint."""
        self._require_variables(name for name in point if name not in self.parameters)
        if missing := [name for name in self.variables if name not in point]:
            raise InputError(f"the point gives no value for {', '.join(missing)}.")
        values = {**self._midpoints, **point}
        rates = self._rates([values[name] for name in self._coordinates])
        return dict(zip(self.variables, rates.tolist(), strict=True))

    @cached_property
    def multi_affine(self) -> bool:
        """Whether, on each rectangle, the field is affine in every variable separately."""
        return all(self._is_multi_affine(rate) for rate in self._field)

    def _is_multi_affine(self, rate: Expression) -> bool:
        # Each subtree yields the variables it uses, or None once it is not multi-affine.
        def leaf(node: Number | Symbol) -> set[str] | None:
            return {node.name} & set(self.variables) if isinstance(node, Symbol) else set()

        def apply(function: str, arguments: list[set[str] | None]) -> set[str] | None:
            used = [names for names in arguments if names is not None]
            if len(used) < len(arguments):
                return None
            if function == "ifless":
                return used[2] | used[3]
            union: set[str] = set().union(*used)
            separate = function == "*" and sum(map(len, used)) == len(union)
            scaled = function == "/" and not used[1]
            return union if function == "+" or separate or scaled or not union else None

        def switches_inside(node: Any) -> bool:
            if getattr(node, "function", None) != "ifless" or corner(node):
                return False
            return any(fold(side, leaf, apply) != set() for side in node.arguments[:2])

        return fold(rate, leaf, apply) is not None and not any(map(switches_inside, walk(rate)))

    # What follows serves the rest of the package and is not part of the public interface.

    @cached_property
    def _field(self) -> tuple[Expression, ...]:
        """The equations as primitives of variables and parameters, with constants folded in."""
        values = {name: number(value) for name, value in self.constants.items()}
        return tuple(expand(substitute(equation, values)) for equation in self.equations)

    @cached_property
    def _corners(self) -> dict[str, set[float]]:
        """Where each variable switches the field from one formula to another."""
        corners: dict[str, set[float]] = {name: set() for name in self.variables}
        for node in (node for rate in self._field for node in walk(rate)):
            if (found := corner(node)) and found[0] in corners:
                corners[found[0]].add(found[1])
        return corners

    @property
    def _coordinates(self) -> tuple[str, ...]:
        """The columns of a point: variables, then parameters."""
        return (*self.variables, *self.parameters)

    @property
    def _midpoints(self) -> dict[str, float]:
        return {name: (low + high) / 2 for name, (low, high) in self.parameters.items()}

    @cached_property
    def _boxes(self) -> NDArray[np.float64]:
        """The initial boxes, which may overlap, as [box, variable, low or high]."""
        domain = {name: (values[0], values[-1]) for name, values in self.thresholds.items()}
        boxes = [[box.get(name, domain[name]) for name in self.variables] for box in self.initial]
        return np.array(boxes, dtype=float)

    @cached_property
    def _evaluators(self) -> list[Any]:
        return [evaluator(rate) for rate in self._field]

    def _rates(self, point: Sequence[Any] | NDArray[np.float64]) -> NDArray[np.float64]:
        """The field at one point, or at [coordinate, point]. Shares no code with the kernel."""
        coordinates = np.asarray(point, dtype=float)
        values = dict(zip(self._coordinates, coordinates, strict=True))
        rates = np.empty((len(self.variables), *coordinates.shape[1:]))
        with np.errstate(all="ignore"):
            for index, evaluate in enumerate(self._evaluators):
                rates[index] = evaluate(values)
        return rates

    def _require_variables(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.variables:
                raise InputError(f"{name} is not a variable. {suggest(name, self.variables)}")


def _interval(name: str, value: float | Interval) -> Interval:
    bounds = np.atleast_1d(np.asarray(value, dtype=float))
    if bounds.shape not in ((1,), (2,)) or not np.isfinite(bounds).all():
        raise InputError(f"{name} needs a finite number or a pair of them, not {value}.")
    low, high = float(bounds[0]), float(bounds[-1])
    if low > high:
        raise InputError(f"the interval of {name} is reversed. Write {high:g} before {low:g}.")
    return low, high
