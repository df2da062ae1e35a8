"""Axes and whole numbers that come with units or masks."""

import numpy as np
import pytest
from astropy import units

import heliokern as hk
from heliokern.base.arguments import checked_axis, whole_numbers


def test_an_axis_is_converted_to_the_unit_in_its_name():
    assert checked_axis("time_s", [1, 2] * units.min, 0, 600, "in s").tolist() == [60, 120]


def test_masked_entries_are_refused():
    masked = np.ma.masked_equal([1, 2], 2)
    with pytest.raises(hk.InputError, match="time_s = nan"):
        checked_axis("time_s", masked, 0, 600, "in s")
    with pytest.raises(hk.InputError, match="masked entries"):
        whole_numbers("degrees", masked, 0, 10)
