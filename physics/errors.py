"""The errors and warnings, at the path that users' warning filters name."""

from ..base.errors import *  # noqa: F403
