"""Global modes: spectra and their fitted lines, a model's eigenmodes, and a-coefficients."""
