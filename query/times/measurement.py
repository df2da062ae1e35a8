"""The linear definition of a travel time (Gizon & Birch 2002).

    δτ = ∫ W*(ω) δC(ω) dω,    W(ω) = −∫ w Ċ_ref exp(iωt) dt / ∫ w Ċ_ref² dt.

Negative frequencies mirror the positive ones, so δτ = Re Σ weight × δC with weight = 2 W* Δω.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ...base.errors import ConvergenceError, InputError, require_choice, warn
from ...base.units import MHZ, Array
from ...catalogue.stored_run import StoredRun
from ...physics.filters import FilterLike
from ...physics.geometry import Point
from ...physics.observables import LineOfSight
from ..waves.averages import Pair
from ..waves.covariance import covariances, spherical_covariances
from ..waves.lags import longest_time_s, warn_if_unresolved
from ..waves.ringing import Ringing
from .packets import PLACING_ADVICE, Packets
from .windows import (
    Window,
    checked_window,
    passed_share,
    placed,
    warn_if_empty,
    warn_if_few_degrees,
)

MEASUREMENTS = {
    "plus": (1.0, 0.0),
    "minus": (0.0, 1.0),
    "mean": (0.5, 0.5),
    "difference": (1.0, -1.0),
}
"""The shares of τ(a → b) and τ(b → a)."""
SEARCHED_RADII = 6
"""Wave packets are looked for up to so many times the acoustic radius of the star."""
CUT_LIMIT = 0.003
"""The largest share of a wave packet that may lie in orders that were not solved."""


class Band(Protocol):
    """Evenly spaced frequencies, such as those of a `RunSpec`."""

    @property
    def omega(self) -> Array:
        """ω in rad/s."""

    @property
    def step_mhz(self) -> float:
        """The step in ν."""


@dataclass(frozen=True, eq=False)
class How:
    """How a travel time is measured, as the user said it. None stands for a default."""

    kind: str = "plus"
    window: Window | None = None
    filter: FilterLike | None = None
    observable: LineOfSight | None = None

    def __post_init__(self) -> None:
        require_choice("measurement", self.kind, MEASUREMENTS)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A measurement, window and filter, applied to one run."""

    run: StoredRun
    how: How = field(default_factory=How)
    _windows: dict[tuple[float, ...], Window] = field(default_factory=dict, init=False)
    _speeds_warned_of: list[float] = field(default_factory=list, init=False)

    @cached_property
    def filtered(self) -> Array:
        """The filter over (frequency, degree), with a warning if the run cannot resolve it."""
        values = self.run.spec.filter_values(self.how.filter)
        warn_if_unresolved(self.run.spec, values)
        return values

    @cached_property
    def _ringing(self) -> Ringing:
        return Ringing(self.run, self.filtered)

    def placed_window(self, a: Point, b: Point) -> Window:
        """The window of a pair, with a warning the first time if it holds no wave packet."""
        key = (round(a.distance_deg(b), 7), a.height_km, b.height_km)
        if key not in self._windows:
            window = self.centred_window(a, b)
            if checked_window(self.how.window).center_on == "ray":
                self._check_waves(a, b, window)
            self._ringing.require_window((a, b), window, str(window))
            self._windows[key] = window
        return self._windows[key]

    def centred_window(self, a: Point, b: Point) -> Window:
        """The window of a pair with its centre set, on the ray time or on the wave packet."""
        window = checked_window(self.how.window)
        if window.center_on == "packet":
            window = window.at(self._packets(a, b).first_strong_s())
        return placed(self.run.spec, a, b, window)

    def _packets(self, a: Point, b: Point) -> Packets:
        """The wave packets of the filtered covariance, in the run's spherical part."""
        spec = self.run.spec
        spectrum = covariances(self.run, [(a, b)], self.filtered, spherical_part=True)[0]
        last = min(longest_time_s(spec), SEARCHED_RADII * spec.model.acoustic_radius_s)
        time_s = np.arange(0, last, 2 * np.pi / (4 * spec.omega[-1]))
        return Packets(time_s, spectrum @ waves_at(spec, time_s))

    def _check_waves(self, a: Point, b: Point, window: Window) -> None:
        """Warn of a window without a ray, too few degrees, or a packet that the filter delays."""
        spec, distance = self.run.spec, a.distance_deg(b)
        speed = warn_if_empty(spec, a, b, window, self.filtered)
        if speed is None:
            return
        self._check_degrees(speed, distance)
        on_ray = checked_window(self.how.window).center_s is None
        # A filter that passes most of a ray's waves leaves their packet on it.
        if not on_ray or self._speeds_warned_of or passed_share(spec, self.filtered, speed) > 0.5:
            return
        if lag := self._packets(a, b).missed_by(window):
            warn(
                f"At {distance:.4g}°: The window ({window}) misses the filtered wave packet, which "
                f"arrives at {lag:,.0f} s. {PLACING_ADVICE}"
            )

    def _check_degrees(self, speed_km_s: float, distance_deg: float) -> None:
        """One warning of too few degrees stands for all longer distances, whose rays are faster."""
        if speed_km_s >= min(self._speeds_warned_of, default=np.inf):
            return
        if warn_if_few_degrees(self.run.spec, self.filtered, speed_km_s, distance_deg):
            self._speeds_warned_of.append(speed_km_s)

    def windows(self, pairs: Sequence[Pair]) -> list[Window]:
        """The window of each pair."""
        return [self.placed_window(a, b) for a, b in pairs]

    def weights(self, pairs: Sequence[Pair], reference: Array | None = None) -> Array:
        """2 W* Δω over (pair, frequency). The reference covariances default to the run's own."""
        if reference is None:
            reference = covariances(self.run, pairs, self.filtered, observable=self.how.observable)
        return travel_time_weights(self.run.spec, reference, self.windows(pairs), self.how.kind)

    def has_orders(self, pairs: Sequence[Pair]) -> Array:
        """Whether `cut_shares` would accept each pair."""
        return self._shares_above(pairs) <= CUT_LIMIT

    def cut_shares(self, pairs: Sequence[Pair]) -> Array:
        """The share of each pair's sensitivity in orders above `max_order`; refuses a large one."""
        record = self.run.record
        shares = self._shares_above(pairs)
        if shares.max() > CUT_LIMIT:
            a, b = pairs[int(shares.argmax())]
            raise ConvergenceError(
                f"Run {record.name!r} has azimuthal orders up to max_order = {record.max_order}, "
                f"too few for {a} → {b}: {shares.max():.1%} of the pair's sensitivity lies above "
                f"them, where {CUT_LIMIT:.1%} is allowed. Add orders with:",
                command=self.run.command(f"--max-order {self.run.spec.max_degree}"),
            )
        return shares

    def _shares_above(self, pairs: Sequence[Pair]) -> Array:
        """The spherical part's travel time when only the unsolved orders are delayed by 1 s.

        Its modulus is taken, so that it cannot pass through zero by chance.
        """
        run, record = self.run, self.run.record
        if not record.lacks_orders:
            return np.zeros(len(pairs))
        whole = covariances(run, pairs, self.filtered, spherical_part=True)
        above = spherical_covariances(run, pairs, self.filtered, record.max_order)
        delayed = 1j * run.spec.omega * above
        weights = travel_time_weights(run.spec, whole, self.windows(pairs), "plus")
        return np.abs((weights * delayed).sum(axis=1))


def travel_time_weights(
    spec: Band, reference: Array, windows: Sequence[Window], kind: str
) -> Array:
    """2 W* Δω over (pair, frequency). For b → a, the covariance is the conjugate of a → b's."""
    weights = np.zeros(reference.shape, dtype=complex)
    plus_share, minus_share = MEASUREMENTS[kind]
    for window, rows in rows_by_window(windows).items():
        time_s = lags_within(spec, window)
        waves = waves_at(spec, time_s)
        window_dt = window(time_s) * (time_s[1] - time_s[0])
        if plus_share:
            weights[rows] += plus_share * _plus_weights(spec, reference[rows], waves, window_dt)
        if minus_share:
            reversed_weights = _plus_weights(spec, reference[rows].conj(), waves, window_dt)
            weights[rows] += minus_share * reversed_weights.conj()
    return weights


def rows_by_window(windows: Sequence[Window]) -> dict[Window, list[int]]:
    """Where each window stands in a list."""
    members: dict[Window, list[int]] = {}
    for i, window in enumerate(windows):
        members.setdefault(window, []).append(i)
    return members


def lags_within(spec: Band, window: Window, margin_s: float = 0.0) -> Array:
    """Even lags that integrate over a window, and a margin on either side."""
    # The integrands oscillate at up to twice the top frequency; a box has sharper flanks.
    lags_per_period = 16 if window.shape == "box" else 3
    step = 2 * np.pi / (spec.omega[-1] * lags_per_period)
    step = min(step, window.half_length_s(7) / 16)
    count = int((window.half_length_s(7) + margin_s) / step) + 1
    middle = window.centre
    if middle < window.half_length_s(7):
        # The window ends at lag zero, which must fall halfway between two lags.
        middle = step * (np.floor(middle / step) + 0.5)
    return middle + step * np.arange(-count, count + 1)


def waves_at(spec: Band, time_s: Array) -> Array:
    """exp(−iωt) over (frequency, time), as products of two small tables of exponentials."""
    count = len(spec.omega)
    block = int(np.sqrt(count)) + 1
    coarse = np.exp(-1j * np.outer(spec.omega[::block], time_s))
    fine = np.exp(-1j * np.outer(MHZ * spec.step_mhz * np.arange(block), time_s))
    return (coarse[:, None] * fine).reshape(-1, len(time_s))[:count]


def _plus_weights(spec: Band, reference: Array, waves: Array, window_dt: Array) -> Array:
    """2 W* Δω for waves from a to b. `window_dt` is w(t) dt on the lags of `waves`."""
    twice_step = 2 * MHZ * spec.step_mhz
    slope = twice_step * ((-1j * spec.omega * reference) @ waves).real
    norm = (slope**2) @ window_dt
    if not norm.all():
        raise InputError("The reference covariance is zero in the window, so has no travel time.")
    return -twice_step * ((slope * window_dt) @ waves.T) / norm[:, None]
