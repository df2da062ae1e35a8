"""All that storage and queries need to know about a wave equation."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ...base.elements import RadialMesh
from ...base.units import Array
from .profiles import Profiles
from .terms import Scattering, Term


class Equation(ABC):
    """One kind of waves. It holds no data, and a run has it as `spec.equation`."""

    waves: ClassVar[str]
    """How messages name these waves."""
    mode_physics: ClassVar[str]
    """The value of `gravity` with which `eigenmodes` finds the modes of this equation."""
    components: ClassVar[tuple[str, ...]]
    """What is stored of a wave at each height. The first is the Green's function."""
    has_direction: ClassVar[bool]
    """Whether the wavefield is a vector, so that it can be seen along a line of sight."""
    takes_any_excitation: ClassVar[bool]
    """Whether covariances exist for other sources than the convenient ones."""
    causal_kernels: ClassVar[bool]
    """Whether kernels are the change of G alone, even in a run that holds all times."""
    rescaling_quantities: ClassVar[tuple[str, ...]]
    """The quantities whose change at the height of a point rescales what is observed there."""
    innermost_radius: ClassVar[float]
    """Kernels at r = 0 are evaluated at this radius, where their terms in 1/r have cancelled."""

    @abstractmethod
    def excitation_factor(self, omega: Array, source_power: Array) -> Array:
        """The factor E over frequency in C(a, b) = E [G(b, a; u) − G(b, a; −u)*]."""

    @abstractmethod
    def covariance_unit(self, in_time: bool = False) -> str:
        """The unit of C over frequency, or over time."""

    @abstractmethod
    def cell_rows(self, mesh: RadialMesh) -> Array:
        """The rows of a stored profile that belong to each cell, over (cell, row of the cell)."""

    @abstractmethod
    def profiles(
        self, stored: Profiles, sigma_squared: Array, horizontal_ratios: Array | None = None
    ) -> Profiles:
        """Stored rows as this equation's waves. `sigma_squared` is σ² at their frequencies.

        With `horizontal_ratios` they are the waves of a horizontal force; see `Displacements`.
        """

    @abstractmethod
    def require_kernel(self, quantity: str) -> None:
        """Refuse a quantity that these waves have no kernel for."""

    @abstractmethod
    def born_terms(self, quantity: str, scattering: Scattering) -> list[Term]:
        """The products of two wavefields that add up to the kernel of a quantity."""
