"""The keys of a run's configuration, their defaults and their limits."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WrapValidator,
    model_validator,
)

from ..physics.atmosphere import Atmosphere
from ..physics.damping import AMPLITUDE_UHZ, DAMPING_CAP_UHZ, EXPONENT, PEAK_MHZ, WIDTH_MHZ
from ..physics.model import StellarModel
from ..readers.rotation_laws import RATE_RULE, is_rate_nhz

MAX_DEGREE = 1500
MAX_FREQUENCIES = 1_000_000
MAX_HEIGHTS = 200
MAX_SOURCES = 2000
REFINEMENTS = {"draft": 0.6, "standard": 1.0, "high": 2.0}
FILTER_KEYS = {
    "roll-off": (),
    "none": (),
    "phase-speed": ("speed_km_s", "width_km_s"),
    "ridge": ("radial_order",),
    "band": ("low_mhz", "high_mhz"),
    "medium-degree": (),
    "table": ("file",),
    "function": ("function",),
}
"""The keys that each kind of filter requires."""
DAMPING_KEYS = {
    "gamma_uhz": "constant",
    "amplitude_uhz": "power",
    "exponent": "power",
    "file": "table",
    "degree": "table",
}
"""The law that each key belongs to."""
NEWER_KEYS: dict[int, dict[str, tuple[str, ...]]] = {
    2: {
        "damping": ("amplitude_uhz", "exponent", "file", "degree"),
        "excitation": ("peak_mhz", "width_mhz", "spectrum"),
        "model": ("gravity",),
        "grid": ("max_lag_s",),
        "flow": ("tracking_nhz",),
    },
    3: {"solver": ("every_order",)},
}
"""The keys that each store format brought. At their defaults they stay out of hashes and files."""


def check_name(name: str) -> str:
    """Refuse a name that could not stand as it is in a path, a glob or a Hive partition."""
    plain = re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,78}[A-Za-z0-9_-])?", name)
    if not plain or ".." in name or name.lower() == "null":
        raise ValueError(
            "a name has up to 80 letters, digits, '-', '_' and single inner dots, starts with a "
            "letter or digit, and is not 'null'"
        )
    return name


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("it must be a number, without quotes")
    return value


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _file_or(*kinds: Any, described: str) -> PlainValidator:
    """Accept a path, or a Python object of the given kinds."""

    def check(value: Any) -> Any:
        if isinstance(value, PurePath):
            return str(value)
        if isinstance(value, bool) or not isinstance(value, (str, *kinds)) or value == "":
            raise ValueError(f"it must be {described}")
        if isinstance(value, int | float | np.number):
            return _rate(float(value))
        return value

    return PlainValidator(check)


def _rate(value: float) -> float:
    if not is_rate_nhz(value):
        raise ValueError(RATE_RULE)
    return value


def _or_all(value: Any, as_list: Callable[[Any], Any]) -> Any:
    if not isinstance(value, str):
        return as_list(value)
    if value.lower() != "all":
        raise ValueError('it must be "all" or a list of numbers, without quotes')
    return "all"


def _accuracy(value: Any) -> str | float:
    if isinstance(value, str) and value.lower() in REFINEMENTS:
        return value.lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and 0.25 <= value <= 8:
        return float(value)
    raise ValueError(f"it must be one of {', '.join(REFINEMENTS)}, or a refinement from 0.25 to 8")


Number = Annotated[float, BeforeValidator(_number), AfterValidator(lambda value: value + 0.0)]
Positive = Annotated[Number, Field(gt=0)]
Frequency = Annotated[Number, Field(ge=1e-6, le=1e12)]
Count = Annotated[int, BeforeValidator(_number)]
Degree = Annotated[Count, Field(ge=0, le=MAX_DEGREE)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Keyword = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
_AS_IT_IS = PlainSerializer(lambda value: copy(value))
Listed = BeforeValidator(_listed)
TableOrFunction = Annotated[
    Any, _file_or(Callable, type(None), described="a file, or in Python a function")
]


class Section(BaseModel):
    """A table of the configuration. Unknown keys and NaN are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ModelSection(Section):
    source: Annotated[
        Any, _file_or(StellarModel, described='"model-s", "model-s-hmi" or a file')
    ] = "model-s"
    atmosphere: Annotated[Atmosphere, Keyword] = "exponential"
    columns: list[str] | None = None
    units: Annotated[Literal["cgs", "si"] | None, Keyword] = None
    radius_m: Positive | None = None
    gravity: bool = False


class DampingSection(Section):
    law: Annotated[Literal["power", "constant", "table"], Keyword] = "power"
    gamma_uhz: Annotated[Number, Field(gt=0, le=1e4)] = 30.0
    floor: bool = True
    amplitude_uhz: Annotated[Number, Field(ge=1e-6, le=DAMPING_CAP_UHZ)] = AMPLITUDE_UHZ
    exponent: Annotated[Number, Field(ge=0.1, le=12)] = EXPONENT
    file: Annotated[Any, _file_or(type(None), described="a mode table with widths")] = None
    degree: Degree | None = None

    @model_validator(mode="after")
    def _keys_fit_law(self) -> Self:
        for key, law in DAMPING_KEYS.items():
            if (
                self.law != law
                and (value := getattr(self, key)) != type(self).model_fields[key].default
            ):
                shown = f"{value:g}" if isinstance(value, float) else repr(value)
                raise ValueError(f'{key} = {shown} applies to law = "{law}" only')
        if self.law == "table" and self.file is None:
            raise ValueError('law = "table" needs file, a mode table with widths')
        return self


class ExcitationSection(Section):
    peak_mhz: Frequency = PEAK_MHZ
    width_mhz: Frequency = WIDTH_MHZ
    spectrum: TableOrFunction = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        usual = (self.peak_mhz, self.width_mhz) == (PEAK_MHZ, WIDTH_MHZ)
        if self.spectrum is not None and not usual:
            raise ValueError("give either spectrum, or peak_mhz and width_mhz")
        return self


class FrequencySection(Section):
    start: Frequency = 1.5
    stop: Frequency = 4.5
    count: Annotated[Count, Field(ge=1, le=MAX_FREQUENCIES)] = 800

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.stop < self.start or (self.stop == self.start) != (self.count == 1):
            raise ValueError(
                f"start = {self.start:g}, stop = {self.stop:g}, count = {self.count}: stop must be "
                "above start, or equal to it when count is 1"
            )
        return self


class GridSection(Section):
    frequency_mhz: FrequencySection = FrequencySection()
    max_degree: Degree = 300
    max_order: Degree | None = None
    max_lag_s: Positive | None = None

    @model_validator(mode="after")
    def _order_fits(self) -> Self:
        if (self.max_order or 0) > self.max_degree:
            raise ValueError(
                f"max_order = {self.max_order} must be at most max_degree = {self.max_degree}"
            )
        return self


class SourcesSection(Section):
    heights_km: Annotated[list[Number], Field(min_length=1, max_length=MAX_HEIGHTS), Listed] = [0.0]
    latitudes_deg: Annotated[
        list[Latitude], Field(max_length=MAX_SOURCES), Listed, WrapValidator(_or_all), _AS_IT_IS
    ] = []
    degrees: Annotated[list[Degree], Field(max_length=MAX_SOURCES), Listed] = []


class FlowSection(Section):
    meridional_m_s: Annotated[Number, Field(ge=-1e5, le=1e5)] = 0.0
    rotation: Annotated[
        Any,
        _file_or(int, float, np.number, Callable, described='"solar", a rate in nHz, or a file'),
    ] = 0.0
    tracking_nhz: Annotated[Number, AfterValidator(_rate)] = 0.0
    second_order: bool = False
    stream_function: TableOrFunction = None
    u_r: TableOrFunction = None
    u_theta: TableOrFunction = None

    @model_validator(mode="after")
    def _tracks_a_rotation(self) -> Self:
        if self.tracking_nhz and isinstance(self.rotation, float) and not self.rotation:
            raise ValueError(
                f"tracking_nhz = {self.tracking_nhz:g} is taken off the rotation, and there is "
                'none. Add rotation = "solar", a rate or a file, or leave tracking_nhz out'
            )
        return self


class PerturbationSection(Section):
    sound_speed: TableOrFunction = None
    density: TableOrFunction = None
    damping: TableOrFunction = None


class FilterSection(Section):
    kind: Annotated[
        Literal[
            "roll-off", "none", "phase-speed", "ridge", "band", "medium-degree", "table", "function"
        ],
        Keyword,
    ] = "roll-off"
    speed_km_s: Positive | None = None
    width_km_s: Positive | None = None
    radial_order: Annotated[Count, Field(ge=0, le=200)] | None = None
    low_mhz: Positive | None = None
    high_mhz: Positive | None = None
    taper_mhz: Positive | None = None
    file: Annotated[Any, _file_or(type(None), described="a file")] = None
    function: TableOrFunction = None

    @model_validator(mode="before")
    @classmethod
    def _wrap_function(cls, value: Any) -> Any:
        return {"kind": "function", "function": value} if callable(value) else value

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        needed = set(FILTER_KEYS[self.kind])
        given = {key for key, value in self if value is not None} - {"kind"}
        if missing := needed - given:
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(sorted(missing))}')
        if unused := given - needed - ({"taper_mhz"} if self.kind == "band" else set()):
            raise ValueError(f'kind = "{self.kind}" does not take {" or ".join(sorted(unused))}')
        return self


class SolverSection(Section):
    method: Annotated[Literal["auto", "radial", "modal", "fem2d"], Keyword] = "auto"
    accuracy: Annotated[Any, PlainValidator(_accuracy)] = "standard"
    every_order: bool = False

    @property
    def refinement(self) -> float:
        """How many times finer than the standard mesh."""
        return float(REFINEMENTS.get(self.accuracy, self.accuracy))


class Config(Section):
    """A whole configuration. Several `filter` tables multiply."""

    name: Annotated[str, AfterValidator(check_name)]
    store: Annotated[Literal["volume", "surface"], Keyword] = "volume"
    model: ModelSection = ModelSection()
    damping: DampingSection = DampingSection()
    excitation: ExcitationSection = ExcitationSection()
    grid: GridSection = GridSection()
    sources: SourcesSection = SourcesSection()
    flow: FlowSection = FlowSection()
    perturbation: PerturbationSection = PerturbationSection()
    filter: Annotated[list[FilterSection], Field(min_length=1), Listed] = [FilterSection()]
    solver: SolverSection = SolverSection()

    @property
    def every_latitude(self) -> bool:
        """Whether `sources.latitudes_deg` is "all"."""
        return isinstance(self.sources.latitudes_deg, str)

    def plain(self) -> dict[str, Any]:
        """All keys as plain data, but for those of a later format that are at their defaults."""
        data = self.model_dump()
        for _, name, key in _newer_keys():
            if data[name][key] == type(getattr(self, name)).model_fields[key].default:
                del data[name][key]
        return {name: value for name, value in data.items() if value != {}}

    @property
    def format_version(self) -> int:
        """The oldest store format that has the keys of this configuration."""
        data = self.plain()
        used = (version for version, name, key in _newer_keys() if key in data.get(name, ()))
        return max(used, default=1)


def _newer_keys() -> Iterator[tuple[int, str, str]]:
    """Each key that format 1 lacks, as (format, section, key)."""
    for version, sections in NEWER_KEYS.items():
        for name, keys in sections.items():
            for key in keys:
                yield version, name, key
