"""Refusing work that cannot fit, before anything is allocated."""

import resource
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import InputError
from .units import format_bytes

MEMBERSHIP, CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of Linux's control groups: the limit's file, and the line for the memory in use.
_LIMIT_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def available_memory() -> int:
    """Bytes that this process can still use, within `ulimit -v` and any container or batch job."""
    room = [int(psutil.virtual_memory().available), *_room_in_control_groups()]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        room.append(limit - psutil.Process().memory_info().vms)
    return max(min(room), 0)


def _room_in_control_groups() -> Iterator[int]:
    """Slurm puts the limit on a group above that of the process."""
    if not MEMBERSHIP.exists():
        return
    for line in MEMBERSHIP.read_text().splitlines():
        _, controller, name = line.split(":", 2)
        if controller not in _LIMIT_FILES:
            continue
        limit, used = _LIMIT_FILES[controller]
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            folder = CONTROL_GROUPS / controller / group
            with suppress(OSError, ValueError):
                words = (folder / "memory.stat").read_text().split()
                yield int((folder / limit).read_text()) - int(words[words.index(used) + 1])


def fits_in_memory(needed: float) -> bool:
    """Whether so many bytes are available. For a few, the system is not asked."""
    return needed <= 2e8 or needed <= available_memory()


def require_memory(needed: float, what: str, advice: str = "") -> None:
    """Refuse work that needs more bytes than are available."""
    if not fits_in_memory(needed):
        raise InputError(
            f"{what} needs about {format_bytes(needed)} of memory, and "
            f"{format_bytes(available_memory())} is available. {advice}".strip()
        )


def require_disk(needed: float, folder: Path, what: str, advice: str = "") -> None:
    """Refuse work that would write more bytes than are free."""
    folder = folder.absolute()
    free = shutil.disk_usage(next(x for x in (folder, *folder.parents) if x.exists())).free
    if needed > free:
        raise InputError(
            f"{what} needs about {format_bytes(needed)} of disk, and {format_bytes(free)} is "
            f"free in {folder}. {advice}".strip()
        )
