"""What Jupyter asks of an object in order to show it."""

import heliokern as hk


def test_a_figure_draws_itself_without_pyplot(quiet):
    assert hk.plot(quiet.power_spectrum())._repr_png_().startswith(b"\x89PNG")
