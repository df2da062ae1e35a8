"""Filling a catalogue: plan a run, compute it, add to it, and mend it."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ..base.errors import HeliokernError
from ..catalogue.config_files import ConfigLike
from ..catalogue.index import rebuild_index
from ..catalogue.maintenance import discard_files
from ..catalogue.record import RunRecord, Source
from ..catalogue.resolve import resolve
from ..catalogue.run_json import load_record
from ..catalogue.verification import RECOMPUTABLE, Fault
from ..precompute.dispatch import on_leader
from ..precompute.job import Revision, run_job, saying_how_to_resume, stored_record
from ..precompute.launch import run_on_ranks
from ..precompute.plan import Plan, checked_plan, make_plan
from ..precompute.run_setup import extended, record_for
from ..precompute.world import communicator


def precompute(config: ConfigLike, catalogue: str | Path, ranks: int, progress: bool) -> str:
    """`compute` without loading the query side; it returns the run's name."""
    spec, root = on_leader(communicator(), partial(resolve, config)), Path(catalogue).absolute()
    complete(root, spec.config.name, partial(record_for, spec, root=root), ranks, progress)
    return spec.config.name


def add_sources(
    root: Path,
    name: str,
    sources: Iterable[Source] = (),
    max_order: int = 0,
    ranks: int = 1,
    progress: bool = True,
) -> None:
    """Finish a stored run, with any further sources and orders."""
    on_leader(communicator(), lambda: load_record(root, name).name)
    complete(root, name, partial(_grown, list(sources), max_order), ranks, progress)


def mend(root: Path, faults: list[Fault], ranks: int, progress: bool) -> None:
    """Delete the bad files that `find_faults` found, solve what is then missing, and reindex."""
    for name in dict.fromkeys(x.name for x in faults if x.fault in RECOMPUTABLE):
        bad = [x.path for x in faults if x.name == name and x.fault in ("damaged", "duplicate")]
        on_leader(communicator(), partial(discard_files, root, name, bad))
        add_sources(root, name, ranks=ranks, progress=progress)
    on_leader(communicator(), partial(rebuild_index, root))


def complete(root: Path, name: str, revise: Revision, ranks: int, progress: bool) -> None:
    """Run a job here, or on `ranks` new processes."""
    # A job that would be refused, or has nothing to do, need not wait for ranks to start.
    if ranks != 1 and not communicator():
        existing = stored_record(root, name)
        ranks = ranks if checked_plan(root, revise(existing), ranks).tasks else 1
    with saying_how_to_resume(root, name):
        run_on_ranks(ranks, partial(run_job, root, name, revise, progress))


def _grown(sources: list[Source], max_order: int, existing: RunRecord | None) -> RunRecord:
    if existing is None:
        raise HeliokernError("The run was removed before it could be extended.")
    return extended(existing, sources, max_order)


def planned(config: ConfigLike, root: Path, ranks: int) -> Plan:
    """What `precompute` would do."""
    spec = resolve(config)
    return make_plan(root, record_for(spec, stored_record(root, spec.config.name), root), ranks)
