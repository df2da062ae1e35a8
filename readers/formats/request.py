"""Which arrays of a file are unpacked, so that a huge one does not shut out its siblings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...base import limits
from ...base.errors import InputError, warn
from ...base.units import format_bytes

_COPIES = 2
"""How many copies of an array exist while it is unpacked."""


@dataclass(frozen=True)
class Request:
    """A file, and the group or array that was chosen in brackets after its name, or ""."""

    path: str | Path
    choice: str = ""

    def to_unpack(self, sizes: Mapping[str, float], whole: bool = False) -> list[str]:
        """The arrays that fit in memory together, given the bytes of each.

        One that does not fit is an error if it was chosen, if it is the only one, or if the file is
        needed `whole`. Otherwise it is left out.
        """
        total, kept = 0.0, set()
        for name in sorted(sizes, key=lambda name: (not self.is_chosen(name), sizes[name])):
            needed = _COPIES * (total + sizes[name])
            if limits.fits_in_memory(needed):
                total += sizes[name]
                kept.add(name)
                continue
            reason = (
                f"unpacking {name} needs about {format_bytes(needed)} of memory, and "
                f"{format_bytes(limits.available_memory())} is available"
            )
            self.leave_out(name, reason, essential=not kept or (whole and not self.choice))
        return [name for name in sizes if name in kept]

    def leave_out(self, name: str, reason: str, essential: bool) -> None:
        """Do without an array, with a warning unless another was chosen."""
        if essential or self.is_chosen(name):
            raise InputError(f"{reason}.")
        if not self.choice:
            warn(f"{self.path}: {reason}, so it is left out.")

    def is_chosen(self, name: str) -> bool:
        """Whether the choice names this array, or the table of which it is a field."""
        word = re.sub(r"\(.*\)", "", self.choice).strip(" /").lower()
        path = name.lower()
        return bool(word) and (
            word in (path, path.rpartition("/")[2]) or word.startswith(f"{path}/")
        )
