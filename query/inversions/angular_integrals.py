"""The angular integrals of two waves and one harmonic of a basis.

Put the point of a Born term's right factor on the pole, and the point of its left factor at
colatitude Δ and longitude 0. If the star's own pole is then at (β, ψ), the addition theorem gives

    ∫ Z_l Z_l′ P_L dΩ = Σ_M rotation_LM(β, ψ) P̄_lM(Δ) coupling_ll′LM,    0 ≤ M ≤ L,

with Z as in `degree_matrices`. The coupling vanishes unless |l − l′| ≤ L and l + l′ + L is even,
or odd for a flow along φ. It is the same for all pairs, which differ in the rotation alone.

In the horizontal channel of a line of sight n, a wave has n·∇₁Z in place of Z. On the pole that
holds the orders μ = ±1 in place of 0, and the left wave then meets it with its order M − μ. On the
left, it has ∂_Δ P̄ and (M − μ) P̄/sin Δ in place of P̄. Each (μ, left pattern) is called a variant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.legendre import gauss_colatitudes, legendre_and_slope, off_axis
from ...base.units import Array
from ...physics.equations.terms import Term
from ...physics.geometry import coordinates, tangent_vectors
from ...physics.observables import Channel


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The degrees L of a basis. `azimuthal` is for a flow along φ: a gradient at right angles."""

    degrees: Array
    azimuthal: bool

    @property
    def bandwidth(self) -> int:
        """The largest |l′ − l|."""
        return int(self.degrees[-1])

    @property
    def _offset_parity(self) -> Array:
        """For each degree L, 0 if it couples even l′ − l, and 1 if odd."""
        return (self.degrees + 1) % 2 if self.azimuthal else self.degrees % 2

    @cached_property
    def offsets(self) -> Array:
        """All l′ − l, with the even ones first."""
        offsets = np.arange(-self.bandwidth, self.bandwidth + 1)
        return offsets[np.argsort(offsets % 2, kind="stable")]

    @cached_property
    def rows(self) -> tuple[Array, Array]:
        """The place in `degrees`, and the M, of each (L, M). Those that meet even offsets lead."""
        places = np.argsort(self._offset_parity, kind="stable")
        counts = self.degrees[places] + 1
        return np.repeat(places, counts), np.concatenate([np.arange(x) for x in counts])

    @cached_property
    def parities(self) -> list[tuple[slice, slice]]:
        """The two blocks of (rows, offsets) outside which a coupling vanishes."""
        rows = int((self._offset_parity[self.rows[0]] == 0).sum())
        offsets = int((self.offsets % 2 == 0).sum())
        return [np.s_[:rows, :offsets], np.s_[rows:, offsets:]]

    def couplings(self, degrees: range, right: Channel) -> Array:
        """The coupling of two bare waves over (l, μ, row, offset), for some left degrees."""
        theta, weights = gauss_colatitudes(degrees[-1] + self.bandwidth + 2)
        left, sin = np.array(degrees), np.sin(theta)
        others = np.arange(left[0] - self.bandwidth, left[-1] + self.bandwidth + 1)[:, None]
        norm = np.sqrt(np.maximum(others + 0.5, 0)) * weights / (2 * np.pi)
        wave, slope = (x * norm for x in padded_legendre(0, others[:, 0], theta))
        if right.horizontal:
            wave, slope = -slope, slope * np.cos(theta) / sin + others * (others + 1) * wave
        at = (left - others[0])[:, None] + self.offsets
        lefts = [padded_legendre(m, left, theta)[0] for m in range(self.bandwidth + 2)]
        places, orders = self.rows
        own = np.array([padded_legendre(m, self.degrees, theta) for m in range(self.bandwidth + 1)])
        value, rise = own[orders, 0, places], own[orders, 1, places]
        table = np.zeros((len(left), len(pole_orders(right)), len(orders), len(self.offsets)))
        for k, mu in enumerate(pole_orders(right)):
            factors = [(value, wave)]
            if self.azimuthal:
                factors = [(orders[:, None] * value / sin, slope)]
                if mu:
                    factors.append((mu * rise / sin, wave))
            patterns = np.array(lefts)[np.abs(orders - mu)]
            for harmonic, waves in factors:
                for i in range(len(left)):
                    table[i, k] += (patterns[:, i] * harmonic) @ waves[at[i]].T
        return np.where(np.abs(table) > 1e-11 * np.abs(table).max(), table, 0)

    def gradients(self, degrees: range, term: Term) -> Array:
        """What a term's derivatives multiply the coupling by, over (l, 1, row, offset).

        That follows from Green's identity. ∇A·∇C is a term in θ and one in φ, which only have a
        simple form together. The first stands for both; see `is_counted`.
        """
        own = np.array(degrees)[:, None, None, None]
        each = own, own + self.offsets, self.degrees[self.rows[0], None]
        left, right, basis = np.broadcast_arrays(*(x * (x + 1.0) for x in each))
        factor = (left + right - basis) / 2 if term.left == "theta" else np.ones(left.shape)
        southward = (term.left, term.right) in (("none", "theta"), ("theta", "theta_theta"))
        return factor * (left - right - basis) / 2 if southward else factor

    def rotations(self, pole: Array, other: Array, sides: list[tuple[Channel, Channel]]) -> Array:
        """rotation_LM over (pair, variant of each (left, right) channel in turn, row).

        `pole` and `other` are unit vectors to the right and to the left factor's point.
        """
        across = np.cross(pole, other)
        size = np.linalg.norm(across, axis=1, keepdims=True)
        any_normal = tangent_vectors(*coordinates(pole))[1]
        across = np.where(size > 1e-12, across / np.maximum(size, 1e-12), any_normal)
        ahead = np.cross(across, pole)
        tilt = np.arctan2(np.hypot(pole[:, 0], pole[:, 1]), pole[:, 2])
        (places, orders), m = self.rows, range(self.bandwidth + 1)
        value = np.array([padded_legendre(x, self.degrees, tilt)[0] for x in m])[orders, places]
        value *= (np.where(orders, 2, 1) / (self.degrees[places] + 0.5))[:, None]
        phase = np.exp(1j * np.outer(np.arctan2(across[:, 2], ahead[:, 2]), m))
        amplitudes = []
        for left, right in sides:
            on_left, on_right = [left.upward(other)], [right.upward(pole)]
            if left.horizontal:
                n = left.sideways(other)
                on_left = [np.vecdot(n, np.cross(across, other)), -1j * np.vecdot(n, across)]
            if right.horizontal:
                n = right.sideways(pole)
                on_right = [
                    np.vecdot(ahead, n) / 2 - 0.5j * mu * np.vecdot(across, n) for mu in (1, -1)
                ]
            amplitudes += [x * y for x in on_right for y in on_left]
        rotated = np.transpose(amplitudes)[..., None] * phase[:, None]
        if self.azimuthal:
            rotated = -1j * rotated
        return rotated.real[..., orders] * value.T[:, None]


def is_counted(term: Term) -> bool:
    """Whether a term has a coupling of its own."""
    return term.left != "phi"


def pole_orders(right: Channel) -> tuple[int, ...]:
    """The orders μ of the wave of a point on the pole."""
    return (1, -1) if right.horizontal else (0,)


def left_patterns(left: Channel, order: int, degrees: range, distance: Array) -> Array:
    """The left wave's share in a signed order, over (pattern, distance, degree)."""
    if not left.horizontal:
        return padded_legendre(abs(order), np.array(degrees), distance)[:1].mT
    value, slope = padded_legendre(abs(order), np.array(degrees), off_axis(distance))
    return np.array([slope, order * value / np.sin(off_axis(distance))]).mT


def padded_legendre(order: int, degrees: Array, theta: Array) -> Array:
    """P̄_lm and ∂_θ P̄_lm over (2, degree, colatitude) for rising degrees; zero where l < m."""
    values, exists = np.zeros((2, len(degrees), len(theta))), degrees >= order
    for target, table in zip(values, legendre_and_slope(order, degrees[-1], theta), strict=True):
        target[exists] = table[degrees[exists] - order]
    return values
