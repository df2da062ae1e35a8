"""A cube as the images that HMI would have taken of it, on which to try the whole way."""

from pathlib import Path

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.limits import require_disk
from ...base.paths import user_path, write_user_file
from ...base.ranges import number_within
from ...base.units import CARRINGTON_NHZ, NHZ, Array
from ..disk.made_up_camera import DISK_SHARE, ORBIT_NHZ, Camera
from ..disk.simulation import file_name, fits_bytes, frame_keywords, hmi_header
from ..images.clock import tai_seconds
from ..images.geometry import View, local_axes, unit_vectors
from ..images.image_set import ImageSet
from ..images.instruments import view_of
from ..images.loading import load_images
from ..images.with_sunpy import require_sunpy
from .cubes import checked_cube, grid_of
from .grid import Grid, postel_places, postel_points
from .sampling import interpolated

START = "2020-01-01 00:00"
FINER = 1.25
"""How many of the images' pixels span one of the cube's, at the centre of the disk."""


def save_as_images(cube: xr.DataArray, folder: str | Path, lat: float = 10.0) -> ImageSet:
    """Write a cube of velocities as HMI's cut-outs, and return them as `load_images` does.

    The patch turns at Carrington's rate, and crosses the central meridian at mid-time. The cut-outs
    follow it in whole pixels, hold the velocity of the rotation too, and are blank around it.

    cube: such as `run.simulate_cube` makes.
    folder: where the FITS files go.
    lat: the latitude of the patch's centre in °.
    """
    require_sunpy()
    cube, folder = checked_cube(cube), user_path(folder)
    if cube.attrs.get("units") != "m/s" or len(cube) < 2:
        raise InputError("Dopplergrams are made from a cube in m/s, with several frames.")
    grid, latitude = grid_of(cube), number_within("lat", lat, "deg", -60, 60)
    times_s = tai_seconds(START, "TAI") + cube["time_s"].values
    paths = [folder / file_name(time_s) for time_s in times_s]
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} exists. Use another folder.")
    require_disk(len(cube) * (4 * FINER**2 * cube[0].size + 9000), folder, "This series of images")

    whole_disk = int(2 * FINER / (DISK_SHARE * np.radians(grid.pixel_deg)))
    camera = Camera(whole_disk, 0, 0.0, 0.0).keywords()
    centre = latitude, frame_keywords(times_s[[0, -1]].mean(), 0.0)["CRLN_OBS"]
    views = [view_of(camera | frame_keywords(time_s, 0.0), time_s) for time_s in times_s]
    corners, shape = _boxes(views, centre, grid)  # type: ignore[arg-type]
    header = hmi_header(shape, float(times_s[1] - times_s[0]), camera)
    rows, columns = np.indices(shape)
    for values, time_s, view, (x, y), path in zip(
        cube.values, times_s, views, corners, paths, strict=True
    ):
        assert view is not None
        points = unit_vectors(*view.surface(columns + x, rows + y))
        x_deg, y_deg = postel_places(*centre, points)
        in_cube = (x_deg - grid.x_deg[0]) / grid.pixel_deg, (y_deg - grid.y_deg[0]) / grid.pixel_deg
        # Dopplergrams count a velocity away from the observer as positive.
        frame = _rotation_m_s(view, points) - interpolated(values, *in_cube)
        header.update(frame_keywords(time_s, 0.0))
        header.update(CRPIX1=camera["CRPIX1"] - x, CRPIX2=camera["CRPIX2"] - y)
        write_user_file(path, fits_bytes(header, frame))
    return load_images(paths)


def _boxes(
    views: list[View], centre: tuple[float, float], grid: Grid
) -> tuple[list[list[int]], tuple[int, int]]:
    """The first pixel (x, y) of each cut-out, and the shape that holds the patch in all of them."""
    across = np.array([-1, 0, 1])
    points = postel_points(*centre, grid.x_deg[-1] * across, grid.y_deg[-1] * across[:, None])
    pixels = np.array([view.project(points.reshape(3, -1)) for view in views])
    if np.isinf(pixels[:, 2]).any():
        raise InputError(f"A patch of {grid} at latitude {centre[0]:g}° would pass the limb.")
    middle = pixels[:, :2, 4]
    half_size = np.ceil(np.abs(pixels[:, :2] - middle[..., None]).max(axis=(0, 2))).astype(int)
    corners = np.round(middle).astype(int) - half_size
    return corners.tolist(), (2 * int(half_size[1]) + 1, 2 * int(half_size[0]) + 1)


def _rotation_m_s(view: View, points: Array) -> Array:
    """How fast the rotation carries points away from an observer over the equator."""
    west = local_axes(0.0, view.observer.longitude)[0]
    return NHZ * (CARRINGTON_NHZ - ORBIT_NHZ) * view.radius_m * np.tensordot(west, points, 1)
