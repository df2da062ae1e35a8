"""Which label of a table stands for which column, and saying what was not used."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from ..base.errors import InputError, warn
from .table_headers import Exact, Vocabulary, Weak, name_key, stem_key, unit_key


class Column(NamedTuple):
    """Where a column stands, and the factor for the unit that its label states, if it does."""

    position: int
    factor: float | None


Found = dict[str, Column]
"""The columns that a table has, by our names for them."""

_ROW_COUNTS = r"index|row|line|id|pair|recno|unnamed\d*"


def identify_columns(
    labels: Sequence[str], vocabulary: Vocabulary, place: str, required: Collection[str] = ()
) -> Found:
    """The best label for each column, in the vocabulary's order.

    A `Weak` label yields to any other. Two equally good ones are refused, unless both are weak and
    the column can be done without.
    """
    candidates: dict[str, list[int]] = {name: [] for name in vocabulary.columns}
    units = {}
    for position, label in enumerate(labels):
        if meaning := vocabulary.identify(label):
            name, units[position] = meaning
            candidates[name].append(position)
    found: Found = {}
    for name, positions in candidates.items():
        strong = [x for x in positions if not vocabulary.is_weak(labels[x])]
        best = strong or positions
        if len(best) > 1 and (strong or name in required):
            raise InputError(
                f"{place}: columns {labels[best[0]]!r} and {labels[best[1]]!r} both stand "
                f"for {name}; remove or rename one of them."
            )
        if len(best) == 1:
            try:
                _require_clear_prefix(labels[best[0]], name, vocabulary, place)
                found[name] = Column(best[0], vocabulary.factor(name, units[best[0]], place))
            except InputError:
                if name not in vocabulary.dispensable:
                    raise
    return found


def _require_clear_prefix(label: str, name: str, vocabulary: Vocabulary, place: str) -> None:
    """Case does not count in a label, except that it tells mega from milli.

    A label in capitals, as FITS and IDL have them, cannot show it.
    """
    if mega := re.search(r"(?<![^\W_])M(s|[Hh]z)(?![^\W_])", label):
        milli = "ms" if mega[1] == "s" else "mHz"
        raise InputError(
            f"{place}: column {label!r} is in {mega[0]}, where M means a million. If {milli} is "
            "meant, write that; otherwise convert the values."
        )
    if "Mm" in vocabulary.units.get(name, ()) and re.search(r"(?<![^\W_])mm(?![^\W_])", label):
        warn(f"{place}: column {label!r} is taken to be in Mm, not in millimetres. Label it Mm.")


def require_columns(
    labels: Sequence[str],
    found: Found,
    required: Sequence[str],
    vocabulary: Vocabulary,
    place: str,
    refuse_similar: bool,
) -> None:
    """Refuse a table that lacks a column, or that seems to have misspelt an optional one."""
    if absent := [name for name in required if name not in found]:
        raise InputError(
            f"{place}: no column {', '.join(absent)} among {', '.join(map(repr, labels[:30]))}."
            f"{vocabulary.suggestion(labels, absent)} The table needs {', '.join(required)}."
        )
    if not refuse_similar:
        return
    for label in labels:
        if not label or vocabulary.identify(label):
            continue
        name = vocabulary.resembled(label)
        if name and name not in found and name not in vocabulary.dispensable:
            raise InputError(
                f"{place}: column {label!r} is unknown. Did you mean {name!r}? "
                "If it is something else, give it a less similar name."
            )


def converted(table: pd.DataFrame, labels: Sequence[str], found: Found) -> pd.DataFrame:
    """Apply the units' factors to a table, and record where its columns came from."""
    factors = {name: factor for name, (_, factor) in found.items() if factor is not None}
    for name, factor in factors.items():
        table[name] *= factor
    used = {position for position, _ in found.values()}
    table.attrs |= {
        "factors": factors,
        "labels": list(labels),
        "columns": {name: labels[position] for name, (position, _) in found.items()},
        "unused": [label for i, label in enumerate(labels) if i not in used],
    }
    return table


def set_aside(table: pd.DataFrame, name: str) -> None:
    """Count a column as unused after all, since its values show that it is something else."""
    del table[name]
    table.attrs["factors"].pop(name, None)
    table.attrs["unused"].append(table.attrs["columns"].pop(name))


def report_unused(table: pd.DataFrame, advice: str = "", harmless: str = "") -> list[str]:
    """The labels that were not used, with a warning unless all only count rows or are `harmless`.

    `harmless` is a pattern for labels without their case, punctuation and unit.
    """
    quiet = re.compile(f"{harmless or _ROW_COUNTS}|{_ROW_COUNTS}")
    unused = [label for label in table.attrs["unused"] if label]
    notable = [
        x for x in unused if not (quiet.fullmatch(name_key(x)) or quiet.fullmatch(stem_key(x)))
    ]
    if notable:
        listed = ", ".join(map(repr, notable[:20])) + (", …" if len(notable) > 20 else "")
        noun = "columns" if len(notable) > 1 else "column"
        warn(f"{table.attrs['path']}: ignored the {noun} {listed}. {advice}".strip())
    return unused


def states_unit(table: pd.DataFrame, name: str) -> bool:
    """Whether a column's label gives a unit, in brackets or as the ending of the column's name."""
    label = table.attrs["columns"][name]
    return name in table.attrs["factors"] or name_key(name) in (name_key(label), stem_key(label))


def require_both_units(table: pd.DataFrame, value: str, error: str, unit: str) -> None:
    """Refuse values in another than their own `unit` beside errors in none, and the reverse."""
    labels, factors = table.attrs["columns"], table.attrs["factors"]
    for one, other in [(value, error), (error, value)]:
        if factors.get(one, 1) != 1 and other in labels and not states_unit(table, other):
            raise InputError(
                f"{table.attrs['path']}: column {labels[one]!r} is not in {unit}, and "
                f"{labels[other]!r} states no unit. Give it one, as in '{labels[other]} ({unit})'."
            )


BARE_ERRORS = [Weak(x) for x in ("sig", "std", "stddev", "stdev", "stderr", "sd", "unc")]
"""Labels of an error that do not say of what."""


def error_labels(*stems: str) -> list[str]:
    """The usual labels for the standard error of a quantity that is called one of `stems`."""
    words = ("error", "err", "sigma", "sig", "σ", "std", "stddev", "sd", "unc", "uncertainty", "e")
    return [Exact(y) for x in stems for word in words for y in (f"{x}_{word}", f"{word}_{x}")]


def report_assumed_unit(
    table: pd.DataFrame, name: str, unit: str, usual: tuple[float, float]
) -> None:
    """Warn that a column with no unit is taken to be in `unit`, unless its values bear that out.

    They do if their largest magnitude is zero, or within the `usual` range.
    """
    if name not in table:
        return
    label, largest = table.attrs["columns"][name], table[name].abs().max()
    # Our own name for a column may hold its unit, as height_km_a does.
    spelling = name if name_key(label) == name_key(name) else label
    words = [unit_key(word) for word in re.split(r"[\W_]+", spelling)]
    is_stated = name in table.attrs["factors"] or unit_key(unit) in words
    if not is_stated and largest > 0 and not usual[0] <= largest <= usual[1]:
        warn(
            f"{table.attrs['path']}: {label!r} states no unit, so {unit} was assumed. Its values "
            f"reach {largest:.3g}, where {usual[0]:g} to {usual[1]:g} is usual. Give its unit, as "
            f"in '{label} ({unit})'."
        )
