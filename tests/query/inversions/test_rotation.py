"""The rotation rate from a-coefficients: made-up tables of known laws, and the observed ones."""

import numpy as np
import pytest
import xarray as xr

import heliokern as hk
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


def test_the_hmi_table_gives_the_published_map():
    published = hk.load_rotation(data_file("rotation/rot2d.hmiv72d.ave"))
    result = hk.invert_rotation(data_file("modes/hmi.6328.36"))
    assert difference(result, published, 0.75) < 1.2
    assert difference(result, published, 0.6) < 2.5
    assert result.attrs["chi_squared"] < 1.3
    rate = result["rotation"].interp(radius=[0.62, 0.78, 0.95, 0.998], latitude=[0, 60]).values
    assert abs(np.diff(rate[0])) < 20 and np.diff(rate[1]) < -80
    assert (rate[2] - rate[3] > 5).all()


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
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.invert_rotation(given, **options)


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
