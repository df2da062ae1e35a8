"""From stored modes to waves.

Green's functions and covariances between points, the wavefield inside the star, and the labelled
arrays that all results come back as.
"""
