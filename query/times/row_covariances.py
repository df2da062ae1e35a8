"""The covariances in time of a set's rows, as an observer would have them."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ...base.plain_arrays import plain_array
from ...catalogue.stored_run import StoredRun
from ..waves.covariance import covariances, in_time
from ..waves.lags import checked_lags
from ..waves.results import labelled
from ..waves.ringing import require_early_lags
from .measurement_sets import MeasurementSet
from .travel_times import row_blocks


def row_covariances(run: StoredRun, rows: MeasurementSet, time_s: ArrayLike) -> xr.DataArray:
    """The mean C(t) of each row's pairs, with the columns of the rows' table as coordinates."""
    lags, pairs = checked_lags(run.spec, plain_array("time_s", time_s, "s")), rows.written_out()
    measurements, measurement_of_row = rows.measurements(run)
    values = np.empty((len(rows), len(lags)))
    for block in row_blocks(rows, pairs, [run]):
        some = pairs.take(block)
        filtered = measurements[measurement_of_row[block[0]]].filtered
        points = [some.point_pair(i) for i in range(len(some.ends))]
        mean = csr_array((some.weights, range(len(points)), some.starts))
        spectra = mean @ covariances(run, points, filtered, observable=rows.observable)
        require_early_lags(run, filtered, [points[i] for i in some.distinct_distances()[0]], lags)
        values[block] = in_time(run.spec, spectra, lags)
    units = run.spec.equation.covariance_unit(in_time=True)
    one = labelled("covariance", values[0], {"time_s": lags}, "Cross-covariance", units)
    table = rows.table().drop(columns=["measurement", "window"], errors="ignore")
    coords = {name: ("pair", table[name].to_numpy()) for name in table.columns}
    attrs = one.attrs | {"run": run.record.name}
    return xr.DataArray(values, coords | dict(one.coords), ("pair", "time_s"), one.name, attrs)
