"""What the tests of the store share: a very small run with flow, and ways to compare catalogues."""

import json
import shutil

import heliokern as hk
from heliokern.catalogue.record import KINDS
from support import band

FLOWING = {
    "name": "store-cell",
    "grid": {"frequency_mhz": band(2, 3, 4), "max_degree": 2},
    "sources": {"latitudes_deg": [61]},
    "flow": {"meridional_m_s": 20},
    "solver": {"accuracy": "draft"},
}
NAME = FLOWING["name"]
RENAMING_A_PART = "os.rename /modes"


def as_toml(value, top=True):
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    pairs = [f"{key} = {as_toml(item, False)}" for key, item in value.items()]
    return "\n".join(pairs) + "\n" if top else "{ " + ", ".join(pairs) + " }"


def write_config(folder, config):
    path = folder / f"{config['name']}.toml"
    path.write_text(as_toml(config))
    return path


def contents(root, name=NAME):
    """The bytes of a run's Parquet files, by path."""
    return {x.relative_to(root): x.read_bytes() for x in root.glob(f"*/run={name}/**/*.parquet")}


def identities(root, pattern="*.parquet"):
    """What changes if a file is written again, even with the same bytes."""
    return {x: (x.stat().st_ino, x.stat().st_mtime_ns) for x in root.rglob(pattern)}


def leftovers(root):
    return list(root.rglob("*.tmp*"))


def copy_run(run, root):
    """A catalogue of its own that holds one run, and so may be damaged."""
    for folder in (f"runs/{run.name}", *(f"{kind}/run={run.name}" for kind in KINDS)):
        if (run.stored.root / folder).exists():
            shutil.copytree(run.stored.root / folder, root / folder)
    hk.Catalogue(root).reindex()
    return hk.Catalogue(root)
