"""The misfit of the averaging kernels on a basis in radius and latitude; see `resolution`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.units import Array
from .bases import Basis, MeridionalBasis
from .resolution import relative_misfit, trial_bumps
from .smoothing import gaussian_means


@dataclass(frozen=True, eq=False)
class TrialProfiles:
    """Trial bumps along one axis, in radius or in latitude. A trial field is a product of two.

    The sums of the misfit stay the same if the bumps are replaced by orthonormal combinations of
    them. The basis sees only as many of those as it has functions, so only they are inverted.

    coefficients: those combinations on the basis, over (function, combination).
    wanted: what the target at each place makes of them, over (place, combination).
    whole: the sum of T[b]² over all the bumps, over (place,).
    """

    coefficients: Array
    wanted: Array
    whole: Array

    @classmethod
    def of(cls, fitted: Array, wanted: Array) -> TrialProfiles:
        """From the bumps' coefficients over (function, bump), and T[b] over (place, bump)."""
        combinations = np.linalg.qr(fitted.T)[0]
        return cls(fitted @ combinations, wanted @ combinations, (wanted**2).sum(axis=1))


@dataclass(frozen=True, eq=False)
class TrialFields:
    """The trial fields of a basis, and what targets at some radii and latitudes make of them."""

    radial: TrialProfiles
    angular: TrialProfiles

    @classmethod
    def of(
        cls,
        basis: Basis,
        radius: Array,
        latitude: Array,
        size: tuple[float, float],
        target_widths: tuple[float, float] | None,
        parity: int,
    ) -> TrialFields:
        """Fields whose correlation is a Gaussian with the σ `size`, in R and °.

        target_widths: the σ of targets that are Gaussian means, or None for points.
        parity: 1 or −1 for fields that are even or odd about the equator, and 0 for any.
        """
        in_radius, in_latitude = basis.quadrature
        radial = _bumps(in_radius[0], size[0])
        if isinstance(basis, MeridionalBasis):
            radial = _conserving_mass(basis, radial)
        angular = _bumps(in_latitude[0], size[1])
        angular = angular + parity * angular[:, ::-1]

        radial_width, angular_width = target_widths or (None, None)
        at_radii = _at_targets(radial, in_radius, radius, radial_width)
        at_latitudes = _at_targets(angular, in_latitude, latitude, angular_width)
        fit_radial, fit_angular = basis.fitting_weights(basis.names[0])
        return cls(
            TrialProfiles.of(fit_radial @ radial.T, at_radii),
            TrialProfiles.of(fit_angular @ angular.T, at_latitudes),
        )

    @property
    def coefficients(self) -> Array:
        """The fields on the basis, over (coefficient, field)."""
        return np.kron(self.radial.coefficients, self.angular.coefficients)

    def misfit_on_map(self, returned: Array) -> Array:
        """Over (radius, latitude), from the fields' estimates over (radius, latitude, field)."""
        by_axis = returned.reshape(*returned.shape[:2], self.radial.wanted.shape[1], -1)
        overlap = np.einsum("rlij,ri,lj->rl", by_axis, self.radial.wanted, self.angular.wanted)
        whole = np.outer(self.radial.whole, self.angular.whole)
        return relative_misfit((returned**2).sum(axis=-1) - 2 * overlap + whole, whole)

    def misfit_at_points(self, returned: Array) -> Array:
        """The same for points that each have their radius and latitude, over (point, field)."""
        by_axis = returned.reshape(len(returned), self.radial.wanted.shape[1], -1)
        overlap = np.einsum("pij,pi,pj->p", by_axis, self.radial.wanted, self.angular.wanted)
        whole = self.radial.whole * self.angular.whole
        return relative_misfit((returned**2).sum(axis=-1) - 2 * overlap + whole, whole)


def _bumps(nodes: Array, correlation_width: float) -> Array:
    """Over (bump, node), for nodes in any order. No bump is narrower than the nodes are apart."""
    order = np.argsort(nodes)
    width = np.maximum(correlation_width / np.sqrt(2), np.gradient(nodes[order]))
    return trial_bumps(nodes[order], width)[:, np.argsort(order)]


def _at_targets(
    bumps: Array, quadrature: tuple[Array, Array], places: Array, width: float | None
) -> Array:
    """The bumps' Gaussian means, or their values if there is no `width`, over (place, bump)."""
    nodes, weights = quadrature
    if width is not None:
        return np.transpose(bumps @ gaussian_means(nodes, weights, places, width))
    order = np.argsort(nodes)
    return np.transpose([np.interp(places, nodes[order], bump[order]) for bump in bumps])


def _conserving_mass(basis: Basis, bumps: Array) -> Array:
    """Profiles of u_θ with the least return flow added that makes ∫ ρ u_θ r dr vanish."""
    radius, weights = basis.quadrature[0]
    returning = basis.model.density(radius) / radius
    share = bumps @ (returning * weights) / (returning**2 @ weights)
    return np.asarray(bumps - share[:, None] * returning)
