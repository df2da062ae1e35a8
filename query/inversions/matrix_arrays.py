"""Kernel matrices as labelled arrays, and as datasets that can be drawn without a model."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import xxhash

from ...base.errors import InputError, warn
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ..times.measurement_sets import MeasurementSet
from ..waves.results import AXES
from .bases import FIELDS, Basis, basis_from_json
from .labelled_rows import making, redescribed, row_coordinates, row_table

MAP_RADII, MAP_LATITUDES = 81, 91


def labelled_matrix(
    values: Array, run: StoredRun, rows: MeasurementSet, basis: Basis
) -> xr.DataArray:
    """The matrix over (pair, coefficient), with all that made it."""
    basis_json, unit = basis.to_json(), FIELDS[basis.names[0]][1]
    coordinates = row_coordinates(rows) | {
        "row_run": ("pair", np.full(len(rows), run.record.name, dtype=object)),
        "row_basis": ("pair", np.full(len(rows), _fingerprint(basis_json), dtype=object)),
        "spline": ("coefficient", np.repeat(np.arange(basis.splines), basis.degrees)),
        "degree": ("coefficient", np.tile(basis.harmonics, basis.splines)),
    }
    attrs = making(run, rows) | {
        "kind": "kernel_matrix",
        "long_name": "Kernel matrix",
        "units": "s" if unit == "1" else f"s per {unit}",
        "field": basis.names[0],
        "basis": str(basis),
        "basis_json": basis_json,
    }
    matrix = xr.DataArray(values, coordinates, ("pair", "coefficient"), "kernel_matrix", attrs)
    return matrix_array(matrix)


def matrix_array(matrix: Any) -> xr.DataArray:
    """The matrix itself, from an array or a saved dataset, described by the rows that it has."""
    if isinstance(matrix, xr.Dataset) and "kernel_matrix" in matrix:
        matrix = matrix["kernel_matrix"]
    if not (isinstance(matrix, xr.DataArray) and "basis_json" in matrix.attrs and matrix.ndim == 2):
        what = getattr(matrix, "attrs", {}).get("kind", type(matrix).__name__)
        raise InputError(
            "This needs a kernel matrix, from `run.kernel_matrix` or `catalogue.result`, and not "
            f"one of kind {what!r}."
        )
    if "row_basis" not in matrix.coords:
        made = re.match(r"([\d,]+) pairs", matrix.attrs.get("description", ""))
        if made and matrix.sizes["pair"] > int(made[1].replace(",", "")):
            warn(
                "This matrix was joined from saved ones that do not label their rows, so nothing "
                "shows whether they share their basis. The first one's is taken."
            )
        return matrix.transpose("pair", "coefficient")
    if set(matrix["row_basis"].values) != {_fingerprint(matrix.attrs["basis_json"])}:
        raise InputError(
            f"This matrix was joined from some on different bases or stars; the first has "
            f"{matrix.attrs['basis']}. Compute all rows on one basis."
        )
    matrix = redescribed(matrix.transpose("pair", "coefficient"))
    attrs = matrix.attrs
    return matrix.assign_attrs(
        description=f"{len(matrix):,} pairs, {attrs['measurement']}; {attrs['basis']}"
    )


def _fingerprint(basis_json: str) -> str:
    return xxhash.xxh32_hexdigest(basis_json.encode())


def basis_of(result: xr.DataArray | xr.Dataset) -> Basis:
    """The basis of a kernel matrix or an inversion, with its stellar model.

    result: the matrix or the inversion.
    """
    if "basis_json" not in getattr(result, "attrs", {}):
        raise InputError("Only a kernel matrix or an inversion has a basis.")
    return basis_from_json(result.attrs["basis_json"])


def map_axes(basis: Basis) -> dict[str, Any]:
    """The coordinates `radius` and `latitude` that results are drawn on.

    Half of the radii are spread evenly, and half as the knots are, which crowd near the surface.
    """
    edges = basis.edges
    measure = np.linspace(0, 1, len(edges)) + (edges - edges[0]) / np.ptp(edges)
    points = {
        "radius": np.interp(np.linspace(0, 2, MAP_RADII), measure, edges),
        "latitude": np.linspace(-90, 90, MAP_LATITUDES),
    }
    return {
        name: xr.Variable(name, x, {"long_name": AXES[name][0], "units": AXES[name][1]})
        for name, x in points.items()
    }


def dual_factors(basis: Basis, radius: Array, latitude: Array) -> tuple[Array, Array]:
    """Functions over (spline, radius) and (harmonic, latitude) that turn a row into a kernel.

    Σ row × radial × angular is the one kernel within the basis whose integral against the basis's
    first field, with r² sin θ dr dθ, gives the row.
    """
    name, duals = basis.names[0], []
    for factor, (nodes, weights), points in zip(
        (basis.radial, basis.angular), basis.quadrature, (radius, latitude), strict=True
    ):
        values = factor(name, nodes)
        duals.append(np.linalg.solve((values * weights) @ values.T, factor(name, points)))
    return duals[0], duals[1]


def matrix_dataset(matrix: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """A matrix as it is saved, with its basis tabulated and a map of coverage."""
    array = matrix_array(matrix)
    basis = basis_of(array)
    axes, name = map_axes(basis), basis.names[0]
    radius, latitude = axes["radius"].values, axes["latitude"].values
    along, across = dual_factors(basis, radius, latitude)
    squares = (array.values.T @ array.values).reshape((basis.splines, basis.degrees) * 2)
    by_radius = np.einsum("ir,ijkl,kr->rjl", along, squares, along, optimize=True)
    mean = ((by_radius @ across) * across).sum(axis=1) / len(array)
    coverage = {"long_name": "Rms of the projected kernels", "units": array.attrs["units"]}
    variables = {
        "kernel_matrix": array,
        "basis_radial": (("basis_spline", "radius"), basis.radial(name, radius)),
        "basis_angular": (("basis_degree", "latitude"), basis.angular(name, latitude)),
        "kernel_radial": (("basis_spline", "radius"), along),
        "kernel_angular": (("basis_degree", "latitude"), across),
        "coverage": (("radius", "latitude"), np.sqrt(np.maximum(mean, 0)), coverage),
    }
    return xr.Dataset(variables, axes, array.attrs | {"table_variables": "kernel_matrix"})


def matrix_table(matrix: xr.DataArray) -> pd.DataFrame:
    """A line for each pair: its points, and a column k_SPLINE_DEGREE for each coefficient.

    matrix: from `run.kernel_matrix`.
    """
    names = [
        f"k_{i}_{j}" for i, j in zip(matrix["spline"].values, matrix["degree"].values, strict=True)
    ]
    return row_table(matrix, brief=True).join(pd.DataFrame(matrix.values, columns=names))


def noise_table(noise: xr.DataArray) -> pd.DataFrame:
    """Errors beside their pairs, or a covariance as a square, as `invert` reads them.

    noise: from `run.noise_covariance` or `run.noise_errors`.
    """
    if noise.ndim == 1:
        return row_table(noise, brief=True).assign(error_s=noise.values)
    return pd.DataFrame(noise.values).add_prefix("pair_")


def projected_kernel(matrix: xr.DataArray | xr.Dataset, pair: int) -> xr.DataArray:
    """One row as a kernel over (radius, latitude): the part of its kernel that the basis sees.

    matrix: from `run.kernel_matrix`, or a saved one.
    pair: the number of the row, from 0.
    """
    array = matrix_array(matrix)
    if not (isinstance(pair, int | np.integer) and 0 <= pair < len(array)):
        raise InputError(f"pair = {pair!r} must be a row number from 0 to {len(array) - 1}.")
    data = (
        matrix if "kernel_radial" in getattr(matrix, "data_vars", ()) else matrix_dataset(array[:1])
    )
    along, across = data["kernel_radial"], data["kernel_angular"]
    values = along.values.T @ array.values[pair].reshape(len(along), -1) @ across.values
    attrs = {"long_name": "Projected kernel", "units": array.attrs["units"]}
    axes = {"radius": along["radius"], "latitude": across["latitude"]}
    return xr.DataArray(values, axes, list(axes), "projected_kernel", attrs)
