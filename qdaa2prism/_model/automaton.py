"""The Büchi automaton that a model file may carry."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Literal:
    """`variable > value` if `above`, else `variable < value`: complements on a rectangle."""

    variable: str
    above: bool
    value: float


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    guard: tuple[Literal, ...]  # a conjunction, read on the rectangle being left


@dataclass(frozen=True)
class Automaton:
    """Accepts the runs that violate a property."""

    states: tuple[str, ...]
    initial: str
    accepting: tuple[str, ...]
    edges: tuple[Edge, ...]
