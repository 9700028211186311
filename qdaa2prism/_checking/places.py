"""What atoms, labels and rewards are worth on a chain's states or a trajectory's visits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._chain.chain import Chain
from .._flow.ending import Ending
from .._model.model import Model
from . import formula as f

Mask = NDArray[np.bool_]

# Where the future is unknown, a formula is read three ways. Negation swaps the outer two.
SURELY, AS_IS, POSSIBLY = -1, 0, 1


@dataclass(frozen=True)
class Places:
    model: Model
    rectangles: NDArray[np.int16]  # [place, variable]
    ending: NDArray[np.int8]
    facet: NDArray[np.int16]  # read only for `outside`; negative if it is not known
    initial: Mask
    unknown: Mask  # stands for a future in which any rectangle may come

    @classmethod
    def of(cls, chain: Chain) -> Places:
        states = chain._states
        unknown = states.blurred | (states.ending >= Ending.LOST)
        initial = states.initial > 0
        return cls(
            chain.model, chain.state_rectangles, states.ending, states.facet, initial, unknown
        )

    def __len__(self) -> int:
        return len(self.ending)

    @cached_property
    def outside(self) -> Mask:
        return self.ending == Ending.OUTSIDE

    def holds(self, formula: f.Formula, side: int = AS_IS) -> Mask:
        """Where a formula without operators holds."""
        match formula:
            case f.Constant(value):
                return np.full(len(self), value)
            case f.Not(operand):
                return ~self.holds(operand, -side)
            case f.And(operands):
                return np.logical_and.reduce([self.holds(part, side) for part in operands])
            case f.Or(operands):
                return np.logical_or.reduce([self.holds(part, side) for part in operands])
            case f.Atom():
                mask, doubt = self._above(formula) == formula.above, self.unknown
            case f.Label("init"):
                return self.initial
            case f.Label(name):
                mask = np.isin(self.ending, [e for e in Ending if e.outcome == name])
                if name in ("undecided", "lost"):
                    return mask
                # Leaving the domain is a known outcome, whatever happens out there.
                doubt = self.unknown & ~self.outside
        return mask if side == AS_IS else np.where(doubt, side == POSSIBLY, mask)

    def _above(self, atom: f.Atom) -> Mask:
        variable = self.model.variables.index(atom.variable)
        index = self.rectangles[:, variable].astype(np.int32)
        # What has left the domain is beyond its outermost threshold.
        index -= self.outside & (self.facet == 2 * variable)
        index += self.outside & (self.facet == 2 * variable + 1)
        return index >= self.model.thresholds[atom.variable].index(atom.value)


def reward(chain: Chain, structure: str) -> NDArray[np.float64]:
    """What each state earns before it is left."""
    states, rows = chain._states, chain._transitions
    if structure == "time":
        return states.time
    # The step into a final state is a crossing only if it leaves the domain.
    sources, outside = rows.sources, states.ending == Ending.OUTSIDE
    crosses = states.rectangle[sources] != states.rectangle[rows.targets]
    crosses |= outside[rows.targets] & ~outside[sources]
    return np.add.reduceat(rows.counts * crosses, rows.starts[:-1]) / rows.totals
