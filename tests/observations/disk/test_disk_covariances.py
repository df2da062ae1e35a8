"""`measure_covariances` on a few hours of small frames: its result, bad frames and bad input."""

from dataclasses import replace

import numpy as np
import pytest

import heliokern as hk
from support import data_file, relative_error

ROWS = hk.pair_grid([40], [-10, 10], arc_deg=30)
SHORT = {"max_lag_s": 3000, "progress": False}


@pytest.fixture(scope="module")
def images(coarse_run, tmp_path_factory):
    """With their pixels in memory, where a test can change them."""
    folder = tmp_path_factory.mktemp("frames")
    made = coarse_run.simulate_images(folder, 3, cadence_s=120, pixels=48, progress=False)
    return replace(made, frames=tuple(replace(x, values=x.read()) for x in made))


@pytest.fixture(scope="module")
def measured(images, coarse_run):
    return hk.measure_covariances(images, ROWS, run=coarse_run, **SHORT)


def changed(images, change, numbers=None):
    frames = [
        replace(x, values=change(x.values.copy())) if numbers is None or i in numbers else x
        for i, x in enumerate(images)
    ]
    return replace(images, frames=tuple(frames))


def test_the_result_names_its_rows_lags_and_segment(measured):
    assert measured.dims == ("segment", "pair", "time_s")
    assert measured.attrs["units"] == "m2 s-2"
    assert measured["time_s"].values[[0, -1]].tolist() == [-3000, 3000]
    assert measured["lat_a"].values == pytest.approx([10, 30])
    assert measured["date"].values == np.datetime64("2020-01-01T01:29:00")
    assert measured["duration_days"].values == pytest.approx(3 / 24)


def test_the_reverse_pair_has_the_reverse_lags(images, coarse_run, measured):
    northward = hk.pair_grid([40], [-10, 10], "north", arc_deg=30)
    reverse = hk.measure_covariances(images, northward, run=coarse_run, **SHORT)
    assert relative_error(reverse[..., ::-1], measured) < 1e-4


def test_each_row_goes_through_its_own_filter(images, coarse_run, measured):
    def halved(degree, frequency_mhz):
        return coarse_run.filter(degree, frequency_mhz) / 2

    rows = hk.MeasurementSet(ROWS, filter=["run", halved])
    found = hk.measure_covariances(images, rows, run=coarse_run, **SHORT)
    assert relative_error(found * np.array([[1], [4]]), measured) < 1e-4


def test_without_a_run_the_kernels_of_another_filter_are_refused(images, coarse_run):
    found = hk.measure_covariances(
        images[:60], ROWS, filter=coarse_run.filter, max_degree=16, **SHORT
    )
    rows = hk.MeasurementSet(found.isel(segment=0, time_s=0, drop=True).to_dataframe().iloc[:, :-1])
    assert np.isfinite(coarse_run.row_covariances(rows, [0])).all()
    other = hk.BandFilter(2.4, 3) * hk.RollOffFilter(12, 2, 3.4)
    found = hk.measure_covariances(images[:60], ROWS, filter=other, max_degree=16, **SHORT)
    rows = hk.MeasurementSet(found.isel(segment=0, time_s=0, drop=True).to_dataframe().iloc[:, :-1])
    with pytest.raises(hk.InputError, match="Pass it as filter="):
        coarse_run.row_covariances(rows, [0])


def test_finer_pixels_are_binned_to_the_same_result(coarse_run, measured, tmp_path):
    fine = coarse_run.simulate_images(tmp_path, 3, cadence_s=120, pixels=160, progress=False)
    found = hk.measure_covariances(fine, ROWS, run=coarse_run, **SHORT)
    assert relative_error(found, measured) < 0.05


def test_intensities_count_by_their_relative_change(images, coarse_run, measured):
    darkened = np.exp(-(np.linspace(-1, 1, 48) ** 2))
    bright = changed(images, lambda x: 900 * darkened * np.exp(1e-4 * x))
    bright = replace(bright, series=replace(images.series, quantity="intensity", unit="DN/s"))
    found = hk.measure_covariances(bright, ROWS, run=coarse_run, **SHORT)
    assert found.attrs["units"] == "1"
    assert relative_error(1e8 * found, measured) < 0.01


def blank_pixel(values):
    values[20, 25] = np.nan
    return values


def test_a_blank_pixel_is_filled_in(images, coarse_run, measured):
    flickering = changed(images, blank_pixel, range(0, 90, 3))
    found = hk.measure_covariances(flickering, ROWS, run=coarse_run, **SHORT)
    assert relative_error(found, measured) < 0.02


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda x: np.where(np.arange(48) < 20, np.nan, x), "blank over a part"),
        (lambda x: x[::-1, ::-1], "unlike the frames around"),
        (lambda x: np.where(np.arange(48) == 20, -32768, x), "unlike the frames around"),
    ],
)
def test_a_bad_frame_is_a_gap(images, coarse_run, change, reason):
    with pytest.warns(hk.HeliokernWarning, match=f"taken as gaps: 2.*{reason}"):
        found = hk.measure_covariances(
            changed(images, change, (7, 70)), ROWS, run=coarse_run, **SHORT
        )
    without = images[~np.isin(np.arange(len(images)), (7, 70))]
    assert (
        relative_error(found, hk.measure_covariances(without, ROWS, run=coarse_run, **SHORT)) < 1e-3
    )


def test_a_row_out_of_view_is_nan_and_stays_so_in_the_mean(images, coarse_run):
    rows = [(hk.Point(0, 0), hk.Point(0, x)) for x in (40, 80, 170)]
    with pytest.warns(hk.HeliokernWarning, match="2 of 3 rows have a point over 68°"):
        found = hk.measure_covariances(images, rows, run=coarse_run, segment_hours=1.5, **SHORT)
    mean = hk.average_segments(found)
    assert mean.isnull().all("time_s").values.tolist() == [False, True, True]
    assert mean["duration_days"].values == pytest.approx([3 / 24, 0, 0])
    assert relative_error(mean[0], found.mean("segment")[0]) < 1e-6


def test_a_stub_at_the_end_is_left_out_with_a_warning(images, coarse_run):
    with pytest.warns(hk.HeliokernWarning, match="left out for too few frames: 1"):
        found = hk.measure_covariances(images, ROWS, run=coarse_run, segment_hours=2.5, **SHORT)
    assert found.sizes["segment"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"filter": hk.RollOffFilter(300, 2, 3.4)}, "pixels resolve degrees up to 72"),
        ({"max_degree": 16, "filter": hk.BandFilter(3, 6)}, "cadence of 120 s resolves"),
        ({"max_degree": 16, "filter": "run * band:2,3"}, "depends on a run"),
        ({"max_degree": 16, "tracking_nhz": 14.18}, "tracking_nhz = 14.18 must be from"),
        ({"max_degree": 16, "segment_hours": 720}, "segment_hours = 720 must be from"),
        ({"run": "quiet"}, "run must be a run"),
    ],
)
def test_bad_settings_are_refused(images, arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.measure_covariances(images, ROWS, **arguments)


def test_what_cannot_be_measured_is_refused(images, coarse_run):
    with pytest.raises(hk.InputError, match="No segment has enough frames"):
        hk.measure_covariances(images[:50], ROWS, run=coarse_run)
    with pytest.raises(hk.InputError, match="leave out max_degree"):
        hk.measure_covariances(images, ROWS, max_degree=12, run=coarse_run)
    corrected = hk.MeasurementSet(ROWS, measurement="difference", corrected=True)
    with pytest.raises(hk.InputError, match="correction is made on travel times"):
        hk.measure_covariances(images, corrected, run=coarse_run)


def test_real_cut_outs_are_refused():
    files = sorted(data_file("images/aia-1600").iterdir())[:3]
    with pytest.raises(hk.InputError, match="use `track`"):
        hk.measure_covariances(files, ROWS)


def test_made_up_images_follow_their_seed_and_overwrite_nothing(coarse_run, images, tmp_path):
    options = {"cadence_s": 120, "pixels": 48, "progress": False}
    again = coarse_run.simulate_images(tmp_path, 3, missing_share=0.2, **options)
    assert 60 < len(again) < 82
    assert np.allclose(again[len(again) - 1].read(), images[89].values, atol=0.01, equal_nan=True)
    with pytest.raises(hk.InputError, match="exists"):
        coarse_run.simulate_images(tmp_path, 1, **options)
    other = coarse_run.simulate_images(tmp_path / "other", 0.1, seed=1, **options)
    assert np.nanstd(other[0].read() - images[0].values) == pytest.approx(100 * 2**0.5, rel=0.25)
