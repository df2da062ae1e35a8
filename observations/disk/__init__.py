"""Covariances on the whole disk, as the meridional flow needs them.

A segment of about a day goes through three steps:

1. `mapping` puts each frame on a grid of latitude and tracked longitude.
2. `spectrum` turns those maps into spherical harmonics over frequency, without their slow trend.
3. `correlation` filters them, and averages ψ*(a) ψ(b) over the pairs and the strip of each row.

`settings` holds what all segments share, and `covariances` runs the steps.
"""
