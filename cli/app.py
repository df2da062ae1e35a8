"""The entry point: it gathers the commands, and turns errors into one plain message."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

import heliokern as hk

from . import (
    accuracy,
    browsing,
    computing,
    dashboard,
    demo,
    images,
    inversions,
    iteration,
    kernels,
    maps,
    measuring,
    repair,
    rotation,
    segments,
    spectra,
    waves,
)

ON_ALL_RANKS = (
    "precompute",
    "extend",
    "verify",
    "matrix",
    "noise",
    "invert",
    "kernel",
    "predict",
    "iterate",
    "correlate",
)
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _panel, _modules in {
    "Start here": (demo, dashboard),
    "Computing": (computing, accuracy),
    "Catalogue": (browsing, repair),
    "Travel times and kernels": (waves, measuring, kernels),
    "Flows on the disk": (segments,),
    "Flows on a patch": (images, maps),
    "Spectra and modes": (spectra, rotation),
    "Inversions": (
        inversions,
        iteration,
    ),
}.items():
    for _module in _modules:
        for _command in _module.app.registered_commands:
            _command.rich_help_panel = _panel
            app.registered_commands.append(_command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"heliokern {hk.__version__}")
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Travel-time sensitivity kernels for helioseismology, from stored Green's functions."""
    # A rank that failed before it had joined its job would leave the others waiting for it.
    if context.invoked_subcommand in ON_ALL_RANKS:
        hk.mpi.join()


def main() -> None:
    """Run a command. Under MPI, only rank 0 reports an error, since all ranks raise it."""
    # Python's last garbage collection would spend 0.3 s on the libraries' objects.
    atexit.register(gc.freeze)
    usual = warnings.formatwarning

    def plain(message: Any, category: type[Warning], *rest: Any) -> str:
        ours = issubclass(category, hk.HeliokernWarning)
        return f"Warning: {message}\n" if ours else usual(message, category, *rest)

    warnings.formatwarning = plain  # type: ignore[assignment]
    try:
        app(prog_name="heliokern")
    except (hk.HeliokernError, hk.Stopped) as error:
        if hk.mpi.reports_errors():
            print(f"Error: {error}", file=sys.stderr, flush=True)
        sys.exit(error.exit_status if isinstance(error, hk.Stopped) else 1)
    except (OSError, MemoryError) as error:
        hk.mpi.abort_at_exit()
        print(f"Error: {str(error) or 'Out of memory.'}", file=sys.stderr, flush=True)
        sys.exit(1)
    except Exception:
        hk.mpi.abort_at_exit()
        raise
