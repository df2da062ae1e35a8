"""The old place of `Progress`."""

from ..base.progress import Progress

__all__ = ["Progress"]
