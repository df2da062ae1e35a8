import runpy

import pytest

import heliokern as hk
from support import DATA, ROOT

pytestmark = pytest.mark.slow


def example(name, output):
    numbers = runpy.run_path(str(ROOT / "examples" / "paper" / f"{name}.py"))["main"](output)
    assert (output / f"{name}.png").stat().st_size > 20_000
    return numbers


def test_the_first_skip_trails_the_ray_by_the_same_time_everywhere(tmp_path):
    found = example("time_distance", tmp_path)
    delays = [found[f"arrival_{x}_deg_s"] - found[f"ray_time_{x}_deg_s"] for x in (30, 60, 90)]
    assert 0 < min(delays) < max(delays) < min(delays) + 100


def test_the_wave_passes_the_centre_half_way_to_the_far_side(tmp_path):
    found = example("snapshots", tmp_path)
    assert found["far_side_min"] == pytest.approx(2 * found["centre_min"], rel=0.03)
    assert found["far_side_min"] == pytest.approx(found["far_side_ray_min"], rel=0.08)


def test_fitted_widths_follow_the_damping_law(tmp_path, monkeypatch):
    table = DATA / "modes" / "hmi.6328.36"
    monkeypatch.setenv("HELIOKERN_MODE_TABLE", str(table) if table.exists() else "")
    found = example("damping", tmp_path)
    assert found["lines"] > 80
    assert found["largest_width_error"] < 0.02
    assert ("median_observed_over_law" in found) == table.exists()


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """One folder, so that the kernel examples share their run."""
    return tmp_path_factory.mktemp("paper")


@pytest.mark.parametrize(
    ("name", "key", "published", "tolerance"),
    [
        ("atmosphere", "cutoff_at_550_km_mhz", 5.3, 0.15),
        ("mesh_and_wavelength", "least_unknowns_per_wavelength", 10, 1),
        ("flow_cell", "reversal_radius", 0.859, 5e-4),
        ("kernel_3d", "share_on_the_ray", 0, 0.05),
    ],
)
def test_a_quick_example_meets_the_published_number(output, name, key, published, tolerance):
    assert example(name, output)[key] == pytest.approx(published, abs=tolerance)


def test_the_ridges_at_degree_500_are_the_eigenmodes(tmp_path):
    found = example("power_spectrum", tmp_path)
    for radial_order in (1, 2):
        (mode,) = hk.eigenmodes("model-s", 500, radial_order, atmosphere="exponential").nu_uhz
        assert found[f"l500_p{radial_order}_nu_uhz"] == pytest.approx(mode, abs=3)


def test_table_1_agrees_with_a_separate_implementation(tmp_path):
    found = example("table_1", tmp_path)
    separate = {"nu_uhz": 3218.6, "a1_nhz": 436.4, "a2_nhz": 1.76, "a3_nhz": 20.5}
    for source in ("harmonic", "equator"):
        for name, value in separate.items():
            assert found[f"{source}_{name}"] == pytest.approx(value, abs=0.15)
    assert found["second_order_a2_nhz"] == pytest.approx(0, abs=0.05)
    assert found["eigenmodes_nu_uhz"] == pytest.approx(3219.560, abs=0.01)


def test_the_standard_mesh_is_far_within_the_published_errors(tmp_path):
    found = example("convergence", tmp_path)
    assert 0 < found["green_3_mhz"] < 1e-7
    assert 0 < found["green_7_mhz"] < 1e-7
    assert 0 < found["travel_time_s"] < 1e-5


def test_flow_kernels_give_the_times_of_a_solve_with_the_flow(tmp_path):
    found = example("flow_kernels", tmp_path)
    assert found["kernel_minus_measured_s"] < 1e-4
    assert found["southwards_61_19_s"] < -0.08
    assert found["southwards_beyond_order_25_s"] < 0.01


def test_a_phase_speed_filter_ends_the_kernel_where_its_ray_turns(output):
    found = example("filtered_kernel", output)
    assert found["phase_speed_km_s"] == pytest.approx(125.2, abs=1)
    assert found["uniform_flow_s"] == pytest.approx(found["uniform_flow_by_ray_s"], rel=0.15)
    assert 0 < found["peak_radius_filtered"] - found["turning_radius"] < 0.025
    assert found["deep_share_filtered"] < 0.005
    assert found["deep_share_plain"] > 5 * found["deep_share_filtered"]
