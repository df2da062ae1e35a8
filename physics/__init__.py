"""The star and its waves, as objects and formulas.

Models, atmospheres, flows, damping, filters, rays and meshes, and the eigenvalue problem that ridge
filters need. Nothing here reads a user's file or knows of a run.
"""
