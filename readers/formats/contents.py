"""What a file of named arrays holds, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...base.errors import InputError
from ...base.limits import require_memory
from ...base.units import Array

KEY = "heliokern"
"""The attribute that marks a file as ours, and describes the result in it."""
HEADER_AXES = "axes_in_header"
"""The attribute with the values that a FITS header gives for axes that it does not name: for each
axis of the array, a Variable or None."""
FROM_HEADER = "from_header"
"""The attribute that marks each such Variable."""

Groups = dict[str, xr.Dataset]
"""The groups or tables of a file by name. Arrays that belong to none are in the group ""."""

_NAMELESS = re.compile(r"axis of \d+(, again)*")
_CHOICE = re.compile(r"([^()]*?)\s*(?:\(([^()]*)\))?")
_LISTED = 40


@dataclass(frozen=True)
class Contents:
    """The arrays of a file. `chosen` names the one that the user picked, if any."""

    path: str | Path
    groups: Groups
    chosen: str = ""

    def listing(self) -> str:
        """A sentence that names each array, with its shape."""
        entries = [
            f"{full_name(key, name)} ({' × '.join(map(str, variable.shape)) or 'one value'})"
            for key, group in self.groups.items()
            for name, variable in group.variables.items()
        ]
        more = f" and {len(entries) - _LISTED:,} more" if len(entries) > _LISTED else ""
        return f"It holds {', '.join(entries[:_LISTED]) or 'no arrays'}{more}."

    def ambiguous(self, what: str, choices: Sequence[str]) -> InputError:
        """The error for a file in which each of `choices` could be meant."""
        return InputError(
            f"{self.path} has more than one {what}: {', '.join(choices[:_LISTED])}. Choose one, as "
            f"in '{self.path}[{choices[0]}]'. {self.listing()}"
        )

    def require_known_order(self, key: str, name: str) -> None:
        """Refuse an array with two nameless axes of one length, since they could be swapped."""
        variable = self.groups[key].variables[name]
        if any(is_nameless(dim) and str(dim).endswith("again") for dim in variable.dims):
            raise InputError(
                f"{self.path} does not say which axis of {name} is which, and two have the same "
                f"length. Name the array of each axis, in order, as in "
                f"'{self.path}[{full_name(key, name)}(FIRST,SECOND)]'. {self.listing()}"
            )

    def choose(self, choice: str) -> "Contents":
        """Keep one group or one array, or with "ARRAY(AXIS,AXIS)" give an array its axes."""
        match = _CHOICE.fullmatch(choice.strip())
        word, axes = (match[1], match[2]) if match else (choice, None)
        if axes is None and (keys := _matching(word, {key or "/": key for key in self.groups})):
            return replace(self, groups={keys[0]: self.groups[keys[0]]})
        places = [
            (key, str(name)) for key, group in self.groups.items() for name in group.variables
        ]
        found = _matching(word, {full_name(*place): place for place in places})
        found = found or [place for place in places if place[1].lower() == word.lower()]
        if len(found) > 1:
            raise self.ambiguous(word, [full_name(*place) for place in found])
        if not found:
            raise InputError(f"{self.path} has nothing called {word!r}. {self.listing()}")
        key, name = found[0]
        group = self.groups[key]
        if axes is not None:
            group = self._with_axes(group, name, [axis.strip() for axis in axes.split(",")])
        return replace(self, groups={key: group}, chosen=name)

    def _with_axes(self, group: xr.Dataset, name: str, axes: list[str]) -> xr.Dataset:
        """The group with the axes of one array named, and arrays of those names laid along them."""
        old = group.variables[name]
        if len(set(axes)) != len(axes) or len(axes) != old.ndim:
            raise InputError(f"{self.path}: {name} has {old.ndim} axes; give each its own name.")
        variables = {
            key: xr.Variable(axes, x.data, x.attrs) if x.dims == old.dims else x
            for key, x in group.variables.items()
        }
        in_header = old.attrs.get(HEADER_AXES, [None] * old.ndim)
        for axis, size, stated in zip(axes, old.shape, in_header, strict=True):
            keys = _matching(axis, {str(key): key for key in variables})
            if not keys and stated is not None:
                variables[axis] = xr.Variable([axis], stated.data, stated.attrs)
            for key in keys:
                if variables[key].shape != (size,):
                    raise InputError(
                        f"{self.path}: {name} has shape {old.shape}, so {axis} cannot be its axis "
                        f"number {axes.index(axis) + 1}. {self.listing()}"
                    )
                variables[key] = xr.Variable([axis], variables[key].data, variables[key].attrs)
        return _with_named_axes(xr.Dataset(variables, attrs=group.attrs))


def full_name(key: str, name: object) -> str:
    """An array's name, after that of its group."""
    return f"{key}/{name}" if key else str(name)


def is_nameless(dim: object) -> bool:
    """Whether an axis is known only by its length."""
    return bool(_NAMELESS.fullmatch(str(dim)))


def variable_of(values: Any, attrs: Mapping[str, Any], dims: Sequence[str] = ()) -> xr.Variable:
    """An array as a file gives it. Axes without a name are called after their length."""
    array, names = native(values), list[str]()
    for axis, size in enumerate(array.shape):
        name = (dims[axis] if dims else "") or f"axis of {size}"
        while name in names:
            name += ", again"
        names.append(name)
    return xr.Variable(names, array, dict(attrs))


def native(values: Any) -> Array:
    """An array in this machine's byte order, with text for bytes and NaN or "" where masked."""
    array = np.asarray(values)
    if array.dtype.kind in "SO":
        words = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in array.flat]
        array = np.array([str(word) for word in words], str).reshape(array.shape)
    # astropy's masked quantities are no masked arrays of NumPy's, but have a mask as those do.
    array = with_gaps(array, np.asarray(getattr(values, "mask", False)))
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def with_gaps(values: Array, is_missing: Array) -> Array:
    """The values with NaN, or "" in text, where they are missing."""
    if not is_missing.any():
        return values
    require_memory(8 * values.size, "Marking its gaps")
    return np.where(is_missing, "" if values.dtype.kind in "UO" else np.nan, values)


def _masks_applied(group: xr.Dataset) -> xr.Dataset:
    """astropy writes the gaps of a column `x` as a column `x.mask` of truth values."""
    if KEY in group.attrs:
        return group
    for name, x in list(group.variables.items()):
        mask = group.variables.get(f"{name}.mask")
        if mask is not None and mask.dtype == bool and mask.shape == x.shape:
            masked = xr.Variable(x.dims, with_gaps(x.values, mask.values), x.attrs)
            group = group.drop_vars(f"{name}.mask").assign({name: masked})
    return group


def linked(groups: Groups) -> Groups:
    """The groups that hold anything, each with the axes that its grids have elsewhere."""
    groups = {key: _masks_applied(group) for key, group in groups.items() if group.variables}
    result = {}
    for key, group in groups.items():
        grids = [x for x in group.variables.values() if x.ndim > 1]
        own = {x.size for x in group.variables.values() if x.ndim == 1}
        lacking = {size for x in grids for size in x.shape} - own
        for other, lender in groups.items():
            is_above = not other or key.startswith(f"{other}/")
            if lacking and (is_above or all(x.ndim < 2 for x in lender.variables.values())):
                axes = {
                    name: variable_of(x.data, x.attrs)
                    for name, x in lender.variables.items()
                    if x.ndim == 1 and x.size in lacking and name not in group.variables
                }
                group = group.assign(axes)
        result[key] = _with_named_axes(group)
    return result


def _with_named_axes(group: xr.Dataset) -> xr.Dataset:
    """Give a nameless axis the name of the only named axis that it can be."""
    named = {str(dim): size for dim, size in group.sizes.items() if not is_nameless(dim)}
    if not named or len(named) == len(group.sizes):
        return group
    variables = {}
    for name, x in group.variables.items():
        dims = list(x.dims)
        for axis, size in enumerate(x.shape):
            fitting = [dim for dim in named if named[dim] == size]
            if x.ndim == 1:
                fitting = [dim for dim in fitting if dim.lower() == str(name).lower()] or fitting
            if is_nameless(dims[axis]) and len(fitting) == 1 and x.shape.count(size) == 1:
                dims[axis] = fitting[0]
        variables[name] = xr.Variable(dims, x.data, x.attrs)
    return xr.Dataset(variables, attrs=group.attrs).set_coords(list(group.coords))


def _matching(word: str, options: Mapping[str, Any]) -> list[Any]:
    """The option of that name or, failing that, those that differ from it only in case."""
    if word in options:
        return [options[word]]
    return [value for name, value in options.items() if name.lower() == word.strip("/").lower()]
