"""What all solvers share: the radial problem of one layer, and the interface they offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ...base.elements import gauss_rule
from ...base.units import MHZ, Array
from ...catalogue.record import Layer
from ...catalogue.spec import RunSpec
from ...physics.assembly import RadialAssembly
from ...physics.atmosphere import boundary_term

NEGLIGIBLE_DECAY = 18.0
"""A wave is dropped where it has decayed by e⁻¹⁸; what that reflects back is e⁻³⁶."""


class Load(NamedTuple):
    """A right-hand side: `amplitude` over degree, on the node at the layer's height.

    The transposed system of order m is the one of order −m with the flow reversed. An iterative
    solver stops at the relative residual `tolerance`.
    """

    amplitude: Array
    transposed: bool = False
    tolerance: float = 1e-10


class OrderSystem(Protocol):
    """The weak form of one azimuthal order, ready for a range of frequencies."""

    def solve(self, frequency: int, loads: Sequence[Load], nodes: Array) -> list[Array]:
        """For each load, `layer.scale` × g over (the given nodes, real or imaginary, degree).

        `frequency` counts from the first node of the run's rule, and rises from call to call.
        """


class OrderSolver(Protocol):
    """A 2.5D solver, set up once for a `LayerProblem`."""

    def system(self, order: int, degrees: range, frequencies: range) -> OrderSystem:
        """The system of one order, whose loads and solutions are over `degrees`."""


@dataclass(frozen=True, eq=False)
class LayerProblem:
    """A run's physics on the mesh of one layer. The system is A g = b, with A as in `assembly`."""

    spec: RunSpec
    layer: Layer

    @cached_property
    def assembly(self) -> RadialAssembly:
        """The radial matrices."""
        return RadialAssembly(self.spec.model, self.layer.mesh)

    @cached_property
    def observed_radii(self) -> Array:
        """The radii of the observed heights."""
        return self.spec.model.radius_at(self.layer.observed_km)

    @cached_property
    def observed_nodes(self) -> Array:
        """The nodes at the observed heights."""
        return np.array([self.layer.mesh.node_at(r) for r in self.observed_radii])

    @cached_property
    def source_row(self) -> int:
        """The position of the sources' height among the observed ones."""
        return self.layer.observed_km.index(self.layer.height_km)

    @cached_property
    def source_node(self) -> int:
        """The node that carries the sources."""
        return int(self.observed_nodes[self.source_row])

    @property
    def free_surface(self) -> bool:
        """Whether g = 0 at the top."""
        return self.spec.config.model.atmosphere == "free-surface"

    def frequency_mhz(self, node: int) -> float:
        """The real part of a node's frequency, for messages."""
        return float(self.spec.rule.nodes[node].real / MHZ)

    def scaled(self, blocks: Array) -> Array:
        """Blocks for the unknown `layer.scale` × g, whose mass matrix has an even diagonal."""
        scale = self.layer.scale[self.layer.mesh.cell_nodes]
        return blocks / (scale[:, :, None] * scale[:, None, :])

    def boundary(self, frequencies: range, degrees: Array) -> Array:
        """Z over (frequency, degree), for the unscaled unknown."""
        sigma_squared = self.spec.sigma_squared_by_degree(frequencies, degrees)
        atmosphere = self.spec.config.model.atmosphere
        return boundary_term(self.spec.model, atmosphere, sigma_squared, degrees)

    def first_cells(self, frequencies: range, degrees: Array) -> Array:
        """The deepest cell that matters, over (frequency, degree).

        Below its turning point a wave decays at the rate sqrt(l(l+1)/r² − ω²R²/c²). The decay is
        counted from the deepest observed height, at the latitude where c is lowest.
        """
        model, vertices = self.spec.model, self.layer.mesh.vertices
        r, weights = gauss_rule(
            vertices[: self.observed_nodes.min() // self.layer.mesh.order + 1], 2
        )
        slowness = model.radius_m / (model.sound_speed(r) * self.spec.background.slowest(r))
        omega = self.spec.rule.nodes.real[frequencies.start : frequencies.stop, None]
        decay = np.zeros((len(omega), len(degrees)))
        first = np.zeros(decay.shape, dtype=np.int64)
        for cell in reversed(range(len(r))):
            first[decay > NEGLIGIBLE_DECAY] += 1
            for radius, weight, s in zip(r[cell], weights[cell], slowness[cell], strict=True):
                rate = degrees * (degrees + 1.0) / radius**2 - (omega * s) ** 2
                decay += weight * np.sqrt(np.maximum(rate, 0))
        return first
