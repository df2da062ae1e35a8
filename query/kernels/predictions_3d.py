"""δτ = ∭ K δq r² dr dΩ in a spherical star, over the cap that the waves get to.

The cap lies about the axis of some `RotatedPairs`. On each of its rings the kernel is a short
Fourier series, so only as many coefficients of δq count, and an average costs what one pair costs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from ...base.elements import gauss_rule
from ...base.errors import warn
from ...base.progress import QueryProgress, Stage
from ...base.units import Array
from ...physics.equations.terms import FLOWS
from ...physics.geometry import unit_vectors
from ...physics.volume_fields import AnyField, depends_on_longitude, evaluate_on_spheres
from ..waves.grids import radial_cells, slices
from .about_an_axis import HORIZONTAL, PolarKernel, RotatedPairs, polar_grid
from .assembly import Group, Kernels
from .caps import RIM_LIMIT, Cap, distance_reached
from .causal_form import warn_if_flow_diverges
from .in_3d import Angles
from .point_terms import point_term_matrix
from .quadrature import RADII_PER_CELL, radial_rule

ROUGHNESS_WANTED, ROUGHNESS_LIMIT = 0.02, 0.1
"""Above the first a cap is sampled more finely, and above the second there is a warning."""
MOST_DIRECTIONS = 1_200_000
SAMPLES_AT_ONCE = 1_000_000
SECONDS_PER_SAMPLE = 6e-8
Fields = Mapping[str, AnyField]


def predict_on_caps(kernels: Kernels, perturbation: Fields) -> float:
    """δτ in seconds, for functions of two or of three coordinates."""
    horizontal = {name: field for name, field in perturbation.items() if name in HORIZONTAL}
    parts = [{name: field} for name, field in perturbation.items() if name not in HORIZONTAL]
    if horizontal:
        parts.append(horizontal)
    integrals = [
        _Integral(kernels, group, pairs, fields)
        for group in kernels.groups
        for pairs in RotatedPairs.within(group.average)
        for fields in parts
    ]
    of_first_pairs = integrals[: len(parts)]
    seconds = sum(x.seconds() for x in of_first_pairs) * len(integrals) / len(parts)
    with QueryProgress("The predicted travel time", seconds, kernels.progress) as work:
        results = [x.over_wide_enough_cap(work.part(1 / len(integrals))) for x in integrals]
    if any(depends_on_longitude(*x) for x in perturbation.items()):
        _warn_of_doubts(kernels, perturbation, results)
    return sum(x.time_s for x in results)


@dataclass(frozen=True, eq=False)
class _Result:
    """`probes` are latitudes and longitudes where δq is strong. There are none if it is zero."""

    time_s: float
    rim_share: float
    cap: Cap
    roughness: float
    probes: Array


@dataclass(frozen=True, eq=False)
class _Integral:
    """What one quantity, or both horizontal flows, add to δτ for some pairs of a group."""

    kernels: Kernels
    group: Group
    pairs: RotatedPairs
    fields: Fields

    def seconds(self) -> float:
        """About how long the integral takes, if δq fills the star."""
        cap, cells = self._first_cap(), len(self._cells()) - 1
        sampling = SECONDS_PER_SAMPLE * cap.size * len(self.fields)
        # Deep radii have few degrees, and cost little.
        return RADII_PER_CELL * cells * (self._kernel(cap).seconds_per_radius() / 2 + sampling)

    def over_wide_enough_cap(self, stage: Stage) -> _Result:
        """The integral, done again over a wider cap for as long as the kernel reaches the rim."""
        result = self._over(self._first_cap(), stage)
        while result.rim_share > RIM_LIMIT:
            wider = replace(result.cap, radius=1.6 * result.cap.radius, fineness=1)
            with QueryProgress("The prediction on a wider patch", 0, self.kernels.progress) as work:
                result = self._over(wider, work)
        return result

    def _first_cap(self) -> Cap:
        pair, degree = self.group.average.pairs[0], self.kernels.run.spec.max_degree
        radius = self.pairs.radius + distance_reached(self.kernels.measurement, pair)
        orders = self.pairs.highest_order(degree) + 1
        return Cap(self.pairs.frame, radius, degree, orders, pair[0].lon)

    def _cells(self) -> Array:
        return radial_cells(self.kernels.run, self.kernels.heights_km, self._edges())

    def _edges(self) -> list[float]:
        return [edge for field in self.fields.values() for edge in getattr(field, "edges", ())]

    def _kernel(self, cap: Cap) -> PolarKernel:
        name = next(iter(self.fields))
        horizontal = name in HORIZONTAL
        sums = self.kernels.spherical_sums("u_theta" if horizontal else name, self.group)
        observable = self.kernels.measurement.how.observable
        return PolarKernel(sums, self.pairs, observable, horizontal, cap.angles)

    def _over(self, cap: Cap, stage: Stage) -> _Result:
        cap, roughness, probes = self._fine_enough(cap)
        radius, volume = self._radial_rule(cap, probes)
        kernel, time_s, sensitivity = self._kernel(cap), 0.0, np.zeros(len(cap.angles))
        for rows in stage.over(slices(len(radius), max(SAMPLES_AT_ONCE // cap.size, 2))):
            values = cap.sample(self.fields, radius[rows])
            weighted = fft.rfft(values, norm="forward") * volume[rows, None, None]
            largest = np.abs(values).max(axis=(0, 2, 3)) * volume[rows]
            used = np.flatnonzero(largest)
            for some, series in kernel.blocks(radius[rows][used]):
                time_s += _over_cap(cap, series, weighted[:, used[some]])
                size = np.sqrt((np.abs(series).astype(float) ** 2).sum(axis=(0, 3)))
                sensitivity += largest[used[some]] @ size * cap.areas
        if self.fields.keys() & self.kernels.run.spec.equation.rescaling_quantities:
            time_s += self._point_terms(cap)
        rim_share = sensitivity[cap.in_rim].sum() / (sensitivity.sum() or 1.0)
        return _Result(time_s, rim_share, cap, roughness, probes)

    def _fine_enough(self, cap: Cap) -> tuple[Cap, float, Array]:
        """Look at δq once in each radial cell, on finer caps until one resolves it."""
        radius = gauss_rule(self._cells(), 1)[0].ravel()
        grid_step = min(getattr(field, "step_deg", np.inf) for field in self.fields.values())
        while True:
            can_refine = 4 * cap.size <= MOST_DIRECTIONS and cap.fineness < 4
            roughness, strongest = _survey(cap, self.fields, radius)
            resolved = roughness < ROUGHNESS_WANTED and cap.step_deg < 2 * grid_step
            if resolved or not can_refine:
                return cap, roughness, np.array(cap.places)[:, strongest]
            cap = replace(cap, fineness=2 * cap.fineness)

    def _radial_rule(self, cap: Cap, strongest: Array) -> tuple[Array, Array]:
        """Radii and their weights for ∫ r² dr, which follow δq along some directions."""
        latitude, longitude = np.hstack([strongest, cap.scattered_places])

        def profiles(radius: Array, probes: Array) -> Array:
            own = partial(
                evaluate_on_spheres, radius=radius, latitude=latitude, longitude=longitude
            )
            return np.hstack([own(name, field) for name, field in self.fields.items()])[:, probes]

        probes = np.arange(len(latitude) * len(self.fields))
        return radial_rule(
            self.kernels.run, self.kernels.heights_km, profiles, probes, self._edges()
        )

    def _point_terms(self, cap: Cap) -> float:
        """What δq adds at the heights of the two points; see `point_terms`."""
        run, pair = self.kernels.run, self.group.average.pairs[0]
        at_heights = cap.sample(self.fields, run.spec.model.radius_at([x.height_km for x in pair]))
        if not at_heights.any():
            return 0.0
        directions = unit_vectors(*polar_grid(cap.angles, 2 * cap.least_orders))
        angles = Angles(run.spec.max_degree, self.pairs.ends, directions, 0)
        heights = pair[0].height_km, pair[1].height_km
        f = point_term_matrix(run, heights, self.group.weight, self.kernels.measurement.filtered)
        unit = np.abs(f).max() or 1.0
        of_point = angles.of_matrix(np.where(np.abs(f) > 1e-12 * unit, f / unit, 0).astype("f4"))
        values = np.reshape([of_point(0, 0, 0), of_point(1, 0, 0)], (1, 2, len(cap.angles), -1))
        series = fft.rfft(values.astype(float), norm="forward")[..., : cap.least_orders]
        series *= unit * self.pairs.spectrum(1.0, cap.least_orders - 1)
        return _over_cap(cap, series, fft.rfft(at_heights, norm="forward"))


def _over_cap(cap: Cap, kernel: Array, change: Array) -> float:
    """∮ K δq dΩ from both series over (component, radius, ring, order), summed over the rest."""
    products = (kernel * change[..., : kernel.shape[-1]].conj()).real.sum(axis=(0, 1))
    both_signs = products[:, 0] + 2 * products[:, 1:].sum(axis=1)
    return float(cap.weights @ both_signs)


def _survey(cap: Cap, fields: Fields, radius: Array) -> tuple[float, Array]:
    """The `Cap.roughness` of δq where it is strong, and the directions where it is strongest."""
    roughness, power, strongest = [], [], set()
    for r in radius:
        values = cap.sample(fields, r[None])
        squares = (values**2).sum(axis=(0, 1))
        if squares.any():
            roughness.append(cap.roughness(values))
            power.append(cap.weights @ squares.sum(axis=1))
            strongest.add(int(squares.argmax()))
    mean = float(np.average(roughness, weights=power)) if any(power) else 0.0
    return mean, np.array(sorted(strongest), int)


def _warn_of_doubts(kernels: Kernels, perturbation: Fields, results: list[_Result]) -> None:
    cap = results[0].cap
    if not any(x.time_s for x in results):
        latitude, longitude = cap.places
        warn(
            "The perturbation is zero wherever the waves of this measurement go, so δτ = 0. It was "
            f"sampled every {cap.step_deg:.2g}°, at latitudes from {latitude.min():.0f}° to "
            f"{latitude.max():.0f}° and longitudes from {longitude.min():.0f}° to "
            f"{longitude.max():.0f}°."
        )
        return
    roughest = max(results, key=lambda x: x.roughness)
    if roughest.roughness > ROUGHNESS_LIMIT:
        warn(
            f"The perturbation changes within the {roughest.cap.step_deg:.2g}° at which it was "
            "sampled, so δτ may be wrong. Smooth it over a few such steps: the waves of this run "
            f"are {360 / (cap.max_degree + 1):.2g}° long or longer, and feel only its mean."
        )
    flow = {name: field for name, field in perturbation.items() if name in FLOWS}
    strongest = np.hstack([x.probes for x in results[: len(perturbation)]])
    if flow and strongest.size:
        latitude, longitude = np.hstack([strongest, cap.scattered_places])
        warn_if_flow_diverges(kernels.run, flow, latitude, longitude, cap.radius)
