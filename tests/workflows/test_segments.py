"""Segments in a catalogue: resuming, new days, kills, damage, ranks and the commands."""

import shutil
from functools import partial

import numpy as np
import pytest
from processes import Job, at_step, signal_self
from stores import identities, leftovers

import heliokern as hk
from support import band, relative_error

ROWS = hk.pair_grid([40], [-10, 10], arc_deg=30)
OPTIONS = {"segment_hours": 1.5, "max_lag_s": 3000, "progress": False}
FLAGS = ["--distances", 40, "--latitudes=-10,10,2", "--arc", 30]
FLAGS += ["--segment-hours", 1.5, "--max-lag", 3000]
RUN = {"name": "sun", "grid": {"frequency_mhz": band(2, 3.4, 57), "max_degree": 16}}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("segments")
    run = hk.compute(RUN, folder / "catalogue", progress=False)
    run.simulate_images(folder / "images", 4.5, cadence_s=120, pixels=48, progress=False)
    return folder, hk.measure_covariances(folder / "images", ROWS, run=run, **OPTIONS)


@pytest.fixture
def place(made, tmp_path):
    """A copy of the images and of the catalogue."""
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    return tmp_path


def measure(place, images=None, **options):
    root = place / "catalogue"
    arguments = {"run": hk.open_catalogue(root)["sun"], **OPTIONS, **options}
    return hk.measure_segments(images or place / "images", ROWS, "hmi", root, **arguments)


def files(place):
    return sorted((place / "images").iterdir())


def stored(place):
    return identities(place / "catalogue" / "observations", "part-*")


def test_new_days_are_taken_in_and_the_rest_is_kept(place, made):
    assert measure(place, files(place)[:80]).table()["frames"].tolist() == [45, 35]
    before = stored(place)
    series = measure(place)
    assert len(before.items() & stored(place).items()) == 1
    assert series.table()["frames"].tolist() == [45, 45, 45]
    assert relative_error(series.covariances(), made[1]) < 1e-4
    assert series.covariances().coords.equals(made[1].coords)
    assert relative_error(series.mean(), made[1].mean("segment")) < 1e-4
    assert series.covariances("2020-01-01 01:00", "2020-01-01 03:00")["segment"].values == [1]

    before = stored(place)
    measure(place, files(place)[50:])
    assert stored(place) == before
    catalogue = hk.open_catalogue(place / "catalogue")
    assert catalogue.sql("SELECT sum(frames) FROM segments WHERE name = 'hmi'").iloc[0, 0] == 135


def test_earlier_days_line_up_and_a_segment_loses_no_frames(place):
    measure(place, files(place)[45:80])
    with pytest.warns(hk.HeliokernWarning, match="Give the old and the new frames together"):
        series = measure(place, files(place)[:45] + files(place)[80:])
    assert series.table()[["segment", "frames"]].values.tolist() == [[-1, 45], [0, 35], [1, 45]]


def test_other_settings_are_refused_and_a_failed_start_binds_nothing(place):
    with pytest.raises(hk.InputError, match="No segment has enough frames"):
        measure(place, files(place)[:10], tracking_nhz=400)
    measure(place, files(place)[:45])
    with pytest.raises(hk.InputError, match=r"tracking_nhz = 456\.03, not 440"):
        measure(place, tracking_nhz=440)
    with pytest.raises(hk.InputError, match="other filters"):
        measure(place, filter="run * band:2.5,3")


def test_a_damaged_image_is_a_gap_until_it_is_replaced(place, made):
    victim = files(place)[60]
    whole = victim.read_bytes()
    victim.write_bytes(whole[:-6000])
    with pytest.warns(hk.HeliokernWarning, match=victim.name):
        assert measure(place).table()["frames"].tolist() == [45, 44, 45]
    before = stored(place)
    measure(place)
    assert stored(place) == before
    victim.write_bytes(whole)
    assert relative_error(measure(place).covariances(), made[1]) < 1e-4


def test_a_damaged_segment_is_found_and_measured_again(place, made):
    series, catalogue = measure(place), hk.open_catalogue(place / "catalogue")
    victim = sorted(stored(place))[1]
    content = bytearray(victim.read_bytes())
    content[200] ^= 1
    victim.write_bytes(content)
    with pytest.raises(hk.CatalogueError, match="is damaged"):
        series.mean()
    assert catalogue.verify()["name"].tolist() == ["hmi"]
    assert relative_error(measure(place).covariances(), made[1]) < 1e-4
    assert catalogue.verify().empty


def test_the_commands_measure_list_write_and_remove(place, made, cli, monkeypatch):
    monkeypatch.chdir(place)
    status, output, errors = cli("correlate", "sun", "images", "--save", "hmi", *FLAGS)
    assert status == 0, errors
    assert "3 of 1.5 h" in output
    assert "HMI velocity" in cli("segments")[1]
    assert cli("segments", "hmi", "-o", "mean.nc")[0] == 0
    assert relative_error(hk.load_covariances("mean.nc"), made[1].mean("segment")) < 1e-4
    assert "Did you mean 'hmi'" in cli("segments", "hmj")[2]
    assert cli("segments", "hmi", "--remove")[0] == 0
    assert "no rows" in cli("segments")[1]


@pytest.mark.slow
@pytest.mark.parametrize("step", [0, 2, 3])
def test_a_killed_job_resumes(place, made, step):
    root = place / "catalogue"
    kill = partial(at_step, root, step, signal_self, "os.rename /observations")
    command = "correlate", "sun", place / "images", "--save", "hmi", "-c", root, *FLAGS
    assert Job(place / "log", *command, fault=kill).wait() == -9
    before = stored(place)
    assert len(before) == max(step - 2, 0)
    assert relative_error(measure(place).covariances(), made[1]) < 1e-4
    assert before.items() <= stored(place).items()
    assert leftovers(root) == []


@pytest.mark.slow
def test_two_ranks_give_what_one_gives_even_for_a_function_as_filter(place, made):
    own = hk.open_catalogue(place / "catalogue")["sun"].filter
    series = measure(place, ranks=2, filter=lambda degree, nu: own(degree, nu))
    assert np.allclose(series.covariances(), made[1], atol=1e-2)
