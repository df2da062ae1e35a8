"""The sums of `degree_matrices` near their diagonal, integrated against the splines of a basis.

The integral over radius comes first, frequency by frequency, so it serves every distance. What
remains of a distance is its weight w(ω). With X the product of the two waves, the two directions of
a Born term are Re w Re X ∓ Im w Im X, and the weights of any number of distances are combinations
of a few dozen vectors. For causal kernels, δG(b, a) = ±δG(a, b) leaves only the second
of those two parts for a flow, and only the first for anything else.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.compiled import compiled
from ...base.units import Array
from ...catalogue.spec import RunSpec
from ...physics.equations.profiles import Profiles
from ...physics.equations.terms import FLOWS, RadialOperator, Term
from ...physics.observables import Channel
from ..kernels.born import born_terms
from ..kernels.causal_form import is_causal
from ..kernels.point_terms import point_term_matrix
from ..waves.sampling import Sampling
from .angular_integrals import Harmonics, is_counted, left_patterns, pole_orders
from .bases import Basis
from .radial_rule import NODES, RadialRule

HEADROOM = 1e8
"""Raises the radial weights, so that products stay clear of denormal numbers, which are slow."""
_Waves = dict[tuple[int, RadialOperator], tuple[Array, Array]]


class WeightVectors(NamedTuple):
    """The real or the imaginary part of some weights over frequency, as shares @ vectors.

    The vectors are its leading singular vectors.
    """

    imaginary: bool
    shares: Array
    vectors: Array

    @property
    def phase(self) -> complex:
        """Re(phase × X) is the part of a product X that meets this part of the weights."""
        return -1j if self.imaginary else 1


def weight_vectors(spec: RunSpec, basis: Basis, weights: Array) -> list[WeightVectors]:
    """The parts that count of weights over (distance, frequency)."""
    size = np.linalg.norm(weights, axis=1, keepdims=True)
    is_flow, found = basis.quantities[0] in FLOWS, []
    for imaginary in [is_flow] if is_causal(spec) else [False, True]:
        part = weights.imag if imaginary else weights.real
        u, s, vt = np.linalg.svd(part / size, full_matrices=False)
        kept = s > 1e-6
        if kept.any():
            found.append(WeightVectors(imaginary, (u * s * size)[:, kept], vt[kept]))
    return found


class _Summand(NamedTuple):
    """One term, in single precision and in units of `unit`.

    `weights` are the radial rule's, with the term's local factor. Each of a few passes forms
    Σ_k Re(left × spectra[pass, k]) × (the real or imaginary part k of right), over the samples.
    `vectors` holds, for each `WeightVectors`, its columns of all passes and the matrix that maps
    those to it.
    """

    name: str
    term: Term
    weights: Array
    spectra: Array
    vectors: list[tuple[slice, Array]]
    unit: float


@dataclass(frozen=True, eq=False)
class BandedSums:
    """Moments of the kernels of some distances (radians), for a left and a right point."""

    basis: Basis
    harmonics: Harmonics
    sampling: Sampling
    filtered: Array
    heights_km: tuple[float, float]
    channels: tuple[Channel, Channel]
    distance: Array
    parts: list[WeightVectors]

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of `moments`: (part, distance, variant, row of `Harmonics`, spline)."""
        variants = self._left_patterns * len(pole_orders(self.channels[1]))
        rows = len(self.harmonics.rows[0])
        return len(self.parts), len(self.distance), variants, rows, self.basis.splines

    @property
    def bytes_per_degree(self) -> int:
        """The memory that `moments` needs."""
        vectors = sum(len(x.vectors) for x in self.parts) * len(pole_orders(self.channels[1]))
        sums = vectors * len(self.harmonics.rows[0]) * self.basis.splines
        operators = {x for summand in self._summands for x in summand.term.radial_operators}
        # Each wave has two sides, and a real and an imaginary part.
        waves = 4 * len(operators) * self._rule.radius.size * len(self.sampling.filtered)
        return 4 * (sums + waves)

    def moments(self, degrees: range) -> Array:
        """What some left degrees add; see `shape`."""
        harmonics, splines = self.harmonics, self.basis.splines
        couplings = self._couplings(degrees)
        orders_on_pole, rows, offsets, terms = couplings.shape[1:]
        width = harmonics.bandwidth
        waves = self._waves(degrees, range(degrees.start - width, degrees.stop + width))
        sizes = [(len(x.vectors), splines) for x in self.parts]
        radial = [np.zeros((offsets, terms, *size), np.float32) for size in sizes]
        sums = [np.empty((orders_on_pole, rows, len(degrees), *size), np.float32) for size in sizes]
        for i, degree in enumerate(degrees):
            self._integrate_over_radius(waves, i, degree, radial)
            for of_part, total in zip(radial, sums, strict=True):
                flat = total.reshape(orders_on_pole, rows, len(degrees), -1)
                for some_rows, some_offsets in harmonics.parities:
                    values = of_part[some_offsets].reshape(-1, flat.shape[3])
                    matrix = couplings[i, :, some_rows, some_offsets]
                    matrix = matrix.reshape(*matrix.shape[:2], len(values))
                    np.matmul(matrix, values, out=flat[:, some_rows, i])
        return self._at_distances(degrees, sums)

    @property
    def _left_patterns(self) -> int:
        return 2 if self.channels[0].horizontal else 1

    @cached_property
    def _unit(self) -> float:
        return max(x.unit for x in self._summands)

    def _couplings(self, degrees: range) -> Array:
        """The angular integrals over (l, μ, row, offset, term). A point term comes last."""
        harmonics = self.harmonics
        bare, tables = harmonics.couplings(degrees, self.channels[1]), []
        for x in self._summands:
            amplitudes = self.basis.amplitudes(x.name)[harmonics.rows[0], None]
            scale = amplitudes * x.unit / self._unit
            tables.append(bare * harmonics.gradients(degrees, x.term) * scale)
        if self._point_term:
            tables.append(bare)
        return np.stack(tables, axis=-1, dtype=np.float32)

    def _integrate_over_radius(self, waves: _Waves, i: int, degree: int, out: list[Array]) -> None:
        """For the i-th left degree, fill each part's (offset, term, vector, spline)."""
        offsets, splines = self.harmonics.offsets, self.basis.splines
        band = np.empty((len(offsets), splines, self._summands[0].spectra[:, 0].size), np.float32)
        for k, x in enumerate(self._summands):
            left, left_ends = waves[0, x.term.radial_operators[0]]
            right, right_ends = waves[1, x.term.radial_operators[1]]
            ends = np.where(degree < left_ends, right_ends - degree, offsets.min())
            nearby = right[i : i + len(offsets)]
            _sum_products(x.weights, x.spectra, left[i], nearby, offsets, ends, band)
            for target, (columns, vectors) in zip(out, x.vectors, strict=True):
                values = band.reshape(-1, band.shape[2])[:, columns] @ vectors
                target[:, k] = values.reshape(len(offsets), splines, -1).mT
        if self._point_term:
            by_offset, by_spline = self._point_term
            out[0][:, -1] = by_offset[degree, :, :, None] * by_spline / self._unit

    def _at_distances(self, degrees: range, sums: list[Array]) -> Array:
        """Combine the vectors, and sum over l with the left patterns."""
        result, orders = np.empty(self.shape), self.harmonics.rows[1]
        each = self._left_patterns
        for m in range(self.harmonics.bandwidth + 1):
            for k, mu in enumerate(pole_orders(self.channels[1])):
                patterns = left_patterns(self.channels[0], m - mu, degrees, self.distance)
                patterns = patterns.swapaxes(0, 1).astype(np.float32)
                for out, values, (_, shares, _) in zip(result, sums, self.parts, strict=True):
                    peak = np.abs(shares).max()
                    mix = patterns[..., None] * (shares / peak).astype(np.float32)[:, None, None]
                    mix = mix.reshape(len(shares) * each, -1)
                    for row in np.flatnonzero(orders == m):
                        total = mix @ values[k, row].reshape(mix.shape[1], -1)
                        total = total.reshape(len(shares), each, -1)
                        out[:, k * each : (k + 1) * each, row] = total * np.float64(
                            peak * self._unit
                        )
        return result

    @cached_property
    def _rule(self) -> RadialRule:
        return RadialRule.of(self.sampling.run, set(self.heights_km), self.basis)

    @cached_property
    def _profiles(self) -> tuple[Profiles, Profiles]:
        return self.sampling.both_points(self.heights_km, self.channels)

    @cached_property
    def _point_term(self) -> tuple[Array, Array] | None:
        """The band of `point_term_matrix` over (l, offset, vector), and the splines there."""
        run, name, harmonics = self.sampling.run, self.basis.quantities[0], self.harmonics
        if name not in run.spec.equation.rescaling_quantities or self.parts[0].imaginary:
            return None
        degree, bands = np.arange(self.filtered.shape[1])[:, None], []
        for vector in self.parts[0].vectors:
            f = point_term_matrix(run, self.heights_km, vector, self.filtered)
            # The padding also takes the negative degrees, which wrap around.
            padded = np.pad(f, [(0, 0), (0, harmonics.bandwidth)])
            bands.append(padded[degree, degree + harmonics.offsets])
        radius = run.spec.model.radius_at(self.heights_km[0])
        return np.stack(bands, axis=-1), self.basis.radial(name, radius)[:, 0]

    @cached_property
    def _summands(self) -> list[_Summand]:
        (left, right), found = self._profiles, []
        waves = left.unit * right.unit * np.abs(self.sampling.filtered).max() ** 2
        for name in self.basis.quantities:
            for term in filter(is_counted, born_terms(self.sampling.run.spec, name, True)):
                local = term.local(self._rule.radius, np.zeros(1))
                weights = self._rule.weights[name] * local[:, None]
                radial_unit = np.abs(weights).max() / HEADROOM
                spectra, vectors, unit = self._passes(term)
                weights = (weights / radial_unit).astype(np.float32)
                spectra = spectra.astype(np.complex64)
                matrices = [(x, np.ascontiguousarray(y.T, np.float32)) for x, y in vectors]
                whole_unit = radial_unit * unit * waves
                found.append(_Summand(name, term, weights, spectra, matrices, whole_unit))
        return found

    def _passes(self, term: Term) -> tuple[Array, list[tuple[slice, Array]], float]:
        """The `spectra` and `vectors` of a term, and their unit.

        On a real grid, Re X and Im X each meet one part of the weights. At other samples the
        weights are complex, so the real and the imaginary part of the bare product meet both.
        """
        count = len(self.sampling.filtered)
        if not self.sampling.run.spec.rule.holds_all_times:
            moved = [self.sampling.weights(x.vectors * term.alpha * x.phase) for x in self.parts]
            unit = max(np.abs(x).max() for x in moved)
            spectra = np.array([[1, 1j], [1j, -1]])[..., None] * np.ones(count)
            return spectra, [(slice(None), np.hstack([x.real, x.imag]) / unit) for x in moved], unit
        both = np.array([term.alpha + term.beta, 1j * (term.alpha - term.beta)])
        unit = np.abs(both).max()
        vectors = [(slice(i * count, (i + 1) * count), x.vectors) for i, x in enumerate(self.parts)]
        return np.array([both / unit * x.phase for x in self.parts]), vectors, unit

    def _waves(self, *degrees: range) -> _Waves:
        """For the left (0) and right (1) side's degrees, the filtered waves that the terms take.

        They are over (degree, real or imaginary, cell, node, sample). Each comes with the first
        degree that does not get down to each cell.
        """
        radius, filtered = self._rule.radius, self.sampling.filtered
        gain = filtered.T / np.abs(filtered).max()
        gain = np.ascontiguousarray(np.where(np.abs(gain) > 1e-7, gain, 0), np.float32)
        waves: _Waves = {}
        for side, (profiles, span) in enumerate(zip(self._profiles, degrees, strict=True)):
            size, ends = (len(span), 2, *radius.shape, len(filtered)), np.zeros(len(radius), int)
            own = {
                x.term.radial_operators[side]: np.zeros(size, np.float32) for x in self._summands
            }
            stored = slice(max(span.start, 0), span.stop)
            for cell, nodes in enumerate(radius):
                number = int(profiles.layer.mesh.local_basis(nodes)[0][0])
                some = profiles.by_degree(number, stored, gain[stored])
                if count := some.cells[number].shape[2]:
                    ends[cell] = stored.start + count
                    rows = slice(stored.start - span.start, ends[cell] - span.start)
                    for wave, values in own.items():
                        values[rows, :, cell] = some.at(nodes, wave).transpose(2, 1, 0, 3)
            waves |= {(side, wave): (values, ends) for wave, values in own.items()}
        return waves


@compiled
def _sum_products(
    weights: Array,
    spectra: Array,
    left: Array,
    right: Array,
    offsets: Array,
    ends: Array,
    band: Array,
) -> None:
    """band[d, spline] = Σ_cell,node weights[cell, spline, node] × the passes of a `_Summand`.

    `right` is over the degrees of all offsets in rising order; a cell has those below its `ends`.
    """
    passes, count = len(spectra), spectra.shape[2]
    mixed = np.empty((passes, 2, NODES, count), np.float32)
    both = np.empty((NODES, passes * count), np.float32)
    band[:] = 0
    for cell in range(len(weights)):
        if ends[cell] <= offsets.min():
            continue
        for p, k, node in np.ndindex(passes, 2, NODES):
            a, b, c, z = left[0, cell, node], left[1, cell, node], mixed[p, k, node], spectra[p, k]
            for i in range(count):
                c[i] = a[i] * z[i].real - b[i] * z[i].imag
        for d, offset in enumerate(offsets):
            if offset >= ends[cell]:
                continue
            row = offset + len(offsets) // 2
            for node in range(NODES):
                a, b = right[row, 0, cell, node], right[row, 1, cell, node]
                for p in range(passes):
                    x, y, c = mixed[p, 0, node], mixed[p, 1, node], both[node, p * count :]
                    for i in range(count):
                        c[i] = x[i] * a[i] + y[i] * b[i]
            for spline in range(band.shape[1]):
                w, target = weights[cell, spline], band[d, spline]
                if w[0] == 0 and w[NODES - 1] == 0:
                    continue
                for n in range(0, NODES, 6):
                    p0, p1, p2 = both[n], both[n + 1], both[n + 2]
                    p3, p4, p5 = both[n + 3], both[n + 4], both[n + 5]
                    w0, w1, w2, w3, w4, w5 = w[n], w[n + 1], w[n + 2], w[n + 3], w[n + 4], w[n + 5]
                    for i in range(len(target)):
                        first = w0 * p0[i] + w1 * p1[i] + w2 * p2[i]
                        target[i] += first + w3 * p3[i] + w4 * p4[i] + w5 * p5[i]
