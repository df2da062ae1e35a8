"""The path that scripts copied from the dashboard of version 0.1 import."""

from .inversions.matrix_arrays import projected_kernel as projected_kernel
