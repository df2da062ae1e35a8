"""Kernel matrices: the travel time of each pair for each function of a basis.

A run with flow forms a kernel for each row. A spherical run forms none; see `spherical_rows`.
"""

from functools import partial

import numpy as np

from ...base.errors import InputError, warn
from ...base.limits import require_memory
from ...base.units import Array
from ...catalogue.record import Source
from ...catalogue.stored_run import MissingSourceError, StoredRun
from ...physics.rays import trace_ray
from ..kernels.assembly import Kernels
from ..kernels.causal_form import check_kernel
from ..kernels.point_terms import PointTerms
from ..times.measurement import Measurement
from ..times.measurement_sets import MeasurementSet
from ..times.pairs import Pairs
from ..times.windows import checked_window
from ..waves.grids import latitude_quadrature
from ..waves.wavefields import WavefieldSupply, stored_wavefields
from .bases import Basis
from .pair_groups import PairGroups, Spread
from .radial_rule import RadialRule
from .spherical_rows import BLOCK_BYTES, MOMENT_BYTES, SphericalRows

MAX_ENTRIES = 250_000_000
"""Rows × coefficients: 2 GB, which is also what one variable of a saved result can hold."""


def check_matrix(
    run: StoredRun, rows: MeasurementSet, basis: Basis, supply: WavefieldSupply = stored_wavefields
) -> None:
    """Refuse a matrix that is too large, or that the run cannot give, before any work."""
    if not isinstance(basis, Basis):
        raise InputError(
            f"basis must be a MeridionalBasis, RotationBasis or ScalarBasis, not {basis!r:.80}."
        )
    pairs = rows.written_out()
    what = f"A matrix of {len(pairs):,} rows × {basis.size:,} coefficients"
    advice = "Use a smaller basis, or split the pairs."
    if len(pairs) * basis.size > MAX_ENTRIES:
        raise InputError(f"{what} is over the limit of {MAX_ENTRIES:,} entries. {advice}")
    if not run.record.every_latitude:
        run.require_profiles()
    check_kernel(run.spec, basis.quantities[0], True)
    model = run.spec.model
    if basis.top > model.top * (1 + 1e-12):
        raise InputError(
            f"The basis reaches {basis.top:.7g} R, and the run's model ends at {model.top:.7g} R. "
            "Build the basis on run.model."
        )
    radius = basis.edges[:-1]
    if np.abs(basis.model.density(radius) / model.density(radius) - 1).max() > 0.05:
        warn(
            f"The basis is built on {basis.model!r}, whose density is not that of the run's model."
        )
    if not run.record.spherical:
        point_pairs = [pairs.point_pair(i) for i in range(len(pairs.ends))]
        filtered = rows.measurements(run)[0][0].filtered
        supply(run, point_pairs, filtered).emitters(list({x for pair in point_pairs for x in pair}))
    require_heights(run, pairs)
    require_memory(8 * len(pairs) * basis.size + 4 * BLOCK_BYTES + 2 * MOMENT_BYTES, what, advice)
    _warn_of_deep_rays(run, rows, basis)


def _warn_of_deep_rays(run: StoredRun, rows: MeasurementSet, basis: Basis) -> None:
    measurements, measurement_of_row = rows.measurements(run)
    skips = np.array([checked_window(x.how.window).skip for x in measurements])
    distance, row = rows.pairs.distance_deg(), rows.pairs.row_numbers()
    arc = distance / skips[measurement_of_row[row]]
    if (longest := arc.max()) > 1e-6:
        deepest = trace_ray(run.spec.model, longest).turning_radius
        if deepest < basis.bottom - 0.005 and basis.bottom > 0.02:
            there = "as it is there" if basis.lowest < basis.bottom else "zero"
            warn(
                f"Rays pass below the basis: that of {distance[arc.argmax()]:.4g}° turns at "
                f"{deepest:.2f} R. Under bottom = {basis.bottom:g} R the field is taken to be "
                f"{there}, and whatever else the rays meet will be put higher up. Lower `bottom`."
            )


def require_heights(run: StoredRun, pairs: Pairs) -> None:
    """Refuse pairs at heights that the run lacks, naming all of those."""
    if absent := [h for h in np.unique(pairs.ends[..., 2]).tolist() if not run.record.layer(h)]:
        raise MissingSourceError(run, [Source(h) for h in absent])


def matrix_rows(
    run: StoredRun,
    rows: MeasurementSet,
    basis: Basis,
    spread: Spread,
    supply: WavefieldSupply = stored_wavefields,
) -> Array:
    """δτ in seconds per unit coefficient, over (row, coefficient)."""
    measurements, measurement_of_row = rows.measurements(run)
    pairs = rows.written_out()
    matrix = np.zeros((len(pairs), basis.size))
    if run.record.spherical:
        groups = PairGroups.of(pairs, measurements, measurement_of_row)
        SphericalRows(groups, basis, spread).add_to(matrix)
        return matrix
    contributions = [
        partial(row_from_kernels, measurements[x], pairs, basis, row, supply)
        for row, x in enumerate(measurement_of_row)
    ]
    if run.record.has_volume:
        spread(matrix, contributions, 1.0, threads=False)
        return matrix
    # Wavefields that are solved on the spot share each row's orders among the ranks themselves.
    for contribution in contributions:
        row, values = contribution()
        matrix[row] = values
    return matrix


def row_from_kernels(
    measurement: Measurement,
    pairs: Pairs,
    basis: Basis,
    row: int,
    supply: WavefieldSupply = stored_wavefields,
) -> tuple[int, Array]:
    """One row, by forming its kernels and integrating them."""
    run, average = measurement.run, pairs.average(row)
    kernels = Kernels(measurement, average, supply(run, average.pairs, measurement.filtered))
    rule = RadialRule.of(run, kernels.heights_km, basis)
    latitude, weights = latitude_quadrature(max(run.spec.max_degree, basis.degrees))
    values = np.zeros(basis.size)
    for name in basis.quantities:
        along = rule.weights[name].swapaxes(0, 1).reshape(basis.splines, -1)
        kernel = kernels.zonal(name, rule.radius.ravel(), latitude)
        values += (along @ kernel @ (basis.angular(name, latitude) * weights).T).ravel()
    if basis.quantities[0] in run.spec.equation.rescaling_quantities:
        for share, terms in kernels.point_terms():
            values += share * _from_point_terms(terms, basis)
    return row, values


def _from_point_terms(terms: PointTerms, basis: Basis) -> Array:
    """What the point terms of a pair add to a row."""
    name, values = basis.quantities[0], np.zeros((basis.splines, basis.degrees))
    for radius in set(terms.run.spec.model.radius_at([x.height_km for x in terms.pair])):
        for j in range(basis.degrees):

            def change(r: Array, latitude: Array, radius: float = radius, j: int = j) -> Array:
                return np.where(r == radius, basis.angular(name, latitude[0])[j], 0.0)

            values[:, j] += terms.total(name, change) * basis.radial(name, radius)[:, 0]
    return values.ravel()
