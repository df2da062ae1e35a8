"""Filling a catalogue: plan a run, compute it, add to it, and mend it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import cast

from ..base.errors import HeliokernError
from ..base.paths import user_path
from ..base.progress import Progress
from ..catalogue.config_files import ConfigLike
from ..catalogue.index import rebuild_index
from ..catalogue.layout import run_names
from ..catalogue.locks import run_lock
from ..catalogue.record import RunRecord, Source
from ..catalogue.resolve import resolve
from ..catalogue.run_json import load_record
from ..catalogue.spec import RunSpec
from ..catalogue.verification import RECOMPUTABLE, Fault, proven_wrong
from ..precompute.agreement import disagreement, require_same
from ..precompute.dispatch import on_every_rank, on_leader
from ..precompute.job import Revision, run_job, saying_how_to_resume, stored_record
from ..precompute.launch import run_on_ranks
from ..precompute.plan import Plan, checked_plan, make_plan
from ..precompute.run_setup import extended, record_for
from ..precompute.world import communicator, is_leader


def fill_catalogue(
    config: ConfigLike,
    catalogue: str | Path = "catalogue",
    ranks: int = 1,
    progress: bool = True,
    *,
    details: bool = False,
) -> str:
    """Solve whatever a catalogue lacks of a run, and return the run's name.

    This is `compute` for batch jobs: it does not open the run, and so starts sooner.

    config: a TOML file, or a dict of the same shape.
    catalogue: the folder that holds the runs.
    ranks: how many MPI processes to start. Under mpiexec or srun, leave it at 1.
    progress: show the plan, and how the work advances.
    details: also show how the run is solved.
    """
    spec, root = _agreed_spec(config), user_path(catalogue).absolute()
    name = spec.config.name
    if spec.config.every_latitude and not spec.background.spherical and name not in run_names(root):
        say = Progress(name, progress and is_leader()).say
        say(f"{name}: trial solves measure how much of the run must be solved")
    complete(root, name, partial(record_for, spec, root=root), ranks, progress, details)
    return name


def _agreed_spec(config: ConfigLike) -> RunSpec:
    """Rank 0's configuration, refused if that of another rank asks for something else.

    A rank need not see the file, as long as it was given the same path.
    """
    world = communicator()
    if world is None:
        return resolve(config)
    path = user_path(config).absolute() if isinstance(config, str | Path) else None
    same_path = on_leader(world, lambda: path) == path
    unseen = same_path and path is not None and world.rank > 0 and not path.is_file()
    with warnings.catch_warnings(action="ignore") if world.rank else nullcontext():
        own = on_every_rank(world, lambda: None if unseen else resolve(config))
    spec = cast(RunSpec, on_leader(world, lambda: own))

    def compare() -> None:
        if own and (found := next(_differences(spec, own), None)):
            raise disagreement(f"its configuration differs from that of rank 0 in {found}")

    on_every_rank(world, compare)
    return spec


def _differences(spec: RunSpec, other: RunSpec) -> Iterator[str]:
    """Beside the physics, that is the name, and what a run can grow by."""
    yield from (text.partition(":")[0] for text in spec.differences(other))
    first, second = spec.config.model_dump(), other.config.model_dump()
    yield from (key for key in ("name", "sources", "grid", "solver") if first[key] != second[key])


def add_sources(
    root: Path,
    name: str,
    sources: Iterable[Source] = (),
    max_order: int = 0,
    ranks: int = 1,
    progress: bool = True,
) -> None:
    """Finish a stored run, with any further sources and orders."""
    sources = list(sources)
    require_same(communicator(), run=name, sources=sources, max_order=max_order)
    on_leader(communicator(), lambda: load_record(root, name).name)
    complete(root, name, partial(_grown, sources, max_order), ranks, progress)


def mend(root: Path, faults: list[Fault], ranks: int, progress: bool) -> None:
    """Delete the bad files that `find_faults` found, solve what is then missing, and reindex."""
    for name in dict.fromkeys(x.name for x in faults if x.fault in RECOMPUTABLE):
        bad = [x.path for x in faults if x.name == name and x.fault in ("damaged", "duplicate")]
        on_leader(communicator(), partial(_discard, root, name, bad))
        add_sources(root, name, ranks=ranks, progress=progress)
    on_leader(communicator(), partial(rebuild_index, root))


def _discard(root: Path, name: str, suspects: list[str]) -> None:
    """The faults were found without the lock, so they are proven again under it."""
    with run_lock(root, name):
        for path in proven_wrong(root, name, suspects):
            (root / path).unlink(missing_ok=True)


def complete(
    root: Path, name: str, revise: Revision, ranks: int, progress: bool, details: bool = False
) -> None:
    """Run a job here, or on `ranks` new processes."""
    # A job that would be refused, or has nothing to do, need not wait for ranks to start.
    if ranks != 1 and not communicator():
        existing = stored_record(root, name)
        plan = checked_plan(root, revise(existing), ranks)
        if existing is None:
            revise = partial(_drafted, plan.record, revise)
        if not plan.tasks:
            ranks = 1
    with saying_how_to_resume(root, name):
        run_on_ranks(ranks, partial(run_job, root, name, revise, progress, details))


def _drafted(draft: RunRecord, revise: Revision, existing: RunRecord | None) -> RunRecord:
    """A new run's trial solves need not be repeated, unless another job has made it meanwhile."""
    return draft if existing is None else revise(existing)


def _grown(sources: list[Source], max_order: int, existing: RunRecord | None) -> RunRecord:
    if existing is None:
        raise HeliokernError("The run was removed before it could be extended.")
    return extended(existing, sources, max_order)


def planned(config: ConfigLike, root: Path, ranks: int) -> Plan:
    """What `precompute` would do."""
    spec = resolve(config)
    return make_plan(root, record_for(spec, stored_record(root, spec.config.name), root), ranks)
