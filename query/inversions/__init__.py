"""From travel times to flows.

`bases` and `matrix` give the forward problem, `noise` and `observations` the data, and `inversion`
applies the `estimators`.
"""
