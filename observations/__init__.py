"""From images to tracked cubes, spectra, covariances and travel-time maps; made-up observations.

Filters, windows and travel times are those of `query/times/`. Nothing here solves an equation.
"""
