"""Travel times from files of covariances, against a run or another file."""

import numpy as np
import pandas as pd

import heliokern as hk

LAGS = 60.0 * np.arange(-200, 201)


def test_a_run_is_the_reference_for_covariances_in_other_units(
    cli, quiet, shared_catalogue, tmp_path
):
    rows = hk.MeasurementSet(hk.pair_grid([60, 70], 10), measurement="difference")
    curves = 1e20 * quiet.row_covariances(rows, LAGS - 1).assign_coords(time_s=LAGS)
    hk.save(curves.assign_coords(measurement=("pair", ["difference", "minus"])), tmp_path / "c.nc")
    command = ["measure", tmp_path / "c.nc", "-c", shared_catalogue, "-o", tmp_path / "times.csv"]
    assert cli(*command, "--run", "quiet")[0] == 0
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "times.csv")["travel_time_s"], [2, -1], rtol=0.01
    )
    status, _, errors = cli(*command)
    assert status != 0
    assert "--run RUN" in errors


def test_bare_arrays_take_their_axes_from_the_options(cli, quiet, tmp_path):
    def curve(delay_s):
        return quiet.row_covariances(hk.pair_grid(60, 0), LAGS - delay_s).values[0]

    np.savez(tmp_path / "c.npz", covariance=[curve(1), curve(3)])
    np.savez(tmp_path / "r.npz", covariance=curve(0))
    files = tmp_path / "c.npz", tmp_path / "r.npz", "-o", tmp_path / "times.csv"
    axes = "--axes", "pair,time", "--reference-axes", "time", "--cadence", 60, "--first-lag", -12000
    assert cli("measure", *files, *axes, "--window-on", "packet")[0] == 0
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "times.csv")["travel_time_s"], [1, 3], rtol=0.01
    )
