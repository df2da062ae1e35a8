"""What knows nothing of stars.

Errors, units and limits; checks of arguments; compilation and threads; radial finite elements and
Legendre functions.
"""
