"""The former names of `pair_groups`."""

from .pair_groups import PairGroups
from .pair_groups import Spread as Spread

Shapes = PairGroups
