"""Going through numbered things in a scattered order."""

import math


def golden_stride(count: int) -> int:
    """A step, modulo `count`, that visits every number once. It is near the golden ratio, so it spreads evenly."""
    return next(step for step in range(int(0.618 * count), count + 2) if math.gcd(step, count) == 1)
