"""The rotation rate from a-coefficients: made-up tables of known laws, and the observed ones."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.polynomial import Legendre

import heliokern as hk
from heliokern.query.inversions.rotation.dates import table_dates
from heliokern.query.inversions.rotation.equations import basis_kernels
from heliokern.query.inversions.rotation.tables import read_splittings
from support import data_file

SMALL = {"splines": 14, "gravity": "cowling"}
NAMES = ["a1_nhz", "a3_nhz", "a5_nhz"]


def law(radius, latitude):
    x = np.sin(np.radians(latitude)) ** 2
    return 430 + np.maximum(radius - 0.3, 0) ** 3 * (90 - 160 * x - 200 * x**2)


def table_of(modes, rotation):
    table = modes.a_coefficients(rotation, 5).filter(regex="degree|order|nu|a[135]")
    return table.assign(**{f"a{j}_error_nhz": 3 / np.sqrt(table["degree"]) for j in (1, 3, 5)})


def noisy(table, random, factor=1):
    errors = factor * table[["a1_error_nhz"]].to_numpy()
    result = table.assign(**{x: factor * table[x] for x in table.filter(like="error")})
    result[NAMES] += errors * random.standard_normal((len(table), 3))
    return result


def difference(result, rotation, lowest, name="rotation"):
    radius, latitude = np.linspace(lowest, 0.99, 60), np.arange(0, 61, 2.0)
    found = result[name].interp(radius=radius, latitude=latitude).values
    return np.sqrt(np.mean((found - rotation(radius[:, None], latitude[None])) ** 2))


@pytest.fixture(scope="module")
def modes():
    degrees = [1, 2, 4, 8, 14, 22, 35, 50, 80, 130, 250]
    return hk.eigenmodes("model-s", degrees, band_mhz=(1.2, 3.2), gravity="cowling")


@pytest.fixture(scope="module")
def table(modes):
    return table_of(modes, law)


@pytest.fixture(scope="module")
def hmi():
    return hk.load_mode_table(data_file("modes/hmi.6328.36"))


@pytest.fixture(scope="module")
def years():
    return [hk.load_mode_table(x) for x in sorted(data_file("modes/hmi-72d").iterdir())]


def test_a_known_law_comes_back_and_the_predictions_are_those_of_the_map(modes, table):
    result = hk.invert_rotation(table, trade_off=1e-3, **SMALL)
    assert difference(result, law, 0.6) < 0.1
    found = hk.basis_of(result).field("rotation", result["coefficients"])
    forward = modes.a_coefficients(found, 5)[NAMES].to_numpy().T
    assert result["predicted"].values == pytest.approx(forward, abs=1e-3, nan_ok=True)
    assert result["used"].sum() == np.isfinite(forward).sum() < forward.size


@pytest.mark.parametrize("method", ["rls", pytest.param("sola", marks=pytest.mark.slow)])
def test_the_errors_match_the_scatter_of_made_up_noise(table, method):
    """Each table's zonal flow is noise alone, and the tables differ in their errors."""
    random = np.random.default_rng(1)
    tables = [noisy(table, random, 1 + i % 2) for i in range(16)]
    result = hk.invert_rotation(tables, method=method, trade_off=0.02, **SMALL)
    scaled = (result["zonal_flow"] / result["zonal_flow_error"]).sel(radius=slice(0.6, 1))
    for half in (scaled[::2], scaled[1::2]):
        assert float((half**2).mean()) ** 0.5 == pytest.approx(1, abs=0.15)
    assert np.abs(result["zonal_flow"].sum("table")).max() < 1e-6
    assert result.attrs["chi_squared"] == pytest.approx(0.95, abs=0.07)


@pytest.mark.slow
def test_the_errors_of_one_table_match_the_scatter(table):
    random = np.random.default_rng(2)
    results = [hk.invert_rotation(noisy(table, random), trade_off=0.05, **SMALL) for _ in range(20)]
    scatter = xr.concat([x["rotation"] for x in results], "trial").var("trial", ddof=1)
    assert float((scatter / results[0]["rotation_error"] ** 2).mean()) ** 0.5 == pytest.approx(
        1, abs=0.1
    )


def test_zonal_flows_come_from_the_modes_that_the_tables_share(modes, table):
    def band(radius, latitude):
        return 2 * radius**2 * np.cos(np.radians(4 * latitude))

    changed = table_of(modes, lambda r, x: law(r, x) + 2 * band(r, x))
    result = hk.invert_rotation([table[5:], changed[:-3][::-1]], trade_off=1e-3, **SMALL)
    assert result.sizes["mode"] == len(table) - 8
    assert difference(result.isel(table=1), band, 0.7, "zonal_flow") < 0.02
    assert difference(result, lambda r, x: law(r, x) + band(r, x), 0.7) < 0.1
    assert len(hk.plot(result, table=1).axes) == 10


def test_modes_that_only_some_tables_have_do_not_weaken_the_zonal_flows(modes):
    """Most modes are in only the early tables or the late ones, whose flows are opposite."""

    def band(radius, latitude):
        return radius**2 * np.cos(np.radians(4 * latitude))

    signs = np.array([1, 1, -1, -1])
    tables = [table_of(modes, lambda r, x, s=s: law(r, x) + s * band(r, x)) for s in (1, -1)]
    kind = np.arange(len(tables[0])) % 5
    early, late = tables[0][kind != 0], tables[1][kind != 1]
    result = hk.invert_rotation([early, early, late, late], trade_off=1e-3, **SMALL)
    assert result.sizes["mode"] == len(kind)
    assert difference(result.isel(table=0), band, 0.7, "zonal_flow") < 0.03
    assert np.sign(result["zonal_flow"].sel(latitude=0)[:, -1]).values.tolist() == signs.tolist()


def test_tables_are_dated_by_their_names_or_by_the_user():
    names = ["hmi.6328.36", "m181q.1216", "hmi.6544.36.gz", "sun_2014-03-02.csv", "20120101.txt"]
    expected = [(2010, 4, 30), (1996, 5, 1), (2010, 12, 2), (2014, 3, 2), (2012, 1, 1)]
    assert table_dates(names, None) == [datetime.date(*x) for x in expected]
    assert table_dates([*names, "run.1216.csv"], None) is None
    given = ["2010-04-30", 2012.5, "2012.5", np.datetime64("2014-03-02T12:00")]
    expected = [(2010, 4, 30), (2012, 7, 2), (2012, 7, 2), (2014, 3, 2)]
    assert table_dates(names[:4], given) == [datetime.date(*x) for x in expected]
    for dates, message in [([6328], "must be written"), (["3/4/2010"], "written"), ([], "0 dates")]:
        with pytest.raises(hk.InputError, match=message):
            table_dates(["one"], dates)


def in_legendre_polynomials(table):
    """Fitted afresh to the frequencies of each multiplet."""
    result = table.copy()
    for row, mode in table[table["degree"] > 0].iterrows():
        degree = int(mode["degree"])
        j = np.arange(1, min(5, 2 * degree) + 1, 2)
        names, wavenumber = NAMES[: len(j)], np.sqrt(degree * (degree + 1))
        shifts = mode[names].to_numpy(float) @ hk.splitting_polynomials(degree, j[-1])[j]
        x = np.arange(-degree, degree + 1) / wavenumber
        design = np.transpose([wavenumber * Legendre.basis(k)(x) for k in j])
        result.loc[row, names] = np.linalg.lstsq(design, shifts)[0]
    return result


OTHER_CONVENTIONS = {
    "synodic": lambda x: x.assign(a1_nhz=x["a1_nhz"] - 31.6876),
    "retrograde-m": lambda x: x.assign(**-x[NAMES]),
    "uhz": lambda x: x.assign(**x.filter(regex="^a") / 1e3),
    "legendre": in_legendre_polynomials,
}


def test_other_conventions_are_converted_exactly(table):
    given = table
    for word in ("synodic", "legendre", "retrograde-m", "uhz"):
        given = OTHER_CONVENTIONS[word](given)
    found = hk.convert_splittings(given, "Legendre, µHz, synodic retrograde-m")
    assert found[NAMES].values == pytest.approx(table[NAMES].values, abs=1e-3, nan_ok=True)
    assert found["a1_error_nhz"].values == pytest.approx(table["a1_error_nhz"].values)
    with pytest.raises(hk.InputError, match="converted already"):
        hk.convert_splittings(found, "synodic")


@pytest.mark.slow
@pytest.mark.parametrize("word", OTHER_CONVENTIONS)
def test_a_table_that_looks_like_another_convention_brings_a_warning(table, word):
    given = OTHER_CONVENTIONS[word](noisy(table, np.random.default_rng(4), 0.1))
    with pytest.warns(hk.HeliokernWarning) as caught:
        hk.invert_rotation(given, **SMALL)
    assert f'convention="{word}"' in str(caught[0].message)
    assert difference(hk.invert_rotation(given, convention=word, **SMALL), law, 0.7) < 0.3


def test_a_synodic_table_beside_a_sidereal_one_is_no_zonal_flow(table):
    """The star turns faster than the Sun, so only the comparison can tell."""
    fast = table.assign(a1_nhz=table["a1_nhz"] + 100)
    tables, settings = [fast, OTHER_CONVENTIONS["synodic"](fast)], {"trade_off": 0.02} | SMALL
    with pytest.warns(hk.HeliokernWarning, match="table 2: .*looks synodic"):
        hk.invert_rotation(tables, **settings)
    result = hk.invert_rotation(tables, convention=[None, "synodic"], **settings)
    assert np.abs(result["zonal_flow"]).max() < 1e-3


def test_outliers_are_reported_and_left_out_only_on_request(table):
    spoilt = noisy(table, np.random.default_rng(3))
    spoilt.loc[70, "a3_nhz"] += 500
    with pytest.warns(hk.HeliokernWarning, match=f"a3 of l = {table['degree'][70]}, n ="):
        kept = hk.invert_rotation(spoilt, **SMALL)
    assert kept["outlier"][1, 70] and kept["used"][1, 70] and kept.attrs["rejected"] == 0
    cleaned = hk.invert_rotation(spoilt, reject_above=5, **SMALL)
    assert (
        cleaned.attrs["rejected"] == cleaned.attrs["outliers"] == 1 and not cleaned["used"][1, 70]
    )
    spoilt.loc[70, "a3_nhz"] = np.nan
    without = hk.invert_rotation(spoilt, **SMALL)["rotation"]
    assert (
        np.abs(cleaned["rotation"] - without).max()
        < 1e-6
        < 1
        < np.abs(kept["rotation"] - without).max()
    )


def test_the_hmi_table_gives_the_published_map(hmi):
    published = hk.load_rotation(data_file("rotation/rot2d.hmiv72d.ave"))
    result = hk.invert_rotation(hmi)
    assert difference(result, published, 0.75) < 1.2
    assert difference(result, published, 0.6) < 2.5
    assert result.attrs["chi_squared"] < 1.3
    rate = result["rotation"].interp(radius=[0.62, 0.78, 0.95, 0.998], latitude=[0, 60]).values
    assert abs(np.diff(rate[0])) < 20 and np.diff(rate[1]) < -80
    assert (rate[2] - rate[3] > 5).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rls", "sola"])
def test_what_the_modes_do_not_reach_is_not_resolved(hmi, method):
    place = {"method": method, "targets": [(0.9, 60), (0.98, 30)]}
    assert hk.invert_rotation(hmi, **place)["estimate_resolved"].all()
    for selection, expected in [({"degrees": range(150, 301)}, [0, 1]), ({"count": 1}, [0, 0])]:
        with pytest.warns(hk.HeliokernWarning) as caught:
            result = hk.invert_rotation(hmi, **selection, **place)
        assert result["estimate_resolved"].values.tolist() == expected
        assert "resolve only" in str(caught[0].message)
        assert "0.9 R at 60°" in str(caught[1].message)
    assert not result["resolved"].any() and np.isfinite(result["rotation"]).all()


@pytest.mark.slow
def test_two_instruments_give_a_solar_rate_up_to_the_top(hmi):
    published = hk.load_rotation(data_file("rotation/rot2d.hmiv72d.ave"))
    with pytest.warns(hk.HeliokernWarning, match="ends at a5"):
        result = hk.invert_rotation([hmi, data_file("modes/m181q.1216")], reject_above=5)
    top = result["rotation"].sel(latitude=slice(0, 60))[-1]
    assert np.abs(top - published(1.0, top["latitude"].values)).max() < 15


@pytest.mark.slow
def test_the_hmi_table_in_legendre_polynomials_is_recognised(hmi):
    with pytest.warns(hk.HeliokernWarning, match="Legendre"):
        hk.invert_rotation(in_legendre_polynomials(hmi), count=5)


def plain_mean_flows(tables, latitude):
    """Over (table, latitude): the sum of the mean changes of a1 to a21 in the shallow modes."""
    every = pd.concat([x.set_index(["degree", "radial_order"]) for x in tables], keys=range(19))
    every = every[every["nu_uhz"] / (every.index.get_level_values("degree") + 0.5) < 22]
    flows = 0
    for j in range(1, 22, 2):
        values, errors = every[f"a{j}_nhz"].unstack(0), every[f"a{j}_error_nhz"].unstack(0)
        changes, weights = values.sub(values.mean(axis=1), axis=0), errors**-2
        mean, slope = (changes * weights).sum() / weights.sum(), Legendre.basis(j).deriv()
        flows = flows + np.outer(mean, slope(np.sin(np.radians(latitude))) / slope(0))
    return flows


@pytest.mark.slow
def test_a_drifting_band_comes_back_from_the_modes_and_errors_of_19_hmi_tables(years):
    """The plain mean falls short of it, so an inversion that is right must exceed that mean."""

    def band(radius, latitude, centre):
        fast, slow = (np.exp(-0.5 * ((abs(latitude) - centre - x) / 5) ** 2) for x in (0, 13))
        return 1.3 * np.clip((radius - 0.8) / 0.15, 0, 1) * (fast - 0.6 * slow)

    data = read_splittings(years, None, None, None, None)
    basis = hk.RotationBasis(hk.load_model("model-s"), 20, 18, 0.3, symmetric=True)
    kernels, _ = basis_kernels(data, basis, "free-surface", "full")
    modes = pd.MultiIndex.from_frame(data.modes[["degree", "radial_order"]])
    names = [f"a{j}_nhz" for j in data.j]
    latitude, random, tables, true = np.arange(0, 55, 2.0), np.random.default_rng(0), [], []
    for table, errors, centre in zip(years, data.errors, np.linspace(24, 2, 19), strict=True):
        flow = basis.fit({"rotation": lambda r, x, c=centre: 440 + band(r, x, c)})
        values = np.einsum("jms,sj->jm", kernels, flow.reshape(20, 18))
        values += errors * random.normal(size=errors.shape)
        made_up = pd.DataFrame(values.T, modes, names).reset_index()
        tables.append(table.drop(columns=names).merge(made_up))
        true.append(band(0.99, latitude, centre))
    true -= np.mean(true, axis=0)
    found = hk.zonal_flow_at(hk.invert_rotation(tables))["zonal_flow"].sel(latitude=latitude).values
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.98
    assert found.std() / true.std() == pytest.approx(1, abs=0.05)
    assert plain_mean_flows(tables, latitude).std() / true.std() == pytest.approx(0.84, abs=0.03)


@pytest.mark.slow
def test_the_zonal_flows_of_19_hmi_tables_are_the_bands_of_a_plain_mean(years):
    flows = hk.zonal_flow_at(hk.invert_rotation(years)).sel(latitude=slice(0, 55))
    found, plain = flows["zonal_flow"].values, plain_mean_flows(years, flows["latitude"].values)
    assert np.corrcoef(found.ravel(), plain.ravel())[0, 1] > 0.9
    assert found.std() / plain.std() == pytest.approx(1, abs=0.2)
    assert flows["zonal_flow_resolved"].all() and flows["zonal_flow_error"].max() < 0.2
    # The fast band drifts from about 20° in 2010 to the equator by 2015.
    fastest = flows["zonal_flow"].sel(latitude=slice(0, 30)).idxmax("latitude")
    assert fastest["date"][[0, 11]].values.tolist() == ["2010-12-02", "2015-04-04"]
    assert 16 <= fastest[0] <= 24 and fastest[11] <= 4


@pytest.mark.slow
def test_the_mdi_table_gives_nearly_the_same_map():
    """It has six coefficients, from other years."""
    published = hk.load_rotation(data_file("rotation/rot2d.hmiv72d.ave"))
    assert difference(hk.invert_rotation(data_file("modes/m181q.1216")), published, 0.6) < 4


@pytest.mark.slow
def test_the_map_holds_where_no_mode_feels_some_basis_functions():
    result = hk.invert_rotation(data_file("modes/hmi.6328.36"), bottom=0.05)
    assert result.attrs["chi_squared"] < 1.3


def test_tables_that_cannot_be_inverted_are_refused(table):
    for given, options, message in [
        (table.drop(columns="a3_error_nhz"), {}, "no column a3_error_nhz"),
        (table.assign(a1_error_nhz=0.0), {}, "error must be above zero"),
        (table.iloc[:, :3], {}, "no column a1_nhz"),
        (table, {"count": 18}, "end at a5"),
        (table, {"reject_above": True}, "reject_above"),
        ([table[:9], table[9:]], {}, "No mode is in all"),
        (table.iloc[[3, 4, 3]], {}, "twice"),
        ([], {}, "empty"),
        (table, {"convention": "gong"}, "not one of sidereal, synodic"),
        (table, {"convention": "synodic, sidereal"}, "frame twice"),
        (table, {"convention": ["synodic"] * 2}, "2 conventions for 1 tables"),
        (table, {"zonal_trade_off": 1}, "several tables"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.invert_rotation(given, **options)


def test_the_command_prints_the_zonal_flows_by_date(cli, table, tmp_path):
    for name, change in (("late", 1), ("early", -1)):
        changed = table.assign(a1_nhz=table["a1_nhz"] + change)
        changed.fillna(0).to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / "late.csv", tmp_path / "early.csv"]
    options = ["--splines", 14, "--trade-off", 0.02, "--dates", "2012-01-31,2011.0"]
    status, text, _ = cli("invert-rotation", *files, *options)
    early, late = (line.split() for line in text.split("Zonal flow at 0.99 R")[1].splitlines()[2:4])
    assert (status, early[0], late[0]) == (0, "2011-01-01", "2012-01-31")
    assert [float(x.strip("()")) for x in late[1:]] == pytest.approx([1] * 7, abs=0.03)


def test_the_command_writes_a_map_that_is_a_rotation_law(cli, table, tmp_path):
    table.fillna(0).to_csv(source := tmp_path / "modes.csv", index=False)
    files = [x for name in ("map.csv", "map.nc") for x in ("-o", tmp_path / name)]
    saving = ["--save", "sun", "--catalogue", tmp_path / "catalogue"]
    status, text, _ = cli("invert-rotation", source, "--splines", 14, *files, *saving)
    assert status == 0 and "Outliers beyond 5 errors: 0" in text
    saved = hk.open_catalogue(tmp_path / "catalogue").result("sun")
    assert saved["rotation"].equals(xr.load_dataset(tmp_path / "map.nc")["rotation"])
    with pytest.warns(hk.HeliokernWarning, match="rotation_error"):
        assert difference(saved, hk.load_rotation(tmp_path / "map.csv"), 0.6) < 0.05
