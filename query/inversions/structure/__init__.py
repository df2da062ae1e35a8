"""The sound speed and the density inside a star, from the frequencies of its modes.

`equations` links the frequencies to the unknowns, `estimates` solves for them, and `inversion`
checks the arguments and gathers the result.
"""
