"""North–south differences made antisymmetric, and freed of the centre-to-limb error.

A centre-to-limb error looks like a flow that is radial on the disk. A quarter turn about the disk
centre (0°, 0°) carries a north–south pair onto the equator, where it has the same error and no
meridional flow. `columns` are those of a `MeasurementSet`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError, warn
from ...base.units import Array
from ...physics.geometry import coordinates, unit_vectors
from ...readers.pair_tables import PLACES
from .pairs import Pairs, pairs_of
from .row_labels import LABELS, described, matching_rows

MIRROR = np.array([-1.0, 1.0, 1.0])
"""What reflects (latitude, longitude, height) in the equator."""
_ARCS = ["arc_deg", "arc_points"]


class Term(NamedTuple):
    """One term of a combination of times: these rows of a set's `columns`, times a factor."""

    columns: pd.DataFrame
    rows: Array
    factor: Array | float


def with_mirror_images(pairs: Pairs, chosen: Array) -> Pairs:
    """The chosen rows as the mean of themselves and their reflections in the equator.

    For a north–south difference that is [τ(latitude) − τ(−latitude)]/2.
    """
    if not chosen.any():
        return pairs

    def moved(ends: Array, row: Array, copy: Array) -> Array:
        return np.where(copy[:, None, None] == 1, ends * MIRROR, ends)

    return pairs.with_copies(np.where(chosen, 2, 1), moved)


def over_strips(pairs: Pairs, width_deg: Array, counts: Array) -> Pairs:
    """Each row as the mean of so many copies, evenly spread over its width in longitude."""

    def moved(ends: Array, row: Array, copy: Array) -> Array:
        longitude = width_deg[row] * ((copy + 0.5) / counts[row] - 0.5)
        return ends + longitude[:, None, None] * np.array([0, 1, 0])

    return pairs.with_copies(counts, moved)


def runs_north_south(pairs: Pairs) -> Array:
    """Whether each row is a pair, or two arcs, along a meridian."""
    a, b = unit_vectors(pairs.middles[..., 0], pairs.middles[..., 1]).swapaxes(0, 1)
    return (np.abs(np.cross(a, b)[:, 2]) < 1e-9) & ~np.isnan(pairs.arc_deg)


def require_symmetries(pairs: Pairs, columns: pd.DataFrame) -> None:
    """Refuse rows that are called antisymmetric or corrected, and cannot be."""
    for name in ("antisymmetric", "corrected"):
        if len(rows := np.flatnonzero(columns[name])):
            _require_differences(pairs.take(rows), columns.iloc[rows], f"Rows that are {name}")
    if (columns["antisymmetric"].to_numpy() & (np.abs(_height(pairs)) < 1e-9)).any():
        raise InputError("An antisymmetric row on the equator is zero. Leave those rows out.")


def antisymmetric_rows(pairs: Pairs, columns: pd.DataFrame) -> tuple[Array, list[Term]]:
    """The numbers of the northern rows, and the terms of their antisymmetric times."""
    _require_differences(pairs, columns, "Rows to antisymmetrise")
    if columns["antisymmetric"].any():
        raise InputError("Some of these rows are antisymmetric already.")
    if "error_s" in columns and columns["corrected"].any():
        raise InputError(
            "Both hemispheres share the error of their correction: antisymmetrise first."
        )
    table = _table(pairs, columns)
    advice = "For rows that are antisymmetric already, pass antisymmetric=True."
    mirrored = _moved(table, pairs.middles * MIRROR)
    same = [*_ARCS, "strip_deg", "corrected"]
    twin, sign = _find(table, mirrored, same, "mirror image", advice)
    rows = np.flatnonzero(_height(pairs) > 1e-9)
    return rows, [Term(columns, rows, 0.5), Term(columns, twin[rows], 0.5 * sign[rows])]


def east_west_pairs(pairs: Pairs, columns: pd.DataFrame) -> tuple[Pairs, Array]:
    """The prograde rows that the correction needs, and for each a row that it serves."""
    both = pd.concat(_east_west(pairs, columns), ignore_index=True)
    ends = both[PLACES].to_numpy().reshape(-1, 2, 3)
    retrograde = np.sin(np.radians(ends[:, 1, 1] - ends[:, 0, 1])) < 0
    both = _moved(both, np.where(retrograde[:, None, None], ends[:, ::-1], ends))
    first = np.flatnonzero(~both[[*PLACES, "arc_deg", *LABELS]].round(6).duplicated())
    return pairs_of(both.iloc[first]), first % len(pairs)


def centre_to_limb(
    pairs: Pairs, columns: pd.DataFrame, east_west: Pairs, their_columns: pd.DataFrame
) -> list[Term]:
    """The terms of the corrected times: the rows themselves, then two east–west rows for each."""
    if not ("travel_time_s" in columns and "travel_time_s" in their_columns):
        raise InputError(
            "The correction needs travel times in both sets. For the noise of corrected rows "
            "alone, pass corrected=True."
        )
    if columns["corrected"].any():
        raise InputError("Some of these rows are corrected already.")
    if ("error_s" in columns) and ("error_s" not in their_columns):
        raise InputError("These rows have error_s, so the east–west times need it too.")
    known = _table(east_west, their_columns)
    terms = [Term(columns, np.arange(len(pairs)), 1.0)]
    advice = (
        "`east_west()` lists those needed; a table over (longitude, distance_deg) needs "
        'latitude = 0 and towards="prograde" or "retrograde".'
    )
    for asked in _east_west(pairs, columns):
        same = _ARCS if known["arc_deg"].any() else []
        rows, sign = _find(known, asked, same, "east–west time", advice)
        terms.append(Term(their_columns, rows, -0.5 * sign))
    return terms


def _east_west(pairs: Pairs, columns: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows and their mirror images, turned about the disk centre from north to east."""
    _require_differences(pairs, columns, "Rows to correct")
    x, y, z = np.moveaxis(unit_vectors(pairs.middles[..., 0], pairs.middles[..., 1]), -1, 0)
    if np.abs(y).max() > 1e-9:
        raise InputError("Rows to correct must lie at longitude 0, the central meridian.")
    table, sides = _table(pairs, columns), []
    latitude, height = np.zeros_like(x), pairs.middles[..., 2]
    for sign in (1, -1):
        longitude = coordinates(np.stack([x, sign * z, y], axis=-1))[1].round(11)
        sides.append(_moved(table, np.stack([latitude, longitude, height], axis=-1)))
    return sides


def _require_differences(pairs: Pairs, columns: pd.DataFrame, what: str) -> None:
    if (columns["measurement"] != "difference").any():
        raise InputError(f'{what} must state measurement="difference".')
    if not runs_north_south(pairs).all():
        raise InputError(f"{what} must be pairs or arcs along a meridian, as from `pair_grid`.")


def _height(pairs: Pairs) -> Array:
    """How far each row lies above the plane of the equator."""
    return np.sin(np.radians(pairs.middles[..., 0])).mean(axis=1)


def _table(pairs: Pairs, columns: pd.DataFrame) -> pd.DataFrame:
    return pairs.table().assign(arc_points=np.diff(pairs.starts)).join(columns)


def _moved(table: pd.DataFrame, ends: Array) -> pd.DataFrame:
    return table.assign(**dict(zip(PLACES, ends.reshape(-1, 6).T + 0.0, strict=True)))


def _find(
    known: pd.DataFrame, asked: pd.DataFrame, same: list[str], what: str, advice: str
) -> tuple[Array, Array]:
    """The known row for each that is asked, and −1 where it runs the other way."""
    swapped = _moved(known, known[PLACES].to_numpy().reshape(-1, 2, 3)[:, ::-1])
    asked = asked.replace({name: {"": LABELS[name]} for name in ("window", "filter")})
    found = matching_rows(pd.concat([known, swapped]), asked, same)
    counts = np.array([len(x) for x in found])
    if len(bad := np.flatnonzero(counts != 1)):
        problem = f"{len(bad):,} of the {len(asked):,} rows lack their one {what}."
        example = described(asked, bad[0])
        if counts[bad[0]]:
            raise InputError(f"{problem} There are several with {example}.")
        if near := matching_rows(pd.concat([known, swapped]), asked.iloc[bad[:1]], same, False)[0]:
            advice = (
                f"The row at that place has {described(known, near[0] % len(known))}. Both need "
                "the same measurement, window and filter."
            )
        raise InputError(f"{problem} There is none with {example}. {advice}")
    numbers = np.ravel(found)
    rows = numbers % len(known)
    _require_same_waves(asked, known.iloc[rows], what)
    return rows, np.where(numbers < len(known), 1, -1)


def _require_same_waves(asked: pd.DataFrame, found: pd.DataFrame, what: str) -> None:
    """Times through another filter or window are those of other waves, and cannot be combined."""
    for name in ("window", "filter"):
        for own, other in sorted(set(zip(asked[name], found[name], strict=True))):
            if own == (other or LABELS[name]):
                continue
            if other:
                raise InputError(
                    f"A row has {name} = {own!r}, and its {what} has {other!r}. Both need the same "
                    f"{name}; if they had it, state it for both."
                )
            warn(f"A row has {name} = {own!r}. Its {what} states none, so is taken to have that.")


def combined(terms: list[Term]) -> dict[str, Array]:
    """The sum of some times if there are any, and its error as if the terms were independent."""

    def values(name: str) -> Array:
        return np.array([x.factor * x.columns[name].to_numpy()[x.rows] for x in terms])

    found = {}
    if "travel_time_s" in terms[0].columns:
        found["travel_time_s"] = values("travel_time_s").sum(axis=0)
    if "error_s" in terms[0].columns:
        found["error_s"] = np.sqrt((values("error_s") ** 2).sum(axis=0))
    return found
