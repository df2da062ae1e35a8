"""Tracking against sunpy's reprojection and against reading, and maps of HMI's size."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from astropy.io import fits
from harness import Row, in_fresh_process, matrix_product_rate, report, scratch
from threadpoolctl import threadpool_limits

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration
from heliokern.observations.disk.made_up_camera import Camera
from heliokern.observations.disk.simulation import frame_keywords, hmi_header
from heliokern.observations.images.with_sunpy import offline

FRAMES, PIXELS, PATCH, PIXEL_DEG, CADENCE_S = 4, 4096, 512, 0.06, 45.0
START_S = 1.5e9
RADII_DEG = 0.7, 0.9, 1.2, 1.7, 2.2, 2.8, 3.6, 4.5, 5.5, 6.7, 8.0
BUDGET_FLOP = 1e13


def processor_time(work: Callable[[], object], repeats: int = 2) -> float:
    """The least time on one thread, which other jobs on the machine hardly change."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)


def write_frames(folder: Path) -> list[Path]:
    """Whole disks of noise, as integers in Rice's compression, which is how JSOC sends them."""
    header = hmi_header((PIXELS, PIXELS), CADENCE_S, Camera(PIXELS, 0, 3.0, 0.0).keywords())
    values = np.random.default_rng(0).integers(-1000, 1000, (PIXELS, PIXELS), np.int16)
    paths = [folder / f"{number}.fits" for number in range(FRAMES)]
    for number, path in enumerate(paths):
        header.update(frame_keywords(START_S + number * CADENCE_S, 0.0))
        fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(values, header)]).writeto(path)
    return paths


def reproject(maps: list, latitude: float, longitude: float) -> None:
    from astropy import units
    from astropy.coordinates import SkyCoord
    from sunpy.map.header_helper import make_fitswcs_header

    for image in maps:
        centre = SkyCoord(
            longitude * units.deg,
            latitude * units.deg,
            frame="heliographic_carrington",
            observer=image.observer_coordinate,
            obstime=image.reference_date,
            rsun=image.rsun_meters,
        )
        scale = [PIXEL_DEG, PIXEL_DEG] * units.deg / units.pixel
        target = make_fitswcs_header((PATCH, PATCH), centre, scale=scale, projection_code="ARC")
        image.reproject_to(target)


def tracking() -> Iterator[Row]:
    import sunpy.map

    with scratch() as folder, offline():
        paths = write_frames(folder)
        files, maps = hk.load_images(paths), [sunpy.map.Map(path) for path in paths]
        in_memory, centre = hk.load_images(maps), (10.0, files[0].view.observer.longitude)

        def each_frame(work: Callable[[], object], repeats: int = 2) -> float:
            return 1e3 * processor_time(work, repeats) / FRAMES

        ours = each_frame(lambda: hk.track(in_memory, *centre, PATCH * PIXEL_DEG), 3)
        theirs = each_frame(lambda: reproject(maps, *centre))
        packed = each_frame(lambda: hk.track(files, *centre, PATCH * PIXEL_DEG))
        reading = each_frame(lambda: [fits.getdata(path) for path in paths])
    yield Row(
        f"`track`, {PATCH}² pixels from a {PIXELS}² frame in memory, one core",
        f"{ours:.0f} ms",
        f"sunpy's `reproject_to`: {theirs:.0f} ms",
        f"{theirs / ours:.0f}× faster",
        "10×",
        theirs / ours >= 10,
    )
    yield Row(
        "The same from a compressed file",
        f"{packed:.0f} ms",
        f"reading it with astropy: {reading:.0f} ms",
        f"{packed / reading:.2f}",
        "1.5",
        packed / reading <= 1.5,
    )


def measure() -> tuple[float, float]:
    """The seconds of wall time and of processor time for the maps and their noise."""
    noise = np.random.default_rng(0).standard_normal((640, PATCH, PATCH), np.float32)
    cube = hk.load_cube(noise, pixel_deg=PIXEL_DEG, cadence_s=CADENCE_S)
    start, used = time.perf_counter(), time.process_time()
    hk.measure_maps(cube, [hk.Ring(radius) for radius in RADII_DEG], progress=False)
    return time.perf_counter() - start, time.process_time() - used


def maps() -> Iterator[Row]:
    (seconds, used), memory = in_fresh_process(measure)
    budget = BUDGET_FLOP / matrix_product_rate()
    yield Row(
        f"`measure_maps`, {len(RADII_DEG)} rings from {PATCH} × {PATCH} × 640 values",
        f"{format_duration(seconds)} ({format_duration(used)} CPU), {format_bytes(memory)}",
        f"{BUDGET_FLOP:.0e} flop of matrix products: {format_duration(budget)}",
        f"{seconds / budget:.2f}",
        "1, and 4 GB",
        seconds <= budget and memory < 4e9,
    )


def rows() -> Iterator[Row]:
    yield from tracking()
    yield from maps()


if __name__ == "__main__":
    report(rows())
