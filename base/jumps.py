"""Finding where a user's function jumps, so that its table and the mesh can have an edge there."""

from collections.abc import Callable

import numpy as np

from .units import Array

SMALLEST_JUMP = 1e-6
"""Against the function's largest value."""
MAX_JUMPS = 50


def find_jumps(
    function: Callable[[Array, Array], Array], along: Array, across: Array, short: bool = False
) -> Array:
    """Where f jumps on its first axis, at one place for several points of its second.

    With `short` one point is enough, unless that gives too many jumps, as along a slant.

    `function` maps two axes to values over both. Intervals in which it changes much faster than
    next door are bisected: a jump keeps its height, while a steep slope flattens out.
    """
    values = function(along, across)
    steps = np.abs(np.diff(values, axis=0))
    rates = np.pad(steps / np.diff(along)[:, None], [(1, 1), (0, 0)], mode="reflect")
    sudden = rates[1:-1] > 2 * np.minimum(rates[:-2], rates[2:])
    steps = np.where(sudden & (steps > SMALLEST_JUMP * np.abs(values).max()), steps, 0)
    intervals = np.flatnonzero(steps.any(axis=1))
    if not len(intervals):
        return np.empty(0)

    lines, own = np.unique(steps[intervals].argmax(axis=1), return_inverse=True)
    low, high = along[intervals], along[intervals + 1]
    first, last = values[intervals, lines[own]], values[intervals + 1, lines[own]]
    least = 0.2 * np.abs(last - first)
    for _ in range(44):
        middle = (low + high) / 2
        there = function(middle, across[lines])[np.arange(len(own)), own]
        before = np.abs(there - first) > np.abs(there - last)
        low, first = np.where(before, low, middle), np.where(before, first, there)
        high, last = np.where(before, middle, high), np.where(before, there, last)
        kept = np.abs(last - first) > least
        low, high, first, last, own, least = (x[kept] for x in (low, high, first, last, own, least))
        if not kept.any():
            return np.empty(0)

    heights = np.abs(function(high, across) - function(low, across))
    lengths = (heights > 1e-3 * least[:, None]).sum(axis=1)
    for points in (1, 3) if short else (3,):
        places = np.unique(np.round(low[lengths >= points], 12))
        places = places[(places > along[0] + 1e-9) & (places < along[-1] - 1e-9)]
        if len(places) <= MAX_JUMPS:
            return places
    # A staircase is a coarse table in disguise, and a mesh cannot follow each of its steps.
    return np.empty(0)
