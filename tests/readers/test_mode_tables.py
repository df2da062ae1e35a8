import struct

import h5py
import numpy as np
import pandas as pd
import pytest

import heliokern as hk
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
        ("nan,9,3000,1", "line 3: degree is nan"),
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
    records[:, 23] = 1e-9
    records[:, 24] = 1e6 / 60 / np.array(MODES)[:, 2]
    mark = struct.pack(f"{order}i", 400)
    return b"".join(mark + x.astype(f"{order}f8").tobytes() + mark for x in records)


BASTA = (
    '<mode><order value="{1}"/><degree value="{0}"/>'
    '<frequency error="0.5" unit="uHz" value="{2}"/></mode>'
)
LISTS = {
    "gyre": gyre_summary("UHZ"),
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
    "freq equals omega": "1 2 3 4\nl n_pg Re(omega) Re(freq)\n0 20 29.1 29.1",
    "has this l, n and m too": "l n m nu\n1 20 1 2965\n1 20 1 2966",
    "from −l to l": "l n m nu\n1 20 2 2965",
    "M means a million": "l,n,nu_MHz\n0,20,2.9",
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
    assert adipls["inertia"][1] == pytest.approx(4.0055e-9, rel=1e-4)
    assert gyre.iloc[1].tolist() == pytest.approx([1, 20, 2967.384262])


def test_published_lists():
    path = data_file("modes/16CygA.fre")
    with pytest.warns(HeliokernWarning, match="ignored the column 'flag"):
        np.testing.assert_array_equal(load_mode_table(path), np.loadtxt(path, usecols=(1, 0, 2, 3)))
    path = data_file("modes/freqs_summary_a09.txt")
    rows = np.loadtxt(path, skiprows=6, usecols=(2, 5, 0))
    with pytest.warns(HeliokernWarning, match="left out 55 of 194|µHz was assumed"):
        np.testing.assert_array_equal(load_mode_table(path), rows[rows[:, 1] >= 0])


def test_adipls_inertia_is_in_gyres_convention(load):
    assert load(grand_summary("<"))["inertia"][0] == pytest.approx(
        4 * np.pi * 1e-9, rel=1e-12, abs=0
    )
    with pytest.warns(HeliokernWarning, match="ADIPLS's, and multiplied by 4π"):
        np.testing.assert_allclose(load(listed("", "{} {} {} 1e-9"))["inertia"], 4 * np.pi * 1e-9)
    np.testing.assert_array_equal(load(listed("l n nu E_norm", "{} {} {} 1e-9"))["inertia"], 1e-9)


@pytest.mark.parametrize(
    ("content", "message", "nu"),
    [
        (gyre_summary(scale=0.0864), "µHz was assumed.*would be 2900 µHz", 250.56),
        ("l n nu\n0 20 250.56", "µHz was assumed.*cycles a day", 250.56),
        ("l n nu\n0 20 29", "µHz was assumed.*look dimensionless", 29),
        ("l n nu a1\n1 20 2900 0.44", "'a1' states no unit, so nHz was assumed", 2900),
    ],
)
def test_an_assumed_unit_is_reported(load, content, message, nu):
    with pytest.warns(HeliokernWarning, match=message):
        assert load(content)["nu_uhz"][0] == pytest.approx(nu)


def test_a_unit_that_is_stated_or_implied_is_not_reported(load):
    assert load("l n nu_uhz\n0 20 29")["nu_uhz"][0] == 29
    assert load("l,n,nu (c/d)\n0,20,250.56")["nu_uhz"][0] == pytest.approx(2900)
    sun = "1 2\nM_star R_star\n1.989E33 6.9599E10\n1 2 3 4\nl n_pg Re(omega) Re(freq)\n"
    assert load(sun + "0 20 29.04 250.56")["nu_uhz"][0] == pytest.approx(2900)


def test_v_is_the_frequency_unless_there_is_a_nu(load):
    assert load("# l n v sig\n0 20 2900.0 0.02").iloc[0].tolist() == [0, 20, 2900, 0.02]
    with pytest.warns(HeliokernWarning, match="ignored the column 'V'"):
        assert load("l n V nu\n0 20 1500 2900")["nu_uhz"][0] == 2900


def test_ring_fits_keep_their_degrees_and_give_a_damping(load):
    rows = [f"1 {351.5 + 23.5 * i} {2430 + 60 * i} 2 30" for i in range(8)]
    modes = load("\n".join(["#n l nu d_nu fwhm", *rows]))
    assert modes["degree"][:2].tolist() == [351.5, 375]
    assert hk.fit_damping(modes)(2.6, 400) == pytest.approx(15, rel=1e-3)


def test_gaps_in_a_mode_table(load):
    with pytest.warns(HeliokernWarning, match=r"left out 1 of 3 modes.*line 3"):
        modes = load("l,n,nu,width\n0,20,2900,\n1,20,NaN,1\n0,21,3035,1.5")
    np.testing.assert_array_equal(modes[["nu_uhz", "width_uhz"]], [[2900, np.nan], [3035, 1.5]])


def test_a_row_for_each_order_gives_a_coefficients(load):
    # For l = 2, P_1 = m, P_2 = m² − 2 and P_3 = (5m³ − 17m)/3.
    rows = [f"20 1 {m} {2965 + 0.44 * m} 0.1" for m in (-1, 0, 1)] + ["20 0 0 2900 0.1"]
    for m in range(-2, 3):
        shift_nhz = 430 * m + 10 * (m**2 - 2) + 20 * (5 * m**3 - 17 * m) / 3
        rows.append(f"20 2 {m} {3025 + shift_nhz / 1e3} 0.1")
    rows += [f"21 2 {m} {3160 + 0.43 * m} 0.1" for m in (-2, 2)]
    modes = load("\n".join(["n l m nu dnu", *rows]))
    expected = [[2965, 440, 0, 0], [2900, 0, 0, 0], [3025, 430, 10, 20], [3160, 430, 0, 0]]
    np.testing.assert_allclose(modes[["nu_uhz", "a1_nhz", "a2_nhz", "a3_nhz"]], expected, atol=1e-8)
    np.testing.assert_allclose(modes["nu_error_uhz"], 0.1 / np.sqrt([3, 1, 5, 2]))
    np.testing.assert_allclose(
        modes["a1_error_nhz"], [100 / 2**0.5, 0, 100 / 10**0.5, 100 / 8**0.5]
    )
