"""The arguments that many public functions share, each explained once for `help()`."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

GLOSSARY = {
    "a": "the first `Point`, or an `Average` of pairs that stands for both points.",
    "b": "the second `Point`.",
    "catalogue": "the folder that holds the runs.",
    "config": "a TOML file, or a dict of the same shape; `heliokern init` writes one.",
    "filter": "a `Filter` or f(degree, frequency_mhz), which acts on the wavefield at both points. "
    "None is the run's own.",
    "height_km": "a stored height above r = R, by default the run's first.",
    "latitude": "latitudes in degrees, by default a grid that resolves the result.",
    "mass_conserving": "leave out of a flow kernel the part that no flow with ∇·(ρu) = 0 feels, "
    "and with it the speckle around the points. None is the run's own "
    "form: True with grid.max_lag_s or gravity, else False.",
    "measurement": '"plus" (a → b), "minus" (b → a), "mean", or "difference" (plus − minus).',
    "observable": "in a run with gravity, a `LineOfSight`; by default the radial velocity.",
    "perturbation": "{quantity: f(radius, latitude)}, with vectorised functions of the radius in R "
    "and the latitude in degrees. The quantities are those of `kernel`.",
    "progress": "show how the work advances.",
    "quantity": '"sound_speed", "density", "damping" or "excitation" for relative changes, with K '
    'in s; "u_r", "u_theta" (southward) or "u_phi" for flows in m/s, with K in s per m/s.',
    "radius": "radii in units of R, by default a grid that resolves the result.",
    "ranks": "how many MPI processes to start. Under mpiexec or srun, leave it at 1 and make the "
    "call on every rank.",
    "solve_missing": "solve what the run lacks for this answer, instead of naming its cost.",
    "spherical_part": "answer for the run's star without its flows and perturbations.",
    "window": "the `Window` in time, by default a Gaussian of σ = 600 s on the first skip.",
}


def explained(function: Function) -> Function:
    """Add to a docstring the shared arguments that it has no line `name: …` for."""
    text = inspect.getdoc(function) or ""
    own = re.findall(r"^(\w+): ", text, re.MULTILINE)
    lines = [
        textwrap.fill(f"{name}: {GLOSSARY[name]}", 92, subsequent_indent="    ")
        for name in inspect.signature(function).parameters
        if name in GLOSSARY and name not in own
    ]
    separator = "\n" if own else "\n\n"
    function.__doc__ = (text + separator + "\n".join(lines)).strip()
    return function
