"""What the estimators need of a basis in radius and latitude: norms, targets, the uniform field."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...base.units import Array
from .bases import Basis

Factor = Callable[[Array], Array]
"""The radial or the angular functions of a basis: it maps points to (function, point)."""


def smoothing_norm(basis: Basis, lengths: tuple[float, float]) -> Array:
    """P for the mean over the volume of q² + (Δr ∂_r q)² + (Δθ ∂_θ q)², q the first field.

    `lengths` are Δr in units of R and Δθ in °.
    """
    (radius, dr), (latitude, dmu) = basis.quadrature
    radial, angular = _factors(basis, basis.names[0])
    radial_size = _mean_products(radial(radius), dr)
    radial_slope = _mean_products(lengths[0] * _slope(radial, radius, 1e-8), dr)
    angular_size = _mean_products(angular(latitude), dmu)
    angular_slope = _mean_products(lengths[1] * _slope(angular, latitude, 1e-4), dmu)
    return np.kron(radial_size + radial_slope, angular_size) + np.kron(radial_size, angular_slope)


def curvature_norm(basis: Basis, lengths: tuple[float, float]) -> Array:
    """As `smoothing_norm`, with the squared curvatures (Δr² ∂²_r q)² and (Δθ² ∂²_θ q)² added.

    Δr holds at 0.7 R, and shrinks with the sound speed as the resolution of modes does. With one
    length at all depths, the shear below the surface would leave the rest rough.
    """
    radial_size, radial_roughness, angular_size, angular_roughness = _with_curvature(basis, lengths)
    in_radius = np.kron(radial_size + radial_roughness, angular_size)
    return in_radius + np.kron(radial_size, angular_roughness)


def banded_norm(basis: Basis, lengths: tuple[float, float]) -> Array:
    """As `curvature_norm`, with the mixed derivatives in radius and latitude as well.

    Narrow bands in latitude are then held as smooth in depth as broad ones.
    """
    radial_size, radial_roughness, angular_size, angular_roughness = _with_curvature(basis, lengths)
    return np.kron(radial_size + radial_roughness, angular_size + angular_roughness)


def gaussian_means(points: Array, weights: Array, centres: Array, width: Array | float) -> Array:
    """Weights over (point, centre) that take Gaussian means of σ = `width` along one axis.

    `weights` are those of the quadrature. These means are what SOLA (Pijpers & Thompson 1994) aims
    at.
    """
    exponent = -0.5 * ((points[:, None] - centres) / width) ** 2
    gaussians = np.exp(exponent - exponent.max(axis=0)) * weights[:, None]
    return np.asarray(gaussians / gaussians.sum(axis=0))


def target_means(
    basis: Basis, name: str, radius: Array, latitude: Array, widths: tuple[float, float]
) -> tuple[Array, Array]:
    """Gaussian means of the basis's factors, over (spline, radius) and (harmonic, latitude).

    `widths` are the σ in R and °.
    """
    (radii, dr), (latitudes, dmu) = basis.quadrature
    radial = basis.radial(name, radii) @ gaussian_means(radii, dr, radius, widths[0])
    angular = basis.angular(name, latitudes) @ gaussian_means(latitudes, dmu, latitude, widths[1])
    return radial, angular


def uniform_field(basis: Basis) -> Array:
    """The coefficients that come closest to a first field of 1."""
    return basis.fit({basis.names[0]: lambda radius, latitude: np.ones(radius.shape)})


def _factors(basis: Basis, name: str) -> tuple[Factor, Factor]:
    return partial(basis.radial, name), partial(basis.angular, name)


def _with_curvature(basis: Basis, lengths: tuple[float, float]) -> tuple[Array, ...]:
    """The size and the roughness of the radial functions, and of the angular ones."""
    (radius, dr), (latitude, dmu) = basis.quadrature
    radial, angular = _factors(basis, basis.names[0])
    sound_speed = basis.model.sound_speed
    local_length = lengths[0] * sound_speed(radius) / sound_speed(0.7 * basis.top)
    radial_size = _mean_products(radial(radius), dr)
    radial_roughness = _roughness(radial, radius, dr, local_length, 1e-7)
    angular_size = _mean_products(angular(latitude), dmu)
    angular_roughness = _roughness(angular, latitude, dmu, lengths[1], 1e-3)
    return radial_size, radial_roughness, angular_size, angular_roughness


def _mean_products(functions: Array, weights: Array) -> Array:
    """The mean of f_i f_j, for functions over (function, point)."""
    return np.asarray((functions * weights) @ functions.T / weights.sum())


def _slope(factor: Factor, points: Array, step: float) -> Array:
    return (factor(points + step) - factor(points - step)) / (2 * step)


def _roughness(
    factor: Factor, points: Array, weights: Array, length: float | Array, step: float
) -> Array:
    """The mean products of the slopes times `length`, and of the curvatures times its square."""
    slope = length * _slope(factor, points, step)
    bend = factor(points + step) - 2 * factor(points) + factor(points - step)
    curvature = bend * (length / step) ** 2
    return _mean_products(slope, weights) + _mean_products(curvature, weights)
