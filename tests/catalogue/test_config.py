"""Configurations: what is refused and how, and that the way a file is saved does not matter."""

import gzip
import re
import tomllib
from importlib import resources

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import as_toml

import heliokern as hk
from heliokern.catalogue.config import Config
from heliokern.catalogue.config_files import _all_keys, read_config
from heliokern.catalogue.resolve import resolve
from support import ROOT, band, tiny

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
KEYS = _all_keys(Config)


def nested(path, value):
    return value if not path else {path[0]: nested(path[1:], value)}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("store", "surfce", "store = 'surfce': it must be 'volume' or 'surface'. Did you mean"),
        ("grid.max_degre", 3, "grid.max_degre is not a known key. Did you mean 'max_degree'?"),
        ("max_degree", 3, "Did you mean 'grid.max_degree'?"),
        ("grid.max_degree", 1501, "grid.max_degree = 1501: it must be less than or equal to 1500"),
        ("grid.max_degree", 2.5, "grid.max_degree = 2.5: it must be a valid integer"),
        ("grid.max_degree", True, "grid.max_degree = True: it must be a number"),
        ("grid.max_order", 301, "max_order = 301 must be at most max_degree = 300"),
        ("grid.frequency_mhz", 3, "= 3: it must be a table with the keys start, stop, count"),
        ("grid.frequency_mhz.count", 10**6 + 1, "count = 1000001: it must be less than or equal"),
        ("grid.frequency_mhz", band(3, 2, 9), "start = 3, stop = 2, count = 9: stop must be above"),
        ("grid.frequency_mhz", band(0.0015, 0.0045, 9), "ends at 0.0045 mHz"),
        ("grid.frequency_mhz", band(1500, 4500, 9), "Is grid.frequency_mhz in mHz?"),
        ("sources.latitudes_deg", [95], "latitudes_deg = 95: it must be less than or equal to 90"),
        ("sources.latitudes_deg", [1] * 2001, "at most 2000 items"),
        ("sources.heights_km", [9000], "sources.heights_km = 9000 must be from"),
        ("sources.degrees", [301], "sources.degrees = 301 must be from 0 to grid.max_degree = 300"),
        ("flow.meridional_m_s", float("nan"), "meridional_m_s = nan: it must be a finite number"),
        ("flow.meridional_m_s", "20", "meridional_m_s = '20': it must be a number, without quotes"),
        ("flow.rotation", 4.5e-7, "flow.rotation = 4.5e-07: a rate is Ω/2π in nHz"),
        ("flow.rotation", "solr", "flow.rotation = 'solr' (\"solar\", a rate in nHz or a file)"),
        ("damping.gamma_uhz", 10, 'gamma_uhz = 10 applies to law = "constant" only'),
        ("filter.kind", "band", 'kind = "band" needs high_mhz and low_mhz'),
        ("model.source", "absent.fgong", "absent.fgong does not exist"),
        ("solver.accuracy", "best", "= 'best': it must be one of draft, standard, high"),
    ],
)
def test_a_bad_value_is_refused_before_anything_is_written(tmp_path, key, value, message):
    with pytest.raises(hk.InputError, match=re.escape(message)):
        hk.compute({"name": "bad"} | nested(key.split("."), value), tmp_path / "catalogue")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("store = “surface”", "straight quotes"),
        ('store =\u00a0"surface"', "no-break"),
        ('model.source = "C:\\data\\sun.fgong"', "Windows path"),
    ],
)
def test_bad_toml_shows_its_line_and_the_likely_fault(tmp_path, line, advice):
    (tmp_path / "run.toml").write_text(f'name = "x"\n{line}\n')
    with pytest.raises(hk.InputError, match=f"line 2.*The line is.*{advice}"):
        read_config(tmp_path / "run.toml")


def test_files_are_found_beside_the_configuration_and_converted(tmp_path):
    model_radius_km = hk.load_model("model-s").radius_m / 1e3
    rows = [f"{r * model_radius_km!r};{lat};{r}" for r in (0.7, 0.9) for lat in (-90, 0, 90)]
    text = "\r\n".join(["Radius (km);Latitude;δc/c (%)", *rows]).replace(".", ",")
    (tmp_path / "dc.csv").write_text(text, encoding="utf-16")
    rows = [f"{l},{nu},{nu / 1000}" for l in (0, 9) for nu in (1000, 4000)]
    (tmp_path / "f.csv").write_text("\n".join(["l,nu (µHz),value", "-,-,-", *rows]))
    files = {
        "perturbation": {"sound_speed": "dc.csv"},
        "filter": {"kind": "table", "file": "f.csv"},
    }
    (tmp_path / "run.toml").write_text(as_toml(tiny("files", **files)))
    spec = resolve(tmp_path / "run.toml")
    assert spec.fields["sound_speed"].radius == pytest.approx([0.7, 0.9])
    assert spec.fields["sound_speed"].values[:, 1] == pytest.approx([0.007, 0.009])
    assert spec.filter_values(None)[:, 4] == pytest.approx(spec.frequency_mhz)


def test_the_template_shows_the_defaults_and_its_remarks_are_valid_keys():
    text = resources.files("heliokern.catalogue").joinpath("template.toml").read_text()
    assert read_config(tomllib.loads(text))[0] == Config(
        name="quiet-sun", grid={"max_lag_s": 10000}
    )
    assert read_config(tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", text)))[0].flow.rotation


def test_the_manual_names_every_key():
    page = (ROOT / "docs" / "reference" / "configuration.md").read_text()
    assert [key for key in KEYS if not re.search(rf"`\[*([\w]+\.)?{key[-1]}\]*`", page)] == []


def numbers(low, high):
    return st.floats(low, high) | st.integers(int(low) + 1, int(high))


valid = st.fixed_dictionaries(
    {"name": st.from_regex(r"[a-m0-9][A-Za-z0-9_-]{0,12}", fullmatch=True)},
    optional={
        "store": st.sampled_from(["volume", "surface"]),
        "model": st.fixed_dictionaries({"source": st.sampled_from(["modèle #1.dat", "a=b"])}),
        "grid": st.fixed_dictionaries(
            {
                "max_degree": st.integers(0, 1500),
                "frequency_mhz": st.builds(
                    band, numbers(0.1, 2), numbers(3, 9), st.integers(2, 999)
                ),
            }
        ),
        "sources": st.fixed_dictionaries({"latitudes_deg": st.lists(numbers(-90, 90), max_size=4)}),
        "flow": st.fixed_dictionaries(
            {"meridional_m_s": numbers(-99, 99), "second_order": st.booleans()}
        ),
    },
)


@SEEDED
@given(
    config=valid,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "  # 61° and µHz\n", "\n\t"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_a_file_means_the_same_however_it_is_saved(
    tmp_path_factory, config, encoding, line_end, case, pack
):
    text = re.sub(r'\w+(?= = )|"volume"|"surface"', lambda word: case(word[0]), as_toml(config))
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    path.write_bytes(pack(text.replace("\n", line_end).encode(encoding)))
    parsed = read_config(path)[0]
    assert parsed == read_config(config)[0] == read_config(parsed.model_dump())[0]


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(SEEDED, max_examples=400)
@given(key=st.sampled_from(KEYS), value=anything)
def test_any_value_is_taken_or_refused_by_its_key(key, value):
    try:
        config = read_config({"name": "x"} | nested(key, value))[0]
    except hk.InputError as error:
        assert key[0] in str(error) or "given twice" in str(error)
    else:
        assert read_config(config.model_dump())[0] == config


@SEEDED
@given(key=st.sampled_from([x for x in KEYS if len(x[-1]) > 4]), position=st.integers(0, 4))
def test_a_key_with_a_doubled_letter_gets_a_suggestion(key, position):
    wrong = key[-1][: position + 1] + key[-1][position:]
    with pytest.raises(
        hk.InputError, match=f"{wrong} is not a known key. Did you mean '{key[-1]}'"
    ):
        read_config({"name": "x"} | nested([*key[:-1], wrong], 1))


@SEEDED
@given(
    config=valid, position=st.integers(0, 300), junk=st.binary(max_size=3), cut=st.integers(0, 3)
)
def test_a_mangled_file_is_read_or_refused_but_never_crashes(
    tmp_path_factory, config, position, junk, cut
):
    content, path = as_toml(config).encode(), tmp_path_factory.getbasetemp() / "mangled.toml"
    position %= len(content)
    path.write_bytes(content[:position] + junk + content[position + cut :])
    try:
        assert isinstance(read_config(path)[0], Config)
    except hk.InputError as error:
        assert str(path) in str(error)
