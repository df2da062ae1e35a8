"""The adiabatic oscillations of a star with gravity: matrices, sweeps over them, and the search."""
