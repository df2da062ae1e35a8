"""Finding where a user's function jumps, so that its table and the mesh can have an edge there."""

from collections.abc import Callable

import numpy as np

from .units import Array

SMALLEST_JUMP = 1e-6
"""Against the function's largest value."""
MAX_JUMPS = 50
_BISECTIONS = 44


def find_jumps(
    function: Callable[[Array, Array], Array], along: Array, across: Array, short: bool = False
) -> Array:
    """Where f jumps on its first axis, at one place for several points of its second.

    With `short` one point is enough, unless that gives too many jumps, as along a slant.

    `function` maps two axes to values over both. Intervals in which it changes much faster than
    next door are bisected: a jump keeps its height, while a steep slope flattens out.
    """
    values = function(along, across)
    steps = _sudden_steps(values, along)
    intervals = np.flatnonzero(steps.any(axis=1))
    if not len(intervals):
        return np.empty(0)

    # Each interval is bisected at the point of the second axis where its step is largest.
    columns = steps[intervals].argmax(axis=1)
    low, high = along[intervals], along[intervals + 1]
    at_low, at_high = values[intervals, columns], values[intervals + 1, columns]
    least_height = 0.2 * np.abs(at_high - at_low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        distinct, position = np.unique(columns, return_inverse=True)
        at_middle = function(middle, across[distinct])[np.arange(len(middle)), position]
        in_lower_half = np.abs(at_middle - at_low) > np.abs(at_middle - at_high)
        low = np.where(in_lower_half, low, middle)
        at_low = np.where(in_lower_half, at_low, at_middle)
        high = np.where(in_lower_half, middle, high)
        at_high = np.where(in_lower_half, at_middle, at_high)
        kept = np.abs(at_high - at_low) > least_height
        if not kept.any():
            return np.empty(0)
        low, at_low = low[kept], at_low[kept]
        high, at_high = high[kept], at_high[kept]
        columns, least_height = columns[kept], least_height[kept]

    heights = np.abs(function(high, across) - function(low, across))
    points_that_jump = (heights > 1e-3 * least_height[:, None]).sum(axis=1)
    for fewest_points in (1, 3) if short else (3,):
        places = np.unique(np.round(low[points_that_jump >= fewest_points], 12))
        places = places[(places > along[0] + 1e-9) & (places < along[-1] - 1e-9)]
        if len(places) <= MAX_JUMPS:
            return places
    # A staircase is a coarse table in disguise, and a mesh cannot follow each of its steps.
    return np.empty(0)


def _sudden_steps(values: Array, along: Array) -> Array:
    """|Δf| over (interval, point) where f is over twice as steep as next door, and else zero."""
    steps = np.abs(np.diff(values, axis=0))
    slopes = np.pad(steps / np.diff(along)[:, None], [(1, 1), (0, 0)], mode="reflect")
    sudden = slopes[1:-1] > 2 * np.minimum(slopes[:-2], slopes[2:])
    large = steps > SMALLEST_JUMP * np.abs(values).max()
    return np.where(sudden & large, steps, 0)
