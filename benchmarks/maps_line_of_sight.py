"""What the line of sight changes in a ring's maps, 30° and 60° from the disk's centre.

Map kernels are for the radial velocity. Here a map is the mean over a ring's pairs, seen along the
line of sight. A measured map has one reference for the whole ring, so each pair counts with the
amplitude of its covariance.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from bench_maps import RUN
from harness import scratch

import heliokern as hk

HEIGHT_KM, SPEED = 200, 100.0
BEARINGS = 2 * np.pi * np.arange(12) / 12
CENTRE = hk.Point(0, 0, HEIGHT_KM)


def f_modes(degree: np.ndarray, frequency_mhz: np.ndarray) -> np.ndarray:
    """A filter on the f ridge around degree 800."""
    ridge_mhz = 1e3 * np.sqrt(274.2 * (degree + 0.5) / 6.96e8) / (2 * np.pi)
    return np.exp(-0.5 * ((frequency_mhz - ridge_mhz) / 0.2) ** 2 - ((degree - 850) / 280) ** 4)


def outflow() -> dict[str, Callable[..., np.ndarray]]:
    """The horizontal part of a cell around the ring's centre, with a σ of 0.7°."""

    def strength(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return SPEED / 0.7 * np.exp(-(lat**2 + centred(lon) ** 2) / (2 * 0.7**2))

    def centred(lon: np.ndarray) -> np.ndarray:
        return (lon + 180) % 360 - 180

    return {
        "u_phi": lambda r, lat, lon: centred(lon) * strength(lat, lon),
        "u_theta": lambda r, lat, lon: -lat * strength(lat, lon),
    }


def circle(ring: "hk.Ring", shift_deg: float = 0.0) -> list[tuple["hk.Point", "hk.Point"]]:
    """The ring's pairs, with their ends on the circle moved in longitude."""
    ends = [CENTRE.moved(ring.radius_deg, 90 - np.degrees(psi)) for psi in BEARINGS]
    return [(CENTRE, hk.Point(end.lat, end.lon + shift_deg, HEIGHT_KM)) for end in ends]


def uniform_time(run: "hk.Run", ring: "hk.Ring", seen: "hk.LineOfSight | None") -> float:
    """`prograde` in s for a uniform prograde flow, which carries the covariance along by u t."""
    time_s, step_deg = np.arange(5.0, 4500, 10), 1e-3
    how: dict[str, Any] = {"filter": ring.filter, "observable": seen, "time_s": time_s}

    def mean(weights: np.ndarray, shift_deg: float = 0.0) -> np.ndarray:
        pairs = hk.Average(circle(ring, shift_deg), weights / len(weights))
        return run.cross_covariance_in_time(pairs, **how).values

    cosine, reference = np.cos(BEARINGS), mean(2 * np.cos(BEARINGS) ** 2)
    slope = (mean(2 * cosine, step_deg) - mean(2 * cosine, -step_deg)) / (2 * step_deg)
    change = -np.degrees(SPEED * time_s / run.model.radius_m) * slope
    rate = np.gradient(reference, time_s)
    window = ring.completed().window
    assert window is not None
    return float(-2 * (window(time_s) * rate) @ change / (window(time_s) @ rate**2))


def outflow_time(run: "hk.Run", ring: "hk.Ring", seen: "hk.LineOfSight | None") -> float:
    """`outward` in s for the cell, from the kernels of the ring's pairs."""
    how: dict[str, Any] = {"filter": ring.filter, "observable": seen}
    curves = np.array([run.cross_covariance(a, b, **how).values.real for a, b in circle(ring)])
    amplitude = curves @ curves.mean(axis=0)
    pairs = hk.Average(circle(ring), amplitude / amplitude.sum())
    return run.predict_travel_time(
        pairs, outflow(), measurement="difference", window=ring.window, progress=False, **how
    )


def anisotropy_and_delay(run: "hk.Run", ring: "hk.Ring", seen: "hk.LineOfSight") -> list[float]:
    """ε in the pairs' amplitude 1 + ε cos 2ψ, and the change in s of `mean` without any flow."""
    time_s = np.arange(5.0, 4500, 10)

    def mean(weights: np.ndarray, observable: "hk.LineOfSight | None") -> np.ndarray:
        pairs = hk.Average(circle(ring), weights / len(weights))
        how: dict[str, Any] = {"time_s": time_s, "observable": observable}
        return run.cross_covariance_in_time(pairs, filter=ring.filter, **how).values

    assert ring.window is not None
    window, ones = ring.window(time_s), np.ones(len(BEARINGS))
    radial, plain, turning = (
        mean(ones, None),
        mean(ones, seen),
        mean(2 * np.cos(2 * BEARINGS), seen),
    )
    rescaled = plain * (window @ radial**2) / (window @ (radial * plain))
    rate = np.gradient(radial, time_s)
    delay_s = -(window * rate) @ (rescaled - radial) / (window @ rate**2)
    return [window @ (turning * plain) / (window @ plain**2), delay_s]


def lines(run: "hk.Run") -> Iterator[str]:
    """A Markdown table of the changes, and then the slow check with kernels."""
    yield "| Ring | From the centre | Flow towards the limb | Along the limb | ε | `mean` (s) |"
    yield "|---|---|---|---|---|---|"
    for label, filter in (("default", None), ("f modes", f_modes)):
        ring = hk.Ring(1.2, filter).completed()
        uniform = uniform_time(run, ring, None)
        for angle in (30, 60):
            beside, below = hk.LineOfSight(0, -angle), hk.LineOfSight(-angle, 0)
            found = [uniform_time(run, ring, seen) / uniform for seen in (beside, below)]
            found += anisotropy_and_delay(run, ring, beside)
            yield f"| 1.2°, {label} | {angle}° | {' | '.join(f'{x:.3f}' for x in found)} |"
    ratio = outflow_time(run, ring, hk.LineOfSight(0, -30)) / outflow_time(run, ring, None)
    yield f"\nFor a round cell at 30°, the outward time of f modes is multiplied by {ratio:.3f}."


if __name__ == "__main__":
    with scratch() as folder, warnings.catch_warnings():
        # Ratios for the horizontal part of a cell are wanted, though it does not conserve mass.
        warnings.filterwarnings("ignore", "This flow does not conserve mass")
        for line in lines(hk.compute(RUN, folder, progress=False)):
            print(line, flush=True)
