"""The map from complex frequencies, on signals whose spectra are known exactly."""

import numpy as np
import pytest

import heliokern as hk
from heliokern.base.units import MHZ
from heliokern.physics.frequency_rules import EarlyTimes, split_filter, with_source_filter

NU = np.linspace(1.5, 4.5, 301)
RULE = EarlyTimes.for_band(MHZ * NU, 10_000)


def impulses(rule, time_s):
    return rule.to_grid(np.exp(1j * np.outer(time_s, rule.nodes)))


def test_an_impulse_within_the_lag_has_its_own_spectrum_up_to_the_ends_of_the_band():
    time = np.linspace(0, 10_000, 500)
    assert np.abs(impulses(RULE, time) - np.exp(1j * np.outer(time, MHZ * NU))).max() < 1e-4


def test_later_impulses_fade_and_hardly_wrap_around():
    assert np.abs(impulses(RULE, np.linspace(1e4, RULE.period_s, 300))).max() < 2
    assert np.abs(impulses(RULE, RULE.period_s * np.linspace(1, 3, 300))).max() < 5e-5


def test_weights_move_to_the_nodes_by_the_transpose():
    rng = np.random.default_rng(0)
    weights, values = rng.normal(size=len(NU)), rng.normal(size=RULE.node_count)
    assert RULE.to_nodes(weights) @ values == pytest.approx(weights @ RULE.to_grid(values))


def test_a_source_carries_a_phase_speed_filter_at_complex_frequencies():
    values = hk.PhaseSpeedFilter(125, 12)(np.arange(200.0), NU[:, None])
    rule, (gain, _) = with_source_filter(MHZ * NU, 10_000, values), split_filter(values)
    found = rule.to_grid(rule.source.T * np.exp(3000j * rule.nodes)).T * gain[:, None]
    assert np.abs(found - values * np.exp(3000j * MHZ * NU)[:, None]).max() < 2e-4


def test_a_filter_that_rings_for_too_long_has_no_rule():
    values = hk.PhaseSpeedFilter(290, 3)(np.arange(100.0), NU[:, None])
    assert with_source_filter(MHZ * NU, 10_000, values) is None
