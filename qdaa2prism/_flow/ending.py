"""The ways a trajectory can end."""

from enum import IntEnum

OUTCOMES = ("steady", "cycle", "outside", "horizon", "undecided", "lost")


class Ending(IntEnum):
    """How a trajectory ends: an outcome, or one of the reasons for `undecided`."""

    NONE = 0
    STEADY = 1
    CYCLE = 2
    OUTSIDE = 3
    HORIZON = 4
    LOST = 5
    CROSSINGS = 6
    STEPS = 7
    NOT_FINITE = 8
    SLIDING = 9

    @property
    def outcome(self) -> str:
        return "undecided" if self >= Ending.CROSSINGS else self.name.lower()
