"""Runs of every latitude that solve few azimuthal orders, against runs that solve them all."""

import json
import re
import shutil
import signal
from functools import partial

import numpy as np
import pytest
from processes import Job, at_step, signal_self
from stores import copy_run, identities, write_config

import heliokern as hk
from heliokern.catalogue.record import Source
from support import band, relative_error

PAIRS = [
    (start, start.moved(distance, bearing))
    for start, bearing in [(hk.Point(0), 90), (hk.Point(35, 10), 130), (hk.Point(-84), 20)]
    for distance in (50, 80, 110, 130)
]
EVERY_ORDER = {"solver": {"accuracy": 0.7, "every_order": True}}
pytestmark = pytest.mark.filterwarnings("ignore:.*(saturates|too few degrees)")


def config(name, max_degree=32, max_order=None, heights=(0,), **sections):
    grid = {"frequency_mhz": band(1.6, 2.8, 57), "max_lag_s": 10_000}
    if max_order is not None:
        grid["max_order"] = max_order
    return {
        "name": name,
        "grid": grid | {"max_degree": max_degree},
        "sources": {"latitudes_deg": "all", "heights_km": list(heights)},
        "flow": {"rotation": "solar", "tracking_nhz": 440, "meridional_m_s": -20},
        "damping": {"law": "constant", "gamma_uhz": 60},
        "store": "surface",
        "solver": {"accuracy": 0.7},
    } | sections


def times(run, pairs=PAIRS, **options):
    return run.travel_times(pairs, measurement="plus", **options)["travel_time_s"].to_numpy()


def belt(latitude, centre, width):
    return np.exp(-(((latitude - centre) / width) ** 2))


@pytest.fixture(scope="module")
def fitted(solved):
    return solved(config("orders-fitted"))


@pytest.fixture(scope="module")
def every_order(solved):
    return solved(config("orders-all", **EVERY_ORDER))


def test_the_fit_gives_the_travel_times_of_every_order(fitted, every_order):
    record = fitted.stored.record
    assert record.format_version == 3 and record.order_fit.solved_share < 0.6
    assert every_order.stored.record.order_fit is None
    mixing = fitted.filter * hk.PhaseSpeedFilter(1000, 800)
    for options in ({}, {"filter": mixing, "pairs": PAIRS[1::4]}):
        expected = times(every_order, **options)
        assert np.abs(expected).max() > 0.1
        np.testing.assert_allclose(times(fitted, **options), expected, rtol=0, atol=2e-4)


def test_many_pairs_equal_each_in_turn(fitted):
    pairs = hk.pair_grid([100, 110], np.linspace(1, 30, 140), towards="prograde")
    some = [0, 141, 279]
    each = [fitted.travel_time(*pairs[i], measurement="plus") for i in some]
    np.testing.assert_allclose(times(fitted, pairs)[some], each, rtol=1e-9)


def test_accuracy_checks_orders_that_were_left_out(fitted, monkeypatch):
    result = hk.check_accuracy(fitted, distances_deg=[])
    assert 0 < result.fitted_orders["error"].max() < 1e-5
    assert "azimuthal orders that the run left out" in str(result)

    def skewed(source, flow, order, row):
        return stored(source, flow, order, row) * (1.001 if order == 4 else 1)

    stored = fitted.stored.response
    monkeypatch.setattr(fitted.stored, "response", skewed)
    assert hk.check_accuracy(fitted, distances_deg=[]).fitted_orders["error"].max() > 1e-4


def test_it_is_verified_and_repaired(fitted, tmp_path):
    catalogue = copy_run(fitted, tmp_path)
    next(tmp_path.glob("responses/*/*/*/m=-6/*")).write_bytes(b"damaged")
    shutil.rmtree(next(tmp_path.glob("responses/*/*/*/m=31")))
    with pytest.raises(hk.CatalogueError):
        times(catalogue[fitted.name])
    assert {"damaged", "missing"} <= set(catalogue.verify(repair=True, progress=False).fault)
    assert catalogue.verify().empty
    np.testing.assert_allclose(times(catalogue[fitted.name]), times(fitted), atol=1e-9)


def test_sql_has_the_responses_that_were_solved(fitted):
    table = hk.Catalogue(fitted.stored.root).sql(
        "FROM responses WHERE run = 'orders-fitted' AND m = -6 "
        "ORDER BY source_degree, degree_offset, node_mhz"
    )
    expected = fitted.stored.response(Source(0.0, every_latitude=True), 1, -6)
    np.testing.assert_array_equal(table.green_re + 1j * table.green_im, expected.ravel())
    assert table.source_degree.max() == fitted.stored.record.order_fit.last_degree[6] < 32


def test_a_stored_run_keeps_its_orders(fitted, every_order):
    root = fitted.stored.root
    assert not hk.plan(config("orders-all"), root).tasks
    with pytest.raises(hk.InputError, match=r"solver\.every_order: stored False, now True"):
        hk.plan(config("orders-fitted", **EVERY_ORDER), root)
    hashes = {
        json.loads((root / f"runs/{x.name}/run.json").read_text())["hash"]
        for x in (fitted, every_order)
    }
    assert len(hashes) == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (EVERY_ORDER, "solver.every_order asks"),
        ({"max_degree": 12}, "too few|couples all"),
        ({"max_order": 3}, "too few"),
        ({"solver": {"method": "fem2d", "accuracy": 0.7}}, "2D finite elements"),
        ({"flow": {"rotation": 20_000}}, "change too quickly|too few"),
    ],
)
def test_the_plan_says_why_it_solves_every_order(tmp_path, changes, reason):
    plan = hk.plan(config("why", **changes), tmp_path)
    assert plan.record.order_fit is None
    assert re.search(f"every one is solved, since .*({reason})", str(plan))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("untracked", {"flow": {"rotation": "solar"}}),
        ("cell", {"flow": {"meridional_m_s": 60}}),
        ("uneven", {"flow": {"rotation": lambda r, lat: 30 * r * np.sin(np.radians(lat)) + 20}}),
        (
            "warm",
            {
                "flow": {},
                "perturbation": {
                    "sound_speed": lambda r, lat: 1e-4 * r * np.sin(np.radians(lat)) ** 2
                },
            },
        ),
    ],
)
def test_other_backgrounds(solved, name, sections):
    fitted = solved(config(f"orders-{name}", 34, **sections))
    expected = times(solved(config(f"orders-all-{name}", 34, **sections, **EVERY_ORDER)))
    assert fitted.stored.record.order_fit and np.abs(expected).max() > 0.05
    np.testing.assert_allclose(times(fitted), expected, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_a_narrow_jet_gets_more_terms_than_a_wide_one(tmp_path):
    def record(width):
        flow = {"rotation": lambda r, lat: 5 * r * belt(np.sin(np.radians(lat)), 0.5, width)}
        return hk.plan(config("jet", 80, flow=flow), tmp_path).record

    wide, narrow = record(0.6), record(0.25)
    assert max(narrow.order_fit.terms) > max(wide.order_fit.terms) + 5


@pytest.mark.slow
def test_a_height_and_orders_are_added_on_two_ranks(solved, tmp_path):
    later = hk.compute(config("later", max_order=28), tmp_path, ranks=2, progress=False)
    assert later.stored.record.order_fit
    cut = solved(config("orders-cut", max_order=28, **EVERY_ORDER))
    on_equator = hk.Point(0), hk.Point(0, 70)
    # The solves of every order stop at 1e-7, and the latest times amplify that a hundredfold.
    assert relative_error(later.green(*on_equator), cut.green(*on_equator)) < 1e-5

    later.extend(heights_km=[-30_000], max_order=32, ranks=2, progress=False)
    whole = solved(config("orders-heights", heights=[0, -30_000], **EVERY_ORDER))
    assert relative_error(cut.green(*on_equator), whole.green(*on_equator)) > 1e-4
    a, b = hk.Point(35, 0, -30_000), hk.Point(-10, 100)
    for pair in ((a, b), (b, a)):
        assert relative_error(later.cross_covariance(*pair), whole.cross_covariance(*pair)) < 1e-5


@pytest.mark.slow
def test_a_killed_job_is_resumed_without_solving_anything_twice(fitted, tmp_path):
    root, settings = tmp_path / "catalogue", config("killed")
    kill = partial(at_step, root, 20, signal_self, "os.rename /responses")
    job = Job(
        tmp_path / "log", "precompute", write_config(tmp_path, settings), "-c", root, fault=kill
    )
    assert job.wait() == -signal.SIGKILL
    finished = identities(root)
    assert 0 < hk.plan(settings, root).solves < hk.plan(settings, tmp_path / "other").solves
    run = hk.compute(settings, root, progress=False)
    assert finished.items() <= identities(root).items()
    np.testing.assert_allclose(times(run), times(fitted), atol=1e-9)


@pytest.mark.slow
def test_a_run_with_a_point_source_gains_every_latitude(fitted, tmp_path):
    run = hk.compute(config("point", sources={"latitudes_deg": [90]}), tmp_path, progress=False)
    assert run.stored.record.format_version == 2
    run.extend(latitudes_deg="all", progress=False)
    assert run.stored.record.format_version == 3
    assert hk.Catalogue(tmp_path).verify().empty
    np.testing.assert_allclose(times(run), times(fitted), atol=1e-9)
