"""The covariances in time of a set's rows, as an observer would have them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ...base.plain_arrays import plain_array
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ..waves.averages import Pair
from ..waves.covariance import covariances, in_time
from ..waves.lags import checked_lags, longest_time_s
from ..waves.results import labelled
from ..waves.ringing import warn_of_late_lags
from .measurement import Measurement
from .measurement_sets import MeasurementSet
from .travel_times import row_blocks


def row_covariances(run: StoredRun, rows: MeasurementSet, time_s: ArrayLike) -> xr.DataArray:
    """The mean C(t) of each row's pairs, with the columns of the rows' table as coordinates."""
    lags = checked_lags(run.spec, plain_array("time_s", time_s, "s"))
    found = _mean_covariances(run, rows, lags)
    for measurement, pairs in _distinct_pairs(run, rows):
        warn_of_late_lags(run, measurement.filtered, pairs, lags)
    return found


def reference_covariances(run: StoredRun, rows: MeasurementSet, time_s: Array) -> xr.DataArray:
    """The same on those of the lags that the run holds. They must be right only in the windows."""
    for measurement, pairs in _distinct_pairs(run, rows):
        measurement.windows(pairs)
    return _mean_covariances(run, rows, time_s[np.abs(time_s) <= longest_time_s(run.spec)])


def _distinct_pairs(
    run: StoredRun, rows: MeasurementSet
) -> Iterator[tuple[Measurement, list[Pair]]]:
    """Each distinct measurement, with a pair of points for each distance that it is used at."""
    measurements, measurement_of_row = rows.measurements(run)
    for number, measurement in enumerate(measurements):
        pairs = rows.pairs.take(np.flatnonzero(measurement_of_row == number))
        yield measurement, [pairs.point_pair(i) for i in pairs.distinct_distances()[0]]


def _mean_covariances(run: StoredRun, rows: MeasurementSet, lags: Array) -> xr.DataArray:
    pairs = rows.written_out()
    measurements, measurement_of_row = rows.measurements(run)
    values = np.empty((len(rows), len(lags)))
    for block in row_blocks(rows, pairs, [run]):
        some = pairs.take(block)
        filtered = measurements[measurement_of_row[block[0]]].filtered
        points = [some.point_pair(i) for i in range(len(some.ends))]
        mean = csr_array((some.weights, range(len(points)), some.starts))
        spectra = mean @ covariances(run, points, filtered, observable=rows.observable)
        values[block] = in_time(run.spec, spectra, lags)
    units = run.spec.equation.covariance_unit(in_time=True)
    one = labelled("covariance", values[0], {"time_s": lags}, "Cross-covariance", units)
    table = rows.table().drop(columns=["measurement", "window"], errors="ignore")
    coords = {name: ("pair", table[name].to_numpy()) for name in table.columns}
    attrs = one.attrs | {"run": run.record.name}
    return xr.DataArray(values, coords | dict(one.coords), ("pair", "time_s"), one.name, attrs)
