"""Finding the f and p modes of a star by their radial orders.

Each factorisation of K − λM tells the radial order of the last mode below λ, so a mode is
bracketed before it is refined, and none can be missed or found twice. That order counts the modes
upwards from the f mode, n = 0. It is n_p − n_g of Eckart, Scuflaire and Osaki, and for l = 1 with
full gravity the order of Takata, which has no n = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...base.elements import gauss_rule
from ...base.errors import ConvergenceError, InputError
from ...base.units import MHZ, Array
from ..gravity import gravity, isothermal_top
from ..model import StellarModel
from ..oscillations import NEGLIGIBLE_DECAY
from .matrices import ModeMatrices, mode_mesh, squared_buoyancy
from .sweeps import LANES, factorise, inverse_step

CLOSE = 1e-6
"""A shift this near an eigenvalue, relatively, gives it to rounding."""
WEAKEST_GRAVITY = 1e-7
"""The least gR/c² for which the pivots can be counted."""
MAX_SWEEPS = 80
GUIDE_STEP = 8
"""Along a ridge, one mode in so many is found first, and the others start from those."""


class AdiabaticModes(NamedTuple):
    """`radial` is U over (mode, node), and `horizontal` is V over (mode, cell, Gauss point).

    They have ∫ ρ (U² + L²V²) r² dr = 1, and U > 0 at the top. `inertia_above` is what the
    atmosphere above the model adds to that. `potential` is Φ over (mode, node), if it is kept.
    """

    frequency_mhz: Array
    radial: Array
    horizontal: Array
    trapped: Array
    inertia_above: Array
    potential: Array | None


class _Top(NamedTuple):
    """The top condition for some modes.

    spring: ρr² Re(h/U), which multiplies U² at the top in the energy.
    trapped: whether the atmosphere reflects the wave.
    below_pole: whether λ is below the pole of h/U, which then adds a negative pivot of its own.
    """

    spring: Array
    trapped: Array
    below_pole: Array


class _Batch(NamedTuple):
    """K − λM, factorised for up to `LANES` modes.

    rows: which modes these are.
    last_order: for each, the radial order of the last mode below its λ.
    first_cell: the deepest cell that any of them reaches.
    factors: L and 1/D, as `factorise` gives them.
    arguments: what `inverse_step` needs besides, from `inertia` to `top_mass`.
    """

    rows: Array
    last_order: Array
    first_cell: int
    factors: Array
    arguments: tuple[Array, ...]


@dataclass(frozen=True, eq=False)
class AdiabaticEigenproblem:
    """The modes of rising `degrees` within `band_mhz`. `refinement` divides the cell sizes.

    `potential` keeps the perturbation of the potential. The top is isothermal, or else free.
    """

    model: StellarModel
    degrees: Array
    band_mhz: tuple[float, float]
    potential: bool
    isothermal: bool
    refinement: float = 1.0

    def __post_init__(self) -> None:
        fastest = self.model.sound_speed(self.model.dense_radii).max()
        if self._kelvin[0] < WEAKEST_GRAVITY * fastest**2:
            raise InputError(
                f"The gravity of {self.model.name} is too weak against its pressure for its f "
                'modes to be told from rounding. Use gravity = "none", which has the same p modes.'
            )

    @cached_property
    def matrices(self) -> ModeMatrices:
        """The mesh, and the energy on it."""
        some = np.unique(np.geomspace(1, len(self.degrees), 40).round().astype(int)) - 1
        degrees, lowest = self.degrees[some], self._lowest[some]
        mesh = mode_mesh(self.model, self.band_mhz[1], degrees, lowest, self.refinement)
        return ModeMatrices(self.model, mesh, self.potential)

    @property
    def lowest_mhz(self) -> Array:
        """For each degree, the band's lower end, or a frequency just below its f mode."""
        return np.asarray(np.sqrt(self._lowest / self.eigenvalue(1.0)))

    def orders_below(self, frequency_mhz: Array | float) -> Array:
        """For each degree, the radial order of the last mode below a frequency; g modes are < 0."""
        shift = np.maximum(self.eigenvalue(frequency_mhz), 1e-2 * self._kelvin)
        orders = np.empty(len(self.degrees), int)
        for batch in self._factorised(self.degrees, shift):
            orders[batch.rows] = batch.last_order
        return orders

    def labels(self) -> tuple[Array, Array]:
        """The degree and radial order of every f and p mode in the band."""
        below, last = (self.orders_below(x) for x in self.band_mhz)
        # Degree 0 has no f mode. With full gravity, that of degree 1 is a shift of the whole star.
        has_f_mode = self.degrees >= (2 if self.potential else 1)
        first = np.maximum(below + 1, np.where(has_f_mode, 0, 1))
        orders = [np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]
        return np.repeat(self.degrees, [len(x) for x in orders]), np.concatenate(orders)

    def solve(self, degree: Array, order: Array) -> AdiabaticModes:
        """The modes of some of the `labels`."""
        mesh = self.matrices.mesh
        nodal = np.zeros((self.matrices.fields, len(degree), mesh.node_count))
        horizontal = np.zeros((len(degree), mesh.cell_count, mesh.order))
        ridges = [np.flatnonzero(order == n) for n in np.unique(order)]
        ridges = [rows[np.argsort(degree[rows])] for rows in ridges]
        guides = [np.union1d(rows[:2], [*rows[::GUIDE_STEP], rows[-1]]) for rows in ridges]
        guiding = np.isin(np.arange(len(degree)), np.concatenate([[], *guides]))
        values = np.zeros(len(degree))
        values[guiding] = self._estimate(degree[guiding], order[guiding])
        self._converge(np.flatnonzero(guiding), degree, order, values, nodal, horizontal)
        place = np.log(degree + order + 0.5)
        for rows in ridges:
            known = rows[guiding[rows]]
            if len(known) < len(rows):
                values[rows] = np.exp(CubicSpline(place[known], np.log(values[known]))(place[rows]))
        self._converge(np.flatnonzero(~guiding), degree, order, values, nodal, horizontal)
        horizontal *= 1 / self.matrices.points[0]  # V = H/r
        horizontal[degree == 0] = 0
        radial = nodal[0]
        norm = np.sqrt(self.matrices.inertia(degree, radial, horizontal))
        norm *= np.where(radial[:, -1] < 0, -1, 1)
        nodal /= norm[:, None]
        horizontal /= norm[:, None, None]
        return AdiabaticModes(
            frequency_mhz=np.sqrt(values) / (MHZ * self.model.radius_m),
            radial=radial,
            horizontal=horizontal,
            trapped=self._top(degree, values).trapped,
            inertia_above=self._atmosphere_inertia(degree, values) * radial[:, -1] ** 2,
            potential=nodal[1] if self.potential else None,
        )

    def buoyant_phase(self, degree: Array, frequency_mhz: Array) -> Array:
        """∫ k_r dr of a gravity wave, over the part of the interior that the modes reach."""
        (r, dr), first = self._samples, self.first_cell[np.searchsorted(self.degrees, degree)]
        value, phase = self.eigenvalue(frequency_mhz), np.zeros(len(degree))
        rows = np.flatnonzero(value < self._buoyancy[r < 0.99].max())
        for part in np.array_split(rows, len(rows) // 500 + 1):
            l2, shift = (x[part, None, None] for x in (degree * (degree + 1.0), value))
            across = np.maximum(l2 / r**2 - shift / self.model.sound_speed(r) ** 2, 0)
            wavenumber = np.sqrt(np.maximum(self._buoyancy / shift - 1, 0) * across)
            by_cell = (wavenumber * dr).sum(axis=2, where=r < 0.99)
            reached = np.arange(len(r)) >= first[part, None]
            phase[part] = by_cell.sum(axis=1, where=reached)
        return phase

    def eigenvalue(self, frequency_mhz: Array | float) -> Array:
        """λ = (ωR)²."""
        return np.asarray((MHZ * self.model.radius_m * frequency_mhz) ** 2)

    def _converge(
        self, rows: Array, degree: Array, order: Array, values: Array, nodal: Array, across: Array
    ) -> None:
        """Rayleigh's iteration from `values`, kept within a bracket of each mode's order.

        It fills the `rows` of `values` with λ, of `nodal` with U and Φ, and of `across` with H.
        """
        low = np.maximum(self.eigenvalue(self.band_mhz[0]), 1e-2 * self._kelvin)
        low = low[np.searchsorted(self.degrees, degree[rows])]
        high = np.full(len(rows), self.eigenvalue(self.band_mhz[1]))
        shift = np.clip(values[rows], low, high)
        for _ in range(MAX_SWEEPS):
            if not len(rows):
                return
            wanted = order[rows]
            last_order, estimate = np.empty(len(rows)), shift.copy()
            done = np.zeros(len(rows), bool)
            for batch in self._factorised(degree[rows], shift):
                part, first = batch.rows, batch.first_cell
                step, at_nodes, h = self._nearest(batch)
                last_order[part], estimate[part] = batch.last_order, shift[part] + step
                nearest_order = np.where(step > 0, batch.last_order + 1, batch.last_order)
                distance = np.abs(step) / shift[part]
                # Within rounding of an eigenvalue, the count may have it on either side.
                close = (distance > 1e-4 * CLOSE) & (distance < CLOSE)
                settled = close & (nearest_order == wanted[part])
                done[part] = settled
                chosen = rows[part[settled]]
                nodal[:, chosen, first * h.shape[1] :] = np.moveaxis(at_nodes, 0, 2)[:, settled]
                across[chosen, first:] = np.moveaxis(h, 2, 0)[settled]
            values[rows] = estimate

            too_low = last_order < wanted
            low, high = np.where(too_low, shift, low), np.where(too_low, high, shift)
            nearest_order = np.where(estimate > shift, last_order + 1, last_order)
            aimed = (nearest_order == wanted) & (low <= estimate) & (estimate <= high)
            # At the cut-off of the atmosphere, the steps could leap to and fro for ever.
            aimed &= np.abs(estimate - shift) < 0.7 * (high - low)
            # Otherwise step by the orders that are still to go, as if they were evenly spaced.
            place = 2 * np.sqrt(degree[rows]) / 3 + wanted + 1.5
            jump = shift * (place / np.maximum(place + (last_order - wanted) + 0.5, 0.5)) ** 2
            inside = (low < jump) & (jump < high) & (np.abs(jump - shift) < 0.6 * (high - low))
            shift = np.where(inside, jump, np.sqrt(low * high))
            shift = np.where(aimed, estimate * (1 + CLOSE / 30), shift)
            rows, low, high, shift = (x[~done] for x in (rows, low, high, shift))
        raise ConvergenceError(
            f"The mode l = {degree[rows[0]]}, n = {order[rows[0]]} of {self.model.name} did not "
            f"settle near {np.sqrt(shift[0]) / (MHZ * self.model.radius_m):.6g} mHz. Leave it out "
            "with radial_orders or band_mhz."
        )

    def _factorised(self, degree: Array, shift: Array) -> Iterator[_Batch]:
        """K − λM for each degree and its λ, in batches of modes that reach about as deep."""
        matrices = self.matrices
        first = self.first_cell[np.searchsorted(self.degrees, degree)]
        top = self._top(degree, shift)
        top_mass = self._atmosphere_inertia(degree, shift)
        top_terms = [top.spring]
        if self.potential:
            top_terms.append((degree + 1) * self.model.top * matrices.vacuum)
        stride = matrices.fields * matrices.mesh.order
        by_depth = np.argsort(first, kind="stable")
        all_factors = np.empty((*self._terms.shape[:2], LANES))
        for start in range(0, len(degree), LANES):
            rows = by_depth[start : start + LANES]
            lanes, cell = np.resize(rows, LANES), int(first[rows[0]])
            # U vanishes at the bottom, but for l = 1 at the centre.
            centre_moves = (degree[lanes] == 1) & (first[lanes] == 0)
            held = (first[lanes] - cell) * stride + np.where(centre_moves, 0, 1)
            l2 = degree[lanes] * (degree[lanes] + 1.0)
            shared = (matrices.points[1][cell:], matrices.lamb[cell:], l2, shift[lanes], held)
            at_top = np.array([term[lanes] for term in top_terms])
            factors = all_factors[cell:]
            count = factorise(self._terms[cell:], *shared, at_top, factors)
            last_order = np.where(top.below_pole[lanes], count - 1, count)[: len(rows)]
            yield _Batch(rows, last_order, cell, factors, (*shared, top_mass[lanes]))

    def _nearest(self, batch: _Batch) -> tuple[Array, Array, Array]:
        """Two steps of inverse iteration: the step to the nearest λ, and the mode, of any size.

        That is U and Φ over (node, field, mode), and H over (cell, point, mode).
        """
        matrices, fields = self.matrices, self.matrices.fields
        cell, count = batch.first_cell, len(batch.rows)
        x = np.repeat(self._start[cell * fields * matrices.mesh.order :, None], LANES, axis=1)
        h = np.zeros((*matrices.lamb[cell:].shape, LANES))
        blocks = matrices.blocks[2, cell:], matrices.coupling[cell:], self._transposed[cell:]
        arguments: list[Array] = [batch.factors, *blocks, *batch.arguments, x, h]
        inverse_step(*arguments)
        overlap, norm = inverse_step(*arguments)[:, :count]
        return norm / overlap, x.reshape(-1, fields, LANES)[..., :count], h[..., :count]

    def _atmosphere_inertia(self, degree: Array, shift: Array) -> Array:
        """The inertia of the wave above the model, for U = 1 at the top: −d(ρr² h/U)/dλ."""
        softening = self._top(degree, shift).spring - self._top(degree, shift * (1 + 1e-8)).spring
        return np.asarray(np.maximum(softening, 0) / (1e-8 * shift))

    def _top(self, degree: Array, shift: Array) -> _Top:
        model, r = self.model, self.model.top
        scale = model.density(r) * r**2 * model.radius_m
        if not self.isothermal:
            count = len(degree)
            spring = np.full(count, scale * self._surface_gravity)
            return _Top(spring, np.ones(count, bool), np.zeros(count, bool))
        ratio, trapped = isothermal_top(model, shift / model.radius_m**2, degree)
        below_lamb = shift < degree * (degree + 1.0) * (model.sound_speed(r) / r) ** 2
        return _Top(scale * (1 / ratio).real, trapped, below_lamb & (ratio.real < 0))

    def _estimate(self, degree: Array, order: Array) -> Array:
        """λ from the phase ∫ k_r dr = (n + 3/2) π of sound, and for the f mode from ω² = gk."""
        r, dr = (x.ravel() for x in self._samples)
        slowness, l2 = self.model.sound_speed(r) ** -2, degree[:, None] * (degree[:, None] + 1.0)
        low, high = np.zeros(len(degree)), np.full(len(degree), self.eigenvalue(self.band_mhz[1]))
        for _ in range(12):
            middle = (low + high) / 2
            phase = np.sqrt(np.maximum(middle[:, None] * slowness - l2 / r**2, 0)) @ dr
            short = phase < np.pi * (order + 1.5)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(order > 0, high, self._kelvin[np.searchsorted(self.degrees, degree)])

    @cached_property
    def _kelvin(self) -> Array:
        """For each degree, a little below the λ of a uniform star's f mode, the lowest of any."""
        unit = self.model.radius_m * self._surface_gravity / self.model.top
        return np.asarray(np.maximum(self.degrees - 1.5, 0.75) * unit)

    @cached_property
    def _surface_gravity(self) -> float:
        return float(gravity(self.model, self.model.top))

    @cached_property
    def _lowest(self) -> Array:
        return np.maximum(self._kelvin, self.eigenvalue(self.band_mhz[0]))

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        return gauss_rule(self.matrices.mesh.vertices, 4)

    @cached_property
    def _buoyancy(self) -> Array:
        return squared_buoyancy(self.model, self._samples[0])

    @cached_property
    def first_cell(self) -> Array:
        """For each degree, the cell below which all its modes in the band have died away."""
        (r, dr), l2 = self._samples, self.degrees * (self.degrees + 1.0)
        sound = self.eigenvalue(self.band_mhz[1]) / self.model.sound_speed(r) ** 2
        across = np.maximum(l2[:, None, None] / r**2 - sound, 0)
        rate = np.sqrt(across * np.clip(1 - self._buoyancy / self._lowest[:, None, None], 0, 1))
        decay = np.cumsum((rate * dr).sum(axis=2)[:, :0:-1], axis=1)
        return np.asarray(np.count_nonzero(decay > NEGLIGIBLE_DECAY, axis=1))

    @cached_property
    def _terms(self) -> Array:
        """The `terms` of `factorise`, over (cell, entry of the lower triangle, term)."""
        coupling = self.matrices.coupling.swapaxes(0, 1)
        i, j = np.tril_indices(coupling.shape[2])
        terms = [*self.matrices.blocks[..., i, j], *(coupling[..., i] * coupling[..., j])]
        return np.ascontiguousarray(np.stack(terms, axis=-1))

    @cached_property
    def _transposed(self) -> Array:
        return np.ascontiguousarray(self.matrices.coupling.swapaxes(1, 2))

    @cached_property
    def _start(self) -> Array:
        """A vector with some of every mode in it."""
        mesh = self.matrices.mesh
        mass = self.model.density(mesh.nodes) * (mesh.nodes + 0.01) ** 2 * np.gradient(mesh.nodes)
        values = np.random.default_rng(0).standard_normal(len(mass)) / np.sqrt(mass)
        return np.repeat(values, self.matrices.fields)
