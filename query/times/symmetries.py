"""North–south differences made antisymmetric, and freed of the centre-to-limb error.

A centre-to-limb error looks like a flow that is radial on the disk. A quarter turn about the disk
centre (0°, 0°) carries a north–south pair onto the equator, where it has the same error and no
meridional flow. `columns` are those of a `MeasurementSet`.
"""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.units import Array
from ...physics.geometry import coordinates, unit_vectors
from ...readers.pair_tables import PLACES
from .pairs import Pairs, pairs_of
from .row_labels import LABELS, described, matching_rows

MIRROR = np.array([-1.0, 1.0, 1.0])
"""What reflects (latitude, longitude, height) in the equator."""
_Share = tuple[pd.DataFrame, Array, Array | float]
_SHAPE = ["arc_deg", "arc_points", "strip_deg", "corrected"]


def with_mirror_images(pairs: Pairs, chosen: Array) -> Pairs:
    """The chosen rows as the mean of themselves and their reflections in the equator.

    For a north–south difference that is [τ(latitude) − τ(−latitude)]/2.
    """
    if not chosen.any():
        return pairs
    return pairs.with_copies(1 + chosen, lambda ends, _, copy: ends * MIRROR ** copy[:, None, None])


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


def antisymmetric_rows(pairs: Pairs, columns: pd.DataFrame) -> tuple[Array, dict[str, Array]]:
    """The numbers of the northern rows, and their antisymmetric times and errors, if any."""
    _require_differences(pairs, columns, "Rows to antisymmetrise")
    if columns["antisymmetric"].any():
        raise InputError("Some of these rows are antisymmetric already.")
    if "error_s" in columns and columns["corrected"].any():
        raise InputError(
            "Both hemispheres share the error of their correction: antisymmetrise first."
        )
    table = _table(pairs, columns)
    advice = "For rows that are antisymmetric already, pass antisymmetric=True."
    twin, sign = _find(table, _moved(table, pairs.middles * MIRROR), _SHAPE, "mirror image", advice)
    rows = np.flatnonzero(_height(pairs) > 1e-9)
    shares: list[_Share] = [(columns, rows, 0.5), (columns, twin[rows], 0.5 * sign[rows])]
    return rows, _combined(shares)


def east_west_pairs(pairs: Pairs, columns: pd.DataFrame) -> tuple[Pairs, Array]:
    """The eastward rows that the correction needs, and for each a row that it serves."""
    both = pd.concat(_east_west(pairs, columns), ignore_index=True)
    ends = both[PLACES].to_numpy().reshape(-1, 2, 3)
    westward = np.sin(np.radians(ends[:, 1, 1] - ends[:, 0, 1])) < 0
    both = _moved(both, np.where(westward[:, None, None], ends[:, ::-1], ends))
    first = np.flatnonzero(~both[[*PLACES, "arc_deg", *LABELS]].round(6).duplicated())
    return pairs_of(both.iloc[first]), first % len(pairs)


def centre_to_limb(
    pairs: Pairs, columns: pd.DataFrame, east_west: Pairs, their_columns: pd.DataFrame
) -> dict[str, Array]:
    """The corrected times of some rows and, if both sets have errors, those."""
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
    shares: list[_Share] = [(columns, np.arange(len(pairs)), 1.0)]
    advice = (
        "`east_west()` lists those needed; a table over (longitude, distance_deg) needs "
        'latitude = 0 and towards="east" or "west".'
    )
    for asked in _east_west(pairs, columns):
        same = _SHAPE[:2] if known["arc_deg"].any() else []
        rows, sign = _find(known, asked, same, "east–west time", advice)
        shares.append((their_columns, rows, -0.5 * sign))
    return _combined(shares)


def _east_west(pairs: Pairs, columns: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows and their mirror images, turned about the disk centre from north to east."""
    _require_differences(pairs, columns, "Rows to correct")
    x, y, z = np.moveaxis(unit_vectors(pairs.middles[..., 0], pairs.middles[..., 1]), -1, 0)
    if np.abs(y).max() > 1e-9:
        raise InputError("Rows to correct must lie at longitude 0, the central meridian.")
    table, sides = _table(pairs, columns), []
    for sign in (1, -1):
        longitude = coordinates(np.stack([x, sign * z, y], axis=-1))[1].round(11)
        sides.append(_moved(table, np.stack([0 * x + 0.0, longitude, pairs.middles[..., 2]], -1)))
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
    turned = _moved(known, known[PLACES].to_numpy().reshape(-1, 2, 3)[:, ::-1])
    found = matching_rows(pd.concat([known, turned]), asked, same)
    counts = np.array([len(x) for x in found])
    if len(bad := np.flatnonzero(counts != 1)):
        raise InputError(
            f"{len(bad):,} of the {len(asked):,} rows lack their one {what}. There "
            f"{'are several' if counts[bad[0]] else 'is none'} with {described(asked, bad[0])}. "
            + advice
            * (not counts[bad[0]])
        )
    backwards, rows = np.divmod(np.ravel(found), len(known))
    return rows, 1 - 2 * backwards


def _combined(shares: list[_Share]) -> dict[str, Array]:
    """Sums of times, and their errors as if the terms were independent."""
    found = {}
    for name, power in (("travel_time_s", 1), ("error_s", 2)):
        if name in shares[0][0]:
            terms = [(x[name].to_numpy()[rows] * share) ** power for x, rows, share in shares]
            found[name] = np.sum(terms, axis=0) ** (1 / power)
    return found
