"""From wavefields to sensitivity kernels.

`born` lists the terms of each quantity, and `assembly` picks the sum. A spherical star goes through
`degree_matrices` to `over_longitude` or `in_3d`; any other goes `order_by_order`.
"""
