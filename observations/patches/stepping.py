"""Waves in a flow u(x, y) that is the same at all depths, stepped in time one ridge at a time.

    ∂a/∂t = −(iω(k) + γ(k)) a − (u·∇a + ∇·(ua))/2 + white noise,    ψ = Re(a × amplitude(k)).

The noise keeps |a|² at 1 for each wavevector, with or without the flow. No kernel is used, so these
waves are an independent test of the kernels, the maps and their inversion.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from ...base.errors import InputError
from ...base.threads import for_each
from ...base.units import MHZ, UHZ, Array
from ...catalogue.spec import RunSpec
from ...query.modes.eigenmodes import MAX_DEGREE, eigenmodes
from .grid import Grid

WEAK_RIDGE = 0.01
"""A ridge is left out if it has less than this share of the filtered power."""
LARGEST_PHASE = 0.15
"""The most by which the flow may turn a wave's phase in one step, in radians."""


@dataclass(frozen=True, eq=False)
class Ridge:
    """The modes of one radial order, over the degrees 0, 1, 2, ….

    omega, gamma: in rad/s.
    variance: the integral of the run's power over the line, at both signs of ω.
    """

    omega: Array
    gamma: Array
    variance: Array


def ridges_of(spec: RunSpec, power: xr.DataArray, filtered: Array) -> list[Ridge]:
    """The ridges that a filter passes. `power` and `filtered` are over (degree, frequency).

    Each line has the star's eigenfrequency, the run's damping, and the power that the run has
    between the midpoints to its neighbours.
    """
    degree, band = power["degree"].values, spec.frequency_mhz
    centres = _ridge_frequencies_mhz(spec, degree)
    edges = (centres[1:] + centres[:-1]) / 2
    edges = np.vstack([2 * centres[0] - edges[0], edges, 2 * centres[-1] - edges[-1]])
    edges = np.clip(edges, band[0], band[-1])

    def between_edges(values: Array) -> Array:
        below = 2 * cumulative_trapezoid(values, spec.omega, initial=0)
        return np.diff([np.interp(edges[:, l], band, below[l]) for l in range(len(degree))]).T

    variances = between_edges(power.values)
    passed = between_edges(power.values * filtered**2) @ (degree + 0.5)
    return [
        Ridge(
            MHZ * centre, UHZ * spec.damping_at(np.clip(centre, *band[[0, -1]]), degree), variance
        )
        for centre, variance, share in zip(centres, variances, passed / passed.sum(), strict=True)
        if share >= WEAK_RIDGE
    ]


def _ridge_frequencies_mhz(spec: RunSpec, degree: Array) -> Array:
    """Over (radial order, degree). A ridge goes on straight in √l where it is no longer trapped."""
    roots = np.linspace(np.sqrt(2), np.sqrt(min(degree[-1], MAX_DEGREE)), 40)
    modes = eigenmodes(
        spec.model,
        np.unique(np.round(roots**2)).astype(int),
        atmosphere=spec.config.model.atmosphere,
        gravity=spec.equation.mode_physics,
    )
    root, ridges = np.sqrt(degree + 0.5), []
    for order in np.unique(modes.radial_order):
        own = modes.radial_order == order
        if own.sum() < 3:
            break
        known = np.sqrt(modes.degree[own] + 0.5)
        curve = PchipInterpolator(known, 1e-3 * modes.nu_uhz[own])
        nearest = np.clip(root, known[0], known[-1])
        ridges.append(curve(nearest) + curve(nearest, 1) * (root - nearest))
    if len(ridges) < 2:
        raise InputError(f"Run {spec.config.name!r} has too few degrees to make up a flow's waves.")
    return np.maximum.accumulate(ridges)


def stepped_waves(
    ridges: list[Ridge],
    grid: Grid,
    flow: Array,
    count: int,
    cadence_s: float,
    seed: np.random.SeedSequence,
) -> Array:
    """ψ over (time, y, x) on a periodic patch. `flow` is over (2, y, x), in radians per second."""
    values = np.zeros((count, *grid.shape), np.float32)
    highest = min(len(ridges[0].omega) - 1, grid.nyquist_degree - 1)
    phase = highest * np.hypot(*flow).max() * cadence_s
    substeps = int(phase / LARGEST_PHASE) + 1
    steppers = [
        _Stepper(ridge, grid, flow, highest, cadence_s / substeps, np.random.default_rng(own))
        for ridge, own in zip(ridges, seed.spawn(len(ridges)), strict=True)
    ]
    # Each ridge has its own random numbers, so the result does not depend on the threads.
    for start in range(0, count, 32):
        frames = values[start : start + 32]
        parts = np.empty((len(ridges), *frames.shape), np.complex64)

        def advance(number: int, parts: Array = parts) -> None:
            for frame in parts[number]:
                frame[:] = steppers[number].advanced(substeps)

        for_each(advance, range(len(ridges)))
        frames[:] = fft.ifft2(parts.sum(axis=0), norm="forward").real
    return values


class _Stepper:
    """One ridge's a over (k_y, k_x). The flow's term is stepped by Adams and Bashforth's rule of
    second order, and the rest exactly.
    """

    def __init__(
        self,
        ridge: Ridge,
        grid: Grid,
        flow: Array,
        highest: float,
        step_s: float,
        random: np.random.Generator,
    ) -> None:
        along_x, along_y = np.broadcast_arrays(*grid.wavevectors())
        degree = np.hypot(along_x, along_y) - 0.5
        kept = (degree > 0) & (degree <= highest)
        omega, gamma, variance = (
            np.interp(degree, np.arange(len(x)), x)
            for x in (ridge.omega, ridge.gamma, ridge.variance)
        )
        area_sr = np.prod(np.radians(grid.size_deg))
        self.random = random
        self.gradient = (1j * np.array([along_x, along_y])).astype(np.complex64)
        self.half_shift = (0.5 * step_s * flow).astype(np.float32)
        self.free = (kept * np.exp(-(1j * omega + gamma) * step_s)).astype(np.complex64)
        self.kick = (kept * np.sqrt(-np.expm1(-2 * gamma * step_s))).astype(np.float32)
        # Taking the real part halves the variance.
        self.amplitude = np.sqrt(2 * np.maximum(variance, 0) / area_sr).astype(np.float32)
        self.a = kept * self._noise()
        self.earlier = self.free * self._carried(self.a)

    def advanced(self, steps: int) -> Array:
        """The ridge's part of the spectrum of ψ, so many steps later."""
        for _ in range(steps):
            carried = self._carried(self.a)
            self.a += 1.5 * carried - 0.5 * self.earlier
            self.a = self.free * self.a + self.kick * self._noise()
            self.earlier = self.free * carried
        return self.amplitude * self.a

    def _carried(self, a: Array) -> Array:
        """−Δt (u·∇a + ∇·(ua))/2."""
        value, *slopes = fft.ifft2(np.array([a, *(self.gradient * a)]), overwrite_x=True)
        along_flow = self.half_shift[0] * slopes[0] + self.half_shift[1] * slopes[1]
        advected, *flux = fft.fft2(np.array([along_flow, *(self.half_shift * value)]))
        return -(advected + self.gradient[0] * flux[0] + self.gradient[1] * flux[1])

    def _noise(self) -> Array:
        return complex_noise(self.random, self.free.shape)


def complex_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Gaussian numbers z in single precision, with a mean |z|² of 1."""
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]
