"""The mean of ψ*(a) ψ(b) over the pairs and the strip of each row, frequency by frequency."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ...base.compiled import compiled
from ...base.units import Array, colatitude
from ...query.times.pairs import Pairs
from .fine_grid import OVERSAMPLING, TAPS, FineAxis, fine_step
from .harmonics import HarmonicGrid
from .spectrum import Spectrum

BLOCK = 32
"""Frequencies that are put on the grid together. The loops over them are vectorised."""


def cross_spectra(
    spectrum: Spectrum,
    filtered: Array,
    pairs: Pairs,
    strip_deg: Array,
    check: Callable[[], None],
) -> Array:
    """The cross-spectrum of each row, over (row, frequency).

    filtered: the filter over (frequency, degree). It acts at both points.
    strip_deg: the full width in longitude of each row's strip, or zero.
    check: is called now and then, and may raise to end the work.
    """
    max_degree = filtered.shape[1] - 1
    row_of_pair = pairs.row_numbers()

    # A strip is sampled at every second column. That resolves the product of two waves.
    sample_step = OVERSAMPLING * fine_step(max_degree)
    width = np.radians(strip_deg[row_of_pair]) / sample_step
    samples = np.maximum(np.ceil(width), 1).astype(np.int32)
    end_weight = np.where(samples > 1, 1 - (samples - width) / 2, 1.0)
    total_weight = np.where(samples > 1, width, 1.0)

    theta = colatitude(pairs.ends[..., 0])
    middle = np.radians((pairs.ends[..., 1] + 180) % 360 - 180)
    half_strip = (samples[:, None] - 1) / 2 * sample_step
    rings = FineAxis.around(theta, max_degree)
    columns = FineAxis.around(np.append(middle - half_strip, middle + half_strip), max_degree)
    grid = HarmonicGrid(max_degree, rings.angles, columns.angles)
    first_ring, ring_weights = rings.stencil(theta)
    first_column, column_weights = columns.stencil(middle - half_strip)

    # Pairs that follow each other then read the same rings, which stay in the processor's cache.
    sequence = np.lexsort((first_ring[:, 1], first_ring[:, 0]))
    shares = pairs.weights / total_weight, (row_of_pair, np.arange(len(row_of_pair)))
    mean_of_row = csr_array(shares)

    result = np.zeros((len(pairs), len(filtered)), complex)
    products = np.empty((len(row_of_pair), 2 * BLOCK), np.float32)
    passed = np.flatnonzero(filtered.any(axis=1))
    for start in range(0, len(passed), BLOCK):
        check()
        block = passed[start : start + BLOCK]
        field = grid.synthesise(_filtered_block(spectrum, filtered, block))
        _sum_over_strips(
            field.reshape(rings.count, -1),
            sequence,
            (first_ring, ring_weights),
            (first_column, column_weights),
            (samples, end_weight.astype(np.float32)),
            products,
        )
        means = mean_of_row @ products
        result[:, block] = (means[:, :BLOCK] + 1j * means[:, BLOCK:])[:, : len(block)]
    return result


def _filtered_block(spectrum: Spectrum, filtered: Array, block: Array) -> list[Array]:
    """Harmonics whose fields are the real parts at `BLOCK` frequencies, then the imaginary ones."""
    degrees = filtered.shape[1]
    harmonics = []
    for order in range(degrees):
        padded = np.zeros((2, 2, BLOCK, degrees - order), np.float32)
        waves = spectrum.by_order[order][:, :, block, : degrees - order]
        padded[:, :, : len(block)] = waves * filtered[block, order:]
        harmonics.append(padded.reshape(2, 2 * BLOCK, -1))
    return harmonics


@compiled
def _sum_over_strips(
    field: Array,
    sequence: Array,
    ring_stencils: tuple[Array, Array],
    column_stencils: tuple[Array, Array],
    strips: tuple[Array, Array],
    products: Array,
) -> None:
    """Write Σ ψ*(a) ψ(b) over each pair's strip into `products`.

    field: over (ring, column × real or imaginary × frequency).
    ring_stencils, column_stencils: over (pair, a or b), for the first sample of the strip.
    strips: the number of samples of each pair, and the weight of the first and the last.
    products: over (pair, real or imaginary × frequency).
    """
    first_ring, ring_weights = ring_stencils
    first_column, column_weights = column_stencils
    samples, end_weight = strips
    size = 2 * BLOCK
    longest = (OVERSAMPLING * (samples.max() - 1) + TAPS) * size
    at_latitude = np.empty((2, longest), np.float32)
    at_point = np.empty((2, size), np.float32)
    total = np.empty(size, np.float32)

    for pair in sequence:
        length = (OVERSAMPLING * (samples[pair] - 1) + TAPS) * size
        for end in range(2):
            start = first_ring[pair, end] * field.shape[1] + first_column[pair, end] * size
            line = at_latitude[end, :length]
            _interpolate(field.ravel(), start, field.shape[1], ring_weights[pair, end], line)

        total[:] = 0
        for sample in range(samples[pair]):
            for end in range(2):
                start = OVERSAMPLING * sample * size
                weights = column_weights[pair, end]
                _interpolate(at_latitude[end], start, size, weights, at_point[end])
            at_an_end = sample == 0 or sample == samples[pair] - 1
            weight = end_weight[pair] if at_an_end else np.float32(1)
            for k in range(BLOCK):
                a_re, a_im = at_point[0, k], at_point[0, BLOCK + k]
                b_re, b_im = at_point[1, k], at_point[1, BLOCK + k]
                total[k] += weight * (a_re * b_re + a_im * b_im)
                total[BLOCK + k] += weight * (a_re * b_im - a_im * b_re)
        products[pair] = total


@compiled
def _interpolate(values: Array, start: int, stride: int, weights: Array, out: Array) -> None:
    """out[i] = Σ_tap weights[tap] × values[start + tap × stride + i]."""
    w0, w1, w2, w3, w4, w5 = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    # Unsigned indices spare the test for negative ones, which would stop the vectorising.
    first, step = np.uint64(start), np.uint64(stride)
    for i in range(np.uint64(len(out))):
        j0 = first + i
        j1 = j0 + step
        j2 = j1 + step
        j3 = j2 + step
        j4 = j3 + step
        j5 = j4 + step
        near = w2 * values[j2] + w3 * values[j3]
        out[i] = near + w1 * values[j1] + w4 * values[j4] + w0 * values[j0] + w5 * values[j5]
