"""A run's description on disk: `run.json`, and `tables.npz` for what the user tabulated."""

import io
import json
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ..base.elements import RadialMesh
from ..base.errors import CatalogueError, NotStoredError, suggestion
from ..physics.frequency_rules import EarlyTimes
from ..physics.model import StellarModel
from .config import Config
from .layout import present, read_whole, run_folder, run_names, write_whole
from .order_fit import OrderFit
from .record import FORMAT_VERSION, Layer, RunRecord, Source
from .spec import RunSpec


def save_record(root: Path, record: RunRecord) -> None:
    """Write the description. Its last field is a hash of all the others."""
    folder = run_folder(root, record.name)
    tables = None
    arrays, early = record.spec.arrays(), record.spec.early
    if early and early.source is not None:
        arrays["source_filter"] = early.source
    if arrays:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **arrays)
        # An existing run keeps its file, so that a reader never meets a mismatched pair.
        if not present(folder / "run.json"):
            write_whole(folder / "tables.npz", buffer.getvalue())
        tables = xxhash.xxh3_64_hexdigest((folder / "tables.npz").read_bytes())
    data = {
        "format_version": record.format_version,
        "hash": record.digest,
        "provenance": record.provenance,
        "config": record.spec.config.plain(),
        "method": record.method,
        "damping_floor_uhz": record.spec.floor_uhz,
        "guard_degrees": record.guard_degrees,
        "max_order": record.max_order,
        "sources": [_source_to_json(source) for source in record.sources],
        "layers": [
            {
                "height_km": layer.height_km,
                "observed_km": layer.observed_km,
                "element_order": layer.mesh.order,
                "vertices": layer.mesh.vertices.tolist(),
                "scale": layer.scale.tolist(),
            }
            for layer in record.layers
        ],
        "model": record.spec.model_data(),
        "tables_checksum": tables,
    }
    if early:
        data["frequency_rule"] = early.to_dict()
    if record.every_latitude:
        data["reach"] = record.max_offset
    if record.order_fit:
        data["order_fit"] = asdict(record.order_fit)
    text = json.dumps(data | {"checksum": _checksum(data)}, indent=1)
    write_whole(folder / "run.json", (text + "\n").encode())


def load_record(root: Path, name: str) -> RunRecord:
    """Read and check a run's description."""
    path = run_folder(root, name) / "run.json"
    if not present(path):
        names = run_names(root)
        raise NotStoredError(
            f"{root} has no run {name!r}.{suggestion(name, names)} It holds: "
            f"{', '.join(names) or 'nothing'}. Add a run with `heliokern precompute`."
        )
    data = _read_json(path)
    arrays = {}
    if data["tables_checksum"]:
        tables = path.with_name("tables.npz")
        content = read_whole(tables) if present(tables) else b""
        if xxhash.xxh3_64_hexdigest(content) != data["tables_checksum"]:
            raise _damaged(tables)
        arrays = dict(np.load(io.BytesIO(content)))
    config = Config.model_validate(data["config"] | {"name": name})
    layers = tuple(
        Layer(
            layer["height_km"],
            tuple(layer["observed_km"]),
            RadialMesh(np.array(layer["vertices"]), layer["element_order"]),
            np.array(layer["scale"]),
        )
        for layer in data["layers"]
    )
    spec = RunSpec.from_arrays(config, StellarModel.from_dict(data["model"]), arrays)
    if rule := data.get("frequency_rule"):
        early = EarlyTimes(spec.omega, **rule, source=arrays.get("source_filter"))
        spec = replace(spec, early=early)
    fit = data.get("order_fit")
    return RunRecord(
        spec,
        data["hash"],
        data["method"],
        data["guard_degrees"],
        data["max_order"],
        layers,
        tuple(_source_from_json(source) for source in data["sources"]),
        data["provenance"],
        data.get("reach"),
        OrderFit(tuple(fit["terms"]), tuple(fit["last_degree"])) if fit else None,
    )


def _source_to_json(source: Source) -> dict[str, Any]:
    data = {"height_km": source.height_km, "latitude": source.latitude, "degree": source.degree}
    if source.every_latitude:
        data["every"] = True
    return data


def _source_from_json(data: dict[str, Any]) -> Source:
    return Source(data["height_km"], data["latitude"], data["degree"], data.get("every", False))


def _read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(read_whole(path))
        version = int(data["format_version"])
    except (ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    if version > FORMAT_VERSION:
        raise CatalogueError(
            f"Run {path.parent.name!r} has format version {version}, and this heliokern reads up "
            f"to version {FORMAT_VERSION}. Upgrade heliokern to open it."
        )
    if data.pop("checksum", None) != _checksum(data):
        raise _damaged(path)
    return dict(data)


def _checksum(data: dict[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(data, sort_keys=True).encode())


def _damaged(path: Path) -> CatalogueError:
    return CatalogueError(
        f"{path} is damaged, missing or was edited. Restore it from a copy, or remove the run "
        f"with `heliokern remove {path.parent.name} --catalogue "
        f"{shlex.quote(str(path.parents[2]))}` and precompute it again."
    )
