"""A patch of the Sun, from images to maps of travel times.

`tracking.py` makes a cube, `waves.py` takes its waves to frequency and wavevector, and `spectra.py`
and `measuring.py` work from those. `simulation.py` makes up cubes.
"""
