"""A configuration with its files read and its functions sampled: all that defines the physics."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.limits import require_memory
from ..base.units import MHZ, UHZ, Array
from ..physics.background import Background
from ..physics.damping import (
    FittedDamping,
    power_law_damping_uhz,
    smooth_power_law_uhz,
    source_spectrum,
)
from ..physics.equations.equation import Equation
from ..physics.equations.scalar import ScalarEquation
from ..physics.equations.vector import VectorEquation
from ..physics.fields import GridField
from ..physics.filters import FilterLike, filter_values
from ..physics.frequency_rules import EarlyTimes, FrequencyRule, RealGrid, split_filter
from ..physics.model import StellarModel
from .config import Config
from .named_filters import build_filter

FIELD_SECTIONS = {
    "rotation": "flow",
    "stream_function": "flow",
    "u_r": "flow",
    "u_theta": "flow",
    "sound_speed": "perturbation",
    "density": "perturbation",
    "damping": "perturbation",
}
"""The section of the configuration that names each tabulated field."""
QUERY_BYTES = 48, 2500
"""What a surface query holds for each (frequency, degree), and besides for each frequency."""


@dataclass(frozen=True, eq=False)
class RunSpec:
    """`config` holds plain data only. Its file names are a record; the content is here.

    `model` includes any transition layer. `sampled_filter` is over (frequency, degree), for a
    filter that its keys alone do not define. `early` is the rule of a run with `grid.max_lag_s`.
    `omega` and `gamma` are on the real grid, where results come back; solvers work at `rule.nodes`.
    Where the damping depends on degree, `gamma` is that of the table's median degree, and
    `sigma_squared_by_degree` has the rest.
    """

    config: Config
    model: StellarModel
    fields: Mapping[str, GridField]
    sampled_filter: Array | None = None
    early: EarlyTimes | None = None
    fitted_damping: FittedDamping | None = None
    sampled_power: Array | None = None

    @property
    def max_degree(self) -> int:
        """The highest degree of sources and receivers."""
        return self.config.grid.max_degree

    @property
    def gravity(self) -> bool:
        """Whether the waves are displacements under gravity, and not the scalar ones."""
        return self.config.model.gravity

    @property
    def equation(self) -> Equation:
        """The wave equation, which answers for all that differs between its kinds."""
        return VectorEquation() if self.gravity else ScalarEquation()

    @cached_property
    def format_version(self) -> int:
        """The oldest store format that has the keys of the configuration."""
        return self.config.format_version

    @cached_property
    def background(self) -> Background:
        """The medium."""
        flow = self.config.flow
        return Background(
            self.model,
            self.config.model.atmosphere,
            flow.meridional_m_s,
            0.0 if "rotation" in self.fields else flow.rotation,
            flow.second_order,
            self.fields,
            flow.tracking_nhz,
        )

    @cached_property
    def frequency_mhz(self) -> Array:
        """The frequencies ν."""
        grid = self.config.grid.frequency_mhz
        return np.linspace(grid.start, grid.stop, grid.count)

    @property
    def step_mhz(self) -> float:
        """The frequency step; zero for a single frequency."""
        grid = self.config.grid.frequency_mhz
        return (grid.stop - grid.start) / max(grid.count - 1, 1)

    @property
    def floor_uhz(self) -> float:
        """The least γ/2π. Lines narrower than the frequency step would wrap around in time."""
        return 1e3 * self.step_mhz if self.config.damping.floor and not self.early else 0.0

    @cached_property
    def rule(self) -> FrequencyRule:
        """Where the equation is solved, and how the results reach the real grid."""
        return self.early or RealGrid(self.omega, self.step_mhz)

    @cached_property
    def on_real_axis(self) -> "RunSpec":
        """The same star solved on the real grid, floor and all, which gives spectra and noise."""
        return replace(self, early=None) if self.early else self

    @cached_property
    def source_power(self) -> Array:
        """The spectrum Π of the excitation over frequency."""
        if self.sampled_power is not None:
            return self.sampled_power
        shape = self.config.excitation
        return source_spectrum(self.frequency_mhz, shape.peak_mhz, shape.width_mhz)

    @cached_property
    def damping_uhz(self) -> Array:
        """γ/2π over frequency, floor included."""
        return np.maximum(self._damping_law(self.frequency_mhz), self.floor_uhz)

    @property
    def damped_by_degree(self) -> bool:
        """Whether γ depends on the degree."""
        fitted = self.fitted_damping
        return bool(fitted and fitted.by_degree and self.config.damping.degree is None)

    def damping_at(self, frequency_mhz: Array, degree: Array) -> Array:
        """γ/2π in µHz, floor included, at frequencies and degrees that broadcast."""
        values = self._damping_law(frequency_mhz, degree if self.damped_by_degree else None)
        return values if self.early else np.maximum(values, self.floor_uhz)

    def _damping_law(self, frequency_mhz: Array, degree: Array | None = None) -> Array:
        """γ/2π in µHz. For early times it must be smooth as far from the real axis as the nodes."""
        law, fitted = self.config.damping, self.fitted_damping
        if fitted:
            usual = fitted.degrees[1] if law.degree is None else law.degree
            return fitted(frequency_mhz, usual if degree is None else degree)
        if law.law == "constant":
            return np.full_like(frequency_mhz, law.gamma_uhz)
        shape = law.amplitude_uhz, law.exponent
        if self.early:
            return smooth_power_law_uhz(frequency_mhz, self.early.growth_per_s / MHZ, *shape)
        return power_law_damping_uhz(frequency_mhz, *shape)

    def require_one_damping(self, what: str) -> None:
        """Refuse what has no meaning, or no solver, if γ depends on the degree."""
        if self.fitted_damping and self.damped_by_degree:
            raise InputError(
                f"{what} a damping that is the same for all degrees, and that of run "
                f"{self.config.name!r} is not. Take the table's damping at one degree, such as its "
                f"median, in a run with damping.degree = {self.fitted_damping.degrees[1]:g}."
            )

    @cached_property
    def omega(self) -> Array:
        """ω in rad/s."""
        return MHZ * self.frequency_mhz

    @cached_property
    def gamma(self) -> Array:
        """γ in rad/s."""
        return UHZ * self.damping_uhz

    @cached_property
    def node_gamma(self) -> Array:
        """γ in rad/s at the nodes."""
        return UHZ * self._damping_law(self.early.nodes / MHZ) if self.early else self.gamma

    @cached_property
    def sigma_squared(self) -> Array:
        """σ² = ω² + 2iωγ at the nodes."""
        return self.rule.nodes**2 + 2j * self.rule.nodes * self.node_gamma

    def sigma_squared_by_degree(self, nodes: range, degrees: Array) -> Array:
        """σ² over (node, degree), or over (node, 1) if that is all."""
        if not self.damped_by_degree:
            return self.sigma_squared[nodes.start : nodes.stop, None]
        z = self.rule.nodes[nodes.start : nodes.stop, None]
        return np.asarray(z**2 + 2j * z * UHZ * self.damping_at(z / MHZ, degrees))

    @cached_property
    def filter(self) -> FilterLike:
        """The run's own filter."""
        config = self.config
        return build_filter(
            config.filter, config.grid, self.model, self.sampled_filter, self.gravity
        )

    def source_filter(self, frequencies: slice = slice(None)) -> Array:
        """The filter built into the point sources of a run with flow, over (frequency, degree).

        It is the run's filter scaled to a peak of 1 at each frequency, so that queries stay free
        to weight the frequencies. For early times it has unit norm instead, which is smoother.
        """
        if self.early:
            values = self._own_filter_values
            return np.broadcast_to(split_filter(values)[1], values.shape)[frequencies]
        degree = np.arange(self.max_degree + 1)[None, :]
        frequency = self.frequency_mhz[frequencies, None]
        values = np.broadcast_to(self.filter(degree, frequency), (len(frequency), degree.size))
        peak = np.abs(values).max(axis=1, keepdims=True)
        shape = np.divide(values, peak, out=np.zeros(values.shape), where=peak > 0)
        return np.where(np.abs(shape) > 1e-16, shape, 0.0)

    def source_at_nodes(self, nodes: slice) -> Array:
        """`source_filter` over (node, degree)."""
        if self.early and self.early.source is not None:
            return self.early.source[nodes]
        return self.source_filter(nodes)

    def filter_values(self, filter: FilterLike | None) -> Array:
        """A filter, or the run's own for None, over (frequency, degree).

        Every query starts here, so this is where one that cannot fit the memory is refused.
        """
        count, degrees = self.config.grid.frequency_mhz.count, self.max_degree + 1
        require_memory(
            count * (QUERY_BYTES[0] * degrees + QUERY_BYTES[1]),
            f"A query on the {count:,} frequencies × {degrees:,} degrees of {self.config.name!r}",
            "Use a larger machine or a smaller run, or take a part of it with `heliokern sql`.",
        )
        if filter is None:
            return self._own_filter_values
        return filter_values(filter, self.max_degree, self.frequency_mhz)

    @cached_property
    def _own_filter_values(self) -> Array:
        return filter_values(self.filter, self.max_degree, self.frequency_mhz)

    def arrays(self) -> dict[str, Array]:
        """The tables that are stored with the run."""
        arrays = {} if self.sampled_filter is None else {"filter": self.sampled_filter}
        for name, field in sorted(self.fields.items()):
            for part in ("radius", "latitude", "values"):
                arrays[f"{name}.{part}"] = getattr(field, part)
        if self.fitted_damping:
            arrays |= {f"widths.{part}": x for part, x in asdict(self.fitted_damping).items()}
        if self.sampled_power is not None:
            arrays["power"] = self.sampled_power
        return arrays

    @classmethod
    def from_arrays(
        cls, config: Config, model: StellarModel, arrays: Mapping[str, Array]
    ) -> "RunSpec":
        """The inverse of `arrays`."""
        fields = {
            name: GridField(
                arrays[f"{name}.radius"],
                arrays[f"{name}.latitude"],
                arrays[f"{name}.values"],
                held=name == "rotation",
            )
            for name in FIELD_SECTIONS
            if f"{name}.values" in arrays
        }
        widths = {key[7:]: x for key, x in arrays.items() if key.startswith("widths.")}
        fitted = FittedDamping(**widths) if widths else None
        return cls(config, model, fields, arrays.get("filter"), None, fitted, arrays.get("power"))

    def model_data(self) -> dict[str, Any]:
        """The model as plain data. The constant of gravitation counts only where gravity does."""
        return self.model.to_dict(gravity=self.config.model.gravity)

    def digest(self) -> str:
        """A hash of all that fixes the results. The first heights count: they set the mesh."""
        model = self.model_data() | {"name": None}
        solving = [self.config.sources.heights_km, self.config.solver.method]
        facts = json.dumps([self._settings(), model, solving], sort_keys=True)
        hasher = hashlib.sha256(facts.encode())
        for name, array in self.arrays().items():
            hasher.update(name.encode() + np.ascontiguousarray(array, "<f8").tobytes())
        return hasher.hexdigest()[:16]

    def differences(self, other: "RunSpec") -> Iterator[str]:
        """How `other` would give other results. Rounding between machines does not count."""
        mine, theirs = self._settings(), other._settings()
        for key in sorted(mine.keys() | theirs.keys()):
            if mine.get(key) != theirs.get(key):
                yield f"{key}: stored {mine.get(key)!r}, now {theirs.get(key)!r}"
        old, new = self.model_data(), other.model_data()
        if mine["model.atmosphere"] == theirs["model.atmosphere"] and not all(
            _close(old[key], new[key]) for key in old.keys() & new.keys() - {"name"}
        ):
            r = np.linspace(0, min(self.model.top, other.model.top), 2001)
            speed = np.abs(other.model.sound_speed(r) / self.model.sound_speed(r) - 1).max()
            density = np.abs(other.model.density(r) / self.model.density(r) - 1).max()
            yield (
                f"model.source: stored {self.model!r}, now {other.model!r}; c differs by up to "
                f"{speed:.2g} and ρ by up to {density:.2g} of their values"
            )
        old, new = self.arrays(), other.arrays()
        changed = {
            key.split(".")[0]
            for key in old.keys() | new.keys()
            if key not in old or key not in new or not _close(old[key], new[key])
        }
        for name in sorted(changed):
            key = f"{FIELD_SECTIONS[name]}.{name}" if name in FIELD_SECTIONS else name
            key = {"widths": "damping.file", "power": "excitation.spectrum"}.get(name, key)
            yield f"{key}: the tabulated values differ from the stored ones"

    def _settings(self) -> dict[str, Any]:
        """The keys that matter by their value, flattened."""
        data = self.config.plain()
        del data["name"], data["sources"]
        data["model"] = {k: v for k, v in data["model"].items() if k in ("atmosphere", "gravity")}
        data["solver"] = {"accuracy": self.config.solver.refinement}
        data["filter"] = [
            {
                key: value
                for key, value in part.items()
                if value is not None and key not in ("file", "function")
            }
            for part in data["filter"]
        ]
        del data["grid"]["max_order"]
        for name in self.fields:
            data[FIELD_SECTIONS[name]][name] = "a table"
        data["damping"].pop("file", None)
        if self.sampled_power is not None:
            data["excitation"]["spectrum"] = "a table"
        return dict(_flatten(data))


def _close(first: Any, second: Any) -> bool:
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    return first.shape == second.shape and bool(
        np.abs(first - second).max(initial=0) <= 1e-11 * np.abs(first).max(initial=0)
    )


def _flatten(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
