"""Everything that is computed from stored runs, in the steps of the method.

`waves` → `times` → `kernels` → `inversions`, with `modes` beside the kernels. `plots` and `export`
come last. Nothing here solves the wave equation.
"""
