import numpy as np
import pandas as pd
import pytest

from heliokern.base.errors import InputError
from heliokern.readers.mode_tables import load_mode_table
from support import data_file


def pipeline_file(folder, count):
    leading = [85, 8, 3205.5, 4.5, 1.75, 9, 0, 0.01, 0.02, 0.03, 0.04, 0]
    row = np.concatenate([leading, 400.0 - np.arange(count), 1 + np.arange(count)])
    np.savetxt(folder / "modes", [row, np.append(86, row[1:])], fmt="%10.4f")
    return folder / "modes"


@pytest.mark.parametrize("count", [6, 18, 36])
def test_pipeline_layouts(tmp_path, count):
    modes = load_mode_table(pipeline_file(tmp_path, count))
    assert modes.iloc[0].to_dict() == {
        "degree": 85,
        "radial_order": 8,
        "nu_uhz": 3205.5,
        "nu_error_uhz": 0.01,
        "amplitude": 4.5,
        "width_uhz": 1.75,
        "width_error_uhz": 0.03,
        **{f"a{j + 1}_nhz": 400 - j for j in range(count)},
        **{f"a{j + 1}_error_nhz": 1 + j for j in range(count)},
    }
    assert modes["degree"].tolist() == [85, 86]
    modes.to_csv(tmp_path / "saved.csv", sep=";", decimal=",")
    pd.testing.assert_frame_equal(load_mode_table(tmp_path / "saved.csv"), modes)


def test_named_columns_with_units(tmp_path):
    (tmp_path / "modes").write_text("n l nu (mHz) a1 (µHz)\n8 85 3.25 0.5", encoding="utf-8")
    mode = load_mode_table(tmp_path / "modes").iloc[0].to_dict()
    assert mode == pytest.approx({"degree": 85, "radial_order": 8, "nu_uhz": 3250, "a1_nhz": 500})


def test_unknown_layout_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"26 columns.*asymmetric.*Add a header"):
        load_mode_table(pipeline_file(tmp_path, 7))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,9,0.003,1", "line 3: nu_uhz is 0.003; give frequencies in µHz"),
        ("2.5,9,3000,1", "degree is 2.5"),
        ("2,9,3000,-1", "nu_error_uhz is -1"),
        ("1,9,3000,1", "an earlier row"),
        ("2,9,nan,1", "line 3, column nu_uhz"),
    ],
)
def test_bad_rows_are_refused(tmp_path, row, message):
    (tmp_path / "modes").write_text(f"l,n,nu,nu_error\n1,9,2000,1\n{row}")
    with pytest.raises(InputError, match=message):
        load_mode_table(tmp_path / "modes")


def test_published_table():
    path = data_file("modes/hmi.6328.36")
    modes = load_mode_table(path)
    assert modes.shape == (2077, 79)
    names = ["nu_uhz", "width_uhz", "a1_nhz", "a36_nhz", "a1_error_nhz"]
    np.testing.assert_array_equal(modes[names], np.loadtxt(path, usecols=(2, 4, 12, 47, 48)))
