import numpy as np
import pandas as pd
import pytest

import heliokern as hk
from support import data_file


def test_the_hmi_rotation_map_gives_the_hmi_splittings():
    table, rotation = data_file("modes/hmi.6328.36"), data_file("rotation/rot2d.hmiv72d.ave")
    found = hk.compare_modes("model-s", table, rotation, degrees=range(40, 151), band_mhz=(2, 3.6))
    assert len(found) > 700
    assert set(found["status"]) == {"compared"}
    assert abs(found["delta_a1_nhz"].mean()) < 2
    assert np.sqrt((found["delta_a3_nhz"] ** 2).mean()) < 1
    # A slip of one radial order would show as 150 µHz or more.
    assert found["delta_nu_uhz"].between(4, 25).all()


@pytest.fixture
def observed():
    columns = ["degree", "radial_order", "nu_uhz", "a1_nhz", "a1_error_nhz"]
    rows = [(85, 8, 3205.0, 440, 0.1), (200, 0, 1420, 440, 0.1), (85, 7, 2990, 0, 0)]
    return pd.DataFrame([*rows, (85, 60, 3000, 440, 1)], columns=columns)


def test_every_observed_row_is_accounted_for(observed):
    found = hk.compare_modes("model-s", observed, 430)
    assert found["status"].tolist() == ["compared", "f mode", "compared", "not in the model"]
    assert found["delta_nu_uhz"][0] == pytest.approx(14.56, abs=0.01)
    assert found["delta_a1_nhz"].tolist() == pytest.approx([-10, *[np.nan] * 3], nan_ok=True)


def test_tables_that_leave_nothing_to_compare_are_refused(observed):
    with pytest.raises(hk.InputError, match="spans degrees 85 to 200"):
        hk.compare_modes("model-s", observed, degrees=3)
    with pytest.raises(hk.InputError, match="is a p mode"):
        hk.compare_modes("model-s", observed, degrees=200)
    with pytest.raises(hk.InputError, match="no a-coefficients"):
        hk.compare_modes("model-s", observed.iloc[:, :3], "solar")
    with pytest.raises(hk.InputError, match="must be a mode table"):
        hk.compare_modes("model-s", observed.drop(columns="nu_uhz"))
