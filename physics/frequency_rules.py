"""Where the wave equation is solved, and the linear map from there to a run's real frequencies.

A real grid must resolve the days for which the star rings. A travel time needs only the first hours
of G(t), and those follow from a few complex frequencies z_k = ω_k + iη, spaced 2π/T:

    G(z_k) = ∫ G(t) exp(i z_k t) dt,        G(ω_j) = Σ_k A_jk G(z_k).

A is fitted by least squares, so that Σ_k A_jk exp(i z_k t) is exp(i ω_j t) to a little beyond the
longest lag, and then fades out. What comes a period T later wraps around, weaker by exp(−ηT).
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..base.units import MHZ, Array
from .filters import ramp

EXACT_SHARE = 0.65
"""The part of the period T that is exact."""
MARGIN = 1.2
"""The exact part ends this much later than the longest lag, since every filter rings a little."""
DECAY = 11.0
"""ηT. More would amplify the errors of the solves; less would let more wrap around."""
SPARE_NODES = 8
"""Nodes beyond each end of the band."""
GRID_PERIOD = 3.3
"""The least 1/Δν of the real grid, in longest lags: both branches of a covariance must fit in."""
SOURCE_TOLERANCE = 1e-4
"""How closely a filter that is built into a source must be met, against its peak."""


@dataclass(frozen=True, eq=False)
class RealGrid:
    """The rule of a run that is solved at its own frequencies `omega`, in rad/s."""

    omega: Array
    step_mhz: float
    holds_all_times: ClassVar[bool] = True
    lag_limit: ClassVar[str] = "where the frequency grid wraps around"

    @property
    def longest_lag_s(self) -> float | None:
        """Half the period of a sum over the grid. A single frequency gives no lags."""
        return 500 / self.step_mhz if self.step_mhz else None

    @property
    def spectrum_attributes(self) -> dict[str, Any]:
        """What a result over frequency must say about the rule: nothing."""
        return {}

    @property
    def nodes(self) -> Array:
        """The angular frequencies that are solved and stored."""
        return self.omega

    def to_grid(self, values: Array) -> Array:
        """Values whose last axis is over the nodes, on the real grid."""
        return values

    def to_nodes(self, weights: Array) -> Array:
        """The transpose of `to_grid`: it moves the weights of a sum over the grid to the nodes."""
        return weights

    def filter_at_nodes(self, filtered: Array) -> tuple[Array, Array]:
        """A filter over (frequency, degree), as its values at the nodes and a gain of 1."""
        return filtered, np.ones(len(filtered))


@dataclass(frozen=True, eq=False)
class EarlyTimes:
    """The rule that is exact for times from −`lead_s` to `max_lag_s`.

    `source` is the filter that point sources carry, over (node, degree). One that mixes degree and
    frequency starts to ring before the impulse, which is what `lead_s` makes room for.
    """

    omega: Array
    max_lag_s: float
    lead_s: float
    period_s: float
    growth_per_s: float
    first_node_mhz: float
    node_count: int
    source: Array | None = field(default=None, repr=False)
    holds_all_times: ClassVar[bool] = False
    lag_limit: ClassVar[str] = "the run's grid.max_lag_s"

    @classmethod
    def for_band(cls, omega: Array, max_lag_s: float, lead_s: float = 0.0) -> "EarlyTimes":
        """The nodes for a real grid and a lag."""
        period = (MARGIN * max_lag_s + lead_s) / EXACT_SHARE
        low, high = omega[0] / MHZ, omega[-1] / MHZ
        count = int(np.ceil(1e-3 * (high - low) * period)) + 1 + 2 * SPARE_NODES
        first = (low + high) / 2 - 500 * (count - 1) / period
        return cls(omega, max_lag_s, lead_s, period, DECAY / period, float(first), count)

    @property
    def longest_lag_s(self) -> float:
        """The last lag that is exact."""
        return self.max_lag_s

    @property
    def spectrum_attributes(self) -> dict[str, Any]:
        """What a result over frequency must say about the rule: it has no sharp lines."""
        lag = self.max_lag_s
        note = f"Early times only: this is the spectrum of the first {lag:,.0f} s, faded out after."
        return {"max_lag_s": lag, "times": note}

    def to_dict(self) -> dict[str, Any]:
        """The numbers that fix the nodes."""
        return {
            "max_lag_s": self.max_lag_s,
            "lead_s": self.lead_s,
            "period_s": self.period_s,
            "growth_per_s": self.growth_per_s,
            "first_node_mhz": self.first_node_mhz,
            "node_count": self.node_count,
        }

    @cached_property
    def nodes(self) -> Array:
        """The complex angular frequencies z_k in rad/s."""
        steps = 2 * np.pi * np.arange(self.node_count) / self.period_s
        return MHZ * self.first_node_mhz + steps + 1j * self.growth_per_s

    def gate(self, time_s: Array) -> Array:
        """The share of G(t) that reaches the real grid."""
        return ramp(1 - 4 * ((time_s + self.lead_s) / self.period_s - EXACT_SHARE))

    @cached_property
    def matrix(self) -> Array:
        """A over (frequency, node)."""
        period = self.period_s
        time = period * np.arange(-0.05, 1, 1 / (3 * self.node_count)) - self.lead_s
        gate = self.gate(time)
        weight = np.where(gate == 1, 1, 1e-5)
        q, r = np.linalg.qr(weight[:, None] * np.exp(1j * np.outer(time, self.nodes)))
        project = q.conj().T * (weight * gate)
        blocks = np.array_split(self.omega, len(self.omega) // 4096 + 1)
        fits = [np.linalg.solve(r, project @ np.exp(1j * np.outer(time, x))) for x in blocks]
        return np.hstack(fits).T

    def to_grid(self, values: Array) -> Array:
        """Values whose last axis is over the nodes, on the real grid."""
        return values @ self.matrix.T

    def to_nodes(self, weights: Array) -> Array:
        """The transpose of `to_grid`: it moves the weights of a sum over the grid to the nodes."""
        return weights @ self.matrix

    def filter_at_nodes(self, filtered: Array) -> tuple[Array, Array] | None:
        """A filter f(l) g(ν) over (frequency, degree), as f over (node, degree) and the gain g.

        A filter that is no such product has no safe value at complex frequencies, and gives None.
        """
        gain, in_degree = split_filter(filtered)
        if len(in_degree) > 1:
            return None
        return np.tile(in_degree, (self.node_count, 1)), gain

    def __str__(self) -> str:
        return (
            f"exact to {self.max_lag_s:,.0f} s, from {self.node_count} complex frequencies "
            f"(period {self.period_s:,.0f} s, η/2π = {1e3 * self.growth_per_s / MHZ:.3g} µHz); "
            f"later waves wrap around at {np.exp(-self.growth_per_s * self.period_s):.0e}"
        )


FrequencyRule = RealGrid | EarlyTimes


def split_filter(values: Array) -> tuple[Array, Array]:
    """F over (frequency, degree) as gain(ν) × shape(ν, l).

    The shape is how F depends on degree, with unit norm. It has one row if that is the same at all
    frequencies.
    """
    gain = np.linalg.norm(values, axis=1)
    if not gain.any():
        return gain, np.ones((1, values.shape[1]))
    strongest = values[gain.argmax()]
    if _is_product(values, strongest):
        shape = strongest / gain.max()
        return values @ shape, shape[None]
    return gain, values / np.where(gain > 0, gain, 1)[:, None]


def _is_product(values: Array, row: Array) -> bool:
    residual = values - np.outer(values @ row / (row @ row), row)
    return bool(np.abs(residual).max() <= 1e-9 * np.abs(values).max())


def with_source_filter(omega: Array, max_lag_s: float, values: Array) -> EarlyTimes | None:
    """The rule whose sources carry the shape of a filter, or None if that rings for too long.

    The shape is fitted as Σ_n c_nl exp(iωt_n) with |t_n| up to some time, which holds at complex
    frequencies too. A kernel has two such sources, so the rule leads by twice that time.
    """
    gain, shape = split_filter(values)
    if len(shape) == 1:
        rule = EarlyTimes.for_band(omega, max_lag_s)
        return _carrying(rule, np.tile(shape.astype(complex), (rule.node_count, 1)))
    some = slice(None, None, len(omega) // 2000 + 1)
    weight = (gain[some] / gain.max())[:, None]
    target, step = weight * shape[some], np.pi / (omega[-1] - omega[0])
    shortest_first = max_lag_s * 1.5 * 0.85 ** np.arange(20)[::-1]
    for ringing_s in shortest_first:
        time = np.linspace(-ringing_s, ringing_s, 2 * int(ringing_s / step) + 3)
        waves = weight * np.exp(1j * np.outer(omega[some], time))
        series = np.linalg.lstsq(waves, target, rcond=1e-5)[0]
        if np.abs(waves @ series - target).max() < SOURCE_TOLERANCE * np.abs(target).max():
            rule = EarlyTimes.for_band(omega, max_lag_s, 2 * float(ringing_s))
            return _carrying(rule, np.exp(1j * np.outer(rule.nodes, time)) @ series)
    return None


def _carrying(rule: EarlyTimes, source: Array) -> EarlyTimes:
    return EarlyTimes(rule.omega, **rule.to_dict(), source=source)
