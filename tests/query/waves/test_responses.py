"""Runs that hold every latitude, against runs with a source at the point."""

import shutil

import numpy as np
import pytest
from stores import copy_run

import heliokern as hk
from heliokern.base.units import NHZ
from heliokern.catalogue.record import Source
from support import BOTH_FLOWS, FAR, FAR_FILTER, band, early, far, relative_error

OTHERS = [FAR[1], hk.Point(-70, -20), hk.Point(30, 120)]


def uneven_cell(radius, latitude):
    sine, depth = np.sin(np.radians(latitude)), np.clip((radius - 0.7) / 0.3, 0, 1)
    shape = np.sin(np.pi * depth) ** 2 * np.cos(np.radians(latitude)) * (sine + 0.6)
    return 1e9 * hk.load_model("model-s").density(radius) * shape


def tiny(name, latitudes="all", heights=(0,), **sections):
    grid = {"frequency_mhz": band(2, 2.2, 9), "max_degree": 3, "max_lag_s": 4000}
    sources = {"latitudes_deg": latitudes, "heights_km": list(heights)}
    flow = {"rotation": "solar", "meridional_m_s": 300}
    return {
        "name": name,
        "grid": grid,
        "sources": sources,
        "flow": flow,
        "store": "surface",
        "solver": {"accuracy": 0.7},
    } | sections


def assert_same_times(everywhere, at_point, filter=None):
    for b in OTHERS:
        for measurement in ("plus", "minus"):
            expected = at_point.travel_time(FAR[0], b, measurement=measurement)
            found = everywhere.travel_time(FAR[0], b, measurement=measurement, filter=filter)
            assert found == pytest.approx(expected, rel=1e-4, abs=1e-3)
            assert abs(expected) > 3e-3


@pytest.fixture(scope="module")
def everywhere(solved):
    return solved(early(far("all-both", "all", flow=BOTH_FLOWS)))


def test_travel_times_with_both_flows(solved, everywhere):
    assert_same_times(everywhere, solved(early(far("points-both", [35, -20], flow=BOTH_FLOWS))))
    assert everywhere.config["sources"]["latitudes_deg"] == "all"
    assert "every latitude" in str(everywhere)


def test_a_filter_is_chosen_afterwards(solved, everywhere):
    config = far("far-filtered", [35], store="surface", flow=BOTH_FLOWS, filter=FAR_FILTER)
    at_point = solved(early(config))
    assert_same_times(everywhere, at_point, at_point.filter)


def test_many_pairs_equal_each_in_turn(everywhere):
    rng = np.random.default_rng(0)
    starts = [hk.Point(*x) for x in rng.uniform(-80, 80, (600, 2))]
    pairs = [(a, a.moved(110, x)) for a, x in zip(starts, rng.uniform(0, 360, 600), strict=True)]
    table = everywhere.travel_times(pairs)["travel_time_s"]
    for i in (0, 311, 599):
        assert table[i] == pytest.approx(everywhere.travel_time(*pairs[i]), abs=1e-4)


def test_both_precisions_give_the_same_times(everywhere, monkeypatch):
    times = []
    for limit in (0, 180):
        monkeypatch.setattr("heliokern.query.waves.responses.FAINT_BEYOND_DEG", limit)
        times.append(everywhere.travel_times([(FAR[0], b) for b in OTHERS])["travel_time_s"].values)
    assert 0 < np.abs(times[0] - times[1]).max() < 1e-4


def test_east_west_pairs_share_their_sums_with_their_reverses(everywhere):
    pairs = hk.pair_grid([100, 110], np.linspace(1, 30, 140), towards="east")
    table = everywhere.travel_times(pairs)["travel_time_s"]
    for i in (0, 141, 279):
        assert abs(table[i]) > 0.01
        assert table[i] == pytest.approx(everywhere.travel_time(*pairs[i]), abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*saturates")
@pytest.mark.parametrize(
    ("name", "flow"),
    [
        ("rotation", {"rotation": "solar"}),
        ("cell", {"meridional_m_s": 60}),
        ("uneven", {"stream_function": uneven_cell}),
    ],
)
def test_other_flows(solved, name, flow):
    runs = [
        solved(early(far(f"{kind}-{name}", latitudes, store="surface", flow=flow)))
        for kind, latitudes in (("all", "all"), ("point", [35]))
    ]
    for b in OTHERS:
        found, expected = (x.travel_time(FAR[0], b) for x in runs)
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_rigid_rotation_is_diagonal_and_shifts_the_radial_solve(solved):
    """With a free surface, nothing but σ² depends on the frequency."""
    from heliokern.precompute.solvers.green import Forcing, GreenSolver

    model = {"atmosphere": "free-surface"}
    run = solved(tiny("all-rigid", flow={"rotation": 900, "tracking_nhz": 400}, model=model)).stored
    assert run.record.max_offset == 0
    record = hk.Run(run.root, "all-rigid").stored.record
    nodes, order = record.spec.rule.nodes, -2
    record.spec.__dict__["sigma_squared"] = run.spec.sigma_squared - 2 * order * nodes * 500 * NHZ
    solver = GreenSolver(record, record.layers[0])
    (radial,) = solver.solve(0, range(len(nodes)), [Forcing(Source(0.0))])
    response = run.response(Source(0.0, every_latitude=True), 1, order)[:, 0]
    assert relative_error(response.T, radial.modes[0, :, 2:]) < 1e-9
    assert relative_error(response.T, run.surface(Source(0.0))[0, :, 2:]) > 1e-6


@pytest.mark.slow
def test_heights_are_served_in_both_directions_also_when_added_later(tmp_path, monkeypatch):
    monkeypatch.setattr("heliokern.catalogue.record.RESPONSE_TOLERANCE", 1e-11)
    together = hk.compute(tiny("together", heights=[0, -30_000]), tmp_path, progress=False)
    later = hk.compute(tiny("later"), tmp_path, progress=False)
    points = hk.compute(tiny("points", [35], [0, -30_000]), tmp_path, progress=False)
    a, b = hk.Point(35, 0, -30_000), hk.Point(-10, 100)
    for pair in ((a, b), (b, a)):
        expected = points.cross_covariance(*pair)
        assert relative_error(together.cross_covariance(*pair), expected) < 1e-5
        assert relative_error(later.cross_covariance(*pair, solve_missing=True), expected) < 1e-5


@pytest.mark.slow
def test_fem2d_gives_the_same_response(solved):
    direct, modal = (
        solved(tiny("all-fem2d", solver={"method": "fem2d", "accuracy": 0.7})),
        solved(tiny("all-tiny")),
    )
    assert relative_error(direct.cross_covariance(*FAR), modal.cross_covariance(*FAR)) < 1e-4


def test_it_is_verified_repaired_and_resumed(solved, tmp_path):
    whole = solved(tiny("all-tiny"))
    catalogue = copy_run(whole, tmp_path)
    next(tmp_path.glob("responses/*/*/*/m=-2/*")).write_bytes(b"damaged")
    shutil.rmtree(next(tmp_path.glob("responses/*/*/*/m=3")))
    assert {"damaged", "missing"} <= set(catalogue.verify(repair=True, progress=False).fault)
    assert catalogue.verify().empty
    assert relative_error(catalogue["all-tiny"].green(*FAR), whole.green(*FAR)) < 1e-9
    kinds = catalogue.sql("SELECT DISTINCT kind FROM partitions")["kind"]
    assert set(kinds) == {"modes", "nodes", "responses"}
