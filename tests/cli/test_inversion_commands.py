import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heliokern as hk
from support import relative_error, small

GRID = ["--distances", "48,80,6", "--latitudes", "-60,60,7", "--measurement", "difference"]
BASIS = ["--splines", 5, "--degrees", 2]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A catalogue, and travel times that have one gap."""
    folder = tmp_path_factory.mktemp("inversions")
    run = hk.compute(small("sun"), folder / "catalogue", progress=False)
    pairs = hk.pair_grid(np.linspace(48, 80, 6), np.linspace(-60, 60, 7))
    basis = hk.MeridionalBasis(run.model, 5, 2)
    matrix = run.kernel_matrix(pairs, basis, measurement="difference", save_as="ns", progress=False)
    times = matrix.values @ basis.fit(hk.MeridionalCell(run.model).flow)
    times[4] = np.nan
    hk.save(pairs.table().assign(travel_time_s=times), folder / "times.csv")
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_matrix_is_saved_and_written(cli):
    status, out, _ = cli("matrix", "sun", *GRID, *BASIS, "--save", "again", "-o", "matrix.csv")
    assert (status, out.startswith("42 pairs, difference")) == (0, True)
    expected, again = (hk.open_catalogue().result(x)["kernel_matrix"] for x in ("ns", "again"))
    assert relative_error(again, expected) < 1e-9
    assert relative_error(pd.read_csv("matrix.csv").filter(regex="^k_"), expected) < 1e-9


@pytest.mark.filterwarnings("ignore:.*as if they had no noise")
def test_invert_gives_the_flow_its_errors_and_a_figure(cli, folder):
    options = ["--days", 1e9, "--measurement", "difference", "-o", "flow.csv", "-o", "flow.png"]
    with pytest.warns(hk.HeliokernWarning, match=r"1 of 42 rows .*line 6"):
        status, out, _ = cli("invert", "sun", "times.csv", *BASIS, *options, "--save", "flow")
    assert status == 0
    assert "Rows used: 41; with missing values: 1" in out
    assert "Southward flow (m/s) ± 1σ  resolved" in out
    flow, saved = pd.read_csv("flow.csv"), hk.open_catalogue().result("flow")
    cell = hk.MeridionalCell(hk.load_model("model-s"))
    assert relative_error(flow["u_theta"], cell.u_theta(flow["radius"], flow["latitude"])) < 0.05
    assert relative_error(flow["u_theta_error"], saved["u_theta_error"].values.ravel()) < 1e-12
    assert (folder / "flow.png").read_bytes().startswith(b"\x89PNG")
    assert hk.plot(saved, field="u_r", target=2).axes[0].get_title().startswith("u_r")


@pytest.mark.filterwarnings("ignore:.*missing value")
@pytest.mark.filterwarnings("ignore:(These travel times|The data do not) resolve")
@pytest.mark.parametrize("kind", [[], ["--uncorrelated"]])
def test_noise_that_was_written_can_be_read_back(cli, kind):
    assert cli("noise", "sun", *GRID, "--days", 1e9, *kind, "-o", "noise.csv")[0] == 0
    common = ["invert", "sun", "times.csv", "--matrix", "ns", "--method", "sola", "--trade-off", 1]
    common += ["--target", "0.9,30", "--measurement", "difference"]
    from_file, computed = cli(*common, "--noise", "noise.csv"), cli(*common, "--days", 1e9, *kind)
    assert from_file[:2] == computed[:2]
    assert "0.9        30  +" in computed[1]


@pytest.mark.filterwarnings("ignore:.*missing value")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["matrix", "sun", *GRID], "--save NAME"),
        (["matrix", "sun", "--distances", 50, "--save", "x"], "both --distances and --latitudes"),
        (["matrix", "sun", *GRID, "--save", "../x"], "cannot be a name"),
        (["invert", "sun", "times.csv"], "needs the noise"),
        (["invert", "sun", "times.csv", "--noise", 1, "--days", 9], "either --days"),
        (["invert", "sun", "times.csv", "--noise", 1, "--save", "ns"], "--overwrite"),
        (["invert", "sun", "times.csv", "--matrix", "ns", "--days", 9], "'difference'"),
        (["invert", "sun", "times.csv", "--matrix", "ns", "--splines", 9], "its own basis"),
        (["invert", "sun", "times.csv", "--matrix", "ns", "--splines", 60], "its own basis"),
        (["invert", "sun", "times.csv", "--matrix", "ns", "--measurement", "plus"], "'difference'"),
        (["invert", "sun", "times.csv", "--noise", 1, "-o", "times.csv"], "is an input"),
        (["fit-model", "times.csv", "-o", "times.csv"], "one of .json"),
        (["remove", "ns"], "Add --result"),
        (["sql", "SELECT 1", "-o", "one.png"], "one of .nc, .csv, .fits"),
        (["invert", "sun", "absent.csv", "--noise", 1], "absent.csv"),
    ],
)
def test_mistakes_get_one_plain_message(cli, arguments, message):
    status, _, errors = cli(*arguments)
    assert status == 1
    assert message in errors


def test_covariances_in_files_are_measured_corrected_and_inverted(cli):
    run = hk.open_catalogue()["sun"]
    axes = {"distance_deg": [50, 60, 70], "latitude": [-45, -20, 20, 45]}
    pairs, lags = hk.pair_grid(*axes.values(), arc_deg=30, spacing_deg=6), np.arange(-9e3, 9e3, 60)
    basis = hk.MeridionalBasis(run.model, 5, 2)
    matrix = run.kernel_matrix(pairs, basis, measurement="difference", progress=False)
    cell, error = hk.MeridionalCell(run.model), np.tile(axes["latitude"], 3) / 100
    flow = matrix.values @ basis.fit(cell.flow)
    for name, times in {"still": 0 * flow, "ns": flow + error, "ew": error}.items():
        curves = [
            run.cross_covariance_in_time(*hk.pair_grid(distance, 0)[0], time_s=lags - time / 2)
            for distance, time in zip(np.repeat(axes["distance_deg"], 4), times, strict=True)
        ]
        hk.save(xr.DataArray(np.reshape(curves, (3, 4, -1)), axes | {"time_s": lags}), f"{name}.nc")
    for name in ("ns", "ew"):
        options = ["--measurement", "difference", "--definition", "shift", "-o", f"{name}.csv"]
        assert cli("measure", f"{name}.nc", "still.nc", *options)[0] == 0
    east_west = pd.read_csv("ew.csv").rename(columns={"latitude": "longitude"})
    east_west.assign(latitude=0, towards="retrograde").to_csv("ew.csv", index=False)
    options = ["--arc", 30, "--spacing", 6, "--strip", 30, "--antisymmetrise", "--days", 1e12]
    status, out, errors = cli(
        "invert", "sun", "ns.csv", *BASIS, *options, "--east-west", "ew.csv", "-o", "u.nc"
    )
    assert (status, "Measurement: difference" in out) == (0, True), errors
    found = xr.load_dataset("u.nc")
    assert relative_error(found["observed"], flow.reshape(3, 4)[:, 2:].ravel()) < 1e-3
    assert found["row_corrected"].all()
