"""Maps of travel times between each pixel and the ring around it.

At each frequency the filtered waves, and their means over the ring with the weights 1, 2 cos ψ and
2 sin ψ of the bearing ψ, are Fourier transforms. A covariance is the centre's conjugate times such
a mean, and a linear travel time is its sum over frequency with the weights that the kernels use.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import distance_transform_edt, gaussian_filter

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.progress import QueryProgress
from ...base.threads import for_each
from ...base.units import Array
from ...physics.filters import filter_values
from ...query.maps.map_arrays import observed_maps
from ...query.maps.power import bessel_tables
from ...query.maps.rings import (
    MAPS,
    Ring,
    completed_rings,
    degree_of,
    filter_of,
    map_weights,
    window_of,
)
from .cubes import checked_cube, place_of
from .resolution import FAINT, passed_band, require_resolved
from .spectra import RINGING_S, mean_power
from .waves import Record, Waves

UNRESOLVED = 0.05
"""The largest share of a filter's power that may lie beyond the pixels or the cadence."""
SPREAD_DEG = 2.0
"""How far a filter may spread a wave beyond its ring."""
NEARLY_FILLS = 0.8
"""A ring whose diameter is above this share of the patch's width brings a warning."""


def measure_maps(
    cube: xr.DataArray, rings: Ring | Sequence[Ring], *, rescale: bool = True, progress: bool = True
) -> xr.Dataset:
    """Travel-time maps in s over (ring, y_deg, x_deg): outward, prograde, northward and mean.

    The times are linear ones, against the cube's own mean covariance. They are NaN where a ring
    leaves the patch. The noise follows from the cube's spectrum: `outward_error` and the like are
    that of one pixel. The result goes to `run.map_kernels` and `invert_maps`, also after saving.

    cube: from `track`, `load_cube` or `run.simulate_cube`.
    rings: one `Ring` or a list.
    rescale: first divide the waves by their local amplitude. A linear time and its noise go with
        its square, so without that a flow comes out too weak near a sunspot.
    progress: show how the work advances.
    """
    cube = checked_cube(cube)
    record = Record.of(cube)
    rings = _checked_rings(record, rings)
    longest_lag = max(_window_end_s(ring) for ring in rings)
    frequency = record.frequencies_mhz(longest_lag + RINGING_S)
    top = int(record.grid.nyquist_degree)
    bands = [passed_band(filter_values(filter_of(ring), top, frequency)) for ring in rings]
    frequency = frequency[min(x.start for x in bands) : max(x.stop for x in bands)]
    widest = max(ring.outer_radius_deg for ring in rings)
    waves = Waves.of(record, frequency, widest + SPREAD_DEG, rescale)

    with QueryProgress("The maps", 0, show=progress) as work:
        found = [_maps_of_ring(waves, ring) for ring in work.over(rings)]
    values = {name: np.array([maps[name] for maps in found]) for name in MAPS}
    axes = cube["y_deg"].values, cube["x_deg"].values
    duration_s = record.noise_duration_s(min(window_of(ring).centre for ring in rings))
    maps = observed_maps(values, *axes, rings, mean_power(waves), duration_s, **place_of(cube))
    return maps.assign_attrs(duration_s=len(record.frames) * record.cadence_s)


def _checked_rings(record: Record, given: Ring | Sequence[Ring]) -> list[Ring]:
    """The rings with their filters and windows set, if the cube can hold them."""
    # A window is placed on the waves that its filter passes, so a user's filter is judged first.
    for ring in given if isinstance(given, list | tuple) else [given]:
        if isinstance(ring, Ring) and ring.filter is not None:
            require_resolved(record, ring.filter, f"The filter of {ring}", UNRESOLVED)
    rings = completed_rings(given)
    for ring in rings:
        _require_room(record, ring)
        require_resolved(record, filter_of(ring), f"The filter of {ring}", UNRESOLVED)
    return rings


def _window_end_s(ring: Ring) -> float:
    window = window_of(ring)
    return window.centre + window.half_length_s(3)


def _require_room(record: Record, ring: Ring) -> None:
    """Refuse a ring that the patch, its pixels or its length in time cannot hold."""
    pixel = record.grid.pixel_deg
    largest = pixel * ((min(record.grid.shape) - 1) // 2)
    advice = f"Use radii up to about {largest / 2:.2g}°, or a larger patch."
    if ring.outer_radius_deg > largest:
        raise InputError(
            f"A patch of {record.grid} is too small for {ring}, which leaves it from every pixel. "
            f"{advice}"
        )
    if ring.outer_radius_deg > NEARLY_FILLS * largest:
        warn(
            f"{ring} nearly fills a patch of {record.grid}. Its maps are a narrow strip, which "
            f"cannot tell a uniform flow from a local one, whatever the errors say. {advice}"
        )
    if ring.radius_deg < 2 * pixel:
        raise InputError(f"Pixels of {pixel:.3g}° do not resolve {ring}, which must span two.")
    if _window_end_s(ring) > record.span_s:
        raise InputError(
            f"The window of {ring} reaches to {_window_end_s(ring):,.0f} s, and the cube lasts "
            f"only {record.span_s:,.0f} s. Maps need some hours of images."
        )


def _maps_of_ring(waves: Waves, ring: Ring) -> dict[str, Array]:
    """The four maps over (y, x).

    The reference is the real part of the mean covariance, which is symmetric in time. That of
    `prograde` weights the ring by 2 cos² = 1 + cos 2ψ, as its response to a flow does, and that of
    `northward` by 1 − cos 2ψ. So waves that are weaker in one direction bias neither.
    """
    inside = _whole_ring_inside(waves, ring)
    (even, outward, prograde, northward), anisotropy = _covariances(waves, ring, inside)
    reference = even.mean(axis=1, dtype=float)

    def weight(name: str, own_reference: Array) -> Array:
        return map_weights(ring, waves, own_reference)[name].astype(np.complex64)

    # These are Re Σ weight × (C − C_ref), where only the weight of `mean` is not imaginary.
    of_mean = weight("mean", reference).real
    times = {
        "outward": -weight("outward", reference).imag @ outward,
        "prograde": -weight("prograde", reference + anisotropy).imag @ prograde,
        "northward": -weight("northward", reference - anisotropy).imag @ northward,
        "mean": of_mean @ even - of_mean @ reference,
    }
    maps = {name: np.full(inside.shape, np.nan) for name in times}
    for name, values in times.items():
        maps[name][inside] = values
    return maps


def _whole_ring_inside(waves: Waves, ring: Ring) -> Array:
    """The usable pixels whose ring stays on the patch, and clear of large blank areas."""
    blank = gaussian_filter((~waves.usable).astype(float), 1.5) > 0.5
    room_px = distance_transform_edt(np.pad(~blank, 1))[1:-1, 1:-1] - 1
    inside = waves.usable & (room_px >= ring.outer_radius_deg / waves.padded.pixel_deg - 1e-6)
    if not inside.any():
        raise InputError(f"From every pixel, {ring} meets a part of the cube that is blank (NaN).")
    return inside


def _ring_means(ring: Ring, k_x: Array, k_y: Array) -> Array:
    """For waves exp(ik·x), over (5, wave): 1 for the centre, and the means over the ring with the
    weights 1, 2 cos ψ, 2 sin ψ and cos 2ψ.
    """
    k, bearing = np.hypot(k_x, k_y), np.arctan2(k_y, k_x)
    radii, shares = ring.circles(k.max())
    j0, j1, j2 = bessel_tables(k, radii) @ shares
    cos, sin = np.cos(bearing), np.sin(bearing)
    means = [np.ones(len(k)), j0, 2j * j1 * cos, 2j * j1 * sin, -j2 * np.cos(2 * bearing)]
    return np.array(means, np.complex64)


def _covariances(waves: Waves, ring: Ring, inside: Array) -> tuple[Array, Array]:
    """The parts of the covariances that the maps need.

    The first result is over (4, frequency, pixel inside): Re C and Im C of the plain mean over the
    ring, and Im C of the means with 2 cos ψ and 2 sin ψ. The second, over frequency, is Re C of the
    mean with cos 2ψ, averaged over those pixels.
    """
    count = len(waves.frequency_mhz)
    require_memory(
        16.0 * count * inside.sum(), f"Measuring {ring}", "Use a smaller or shorter cube."
    )
    filtered = filter_values(filter_of(ring), int(waves.padded.nyquist_degree), waves.frequency_mhz)
    peaks = np.abs(filtered).max(axis=0)
    top = np.flatnonzero(peaks >= 0.1 * FAINT * peaks.max())[-1]
    # Only the wavevectors that the filter passes are touched, and only their columns transformed.
    along_x, along_y = (k.ravel() for k in waves.padded.wavevectors())
    columns = np.flatnonzero(np.abs(along_x) <= top + 1)
    row, column = np.nonzero(degree_of(waves.wavenumber[:, columns]) <= top)
    degree = degree_of(waves.wavenumber[row, columns[column]])
    means = _ring_means(ring, along_x[columns[column]], along_y[row])
    means *= np.sqrt(waves.to_power)
    rows_used, columns_used = (np.flatnonzero(inside.any(axis)) for axis in (1, 0))
    box = slice(rows_used[0], rows_used[-1] + 1), slice(columns_used[0], columns_used[-1] + 1)
    chosen = inside[box]
    covariances, anisotropy = np.zeros((4, count, int(inside.sum())), np.float32), np.zeros(count)

    def at_frequency(number: int) -> None:
        gain = np.interp(degree, np.arange(filtered.shape[1]), filtered[number])
        psi = gain.astype(np.float32) * waves.amplitude[number, row, columns[column]]
        narrow = np.zeros((len(means), len(along_y), len(columns)), np.complex64)
        narrow[:, row, column] = means * psi
        wide = np.zeros((len(means), len(chosen), len(along_x)), np.complex64)
        wide[:, :, columns] = fft.ifft(narrow, axis=1, overwrite_x=True)[:, box[0]]
        fields = fft.ifft(wide, axis=2, overwrite_x=True)[:, :, box[1]]
        plain, cosine, sine, quadrupole = fields[1:] * fields[0].conj()
        for kind, part in enumerate((plain.real, plain.imag, cosine.imag, sine.imag)):
            covariances[kind, number] = part[chosen]
        anisotropy[number] = quadrupole.real[chosen].mean()

    for_each(at_frequency, range(count)[passed_band(filtered)])
    return covariances, anisotropy
