"""Run every benchmark, or those named (as `modal queries`), and print one Markdown table."""

import importlib
import os
import platform
import sys
from itertools import chain
from pathlib import Path

from harness import report
from threadpoolctl import threadpool_info

ORDER = (
    "modal",
    "precompute",
    "queries",
    "matrix",
    "early",
    "latitudes",
    "orders",
    "gravity",
    "3d_kernels",
    "maps",
    "patches",
    "disk",
    "observer",
    "modes",
    "plan",
    "spectra",
    "fem2d",
    "scaling",
    "cluster",
)


def machine() -> str:
    """What the figures depend on."""
    info = Path("/proc/cpuinfo").read_text()
    processor = next((x for x in info.splitlines() if x.startswith("model name")), ": unknown")
    kernels = {library.get("architecture") for library in threadpool_info()} - {None}
    return (
        f"{processor.split(': ')[1]}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"OPENBLAS_CORETYPE {os.environ.get('OPENBLAS_CORETYPE', 'not set')} "
        f"(OpenBLAS kernels: {', '.join(kernels)})"
    )


if __name__ == "__main__":
    print(machine(), end="\n\n")
    modules = [importlib.import_module(f"bench_{name}") for name in sys.argv[1:] or ORDER]
    report(chain.from_iterable(module.rows() for module in modules))
