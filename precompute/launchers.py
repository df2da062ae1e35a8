"""What mpiexec and srun tell a process through its environment, and what ours are told."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from ..base.errors import HeliokernError, require_choice
from ..base.progress import TERMINAL_VARIABLE

SWITCH = "HELIOKERN_MPI"
"""If this is "off", a process works alone whatever started it."""
INSTALL = "Install one with `pip install mpich`, or load your cluster's MPI module."

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_MARKS = (*_SIZES, *_LOCAL_SIZES, *_RANKS, "PMIX_NAMESPACE", "SLURM_STEP_ID", "SLURM_TASK_PID")
_SHELLS = ("sh", "ash", "bash", "csh", "dash", "fish", "ksh", "tcsh", "zsh")
_OUTER_JOB = re.compile(
    r"SLURM_(JOB_?ID|(JOB_)?NODELIST|STEP_?ID|STEP_|PROCID|LOCALID|PTY_|MPI_TYPE|PMIX)"
    r"|PMI_|PMIX_(?!MCA_|INSTALL_)|(OMPI|MV2)_COMM_WORLD_|MPI_LOCAL|" + SWITCH
)
_OWN_JOB = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Inside a batch job, mpiexec would spread the ranks over its nodes, and count its tasks.
    "HYDRA_RMK": "user",
    "HYDRA_LAUNCHER": "fork",
    "OMPI_MCA_ras": "^slurm,tm,lsf,gridengine",
    "PRTE_MCA_ras": "^slurm,pbs,lsf,gridengine",
    # Open MPI 4 and 5 would refuse more ranks than cores, and pin every job to the first cores.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def switched_off() -> bool:
    """Whether the user has told this process to work alone."""
    setting = os.environ.get(SWITCH, "").lower() or "auto"
    require_choice(SWITCH, setting, ("auto", "off"))
    return setting == "off"


def launched_ranks() -> int | None:
    """How many copies of this process were started, or None if only MPI can tell."""
    if switched_off() or _typed_at_a_prompt():
        return 1
    told = [name for name in _SIZES if os.environ.get(name, "").isdigit()]
    # PMIx gives no size, and that of a Slurm step around another PMIx launcher is not ours.
    own_pmix = not os.environ.get("PMIX_NAMESPACE", "slurm").startswith("slurm")
    if "PMIX_RANK" in os.environ and (not told or (own_pmix and told[0].startswith("SLURM"))):
        return None
    return int(os.environ[told[0]]) if told else 1


def launched_rank() -> int:
    """Which of those copies this one is."""
    return _first_number(_RANKS) or 0


def launched_here() -> int | None:
    """How many of the copies run on this machine, if that is known."""
    return None if launched_ranks() == 1 else _first_number(_LOCAL_SIZES)


def _first_number(names: tuple[str, ...]) -> int | None:
    numbers = (re.match(r"\d+", os.environ.get(name, "")) for name in names)
    return next((int(number[0]) for number in numbers if number), None)


def _typed_at_a_prompt() -> bool:
    """Whether what srun started was an interactive shell, whose variables were only handed down.

    A launcher that is run from such a shell changes some of them.
    """

    def marks(environment: Mapping[str, str]) -> list[str | None]:
        return [environment.get(name) for name in _MARKS]

    for process in psutil.Process().parents() if "SLURM_PTY_PORT" in os.environ else ():
        with suppress(psutil.Error, ValueError):
            program, *options = process.cmdline()
            if (
                Path(program).name.lstrip("-") in _SHELLS
                and all(x.startswith("-") for x in options)
                and process.terminal()
                and marks(process.environ()) == marks(os.environ)
            ):
                return True
    return False


def mpiexec_command(ranks: int, arguments: list[str]) -> list[str]:
    """The command that runs this Python with `arguments` on several ranks."""
    beside = Path(sys.executable).with_name("mpiexec")
    launcher = str(beside) if beside.exists() else shutil.which("mpiexec")
    if launcher is None:
        raise HeliokernError(f"{ranks} ranks need mpiexec, and there is none. {INSTALL}")
    return [launcher, "-n", str(ranks), sys.executable, *arguments]


def launch_environment() -> dict[str, str]:
    """The environment for new ranks on this machine, which are no part of any job around them."""
    environment = {name: x for name, x in os.environ.items() if not _OUTER_JOB.match(name)}
    if sys.stderr.isatty():
        environment[TERMINAL_VARIABLE] = str(shutil.get_terminal_size().columns)
    return environment | _OWN_JOB
