"""Maps, spectra and diagrams of cubes, against plain sums and on waves whose motion is known."""

from dataclasses import replace

import numpy as np
import pytest

import heliokern as hk

RADIUS_M, PIXEL_DEG, CADENCE_S = 6.96e8, 0.125, 90.0
PLANE = ["y_deg", "x_deg"]


def f_mode_mhz(degree):
    return 1e3 * np.sqrt(274.2 * (degree + 0.5) / RADIUS_M) / (2 * np.pi)


def around_ridge(degree, frequency_mhz):
    off_ridge = (frequency_mhz - f_mode_mhz(degree)) / 0.3
    return np.exp(-0.5 * off_ridge**2 - ((degree - 800) / 300) ** 4)


RING = hk.Ring(0.8, around_ridge, hk.Window(1100, 400))


def f_modes(u_x=0.0, u_y=0.0, side=48, count=240, weaken_x=0.0, seed=0):
    """Damped f modes on a periodic patch that drifts; `weaken_x` dims those that run along x."""
    k_y, k_x = np.meshgrid(*[np.fft.fftfreq(side, PIXEL_DEG / 360)] * 2, indexing="ij")
    k, random = np.hypot(k_x, k_y), np.random.default_rng(seed)
    omega = 2e-3 * np.pi * f_mode_mhz(k) + (k_x * u_x + k_y * u_y) / RADIUS_M
    size = np.exp(-(((k - 800) / 450) ** 4)) * (1 - weaken_x * (k_x / (k + 1)) ** 2)
    kept = np.exp(-3e-4 * CADENCE_S)
    kicks = random.normal(size=(count, side, side, 2)) @ [1, 1j]
    kicks[1:] *= np.sqrt(1 - kept**2)
    # The kicks drift with the patch, so that all flows get the same waves.
    for step in range(1, count):
        kicks[step] += kept * kicks[step - 1]
    turned = kicks * size * np.exp(-1j * omega * CADENCE_S * np.arange(count)[:, None, None])
    return hk.load_cube(np.fft.ifft2(turned).real, pixel_deg=PIXEL_DEG, cadence_s=CADENCE_S)


def response(name, change=lambda cube: cube, rescale=True, **waves):
    """The map of a drift of 100 m/s along the map's own direction."""
    along = "u_x" if name == "prograde" else "u_y"
    ahead, back = (
        hk.measure_maps(change(f_modes(**{along: u}, **waves)), RING, rescale=rescale)[name][0]
        for u in (50, -50)
    )
    return ahead - back


@pytest.fixture(scope="module")
def cube():
    return f_modes()


@pytest.fixture(scope="module")
def maps(cube):
    return hk.measure_maps(cube, RING, rescale=False)


def test_the_maps_equal_a_sum_over_pairs_in_time(cube, maps):
    """The plain twin: filter, correlate each centre with 32 points, and apply the definition."""
    values = cube.values - cube.values.mean(axis=(1, 2), keepdims=True)
    when = np.linspace(0, 1, 240)
    slow = np.column_stack([np.cos(np.pi * np.outer(when, np.arange(13))), when, when**2])
    values = values - np.tensordot(slow @ np.linalg.pinv(slow, 1e-4), values, 1)
    spectrum = np.fft.fftn(values, (320, 80, 80), (0, 1, 2))
    frequency = np.abs(np.fft.fftfreq(320, CADENCE_S / 1000))[:, None, None]
    k_y, k_x = np.meshgrid(*[np.fft.fftfreq(80, PIXEL_DEG / 360)] * 2, indexing="ij")
    spectrum *= around_ridge(np.hypot(k_x, k_y) - 0.5, frequency)
    bearing = 2 * np.pi * np.arange(32) / 32
    along = np.multiply.outer(np.cos(bearing), k_x) + np.multiply.outer(np.sin(bearing), k_y)
    shifts = np.exp(1j * np.radians(0.8) * along)
    inside = maps["outward"][0].notnull().values
    lag = np.arange(-1000, 3200, 30.0)
    omega = 2 * np.pi * np.fft.fftfreq(320, CADENCE_S)

    def covariance(weight):
        centre, circle = (
            np.fft.ifft2(spectrum * x)[:, :48, :48][:, inside]
            for x in (1, np.tensordot(weight, shifts, 1) / 32)
        )
        return centre.conj() * circle

    def in_time(cross, sign):
        return (np.exp(1j * sign * np.outer(lag, omega)) @ cross).real

    def delay(cross, weight, sign):
        symmetric = covariance(weight).mean(axis=1).real
        rate = in_time(1j * omega * symmetric, 1)
        change = in_time(cross, sign) - in_time(symmetric, 1)[:, None]
        return -(RING.window(lag) * rate) @ change / (RING.window(lag) @ rate**2)

    one, cos, sin = np.ones(32), np.cos(bearing), np.sin(bearing)
    for name, weight, reference, back in [
        ("outward", one, one, -1),
        ("prograde", 2 * cos, 2 * cos**2, -1),
        ("northward", 2 * sin, 2 * sin**2, -1),
        ("mean", one, one, 1),
    ]:
        cross = covariance(weight)
        plain = delay(cross, reference, 1) + back * delay(cross, reference, -1)
        plain /= 2 if name == "mean" else 1
        assert np.abs(maps[name][0].values[inside] - plain).max() < 0.01 * plain.std(), name


def test_the_margin_is_blank_and_the_noise_is_as_stated(maps):
    measured = maps["outward"][0].notnull()
    assert measured.sum() == (48 - 2 * 7) ** 2
    for name in ("outward", "prograde", "northward", "mean"):
        assert maps[name].std() == pytest.approx(maps[f"{name}_error"].item(), rel=0.15)


@pytest.mark.slow
def test_waves_that_are_weak_in_one_direction_or_one_place_feel_the_same_flow():
    plain = response("prograde").mean().item()
    assert -18 < plain < -11
    assert response("northward").mean() == pytest.approx(plain, rel=0.1)
    assert response("prograde", weaken_x=0.6).mean() == pytest.approx(plain, rel=0.1)

    def dimmed(cube):
        return cube * (1 - 0.3 * (1 + np.tanh(cube.x_deg / 0.5)))

    def in_the_dim_half(rescale):
        return response("prograde", dimmed, rescale).sel(x_deg=slice(1, None)).mean().item()

    undimmed = response("prograde").sel(x_deg=slice(1, None)).mean().item()
    assert in_the_dim_half(True) == pytest.approx(undimmed, rel=0.1)
    assert abs(in_the_dim_half(False)) < 0.5 * abs(undimmed)


@pytest.mark.slow
def test_trends_exposures_and_flicker_change_nothing(cube, maps):
    hours, random = cube.time_s / 3600, np.random.default_rng(1)
    exposure = 1 + 0.3 * cube.time_s.copy(data=random.random(len(cube)))
    trend = np.sin(hours + cube.x_deg) + 0.1 * hours * cube.y_deg
    counts = 500 * exposure * np.exp(cube + trend + 0.02 * np.sin(70 * hours))
    counts = counts.assign_coords(exposure_s=exposure).assign_attrs(quantity="intensity")
    found = hk.measure_maps(counts, RING, rescale=False)
    assert np.abs(found["outward"] - maps["outward"]).max() < 0.02 * maps["outward"].std()


def test_gaps_holes_and_wild_frames(cube, maps):
    gappy = cube.copy()
    gappy[np.random.default_rng(2).random(len(cube)) < 0.1] = np.nan
    gappy[100:130] = 0
    gappy[::7, 20, 20], gappy[:, 30, 30] = np.nan, np.nan
    gappy[50] = 100 * cube[51]
    with pytest.warns(hk.HeliokernWarning, match="1 of the cube's frames differ wildly"):
        found = hk.measure_maps(gappy, RING)
    assert found["outward"].count() == maps["outward"].count() - 1
    assert found.duration_s == pytest.approx(188 * CADENCE_S, rel=0.05)
    assert found["outward"].std() == pytest.approx(found["outward_error"].item(), rel=0.15)
    assert found["outward_error"] > maps["outward_error"]


def test_late_frames_are_taken_at_their_true_times():
    late = np.random.default_rng(0).uniform(-30, 30, 200)
    time_s, x = CADENCE_S * np.arange(200) + late, np.radians(PIXEL_DEG * np.arange(16))
    wave = np.cos(720 * x - 2e-3 * np.pi * 3 * time_s[:, None, None]) + np.zeros((16, 1))
    cube = hk.load_cube(wave, pixel_deg=PIXEL_DEG, cadence_s=CADENCE_S)
    true, nominal = (
        hk.measure_power_spectrum(x) for x in (cube.assign_coords(delay_s=("time_s", late)), cube)
    )
    peak = true.isel(true.argmax(...))
    assert (peak.degree, peak.frequency_mhz) == pytest.approx((720, 3), rel=0.03)
    assert true.max() > 1.05 * nominal.max()


def test_the_spectrum_and_the_diagram_are_scaled_as_covariances(cube):
    power = hk.measure_power_spectrum(cube)
    assert (power.name, power.dims) == ("power_spectrum", ("degree", "frequency_mhz"))
    per_degree = 2 * 2e-3 * np.pi * power.integrate("frequency_mhz") * power.degree / (2 * np.pi)
    assert per_degree.integrate("degree") == pytest.approx(cube.var().item(), rel=0.03)

    # Pixels at (±3, ±4), (±4, ±3), (±5, 0) and (0, ±5) are all five pixels away.
    steps = [(y, x) for y in range(-5, 6) for x in range(-5, 6) if x**2 + y**2 == 25]
    lags, values = np.arange(0, 20), cube.values
    plain = [
        np.mean([np.mean(values[: 240 - n] * np.roll(values, x, (1, 2))[n:]) for x in steps])
        for n in lags
    ]
    diagram = hk.measure_time_distance(cube, 5 * PIXEL_DEG, hk.NoFilter(), time_s=CADENCE_S * lags)
    assert np.abs(diagram[0] - plain).max() < 0.06 * np.abs(plain).max()


@pytest.mark.slow
def test_figures_beside_a_run(cube, quiet):
    diagram = hk.measure_time_distance(cube)
    assert len(hk.plot_beside(diagram, quiet.time_distance(np.arange(9.0) / 2)).axes) == 4
    with pytest.raises(hk.InputError, match="two power spectra or two"):
        hk.plot_beside(diagram, quiet.power_spectrum())


@pytest.mark.slow
def test_the_default_rings_fit_the_patch_and_the_pixels():
    def radii(side, pixel_deg):
        noise = np.random.default_rng(0).normal(size=(20, side, side))
        cube = hk.load_cube(noise, pixel_deg=pixel_deg, cadence_s=45)
        return [ring.radius_deg for ring in hk.default_rings(cube)]

    assert radii(96, 0.06) == [0.9, 1.2, 1.5]
    assert radii(64, 0.3)[0] > 1.5
    with pytest.raises(hk.InputError, match="too small for the usual rings"):
        radii(20, 0.06)
    with pytest.raises(hk.InputError, match="do not resolve"):
        radii(20, 1.0)


@pytest.mark.parametrize(
    ("change", "ring", "words"),
    [
        (lambda x: x, hk.Ring(3.2), r"6° × 6° is too small for the ring of 3\.2°"),
        (lambda x: x, hk.Ring(0.1, around_ridge), "must span two"),
        (lambda x: x[:, ::2, ::2], RING, r"pixels of 0\.25° do not resolve.*above degree 720"),
        (lambda x: x[::2], RING, r"cadence of 180 s does not resolve.*2\.78 mHz"),
        (
            lambda x: x,
            hk.Ring(1, hk.BandFilter(7, 9) * hk.RollOffFilter(900, 6, 10)),
            "cadence of 90 s does not resolve",
        ),
        (lambda x: x[:20], RING, "lasts only 1,800 s"),
        (lambda x: x[:1], RING, "at least 16 frames"),
        (lambda x: x[:, ::2], RING, "must be square"),
        (lambda x: x.values, RING, "Get one from track"),
        (lambda x: x, 1.2, "must be a list of rings"),
        (lambda x: x.where(abs(x.y_deg) < 0.7), RING, "blank"),
    ],
)
def test_bad_input(cube, change, ring, words):
    with pytest.raises(hk.InputError, match=words):
        hk.measure_maps(change(cube), ring)


def test_a_ring_that_nearly_fills_the_patch_brings_a_warning(cube):
    with pytest.warns(hk.HeliokernWarning, match=r"nearly fills.*radii up to about 1\.4°"):
        hk.measure_maps(cube, replace(RING, radius_deg=2.6))
