"""The frequencies at which a sum over the interior is taken, and the filter there.

Queries write their weights on the real grid. On a real grid that is all. For early times, a sum
Σ_j w_j X(ω_j) of anything causal is Σ_k (wA)_k X(z_k), provided that the filter is a product
f(l) g(ν), whose g joins the weights. Any other filter has no safe value at complex frequencies.
Then the fields themselves are mapped, to as few real frequencies as their short duration needs.
"""

from dataclasses import dataclass

import numpy as np

from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import StoredRun
from ...physics.equations.profiles import Profiles
from ...physics.frequency_rules import EarlyTimes
from ...physics.observables import Channel
from .line_of_sight import horizontal_ratios
from .profiles import load_profiles

THINNED_PERIOD = 2.3
"""1/Δν of those frequencies, in periods of the rule. A product of two fields lasts for two."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """Samples at the nodes of the run's rule.

    `filtered` is over (sample, degree). `gain`, on the real grid, is the rest of the filter.
    """

    run: StoredRun
    filtered: Array
    gain: Array

    @staticmethod
    def of(run: StoredRun, filtered: Array) -> "Sampling":
        """The samples for a filter over (frequency, degree)."""
        rule, count = run.spec.rule, len(filtered)
        if at_nodes := rule.filter_at_nodes(filtered):
            return Sampling(run, *at_nodes)
        assert isinstance(rule, EarlyTimes)
        stride = max(int(1e3 / (run.spec.step_mhz * THINNED_PERIOD * rule.period_s)), 1)
        centred_start = (count - 1) % stride // 2
        picked = np.arange(centred_start, count, stride)
        return ThinnedSampling(run, filtered[picked], np.ones(count), picked, rule.matrix[picked])

    def weights(self, on_grid: Array, fields: int = 2) -> Array:
        """Weights over (…, frequency) as weights over (…, sample), for so many filtered fields."""
        return self.run.spec.rule.to_nodes(on_grid * self.gain**fields)

    def profiles(self, source: Source, horizontal: bool = False) -> Profiles:
        """The spherical part's unfiltered profiles at the samples, for a force in one channel."""
        ratios = horizontal_ratios(self.run, source.height_km) if horizontal else None
        return load_profiles(self.run, source, horizontal_ratios=ratios)

    def both_points(
        self, heights_km: tuple[float, float], channels: tuple[Channel, Channel]
    ) -> tuple[Profiles, Profiles]:
        """`profiles` for two points. Equal ones are one object."""
        a = self.run.spherical_source(heights_km[0]), channels[0].horizontal
        b = self.run.spherical_source(heights_km[1]), channels[1].horizontal
        first = self.profiles(*a)
        return first, first if a == b else self.profiles(*b)


@dataclass(frozen=True, eq=False)
class ThinnedSampling(Sampling):
    """Samples at the `picked` places of the real grid. `from_nodes` is over (sample, node)."""

    picked: Array
    from_nodes: Array

    def weights(self, on_grid: Array, fields: int = 2) -> Array:
        """Each sample stands for the frequencies that are nearest to it."""
        between = (self.picked[1:] + self.picked[:-1]) / 2
        edges = np.concatenate([[-0.5], between, [len(self.gain) - 0.5]])
        return on_grid[..., self.picked] * np.diff(edges)

    def profiles(self, source: Source, horizontal: bool = False) -> Profiles:
        """The profiles at the nodes, mapped to the samples."""
        spec, at_nodes = self.run.spec, load_profiles(self.run, source)
        ratios = horizontal_ratios(self.run, source.height_km) if horizontal else None

        def mapped(number: int, cell: Array) -> Array:
            # The map amplifies rounding, so it is applied in double precision.
            values = cell[:, 0] + np.complex128(1j) * cell[:, 1]
            if ratios is not None:
                just_below, just_above = ratios[..., : cell.shape[-1]]
                values *= just_above if at_nodes.is_below(number) else just_below
            values = self.from_nodes @ values
            return np.stack([values.real, values.imag], axis=1, dtype=np.float32)

        cells = self.run.remembered(
            ("thinned", source.id, horizontal),
            lambda: [mapped(number, cell) for number, cell in enumerate(at_nodes.cells)],
        )
        thinned = Profiles(spec.model, at_nodes.layer, cells)
        return spec.equation.profiles(thinned, spec.on_real_axis.sigma_squared[self.picked])
