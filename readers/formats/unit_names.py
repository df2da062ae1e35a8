"""The units of results, in the words that FITS and ECSV know."""

import re
from typing import Any

_IN_NAME = {
    r".*_km_s": "km s-1",
    r".*_m_s": "m s-1",
    r"(?!.*_per_).*_s": "s",
    r"(?!.*_per_).*_km(_[ab])?": "km",
    r"(?!.*_per_).*_mhz": "mHz",
    r"(?!.*_per_).*_uhz": "µHz",
    r"(?!.*_per_).*_nhz": "nHz",
    r"(?!.*_per_).*_deg|(lat|lon)_[ab]|latitude|longitude": "degree",
}


def unit_in_name(name: str) -> str:
    """The unit that the name of a table's column states, as nu_uhz does, or ""."""
    return next((unit for pattern, unit in _IN_NAME.items() if re.fullmatch(pattern, name)), "")


def standard_unit(unit: str) -> Any:
    """An astropy unit, or None for a pure number and for what astropy does not know.

    Our R is the star's radius, and would be read as the rayleigh.
    """
    from astropy.units import Unit

    if unit in ("", "1") or re.search(r"\bR\b", unit):
        return None
    try:
        return Unit(re.sub(r" per (.+)", r" / (\1)", re.sub("[µμ]", "u", unit)))
    except ValueError:
        return None
