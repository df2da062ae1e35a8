"""The sums of `degree_matrices` near their diagonal, integrated against the splines of a basis.

The integral over radius comes first, frequency by frequency, so it serves every distance. What
remains of a distance is its weight w(ω). With X the product of the two waves, the two directions of
a Born term are Re w Re X ∓ Im w Im X, and the weights of any number of distances are combinations
of a few dozen vectors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...base.compiled import compiled
from ...base.elements import gauss_rule
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ..kernels.born import Term, born_terms, radial_part
from ..kernels.causal_form import WITH_EXCITATION, check_form
from ..kernels.point_terms import sheet_matrix
from ..waves.grids import radial_quadrature
from ..waves.profiles import Derivative, Profiles
from ..waves.sampling import Sampling
from .angular_integrals import Couplings, is_counted, padded_legendre
from .bases import Basis

NODES = 12
"""Radii in each cell. They interpolate a product of two waves, whatever the number of splines."""
WITH_SHEETS = ("sound_speed", "density")
HEADROOM = 1e8
"""Raises the radial weights, so that products stay clear of denormal numbers, which are slow."""
Pass = tuple[Array, dict[int, Array]]
"""What multiplies each part of the right wave, and by part of the weights, (sample, mode)."""


@dataclass(frozen=True, eq=False)
class RadialRule:
    """Radii over (cell, node), and by quantity the weights over (cell, spline, node).

    With them, Σ weight × K = ∫ K × (the spline's radial factor) r² dr, for K smooth in each cell.
    """

    radius: Array
    weights: dict[str, Array]

    @classmethod
    def of(cls, run: StoredRun, heights_km: set[float], basis: Basis) -> "RadialRule":
        """The rule on the cells that the basis reaches."""
        middle, volume = radial_quadrature(run, heights_km, 1)
        vertices = np.append(0, middle + volume / middle**2 / 2)
        inner = vertices[(vertices > basis.lowest + 1e-9) & (vertices < basis.top - 1e-9)]
        vertices = np.concatenate([[basis.lowest], inner, [basis.top]])
        radius = gauss_rule(vertices, NODES)[0]
        to_series = np.linalg.inv(_series(gauss_rule(np.array([-1.0, 1.0]), NODES)[0][0]))
        weights = {x: np.empty((len(radius), basis.splines, NODES)) for x in basis.quantities}
        for cell in range(len(radius)):
            low, high = vertices[cell : cell + 2]
            pieces = np.unique(np.clip([low, *basis.edges], low, high))
            r, dr = (x.ravel() for x in gauss_rule(pieces, NODES))
            cardinal = _series(2 * (r - low) / (high - low) - 1) @ to_series
            for name, values in weights.items():
                values[cell] = (basis.radial(name, r) * r**2 * dr) @ cardinal
        return cls(radius, weights)


@dataclass(frozen=True, eq=False)
class BandedSums:
    """Moments of the kernels of some distances, for a left and a right point's height.

    `modes` holds, for the real and the imaginary part of the weights, their two factors over
    (distance, mode) and (frequency, mode). `sheet` is the band of `sheet_matrix` over
    (l, l′ − l, mode), for the quantities that have one. The waves are summed at `sampling`.
    """

    basis: Basis
    profiles: tuple[Profiles, Profiles]
    rule: RadialRule
    terms: list[tuple[str, Term]]
    sampling: Sampling
    distance: Array
    modes: list[tuple[Array, Array]]
    sheet: Array | None

    @classmethod
    def of(
        cls,
        run: StoredRun,
        basis: Basis,
        heights_km: tuple[float, float],
        filtered: Array,
        distance: Array,
        weights: Array,
    ) -> "BandedSums":
        """`distance` is in radians, and `weights` over (distance, frequency)."""
        if basis.quantities[0] in WITH_EXCITATION:
            check_form(run, basis.quantities[0], True)
        sampling = Sampling.of(run, filtered)
        loaded = {h: sampling.profiles(run.spherical_source(h)) for h in set(heights_km)}
        left, right = (loaded[height] for height in heights_km)
        terms = [
            (name, term)
            for name in basis.quantities
            for term in born_terms(run.spec, name, spherical_part=True)
            if is_counted(term)
        ]
        size = np.linalg.norm(weights, axis=1, keepdims=True)
        modes = []
        for part in (weights.real, weights.imag):
            u, s, vt = np.linalg.svd(part / size, full_matrices=False)
            kept = s > 1e-6
            modes.append(((u * s * size)[:, kept], vt[kept].T))
        rule = RadialRule.of(run, set(heights_km), basis)
        sheet, reach = None, int(basis.harmonics[-1])
        if basis.quantities[0] in WITH_SHEETS:
            degree = np.arange(filtered.shape[1])[:, None]
            sheet = np.empty((len(degree), 2 * reach + 1, modes[0][1].shape[1]))
            for k, mode in enumerate(modes[0][1].T):
                f = np.pad(sheet_matrix(run, heights_km, mode, filtered), [(0, 0), (reach, reach)])
                sheet[..., k] = f[degree, degree + np.arange(2 * reach + 1)]
        return cls(basis, (left, right), rule, terms, sampling, distance, modes, sheet)

    @property
    def filtered(self) -> Array:
        """The filter over (sample, degree)."""
        return self.sampling.filtered

    def moments(self, degrees: range) -> Array:
        """What some left degrees add, over (Re or Im, distance, L, M, spline); see `Couplings`."""
        basis, reach = self.basis, int(self.basis.harmonics[-1])
        couplings = Couplings(degrees, basis.harmonics, "u_phi" in basis.quantities)
        nearby = range(degrees.start - reach, degrees.stop + reach)
        sums = [
            np.zeros((len(degrees), reach + 1, basis.degrees, basis.splines * v.shape[1]), "f4")
            for _, v in self.modes
        ]
        factors = self._factors
        largest = max(unit for _, _, unit in factors)
        band = np.empty((2 * reach + 1, basis.splines, len(self.filtered)), np.float32)
        waves = self._waves(nearby)
        for (name, term), (weights, passes, unit) in zip(self.terms, factors, strict=True):
            left, left_ends = waves[self.profiles[0], radial_part(term.left)]
            right, right_ends = waves[self.profiles[1], radial_part(term.right)]
            table = couplings.of(term) * basis.amplitudes(name) * (unit / largest)
            table = np.ascontiguousarray(table.swapaxes(2, 3), np.float32)
            for i in range(len(degrees)):
                ends = np.where(i + reach < left_ends, right_ends - i, 0)
                real, imaginary = left[:, i + reach]
                summed: dict[int, Array] = {}
                for spectra, vectors in passes:
                    band.fill(0)
                    for others, spectrum in zip(right, spectra, strict=True):
                        if spectrum.any():
                            mixed = real * spectrum.real - imaginary * spectrum.imag
                            _add_products(weights, mixed, others[i:], ends, band)
                    for part, vector in vectors.items():
                        summed[part] = band.reshape(-1, len(vector)) @ vector + summed.get(part, 0)
                for part, values in summed.items():
                    sums[part][i] += table[i] @ values.reshape(len(band), -1)
        if self.sheet is not None:
            radius = self.profiles[0].model.radius_at(self.profiles[0].layer.height_km)
            across = couplings.plain.swapaxes(2, 3) @ self.sheet[degrees, None] / largest
            along = basis.radial(basis.quantities[0], radius)
            sums[0] += (along * across[..., None, :]).reshape(sums[0].shape)
        return largest * self._at_distances(degrees, sums)

    def _at_distances(self, degrees: range, sums: list[Array]) -> Array:
        """Combine the modes, and sum over l with P̄_lM(Δ)."""
        count, orders, harmonics, _ = sums[0].shape
        result = np.zeros((2, len(self.distance), harmonics, orders, self.basis.splines))
        for m in range(orders):
            pattern = padded_legendre(m, np.array(degrees), self.distance).T
            used = slice(int(np.searchsorted(self.basis.harmonics, m)), None)
            for part, (shares, _) in enumerate(self.modes):
                if shares.size:
                    peak = np.abs(shares).max()
                    mix = (pattern[:, :, None] * shares[:, None] / peak).astype(np.float32)
                    values = sums[part][:, m].reshape(count, harmonics, -1, shares.shape[1])
                    total = np.tensordot(mix, values[:, used], ((1, 2), (0, 3)))
                    result[part, :, used, m] = peak * total.astype(float)
        return result

    @cached_property
    def _factors(self) -> list[tuple[Array, list[Pass], float]]:
        """For each term: radial weights, the passes over the waves, and their joint unit."""
        waves = self.profiles[0].unit * self.profiles[1].unit * np.abs(self.filtered).max() ** 2
        found = []
        for name, term in self.terms:
            weights = self.rule.weights[name] * term.local(self.rule.radius, np.zeros(1))[:, None]
            radial_unit, (passes, unit) = np.abs(weights).max() / HEADROOM, self._passes(term)
            scaled = (weights / radial_unit).astype(np.float32)
            found.append((scaled, passes, float(radial_unit * unit * waves)))
        return found

    def _passes(self, term: Term) -> tuple[list[Pass], float]:
        """How the products of a term reach the modes, and their unit.

        On a real grid, Re X and Im X each meet one part of the weights. At other samples the
        weights are complex, so the real and the imaginary part of the bare product meet both.
        """
        used = {part: x for part, (_, x) in enumerate(self.modes) if x.size}
        if self.sampling.run.spec.early:
            moved = {
                i: self.sampling.weights(x.T * term.alpha * (-1j) ** i).T for i, x in used.items()
            }
            unit = max(np.abs(x).max() for x in moved.values())
            passes = [
                (np.array([1, 1j]) * 1j**k, {i: part(x) / unit for i, x in moved.items()})
                for k, part in enumerate((np.real, np.imag))
            ]
        else:
            spectra = np.array([term.alpha + term.beta, 1j * (term.alpha - term.beta)])
            unit = np.abs(spectra).max()
            passes = [(spectra / unit * (-1j) ** i, {i: x}) for i, x in used.items()]
        return [
            (x.astype(np.complex64), {i: np.ascontiguousarray(v, "f4") for i, v in to.items()})
            for x, to in passes
        ], float(unit)

    def _waves(self, degrees: range) -> dict[tuple[Profiles, Derivative], tuple[Array, Array]]:
        """Filtered profiles over (part, degree, cell, node, frequency), and each cell's reach."""
        radius, first = self.rule.radius, max(degrees.start, 0)
        shape = self.filtered[:, first : degrees.stop].T / np.abs(self.filtered).max()
        shape = np.ascontiguousarray(np.where(np.abs(shape) > 1e-7, shape, 0), np.float32)
        size = (2, len(degrees), *radius.shape, len(self.filtered))
        waves = {
            (profiles, radial_part(side)): (np.zeros(size, np.float32), np.zeros(len(radius), int))
            for _, term in self.terms
            for profiles, side in zip(self.profiles, (term.left, term.right), strict=True)
        }
        for profiles, (cell, nodes) in product(set(self.profiles), enumerate(radius)):
            own = profiles.layer.mesh.local_basis(nodes)[0][0]
            nodal = profiles.cells[own][..., first : degrees.stop].swapaxes(2, 3)
            nodal = np.multiply(nodal, shape[: nodal.shape[2]], order="C")
            rows = slice(first - degrees.start, first - degrees.start + nodal.shape[2])
            some = replace(profiles, cells=[nodal] * len(profiles.cells))
            for (source, derivative), (values, ends) in waves.items():
                if source is profiles and nodal.size:
                    values[:, rows, cell] = some.at(nodes, derivative).transpose(1, 2, 0, 3)
                    ends[cell] = rows.stop
        return waves


def _series(points: Array) -> Array:
    return np.polynomial.legendre.legvander(points, NODES - 1)


@compiled
def _add_products(weights: Array, left: Array, right: Array, ends: Array, band: Array) -> None:
    """band[d, spline] += Σ weights[cell, spline, node] left[cell, node] right[d, cell, node]."""
    count = band.shape[2]
    both = np.empty((NODES, count), np.float32)
    for d in range(band.shape[0]):
        for cell in range(len(left)):
            if d >= ends[cell]:
                continue
            for node in range(NODES):
                a, b, c = left[cell, node], right[d, cell, node], both[node]
                for i in range(count):
                    c[i] = a[i] * b[i]
            for spline in range(band.shape[1]):
                w, target = weights[cell, spline], band[d, spline]
                if w[0] == 0 and w[NODES - 1] == 0:
                    continue
                for n in range(0, NODES, 6):
                    p0, p1, p2 = both[n], both[n + 1], both[n + 2]
                    p3, p4, p5 = both[n + 3], both[n + 4], both[n + 5]
                    w0, w1, w2, w3, w4, w5 = w[n], w[n + 1], w[n + 2], w[n + 3], w[n + 4], w[n + 5]
                    for i in range(count):
                        first = w0 * p0[i] + w1 * p1[i] + w2 * p2[i]
                        target[i] += first + w3 * p3[i] + w4 * p4[i] + w5 * p5[i]
