"""A full rotating run on 1,000 ranks, simulated from its real work plan (about 20 s).

The tasks, their order and their files are those that `precompute` would use. The cost of handing
out a task is measured on two real ranks. The rest is a model, set by the constants below.
"""

import heapq
import pickle
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from harness import PAPER_GRID, Row, report, scratch

import heliokern as hk
from heliokern.base.units import format_bytes, format_duration
from heliokern.precompute.dispatch import run_tasks, working_ranks
from heliokern.precompute.launch import run_on_ranks
from heliokern.precompute.plan import Plan
from heliokern.precompute.world import communicator

RANKS, TRIALS = 1000, 5
SCATTER = {"task": 0.2, "order": 0.15, "rank": 0.05}
"""σ of the logarithm of a task's true time over its estimate, by what it is common to."""
TREND = 0.3
"""The top of the band takes this much longer than estimated, and the bottom this much less."""
FILE_S = 0.01
"""Creating, flushing and renaming one file on a shared disk."""
NETWORK_S = 1e-4
SUN = {"name": "rotating", "grid": PAPER_GRID, "flow": {"rotation": "solar", "meridional_m_s": -15}}
CASES = {"2 latitudes": [61, 19], "16 latitudes": list(range(0, 80, 5))}


class Dispatch(NamedTuple):
    """Seconds that a rank waits for its next task, and that rank 0 spends on one."""

    wait_s: float
    service_s: float


def measure_dispatch(count: int) -> Dispatch:
    """Empty tasks on rank 1, while rank 0 sleeps through its own until they are all done."""
    world, done = communicator(), []

    def work(task: int, halt: object) -> int:
        while world.rank == 0 and len(done) < count - 1:
            time.sleep(0.05)
        return 0

    world.Barrier()  # The ranks end their imports at different times.
    start, busy = time.perf_counter(), time.thread_time()
    run_tasks(world, count, work, lambda task, size: done.append(task))
    return Dispatch((time.perf_counter() - start) / count, (time.thread_time() - busy) / count)


def simulate(plan: Plan, dispatch: Dispatch, seed: int) -> tuple[float, float, float]:
    """The busy share of all ranks, the time, and the most data that one rank writes, as a share.

    Rank 0 answers one request at a time, in the order in which they arrive.
    """
    random, count = np.random.default_rng(seed), len(plan.record.spec.frequency_mhz)
    of_order = random.lognormal(0, SCATTER["order"], 2 * plan.record.max_order + 1)
    of_rank = random.lognormal(0, SCATTER["rank"], plan.ranks)
    of_task = random.lognormal(0, SCATTER["task"], len(plan.tasks))
    asking = [(0.0, rank) for rank in working_ranks(plan.ranks)]
    leader_free, busy, written = 0.0, 0.0, np.zeros(plan.ranks)
    for task, luck in zip(plan.tasks, of_task, strict=True):
        asked, rank = heapq.heappop(asking)
        leader_free = max(leader_free, asked) + dispatch.service_s
        place = (task.frequencies.start + task.frequencies.stop) / count - 1
        seconds = task.solving_s * luck * of_order[task.order] * of_rank[rank] * (1 + TREND * place)
        seconds += FILE_S * task.files
        busy += seconds
        written[rank] += task.per_frequency.disk_bytes * len(task.frequencies)
        heapq.heappush(asking, (leader_free + dispatch.wait_s + 2 * NETWORK_S + seconds, rank))
    end = max(asking)[0]
    return busy / (plan.ranks * end), end, written.max() / written.sum()


def rows() -> Iterator[Row]:
    # Ranks find a function through its module's name, which a script does not have.
    import bench_cluster

    dispatch = Dispatch(*run_on_ranks(2, partial(bench_cluster.measure_dispatch, 500)))
    yield Row(
        "Handing out one task, on 2 ranks",
        f"{1e3 * dispatch.wait_s:.1f} ms of waiting, {1e3 * dispatch.service_s:.2f} ms of rank 0",
        "",
        "",
    )
    for case, latitudes in CASES.items():
        with scratch() as folder:
            config = SUN | {"sources": {"latitudes_deg": latitudes}}
            plan, alone = hk.plan(config, folder, RANKS), hk.plan(config, folder)
        busy, seconds, share = np.array([simulate(plan, dispatch, i) for i in range(TRIALS)]).T
        what = f"Simulated, {RANKS:,} ranks, {case}"
        yield Row(
            f"{what}: ranks busy, worst of {TRIALS}",
            f"{format_duration(seconds.max())} for {len(plan.tasks):,} tasks",
            "no rank ever idle",
            f"{busy.min():.1%}",
            "90%",
            bool(busy.min() >= 0.9),
        )
        reports = len(plan.tasks) * len(pickle.dumps((len(plan.tasks), 10**8, None)))
        yield Row(
            f"{what}: most data through one rank",
            f"{share.max():.2%} of {format_bytes(plan.disk_bytes)}; rank 0 receives "
            f"{format_bytes(reports)}",
            f"an even share, {1 / RANKS:.2%}",
            f"{share.max() * RANKS:.1f}×",
            "at most 3×",
            bool(share.max() * RANKS <= 3),
        )
        yield Row(
            f"{what}: files",
            f"{plan.files:,} of {format_bytes(plan.disk_bytes / plan.files)} on average",
            f"{alone.files:,} on one rank",
            f"{plan.files / alone.files:.1f}×",
            "at most 3×",
            plan.files <= 3 * alone.files,
        )


if __name__ == "__main__":
    report(rows())
