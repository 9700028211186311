"""What counts as a difference, in any units."""

from .jit import inner

# Differences below this share of a value, plus that share of its interval, are rounding.
RELATIVE_RESOLUTION = 1e-13
ABSOLUTE_RESOLUTION = 1e-15
# A concentration has no rounding noise near 0, and may regrow from there, so it is followed
# further down. Furthest if only itself can bring it back.
SCARCITY = 1e-30
EXTINCTION = 1e-60
HELD = 1e-65  # where it is kept once it has fallen further, since it never reaches 0


@inner
def margin(threshold: float, width: float) -> float:
    """How far beyond a threshold a trajectory must get to have crossed it."""
    return 100 * (RELATIVE_RESOLUTION * abs(threshold) + ABSOLUTE_RESOLUTION * width)


# Python's min and max treat NaN in a way that takes several instructions; these take one.
@inner
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@inner
def larger(a: float, b: float) -> float:
    return a if a > b else b
