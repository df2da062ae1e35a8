"""The wave equations that a run can solve.

`equation` says what the rest of the package may ask of one. `scalar` and `vector` are the two
kinds. Another kind is another such file, a solver, and a line in `RunSpec.equation`.
"""
