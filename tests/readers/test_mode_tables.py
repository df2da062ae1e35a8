import struct

import h5py
import numpy as np
import pandas as pd
import pytest

from heliokern.base.errors import HeliokernWarning, InputError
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


MODES = [[0, 20, 2900.0], [1, 20, 2965.0], [0, 21, 3035.0]]


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "modes").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_mode_table(tmp_path / "modes")

    return load


def listed(header, row):
    return "\n".join([header, *(row.format(*mode) for mode in MODES)])


def gyre_summary(unit="", scale=1.0):
    scalars = f"1 2\nM_star freq_units\n2e33 {unit}" if unit else "\n\n"
    rows = [f"{l} {n} {nu * scale:.16E} 0.0E+000 {n}" for l, n, nu in MODES]
    return "\n".join([scalars, "1 2 3 4 5", "l n_pg Re(freq) Im(freq) n_p", *rows])


def grand_summary(order):
    records = np.zeros((3, 50))
    records[:, [17, 18]], records[:, 19:21] = np.array(MODES)[:, :2], 800
    records[:, 24] = 1e6 / 60 / np.array(MODES)[:, 2]
    mark = struct.pack(f"{order}i", 400)
    return b"".join(mark + x.astype(f"{order}f8").tobytes() + mark for x in records)


BASTA = (
    '<mode><order value="{1}"/><degree value="{0}"/>'
    '<frequency error="0.5" unit="uHz" value="{2}"/></mode>'
)
LISTS = {
    "gyre": gyre_summary(),
    "gyre in Hz": gyre_summary("HZ", 1e-6),
    "gyre in cycles a day": gyre_summary("CYC_PER_DAY", 0.0864),
    "adipls": grand_summary("<"),
    "big-endian adipls": grand_summary(">"),
    "order": listed("# l, order, nu (microHz), inertia", "{} {} {} 1e-9"),
    "basta": listed("#order, degree, frequency, error (symmetric)", "{1} {0} {2} 0.5"),
    "basta's xml": listed("<frequencies>", BASTA) + "</frequencies>",
    "a row of units": listed("GOLF\nn  l  Frequency  Error\n   (µHz)  (µHz)", "{1} {0} {2} 0.5"),
    "subscripts": listed("# n l nu_{n,l} (muHz) sigma (muHz)", "{1} {0} {2} 0.5"),
    "plus or minus above": listed("n l nu +/- err", "{1} {0} {2} +/- 0.5"),
    "plus or minus": listed("n  l  Frequency (µHz)", "{1} {0} {2} ± 0.5"),
}


@pytest.mark.parametrize("name", LISTS)
def test_lists_of_other_programs(load, name):
    modes = load(LISTS[name])
    np.testing.assert_allclose(modes[["degree", "radial_order", "nu_uhz"]], MODES, rtol=1e-13)
    if "basta" in name or "plus" in name:
        assert modes["nu_error_uhz"].tolist() == [0.5] * 3


def test_gyre_hdf5_summary(tmp_path):
    l, n, nu = np.transpose(MODES)
    with h5py.File(tmp_path / "summary", "w") as file:
        file.update(
            {"l": l, "n_pg": n, "freq": np.rec.fromarrays([nu / 1e6, 0 * nu], names="re,im")}
        )
        file["omega"] = file["freq"][:]
        file.attrs["freq_units"] = np.bytes_("HZ  ")
    np.testing.assert_allclose(load_mode_table(tmp_path / "summary"), MODES)


@pytest.mark.parametrize(
    ("row", "last"),
    [("{} {} {} 1e-9", "inertia"), ("{1} {0} {2} 0.02", "nu_error_uhz"), ("{1},{0},{2}", "nu_uhz")],
)
def test_a_list_without_a_header_says_how_it_was_read(load, row, last):
    with pytest.warns(HeliokernWarning, match=f"taken to be .*{last}\\."):
        modes = load(listed("", row))
    assert modes[["degree", "radial_order", "nu_uhz"]].to_numpy().tolist() == MODES


@pytest.mark.parametrize("label", ["sig", "error", "std", "sigma_nu", "e_freq", "dnu", "unc (µHz)"])
def test_the_usual_names_of_an_error(load, label):
    assert load(listed(f"l,n,nu,{label}", "{},{},{},0.02"))["nu_error_uhz"].tolist() == [0.02] * 3


@pytest.mark.parametrize(
    ("header", "row"), [("Dnu", "135"), ("width error", "1 0.1"), ("flag", "1")]
)
def test_what_is_not_the_error_of_the_frequency_is_named(load, header, row):
    with pytest.warns(HeliokernWarning, match=f"ignored the column '{header.split()[-1]}'"):
        assert "nu_error_uhz" not in load(listed(f"l n nu {header}", "{} {} {} " + row))


def test_sigma_before_the_frequency_is_not_its_error(load):
    with pytest.warns(HeliokernWarning, match="ignored the column 'sigma'"):
        assert "nu_error_uhz" not in load("l n sigma nu\n0 20 28.3 2900")


def test_g_modes_are_counted_and_left_out(load):
    with pytest.warns(HeliokernWarning, match="left out 2 of 4 modes"):
        modes = load("l n nu\n1 -20 6\n1 -1 260\n100 0 1020\n2 20 3025")
    assert (modes["radial_order"].tolist(), modes.attrs["g_modes"]) == ([0, 20], 2)


REFUSED = {
    "look dimensionless": gyre_summary(scale=0.01),
    "Set freq_units": gyre_summary("NONE"),
    "only GYRE's dimensionless omega": gyre_summary().replace("freq", "omega"),
    "truncated or damaged": grand_summary("<")[:-8],
    "short summary": struct.pack("<i7di", 56, *[0] * 7, 56),
    "only g modes": "l n nu\n1 -1 260",
    "do not show which columns": "0 100 1020\n0 101 1025\n0 102 1030",
    "'sig' states no unit": "l,n,nu (mHz),sig\n0,20,2.9,0.02",
}


@pytest.mark.parametrize("message", REFUSED)
def test_unclear_lists_are_refused(load, message):
    with pytest.raises(InputError, match=message):
        load(REFUSED[message])


def test_two_codes_give_the_same_modes_of_model_s():
    adipls, gyre = (load_mode_table(data_file(f"modes/{x}")) for x in ("modelS.agsm", "gyre.summ"))
    np.testing.assert_allclose(adipls[list(gyre)], gyre, rtol=1e-6)
    assert gyre.iloc[1].tolist() == pytest.approx([1, 20, 2967.384262])


def test_published_lists():
    path = data_file("modes/16CygA.fre")
    with pytest.warns(HeliokernWarning, match="ignored the column 'flag"):
        np.testing.assert_array_equal(load_mode_table(path), np.loadtxt(path, usecols=(1, 0, 2, 3)))
    path = data_file("modes/freqs_summary_a09.txt")
    rows = np.loadtxt(path, skiprows=6, usecols=(2, 5, 0))
    with pytest.warns(HeliokernWarning, match="left out 55 of 194"):
        np.testing.assert_array_equal(load_mode_table(path), rows[rows[:, 1] >= 0])
