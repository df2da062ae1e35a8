"""Running again does only what is missing, and never mixes results."""

from dataclasses import replace

import pytest
from stores import FLOWING, NAME, contents, copy_run, identities

import heliokern as hk
from heliokern.readers.model_files import save_model
from support import relative_error, tiny

PAIR = hk.Point(30, 10), hk.Point(19, 0)


@pytest.fixture
def catalogue(solved, tmp_path):
    return copy_run(solved(FLOWING), tmp_path)


def compute(config, catalogue):
    return hk.compute(config, catalogue.path, progress=False)


def test_a_finished_run_is_left_alone(catalogue):
    before = identities(catalogue.path, "*.[pj]*")
    assert "Nothing to do" in str(hk.plan(FLOWING, catalogue.path))
    compute(FLOWING | {"solver": {"accuracy": 0.6, "method": "modal"}}, catalogue)
    assert identities(catalogue.path, "*.[pj]*") == before


def test_added_sources_and_orders_are_solved_alone_and_equal_a_fresh_run(tmp_path):
    catalogue = hk.Catalogue(tmp_path)
    final = FLOWING | {"store": "surface", "sources": {"latitudes_deg": [61, 19], "degrees": [2]}}
    final["flow"] = {"meridional_m_s": 20, "rotation": "solar"}
    first = final | {"grid": final["grid"] | {"max_order": 1}, "sources": FLOWING["sources"]}
    compute(first, catalogue)
    before = identities(tmp_path)
    # Orders ±2 at 61° and all five at 19°, both ways round; then five orders of the harmonic.
    plan = hk.plan(final, tmp_path)
    assert (plan.files, plan.solves) == (2 * (2 + 5) + 5, 4 * (2 * (2 + 5) + 5))
    grown, fresh = compute(final, catalogue), compute(final | {"name": "fresh"}, catalogue)
    assert before.items() < identities(tmp_path).items()
    assert len(contents(tmp_path)) == len(before) + plan.files
    assert relative_error(grown.green(*PAIR), fresh.green(*PAIR)) < 1e-9
    assert not hk.plan(first, tmp_path).tasks


def test_an_added_height_agrees_with_a_fresh_run(tmp_path):
    catalogue, both = hk.Catalogue(tmp_path), {"heights_km": [0, 200]}
    run = compute(tiny("grown"), catalogue)
    before = identities(tmp_path)
    run.extend(heights_km=[200], progress=False)
    assert before.items() < identities(tmp_path).items()
    pair = hk.Point(0, 0, 200), hk.Point(0, 50)
    fresh = compute(tiny("fresh", sources=both), catalogue)
    assert relative_error(run.green(*pair), fresh.green(*pair)) < 1e-6
    assert run.config["sources"]["heights_km"] == [0, 200]


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"flow": {"meridional_m_s": 25}}, "flow.meridional_m_s: stored 20.0, now 25.0"),
        ({"store": "surface"}, "store: stored 'volume', now 'surface'"),
        ({"damping": {"floor": False}}, "damping.floor: stored True, now False"),
        ({"solver": {}}, "solver.accuracy: stored 0.6, now 1.0"),
        ({"filter": {"kind": "none"}}, "filter: stored .*roll-off.*now .*none"),
        ({"model": {"atmosphere": "uniform"}}, "model.atmosphere: stored 'exponential'"),
    ],
)
def test_a_changed_configuration_is_refused_with_the_difference(catalogue, change, difference):
    before = identities(catalogue.path, "*.[pj]*")
    with pytest.raises(
        hk.InputError, match=f"(?s){difference}.*heliokern remove {NAME}"
    ) as refusal:
        compute(FLOWING | change, catalogue)
    assert str(refusal.value).endswith(f"--catalogue {catalogue.path}")
    assert identities(catalogue.path, "*.[pj]*") == before


def test_the_content_of_a_file_counts_and_not_its_name(tmp_path):
    catalogue, model = hk.Catalogue(tmp_path / "catalogue"), hk.load_model("model-s")
    star, table = tmp_path / "star.json", tmp_path / "filter.csv"
    save_model(model, star)
    table.write_text("degree,frequency_mhz,value\n0,1,1\n0,4,1\n9,1,1\n9,4,1\n")
    config = tiny("star", model={"source": star}, filter={"kind": "table", "file": table})
    compute(config, catalogue)
    assert not hk.plan(config | {"model": {"source": "model-s"}}, catalogue.path).tasks

    save_model(replace(model, radius_m=1.001 * model.radius_m), star)
    table.write_text(table.read_text().replace("9,4,1", "9,4,2"))
    with pytest.raises(hk.InputError, match=r"(?s)model.source: stored.*filter: the tabulated"):
        compute(config, catalogue)
