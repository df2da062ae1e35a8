"""Travel-time maps on a patch: the kernels and noise of rings, and their inversion."""
