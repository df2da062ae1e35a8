"""The weights that turn maps into a flow, one wavenumber at a time, and what they resolve.

Each block of `blocks` is a small problem in depth, which `inversions.estimators` solves. Depths
enter through s = ln(depth + 2 Mm), since the waves' resolution coarsens with depth.

Least squares penalises a field by how unlikely it is among the expected ones. Those have the rms
`EXPECTED`, the spectrum (1 + q²ℓ²)⁻² over wavenumber, and the correlation (1 + x) exp(−x) over
depth, with x = √3 Δs/`DEPTH_SCALE`. SOLA aims at Gaussian means, with a white spectrum of the same
rms over one target.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ...base.units import Array
from ..inversions.estimators import Decomposition, Whitened
from ..inversions.resolution import MAX_KERNEL_MISFIT, relative_misfit, trial_bumps
from .blocks import BLOCKS, Blocks
from .depths import interpolation, thickness

EXPECTED = {"divergent": 200.0, "swirl": 200.0, "sound": 0.02}
"""The rms in m/s of a horizontal component of the flow, and that of δc/c."""
DEPTH_OFFSET_KM = 2000.0
DEPTH_SCALE = 1.0
TARGET_WIDTH, TRIAL_WIDTH = 0.25, 0.5
"""The σ in s of SOLA's targets, and of the trial fields that decide what is resolved."""
TRIAL_SIZES = 2.0 ** (np.arange(-8, 13) / 4)
"""The horizontal σ of the trial fields, against the scale of the smoothing."""
OWN_FLOOR, WHITE_FLOOR = 0.01, 1e-3
"""The shares of a map's noise at a wavenumber, and of its largest, that count as independent too.

Real maps never cancel each other's noise as exactly as its model allows.
"""


def log_depth(depth_km: Array) -> Array:
    """s, which goes on as a straight line above the surface."""
    share = depth_km / DEPTH_OFFSET_KM
    return np.where(share > 0, np.log1p(np.maximum(share, 0)), share)


@dataclass(frozen=True, eq=False)
class Smoothing:
    """How an inversion is regularised. `scale` is ℓ, or the σ of SOLA's targets, in radians."""

    method: str
    trade_off: float
    scale: float

    def spectrum(self, block: str, wavenumber: Array) -> Array:
        """The expected power of a block's unknown; its integral ∫ d²q/(2π)² is the variance."""
        whole = 4 * np.pi * (EXPECTED[block] * self.scale) ** 2
        return whole / (1 + (wavenumber * self.scale) ** 2) ** 2

    def fading(self, wavenumber: Array) -> Array:
        """The transform of the horizontal target."""
        if self.method == "sola":
            return np.exp(-0.5 * (wavenumber * self.scale) ** 2)
        return np.ones_like(wavenumber)

    def targets(self, depth_km: Array, at_km: Array) -> Array:
        """What is estimated of a quantity's values, over (target, depth)."""
        if self.method != "sola":
            return interpolation(depth_km, at_km)
        s = log_depth(depth_km)
        gaussians = np.exp(
            -0.5 * ((s - log_depth(at_km)[:, None]) / TARGET_WIDTH) ** 2
        ) * thickness(s)
        return np.asarray(gaussians / gaussians.sum(axis=1, keepdims=True))

    def norms(self, blocks: Blocks, block: str) -> Array:
        """The norm of a block's unknown over (wavenumber, depth, depth). u_z counts as flow too."""
        wavenumber, s = blocks.wavenumber[:, None, None], log_depth(blocks.depth_km)
        if self.method == "sola":
            in_depth = np.diag(thickness(s)) / (2 * np.sqrt(np.pi) * TARGET_WIDTH)
            power = self.spectrum(block, 0 * wavenumber)
        else:
            apart = np.sqrt(3) * np.abs(s[:, None] - s) / DEPTH_SCALE
            in_depth = np.linalg.inv((1 + apart) * np.exp(-apart))
            power = self.spectrum(block, wavenumber)
        if block == "divergent":
            in_depth = in_depth + wavenumber**2 * (blocks.upflow.T @ in_depth @ blocks.upflow)
        return np.asarray(in_depth / power)

    def expected(self, blocks: Blocks, block: str) -> Array:
        """The covariance of the expected fields over (wavenumber, depth, depth)."""
        return np.linalg.inv(Smoothing("rls", 1.0, self.scale).norms(blocks, block))


def floored_noise(noise: Array) -> Array:
    """A block's noise with the two floors added."""
    variances = np.diagonal(noise, axis1=1, axis2=2)
    floor = OWN_FLOOR * np.abs(variances) + WHITE_FLOOR * variances.max(axis=0)
    return noise + floor[:, :, None] * np.eye(noise.shape[1])


@dataclass(frozen=True, eq=False)
class Estimates:
    """The estimator of each block's unknown at the depths `at_km`."""

    blocks: Blocks
    smoothing: Smoothing
    at_km: Array

    @cached_property
    def fits(self) -> dict[str, Array]:
        """For each block, the fit to unit data over (wavenumber, depth, datum)."""
        return {block: self._fit(block) for block in BLOCKS}

    def _fit(self, block: str) -> Array:
        blocks, trade_off = self.blocks, self.smoothing.trade_off
        kernels, norms = blocks.conserving(block), self.smoothing.norms(blocks, block)
        noise = floored_noise(blocks.noise[block])
        fits = np.zeros(kernels.mT.shape)
        for i, wavenumber in enumerate(blocks.wavenumber):
            used, free = slice(None), None
            if not kernels[i].any():
                continue
            if wavenumber == 0:
                # The patch's means of `outward` and `mean` are no data, and a uniform flow is free.
                if block == "sound":
                    continue
                used, free = slice(-blocks.ring_count, None), np.ones(len(blocks.depth_km))
            root = np.linalg.cholesky(noise[i, used, used])
            whitening = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
            equations = Whitened(whitening @ kernels[i, used], whitening)
            fits[i, :, used] = (
                Decomposition.of(equations, norms[i], free).coefficients(trade_off).values
            )
        return fits

    def wanted(self, quantity: str) -> Array:
        """What is estimated of a block's unknown, over (wavenumber, target, depth).

        The quantity is a block's name, or "vertical" for the u_z/i of the divergent one.
        """
        wavenumber = self.blocks.wavenumber[:, None, None]
        targets = self.smoothing.targets(self.blocks.depth_km, self.at_km)
        if quantity == "vertical":
            targets = wavenumber * (targets @ self.blocks.upflow)
        return self.smoothing.fading(wavenumber) * targets

    def weights(self, quantity: str) -> Array:
        """The weights on a block's data, over (wavenumber, target, datum)."""
        return self.wanted(quantity) @ self.fits[block_of(quantity)]

    def quality(self, limit: float) -> dict[str, Array]:
        """The `error`, `bias`, `misfit` and `finest` of u_x or u_y, of u_z and of δc/c.

        Each is over (those three, target), and sums the wavenumbers below `limit`. The bias is the
        rms by which the expected fields would be missed without noise. The misfit is that of the
        averaging kernels, for bumps whose σ is the smoothing's scale. `finest` is the least σ in
        radians at which they meet their targets, or NaN.
        """
        spectra = {quantity: self._spectra(quantity) for quantity in (*BLOCKS, "vertical")}
        horizontal = (spectra["divergent"] + spectra["swirl"]) / 2
        three = np.stack([horizontal, spectra["vertical"], spectra["sound"]], axis=2)
        noise, bias, missed, whole = three.reshape(*three.shape[:2], -1)

        wavenumber, sizes = self.blocks.wavenumber, self.smoothing.scale * TRIAL_SIZES
        area = thickness(np.minimum(wavenumber, limit)) * wavenumber / (2 * np.pi)
        bump_areas = area * np.exp(-(np.outer(sizes, wavenumber) ** 2))
        misfits = relative_misfit(bump_areas @ missed, bump_areas @ whole)
        met = misfits <= MAX_KERNEL_MISFIT
        found = {
            "error": np.sqrt(np.maximum(area @ noise, 0)),
            "bias": np.sqrt(area @ bias),
            "misfit": misfits[TRIAL_SIZES == 1],
            "finest": np.where(met.any(axis=0), sizes[met.argmax(axis=0)], np.nan),
        }
        return {name: values.reshape(3, -1) for name, values in found.items()}

    def _spectra(self, quantity: str) -> Array:
        """Over (kind, wavenumber, target): the noise, the squared bias, and the misfit's sums."""
        block = block_of(quantity)
        wanted, weights = self.wanted(quantity), self.weights(quantity)
        missed = weights @ self.blocks.conserving(block) - wanted
        bumps = trial_bumps(log_depth(self.blocks.depth_km), TRIAL_WIDTH)
        terms = (
            weights @ self.blocks.noise[block] * weights,
            missed @ self.smoothing.expected(self.blocks, block) * missed,
            (missed @ bumps.T) ** 2,
            (wanted @ bumps.T) ** 2,
        )
        return np.array([x.sum(axis=2) for x in terms])


def block_of(quantity: str) -> str:
    """The block from whose data a quantity of `Estimates.wanted` comes."""
    return "divergent" if quantity == "vertical" else quantity
