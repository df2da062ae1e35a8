"""Formats that hold named arrays: FITS, HDF5, NetCDF, .npz, ECSV, CDS and VTK.

Each has one file, with its reader beside its writer. A reader gives datasets, which `contents`
links to their axes. `flat` turns any result into a dataset that every writer takes, and back.
"""
