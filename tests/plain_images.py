"""Small FITS images with the archives' keywords."""

from datetime import datetime, timedelta

import numpy as np
from astropy.io import fits

START = datetime(2015, 3, 1)
SYNODIC_DEG_S = 13.2 / 86_400


def hmi_header(time_s=0.0, size=64, **changes):
    """A full disk, upside down as HMI's is. A change of None removes the keyword."""
    time = START + timedelta(seconds=time_s)
    keywords = {
        "TELESCOP": "SDO/HMI",
        "INSTRUME": "HMI_FRONT2",
        "CONTENT": "DOPPLERGRAM",
        "BUNIT": "m/s",
        "T_OBS": f"{time:%Y.%m.%d_%H:%M:%S.%f}"[:-3] + "_TAI",
        "DATE-OBS": (time - timedelta(seconds=57.5)).isoformat(),
        "QUALITY": 0,
        "CTYPE1": "HPLN-TAN",
        "CTYPE2": "HPLT-TAN",
        "CUNIT1": "arcsec",
        "CUNIT2": "arcsec",
        "CRPIX1": size / 2 + 0.8,
        "CRPIX2": size / 2 + 0.1,
        "CRVAL1": 0.0,
        "CRVAL2": 0.0,
        "CDELT1": 2048 / size,
        "CDELT2": 2048 / size,
        "CROTA2": 179.93,
        "CRLN_OBS": (100 - SYNODIC_DEG_S * time_s) % 360,
        "CRLT_OBS": -7.2,
        "DSUN_OBS": 1.482e11,
        "RSUN_REF": 6.96e8,
    } | changes
    return fits.Header({name: value for name, value in keywords.items() if value is not None})


def write_image(path, header, values=None, compressed=False):
    values = np.zeros((64, 64), np.float32) if values is None else values
    if compressed:
        fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(values, header)]).writeto(path)
    else:
        fits.writeto(path, values, header)
    return path
