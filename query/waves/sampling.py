"""The frequencies at which a sum over the interior is taken, and the filter there.

Queries write their weights on the real grid. On a real grid that is all. For early times, a sum
Σ_j w_j X(ω_j) of anything causal is Σ_k (wA)_k X(z_k), provided that the filter is a product
f(l) g(ν), whose g joins the weights. Any other filter has no safe value at complex frequencies.
Then the fields themselves are mapped, to as few real frequencies as their short duration needs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from ...physics.frequency_rules import split_filter
from ...physics.observables import Channel
from .line_of_sight import horizontal_ratios
from .profiles import Displacements, Profiles

THINNED_PERIOD = 2.3
"""1/Δν of those frequencies, in periods of the rule. A product of two fields lasts for two."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """`filtered` is over (sample, degree). `gain`, on the real grid, is the rest of the filter.

    `stride` is 0 if the samples are the nodes of the run's rule, and else picks from the real grid.
    """

    run: StoredRun
    filtered: Array
    gain: Array
    stride: int = 0

    @classmethod
    def of(cls, run: StoredRun, filtered: Array) -> "Sampling":
        """The samples for a filter over (frequency, degree)."""
        spec, ones = run.spec, np.ones(len(filtered))
        if not spec.early:
            return cls(run, filtered, ones)
        gain, shape = split_filter(filtered)
        if len(shape) == 1:
            return cls(run, np.tile(shape, (spec.early.node_count, 1)), gain)
        stride = max(int(1e3 / (spec.step_mhz * THINNED_PERIOD * spec.early.period_s)), 1)
        return cls(run, filtered[_picked(len(filtered), stride)], ones, stride)

    def weights(self, on_grid: Array, fields: int = 2) -> Array:
        """Weights over (…, frequency) as weights over (…, sample), for so many filtered fields."""
        if not self.stride:
            return self.run.spec.rule.to_nodes(on_grid * self.gain**fields)
        picked = _picked(len(self.gain), self.stride)
        edges = np.concatenate([[-0.5], (picked[1:] + picked[:-1]) / 2, [len(self.gain) - 0.5]])
        return on_grid[..., picked] * np.diff(edges)

    def profiles(self, source: Source, horizontal: bool = False) -> Profiles:
        """The spherical part's unfiltered profiles at the samples, for a force in one channel."""
        stored, spec = Profiles.load(self.run, source), self.run.spec
        ratios = horizontal_ratios(self.run, source.height_km) if horizontal else None
        if not (self.stride and spec.early):
            return replace(stored, ratios=ratios) if isinstance(stored, Displacements) else stored
        picked = _picked(len(self.gain), self.stride)
        matrix = spec.early.matrix[picked]

        def mapped(number: int, cell: Array) -> Array:
            # The map amplifies rounding, so it is applied in double precision.
            values = cell[:, 0] + np.complex128(1j) * cell[:, 1]
            if ratios is not None:
                values *= ratios[int(stored.is_below(number)), :, : cell.shape[-1]]
            values = matrix @ values
            return np.stack([values.real, values.imag], axis=1, dtype=np.float32)

        cells = self.run.remembered(
            ("thinned", source.id, horizontal),
            lambda: [mapped(*x) for x in enumerate(stored.cells)],
        )
        if isinstance(stored, Displacements):
            s = spec.model.radius_m * spec.on_real_axis.sigma_squared[picked, None]
            return replace(stored, cells=cells, s=s)
        return replace(stored, cells=cells)

    def both_points(
        self, heights_km: tuple[float, float], channels: tuple[Channel, Channel]
    ) -> tuple[Profiles, Profiles]:
        """`profiles` for two points. Equal ones are one object."""
        a, b = (
            (self.run.spherical_source(h), x.horizontal)
            for h, x in zip(heights_km, channels, strict=True)
        )
        first = self.profiles(*a)
        return first, first if a == b else self.profiles(*b)


def _picked(count: int, stride: int) -> Array:
    """Every `stride`-th place, centred in the band."""
    return np.arange((count - 1) % stride // 2, count, stride)
