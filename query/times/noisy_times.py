"""Travel times of many noisy covariances, which help each other with amplitudes and cycles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError, warn
from ...base.units import Array
from .amplitudes import POOL_NOISE, USABLE_NOISE, Pooled, Ratios, pooled
from .definitions import SATURATED, USE_SHIFT, warn_if_saturated, warn_if_unfitted
from .sampled import Windowed
from .shifts import ShiftFit
from .wavelets import wavelet_delays

FIT_NOISE = {"shift": 0.25, "wavelet": 0.15}
"""The noise of a typical curve's phase, in radians, up to which each fit is unbiased."""
JUDGING_NOISE = 0.03
"""The noise of the pools by which amplitudes and phases are judged for a warning."""
DOUBTFUL_SHARE = 0.02
"""If more of the curves may be a cycle off, the others are not to be trusted either."""
RESCALE_ADVICE = "Pass rescale=True (--rescale), or a reference of the same amplitude."


class Distance(NamedTuple):
    """The numbers of one distance's whole curves, and their lags in each direction."""

    curves: Array
    directions: list[Windowed]


class NoisyCurves:
    """The whole curves of all distances, numbered afresh: one distance follows another.

    `shares` are those of the directions, and `midpoints` is over all of the user's curves.
    """

    def __init__(
        self, distances: list[Distance], shares: Sequence[float], midpoints: Array
    ) -> None:
        self._distances = distances
        self._shares = np.array(shares)
        self.curves = np.concatenate([x.curves for x in distances])
        self._midpoints = midpoints[self.curves]
        ends = np.cumsum([len(x.curves) for x in distances])
        self._members = np.split(np.arange(len(self.curves)), ends[:-1])
        values, samples, denominators = [], [], []
        for curves, directions in distances:
            ratios, sums = zip(*(x.ratios(curves) for x in directions), strict=True)
            values.append(np.hstack([x.values for x in ratios]))
            samples.append(np.hstack([x.samples for x in ratios]))
            denominators.append(np.column_stack(sums))
        self._ratios = Ratios(np.vstack(values), np.vstack(samples))
        self._denominators = np.vstack(denominators)
        self._alone = Pooled.of(self._ratios, 1)
        self.noise = float(np.median(self._alone.noise))
        """The noise of a typical curve, as a share of its amplitude."""
        self.pools = self._pooled(POOL_NOISE)

    def travel_times(self, definition: str, rescale: bool) -> Array:
        """δτ in seconds of each curve, or NaN for all with a warning that says why."""
        declined = np.full(len(self.curves), np.nan)
        if not rescale and definition != "wavelet":
            _require_same_amplitude(self._alone if self.noise < USABLE_NOISE else self.pools)
        # The noise of a few curves is itself uncertain, and they get the benefit of the doubt.
        least_noise = self.noise / (1 + 0.4 / np.sqrt(len(self.curves)))
        if definition != "linear" and least_noise > FIT_NOISE[definition]:
            warn(
                f"These covariances are too noisy for the {definition} fit, which would skip "
                f"cycles, so all travel times are NaN. It needs a signal-to-noise ratio of "
                f"{1 / FIT_NOISE[definition]:.0f}, and a typical one has {_ratio(self.noise)}. "
                'Average them first, or use definition="linear", which noise does not bias.'
            )
            return declined
        amplitude = np.ones(self._ratios.values.shape)
        if definition != "linear":
            # A fit does not scale with the amplitude, so each curve's own will do.
            self.pools = self._alone
            return self._fitted(definition, self._alone.amplitude if rescale else amplitude)
        if rescale:
            if not _can_rescale(self.pools):
                return declined
            amplitude = self.pools.amplitude
        self._judge_linear(rescale)
        return (self._denominators * (self._ratios.values / amplitude - 1)).real @ self._shares

    def _pooled(self, limit: float) -> Pooled:
        return pooled(self._ratios, self._members, self._midpoints, limit)

    def _judge_linear(self, rescale: bool) -> None:
        """Warn of an amplitude or a phase that is off by more than noise can explain."""
        pools = self._pooled(JUDGING_NOISE)
        coherence = np.median(pools.amplitude / self._alone.amplitude)
        if self.noise < USABLE_NOISE and coherence < 0.8 and np.median(pools.size) > 4:
            # The delays differ so much that the curves cancel in their pools.
            warn_if_saturated(float(np.median(self._alone.phase)), "the typical covariance")
            return
        margin = np.where(pools.noise < POOL_NOISE, 5 * pools.noise, np.inf)
        off = np.abs(np.log(pools.amplitude.mean(axis=1)))
        if not rescale and np.median(off - margin) > 0.1:
            warn(
                f"The covariances differ from their references by {np.median(off):.0%} in "
                f"amplitude, and a linear travel time scales with it. {RESCALE_ADVICE}"
            )
        if np.median(pools.phase - margin) > SATURATED:
            advice = USE_SHIFT
            if self.noise > FIT_NOISE["shift"]:
                advice = (
                    "They are too noisy for a fit. Take their own mean, made symmetric in time, as "
                    "the reference, and track the rotation."
                )
            warn_if_saturated(float(np.median(pools.phase)), "the typical covariance", advice)

    def _fitted(self, definition: str, amplitude: Array) -> Array:
        """Travel times in s by a fit, given amplitudes over (curve, direction). NaN if in doubt."""
        times = np.empty(amplitude.shape)
        doubtful = np.zeros(len(times), bool)
        for members, (curves, directions) in zip(self._members, self._distances, strict=True):
            ratios = self._ratios[members]
            for k, windowed in enumerate(directions):
                own_amplitude = amplitude[members, k]
                times[members, k], doubts = _fit(
                    windowed, curves, ratios, own_amplitude, definition
                )
                doubtful[members] |= doubts
        if doubtful.mean() > DOUBTFUL_SHARE:
            warn(
                f"{doubtful.sum():,} of {len(times):,} covariances are delayed by about half a "
                "period or more, and are too noisy to tell by which cycle, so all travel times are "
                "NaN. Average them first, or track the rotation so that the delays are small."
            )
            return np.full(len(times), np.nan)
        time_s = np.where(doubtful, np.nan, times @ self._shares)
        warn_if_unfitted(time_s, definition)
        return time_s


def _fit(
    windowed: Windowed, curves: Array, ratios: Ratios, amplitude: Array, definition: str
) -> tuple[Array, Array]:
    """The times of one distance and direction, and whether each one's cycle is in doubt.

    The mean of the curves says which cycle to expect, and is itself expected to have no delay.
    """
    band, window = windowed.band, windowed.window
    total = np.zeros((2, 1, len(band.omega)), complex)
    for _, measured, reference in windowed.spectra(curves):
        total[:, 0] += measured.sum(axis=0), reference.sum(axis=0)
    mean = ShiftFit(band, total[0], total[1], window).cycles(0.0, ratios.joint().noise().item())
    mean_in_doubt = (mean.halfway & ~mean.proven).item()
    noise = float(np.quantile(ratios.noise(), 0.9))
    times, doubtful, done = [], [], 0
    for some, measured, reference in windowed.spectra(curves):
        measured /= amplitude[done : done + len(some), None]
        done += len(some)
        fit = ShiftFit(band, measured, reference, window)
        cycles = fit.cycles(mean.shift_s.item(), noise)
        doubtful.append(~cycles.proven & (cycles.halfway | mean_in_doubt))
        if definition == "wavelet":
            times.append(wavelet_delays(band, measured, reference, window, cycles.shift_s))
        else:
            times.append(fit.refined(cycles.shift_s))
    return np.concatenate(times), np.concatenate(doubtful)


def _can_rescale(pools: Pooled) -> bool:
    """Whether the amplitudes are known well enough, with a warning if they are not."""
    if (noise := float(np.median(pools.noise))) > USABLE_NOISE:
        warn(
            "These covariances are too noisy to rescale, so all travel times are NaN. Their "
            f"amplitude needs a signal-to-noise ratio of {1 / USABLE_NOISE:.0f}, and their mean "
            f"has {_ratio(noise)}. Measure more days or places in one call, or give rescale=False "
            "and a reference of the same amplitude."
        )
        return False
    if (contrast := float(np.median(pools.unfollowed))) > 2:
        warn(
            f"The power of these covariances varies by a factor of {contrast:.1f} from place to "
            "place, and they are too noisy to have an amplitude for each. Travel times come out "
            "too small where the waves are weak. Measure more days in one call."
        )
    return True


def _require_same_amplitude(pools: Pooled) -> None:
    """Refuse amplitudes that are far from the reference's, whatever their noise."""
    amplitude, noise = float(np.median(pools.amplitude)), float(np.median(pools.noise))
    least, most = amplitude * (1 - 5 * noise), amplitude * (1 + 5 * noise)
    # Not even the noise of one pair in one hour is a thousand times its signal.
    if most < 0.5 or least > 2 or amplitude > 1000:
        raise InputError(
            f"The covariances are {amplitude:.3g} times their reference. {RESCALE_ADVICE}"
        )


def _ratio(noise: float) -> str:
    """A signal-to-noise ratio in words. Near 1, noise alone would give as much."""
    return f"{1 / noise:.1f}" if noise < 0.5 else "less than 2"
