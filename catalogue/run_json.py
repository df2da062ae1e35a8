"""A run's description on disk: `run.json`, and `tables.npz` for what the user tabulated."""

import io
import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ..base.elements import RadialMesh
from ..base.errors import CatalogueError, NotStoredError, suggestion
from ..physics.model import StellarModel
from .config import Config
from .layout import run_folder, run_names, write_whole
from .record import FORMAT_VERSION, Layer, RunRecord, Source
from .spec import RunSpec


def save_record(root: Path, record: RunRecord) -> None:
    """Write the description. Its last field is a hash of all the others."""
    folder = run_folder(root, record.name)
    tables = None
    if arrays := record.spec.arrays():
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **arrays)
        # An existing run keeps its file, so that a reader never meets a mismatched pair.
        if not (folder / "run.json").exists():
            write_whole(folder / "tables.npz", buffer.getvalue())
        tables = xxhash.xxh3_64_hexdigest((folder / "tables.npz").read_bytes())
    data = {
        "format_version": FORMAT_VERSION,
        "hash": record.digest,
        "provenance": record.provenance,
        "config": record.spec.config.model_dump(),
        "method": record.method,
        "damping_floor_uhz": record.spec.floor_uhz,
        "guard_degrees": record.guard_degrees,
        "max_order": record.max_order,
        "sources": [asdict(source) for source in record.sources],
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
        "model": record.spec.model.to_dict(),
        "tables_checksum": tables,
    }
    text = json.dumps(data | {"checksum": _checksum(data)}, indent=1)
    write_whole(folder / "run.json", (text + "\n").encode())


def load_record(root: Path, name: str) -> RunRecord:
    """Read and check a run's description."""
    path = run_folder(root, name) / "run.json"
    if not path.is_file():
        names = run_names(root)
        raise NotStoredError(
            f"{root} has no run {name!r}.{suggestion(name, names)} It holds: "
            f"{', '.join(names) or 'nothing'}. Add a run with `heliokern precompute`."
        )
    data = _read_json(path)
    arrays = {}
    if data["tables_checksum"]:
        tables = path.with_name("tables.npz")
        content = tables.read_bytes() if tables.exists() else b""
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
    return RunRecord(
        RunSpec.from_arrays(config, StellarModel.from_dict(data["model"]), arrays),
        data["hash"],
        data["method"],
        data["guard_degrees"],
        data["max_order"],
        layers,
        tuple(Source(**source) for source in data["sources"]),
        data["provenance"],
    )


def _read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
        version = int(data["format_version"])
    except OSError as error:
        raise CatalogueError(f"Cannot read {path}: {error.strerror}.") from None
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
