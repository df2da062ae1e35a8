"""Jobs whose two ranks do not agree. Each case gets a folder of its own and the rank's number."""

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from stores import write_config

import heliokern as hk
from heliokern.precompute import agreement
from heliokern.precompute.world import communicator
from support import tiny

RUN = tiny("run")


def compute(config, root="catalogue"):
    return hk.compute(config, root, progress=False)


def on_own_node(folder, rank):
    (folder / f"node{rank}").mkdir()
    os.chdir(folder / f"node{rank}")


def local_scratch(folder, rank):
    on_own_node(folder, rank)
    compute(RUN)


def copied_scratch(folder, rank):
    on_own_node(folder, rank)
    Path("catalogue/locks/run-run.probes/earlier").mkdir(parents=True)
    compute(RUN)


def private_writes(folder, rank):
    """As in a container, whose writes go to a layer of its own."""
    with mock.patch.object(Path, "touch") if rank else nullcontext():
        compute(RUN)


def other_name(folder, rank):
    compute(write_config(folder, tiny(f"r{rank}")))


def other_physics(folder, rank):
    compute(RUN | {"damping": {"law": "constant", "gamma_uhz": 300 + rank}})


def other_sources(folder, rank):
    compute(RUN | {"sources": {"latitudes_deg": [10 + rank]}})


def other_function(folder, rank):
    compute(RUN | {"filter": lambda degree, frequency: 1 / (frequency + rank + degree)})


def other_file_by_one_name(folder, rank):
    on_own_node(folder, rank)
    compute(write_config(Path(), tiny(f"r{rank}")).rename("run.toml"), folder / "catalogue")


def absent_file(folder, rank):
    compute("r1.toml" if rank else write_config(folder, tiny("r0")))


def two_paths_to_one_folder(folder, rank):
    Path(f"mount{rank}").symlink_to(folder)
    compute(RUN, f"mount{rank}/catalogue")


def file_on_rank_0_only(folder, rank):
    if rank == 0:
        write_config(folder, RUN)
    communicator().Barrier()
    with mock.patch.object(Path, "is_file", return_value=False) if rank else nullcontext():
        compute("run.toml")


def other_extension(folder, rank):
    stored = hk.Catalogue(folder.with_name("file_on_rank_0_only") / "catalogue")
    stored["run"].extend(max_order=rank)


def other_verification(folder, rank):
    hk.Catalogue(folder).verify("run" if rank else None)


def other_arrays(folder, rank):
    agreement.require_same(communicator(), job=partial(compute, values=np.arange(3.0) * rank))


def other_rounding(folder, rank):
    job = partial(compute, hk.Point(1 + 1e-15 * rank, 0), np.array([1e-15 * rank, 1, np.nan]))
    agreement.require_same(communicator(), job=job)


CASES = (
    *(other_arrays, other_rounding),
    *(local_scratch, copied_scratch, private_writes, two_paths_to_one_folder),
    *(other_name, other_physics, other_sources, other_function, other_file_by_one_name),
    *(absent_file, file_on_rank_0_only, other_extension, other_verification),
)


def all_cases(base):
    """Name → (each rank's error, the runs' files)."""
    world, outcomes = communicator(), {}
    agreement.VISIBLE_WITHIN_S = 0.05
    for case in CASES:
        folder, error = base / case.__name__, None
        folder.mkdir(exist_ok=True)
        os.chdir(folder)
        try:
            case(folder, world.rank)
        except hk.HeliokernError as refusal:
            error = str(refusal)
        errors = world.allgather(error)
        written = [x.name for x in folder.rglob("*") if x.suffix in (".parquet", ".json")]
        outcomes[case.__name__] = errors, written
    return outcomes
