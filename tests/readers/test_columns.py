"""No column that matters is dropped in silence, or taken for another."""

import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from heliokern.readers.pair_tables import PLACES, read_travel_times


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return tmp_path / "table"

    return write


@pytest.mark.parametrize("label", ["sigma_tau", "std", "sig", "dtau_err", "e_tau", "tau_std (s)"])
def test_the_usual_names_of_an_error(write, label):
    table = read_travel_times(write(f"lat_a,lat_b,tau,{label}\n40,5,-0.8,0.1"))
    assert table["error_s"].tolist() == [0.1]


@pytest.mark.parametrize(
    ("labels", "cells", "heights"),
    [
        ("depth_km", "2000", [-2000, -2000]),
        ("depth (Mm)", "2", [-2000, -2000]),
        ("height_km", "200", [200, 200]),
        ("depth_a,depth_b", "0,50", [0, -50]),
    ],
)
def test_heights_and_depths(write, labels, cells, heights):
    table = read_travel_times(write(f"lat_a,lat_b,{labels},tau\n40,5,{cells},-0.8"))
    assert table[["height_km_a", "height_km_b"]].to_numpy().tolist() == [heights]


def test_unused_columns_are_named(write):
    with pytest.warns(hk.HeliokernWarning, match="ignored the columns 'weight', 'std'"):
        table = read_travel_times(write("id,lat_a,lat_b,tau,weight,std,error\n1,40,5,1,2,3,4"))
    assert table["error_s"].tolist() == [4]
    rows = [f"{l},{nu},1,0" for l in (0, 9) for nu in (2, 4)]
    with pytest.warns(hk.HeliokernWarning, match="ignored the column 'f'"):
        hk.load_filter(write("\n".join(["l,nu,value,f", *rows])))


@pytest.mark.parametrize("towards", ["south", "prograde"])
def test_a_midpoint_and_a_distance_place_a_pair_as_a_grid_does(towards):
    table = pd.DataFrame({"lat": [-30, 65], "distance": 40, "towards": towards, "tau": 1.0})
    expected = hk.pair_grid([40], [-30, 65], towards).ends.reshape(2, 6)
    np.testing.assert_allclose(read_travel_times(table)[PLACES], expected, atol=1e-10)


def test_words_stay_with_their_rows(write):
    text = 'lat_a,lat_b,measurement,filter,tau\n40,5,difference,"phase(125, 12)",1\n9,5,mean,,2'
    table = read_travel_times(write(text))
    assert table["measurement"].tolist() == ["difference", "mean"]
    assert table["filter"].tolist() == ["phase(125, 12)", ""]


@pytest.mark.parametrize(("radius_m", "top"), [(6.9599e8, 1.0), (6.957e8 * 1.25, 0.8), (None, 1.0)])
def test_a_field_in_solar_radii(write, radius_m, top):
    rows = [f"{r},{lat},{r}" for r in (0.5, 1) for lat in (-90, 90)]
    path = write("\n".join(["r/Rsun,lat,u_r", *rows]))
    assert hk.load_field(path, "u_r", radius_m=radius_m)(0.75 * top, 0) == pytest.approx(0.75)
