"""Whether a filter rings for so long that it carries waves from beyond the longest lag back.

An early-time run lacks those waves, but its spherical part on the real axis has them. So the loss
is measured there: the covariance of the late waves alone, after the filter, against the whole one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xxhash
from scipy.fft import dct, idct

from ...base.errors import InputError, warn
from ...base.legendre import zonal_weights
from ...base.units import Array
from ...catalogue.stored_run import StoredRun
from ...physics.frequency_rules import GRID_PERIOD, EarlyTimes
from .averages import Pair
from .covariance import excitation_factor
from .stored_sources import spherical_modes

WINDOW_LIMIT = 0.01
"""The largest share of a window's covariance that may come from beyond the lag.

At this limit, a travel time is typically wrong by 0.1% to 0.5%.
"""
DIAGRAM_LIMIT = 0.02
"""The same for a covariance in time, against its peak."""
SAMPLES = 96


@dataclass(frozen=True, eq=False)
class Ringing:
    """The filtered covariances of each degree, over the lags `time_s` of one run and filter."""

    run: StoredRun
    filtered: Array

    @property
    def time_s(self) -> Array:
        """Even lags up to the run's longest."""
        return np.linspace(0, self.run.spec.config.grid.max_lag_s or 0, SAMPLES)

    def require_window(self, pair: Pair, window: Callable[[Array], Array], named: str) -> None:
        """Refuse a window that late waves reach, and name the lag that would do."""
        if self.run.spec.rule.holds_all_times:
            return
        weight = window(self.time_s)

        def share(lag_s: float) -> float:
            whole, late = (
                np.linalg.norm(weight * x) for x in self.envelopes([pair], lag_s)[..., 0]
            )
            return float(late / whole) if whole else 0.0

        lag = self.time_s[-1]
        found = share(lag)
        if found > WINDOW_LIMIT:
            longer = np.arange(1.1 * lag, 1e3 / self.run.spec.step_mhz / GRID_PERIOD, 0.1 * lag)
            enough = next((x for x in longer[:60] if share(x) < WINDOW_LIMIT / 2), None)
            remedy = "a run with a far longer grid.max_lag_s or without one"
            if enough:
                remedy = f"a run with grid.max_lag_s = {enough:.0f}"
            raise InputError(
                f"The filter rings beyond the {lag:,.0f} s that run {self.run.record.name!r} "
                f"holds: later waves make up {found:.1%} of the covariance in the window ({named}) "
                f"at {pair[0].distance_deg(pair[1]):.4g}°, where {WINDOW_LIMIT:.0%} is allowed. "
                f"Use {remedy}, or a filter that is wider and has no sharp edge. `run.filter * …` "
                "(--filter run) adds the roll-off at the ends of the band."
            )

    def envelopes(self, pairs: Sequence[Pair], lag_s: float) -> Array:
        """|C| over (whole or from beyond `lag_s`, time, pair). The pairs share their heights."""
        spec, heights = self.run.spec, (pairs[0][0].height_km, pairs[0][1].height_km)
        key = "ringing", heights, lag_s, self._fingerprint
        by_degree = self.run.remembered(key, lambda: self._by_degree(heights, lag_s))
        zonal = zonal_weights(spec.max_degree, np.radians([a.distance_deg(b) for a, b in pairs]))
        return np.hypot(*(by_degree @ zonal))

    @cached_property
    def _fingerprint(self) -> str:
        return xxhash.xxh3_64_hexdigest(self.filtered.tobytes())

    def _by_degree(self, heights_km: tuple[float, float], lag_s: float) -> Array:
        """Over (real or imaginary, whole or late, time, degree)."""
        spec = self.run.spec
        power = self.filtered**2 * np.abs(excitation_factor(spec))[:, None]
        # A cosine transform mirrors the band, whose ends would otherwise pass for late waves.
        waves = dct(spherical_modes(self.run, *heights_km).imag, axis=0)
        time = np.arange(len(waves)) * 500 / (len(waves) * spec.step_mhz)
        # A perturbation grows with the lag, and the run's own waves lack the damping floor.
        floor = np.average(spec.on_real_axis.gamma - spec.gamma, weights=power.sum(axis=1))
        waves *= (time * np.exp(max(floor, 0) * time))[:, None]
        late = 1 - EarlyTimes.for_band(spec.omega, lag_s).gate(time)[:, None]
        spectra = idct([waves, waves * late], axis=1) * power
        phase = np.outer(self.time_s, spec.omega)
        return np.array([np.cos(phase) @ spectra, np.sin(phase) @ spectra])


def warn_of_late_lags(
    run: StoredRun, filtered: Array, pairs: Sequence[Pair], time_s: Array
) -> None:
    """Warn of the lags of a covariance in time that late waves reach through the filter.

    `filtered` is the filter over (frequency, degree).
    """
    if run.spec.rule.holds_all_times:
        return
    ringing, heights = Ringing(run, filtered), [x.height_km for x in pairs[0]]
    same_heights = [pair for pair in pairs if [x.height_km for x in pair] == heights]
    whole, late = ringing.envelopes(same_heights, ringing.time_s[-1]).max(axis=2)
    spoiled = ringing.time_s[late > DIAGRAM_LIMIT * whole.max()]
    if len(spoiled) and np.abs(time_s).max() > spoiled[0]:
        warn(
            f"The filter rings beyond the {ringing.time_s[-1]:,.0f} s that run "
            f"{run.record.name!r} holds, so lags from {spoiled[0]:,.0f} s on may be off by over "
            f"{DIAGRAM_LIMIT:.0%} of the peak. Use a longer grid.max_lag_s, or a wider filter."
        )
