"""Covariances for any spherical excitation, from the volume integral

C(a, b, ω) = Π(ω) ∫ G*(a, r) G(b, r) ε(r) ρ² dV.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base.arguments import checked_axis
from ...base.errors import InputError
from ...base.plain_arrays import plain_number
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.atmosphere import boundary_term
from ...physics.equations.profiles import Profiles
from ...physics.fields import evaluate
from .averages import Pair
from .covariance import degree_weights
from .grids import radial_quadrature
from .profiles import load_profiles, radial_batches
from .stored_sources import emitters, source_gain


@dataclass(frozen=True)
class Shell:
    """Sources on one sphere: ε = strength × δ(r − r_shell), with r in metres.

    height_km: the sphere's height above r = R.
    strength: the factor of the delta function, in SI units.
    """

    height_km: float
    strength: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "height_km", plain_number("height_km", self.height_km, "km"))


ExcitationLike = Shell | Callable[[Array], ArrayLike] | str
"""A shell, a function ε(radius) in SI, or "convenient": γ/ρ and the matching boundary source."""


def excited_covariance(
    run: StoredRun, pair: Pair, filtered: Array, excitation: ExcitationLike
) -> Array:
    """C over frequency. The degrees are orthogonal, so it is a sum of radial integrals."""
    if not run.spec.equation.takes_any_excitation:
        raise InputError(
            f"Run {run.record.name!r} has gravity, for which only the convenient excitation is "
            "defined. Leave out `excitation`, or use a run without model.gravity."
        )
    run.require_real_axis("Covariances for another excitation than the convenient one need")
    record, spec, (a, b) = run.record, run.spec, pair
    integral = _RadialIntegral.of(run, (a.height_km, b.height_km), excitation)
    total = np.zeros(len(filtered), dtype=complex)
    if not record.spherical:
        if spec.background.changes_impedance or "damping" in spec.fields:
            raise InputError(
                f"Run {record.name!r} has aspherical c, ρ or γ; another excitation is supported "
                "in spherical stars, with or without flow."
            )
        ends = emitters(run, pair)
        highest = min(record.highest_order(end.source) for end in ends)
        for order in range(-highest, highest + 1):
            degrees = record.degrees(ends[0].source, order)
            values = integral([load_profiles(run, x.source, -1, order) for x in ends], degrees)
            signs = np.ones(len(degrees))
            if ends[0].mirrored != ends[1].mirrored:
                signs[1::2] = -1
            total += values @ signs * np.exp(1j * order * np.radians(a.lon - b.lon)) / (2 * np.pi)
        total *= source_gain(run, filtered) ** 2
    if record.spherical or record.lacks_orders:
        above_order = None if record.spherical else record.max_order
        weights = degree_weights([pair], spec.max_degree, above_order)
        loaded = [load_profiles(run, run.spherical_source(x.height_km)) for x in pair]
        total += (filtered**2 * integral(loaded, range(spec.max_degree + 1))) @ weights[:, 0]
    return spec.source_power * total


@dataclass(frozen=True, eq=False)
class _RadialIntegral:
    """∫ ε p_a* p_b / c² r² dr in SI, as `weights` on the products at `radius`."""

    run: StoredRun
    radius: Array
    weights: Array
    convenient: bool

    @classmethod
    def of(
        cls, run: StoredRun, heights_km: tuple[float, float], excitation: ExcitationLike
    ) -> "_RadialIntegral":
        model = run.spec.model
        radius, volume = radial_quadrature(run, heights_km, 12)
        volume = volume * model.radius_m**3
        if isinstance(excitation, Shell):
            low, high = ((r - 1) * model.radius_m / 1e3 for r in (0, model.top))
            radius = model.radius_at(
                checked_axis("Shell height", excitation.height_km, low, high, "in km")
            )
            weights = excitation.strength * (radius * model.radius_m) ** 2
        elif callable(excitation):
            strength = evaluate("excitation", lambda r, _: excitation(r), radius, np.zeros(1))
            weights = volume * strength[:, 0]
        elif excitation == "convenient":
            weights = volume / model.density(radius)
        else:
            raise InputError(
                f'excitation = {excitation!r} must be a Shell, a function or "convenient".'
            )
        if not np.all(weights >= 0):
            raise InputError("The excitation is a variance, so it cannot be negative or NaN.")
        used = weights > 0
        weights = weights / model.sound_speed(radius) ** 2
        return cls(run, radius[used], weights[used], excitation == "convenient")

    def __call__(self, ends: list[Profiles], degrees: range) -> Array:
        """The integral over (frequency, degree)."""
        spec, (first, second) = self.run.spec, ends

        def products(radius: Array) -> Array:
            left, right = (x.complex_at(radius, degrees=len(degrees)) for x in (first, second))
            return (left.conj() * right).astype(complex)

        total = np.zeros((len(spec.omega), len(degrees)), dtype=complex)
        for rows in radial_batches([first.layer, second.layer], self.radius):
            total += np.tensordot(self.weights[rows], products(self.radius[rows]), 1)
        if self.convenient:
            spec.require_one_damping("The convenient excitation as a volume integral needs")
            # The boundary source is ε_S = c² Im z/(2ωρ), degree by degree.
            sigma_squared, atmosphere = spec.sigma_squared[:, None], spec.config.model.atmosphere
            loss = boundary_term(spec.model, atmosphere, sigma_squared, np.array(degrees)).imag
            top = loss * spec.model.radius_m / (2 * spec.omega[:, None])
            total = spec.gamma[:, None] * total + top * products(np.array([spec.model.top]))[0]
        return first.unit * second.unit * total
