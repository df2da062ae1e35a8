"""JSON for the attributes of a result, which may hold arrays, tuples and complex numbers."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .contents import native


def to_json(value: Any) -> str:
    """ASCII JSON that keeps arrays and tuples. What JSON cannot hold is kept as its text."""
    return json.dumps(_encoded(value))


def from_json(text: str) -> Any:
    """The inverse of `to_json`."""
    return json.loads(text, object_hook=_decoded)


def _encoded(value: Any) -> Any:
    """A value in JSON's types. What JSON lacks is tagged, as in {"$tuple": […]}, or made text."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"$time": _encoded(np.array(value))}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        array = native(value)
        data = base64.b64encode(array.tobytes()).decode()
        return {"$array": [array.dtype.str, array.shape, data]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: _encoded(x) for key, x in value.items()}
        return {"$items": [[_encoded(key), _encoded(x)] for key, x in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encoded(x) for x in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, complex):
        return {"$complex": [value.real, value.imag]}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _decoded(value: dict[str, Any]) -> Any:
    match value:
        case {"$array": [dtype, shape, data]}:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
        case {"$time": array}:
            return array[()]
        case {"$items": items}:
            return dict(items)
        case {"$tuple": items}:
            return tuple(items)
        case {"$complex": parts}:
            return complex(*parts)
    return value
