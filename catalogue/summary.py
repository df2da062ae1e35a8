"""A run described for people.

The plain facts are those that decide what a run is good for. The solver's details come on request.
"""

import numpy as np

from ..base.display import facts_as_html, facts_as_text
from ..base.units import format_bytes
from .coverage import missing_work
from .damping_laws import describe_damping
from .index_tables import describe_background
from .layout import scan_files
from .named_filters import describe_filter
from .record import RunRecord
from .stored_run import StoredRun

METHODS = {
    "radial": "finite elements in radius, for each degree by itself",
    "modal": "finite elements in radius, and Legendre functions in latitude",
    "fem2d": "finite elements in radius and latitude",
}


def summarise(run: StoredRun, details: bool = False) -> str:
    """What a run holds, and how much of it is on disk; with `details`, also how it was solved."""
    return facts_as_text(f"Run {run.record.name}", _stored_facts(run, details).items())


def summary_html(run: StoredRun) -> str:
    """`summarise` as a table for Jupyter."""
    return facts_as_html(f"Run {run.record.name}", _stored_facts(run, details=False).items())


def _stored_facts(run: StoredRun, details: bool) -> dict[str, str]:
    record, spec = run.record, run.spec
    files = list(scan_files(run.root, record.name))
    status = "complete"
    if missing := missing_work(record, files):
        status = f"incomplete in {len(missing):,} partitions; finish with: {run.command()}"
    facts = {"status": status} | plain_facts(record)
    facts["damping"] = describe_damping(spec)
    if spec.floor_uhz:
        facts["damping"] += f"; at least {spec.floor_uhz:.3g} µHz, the frequency step"
    facts["filter"] = describe_filter(spec.config.filter)
    facts["disk"] = f"{format_bytes(sum(file.size for file in files))} in {len(files):,} files"
    if details:
        facts |= solver_facts(record)
        date, version = record.provenance.get("created"), record.provenance.get("heliokern")
        facts["made"] = (
            f"{date} by heliokern {version}, "
            f"in store format {record.format_version}, hash {record.digest}"
        )
    return facts


def plain_facts(record: RunRecord) -> dict[str, str]:
    """The star and its waves, and the questions that the run can answer."""
    spec, config = record.spec, record.spec.config
    band = config.grid.frequency_mhz
    model = f"{spec.model.name}, R = {spec.model.radius_m:.7g} m, "
    model += f"{config.model.atmosphere} atmosphere"
    background = describe_background(record)
    if config.flow.second_order:
        background += ", to second order in the flow"
    facts = {
        "model": model,
        "waves": spec.equation.waves,
        "background": background,
        "frequencies": f"{band.count:,} from {band.start:g} to {band.stop:g} mHz",
        "time lags": "all that the frequency step resolves",
        "degrees": f"l = 0 to {spec.max_degree}",
    }
    if spec.early:
        facts["time lags"] = f"up to {spec.early.max_lag_s:,.0f} s"
    if not record.spherical:
        facts["azimuthal orders"] = _describe_orders(record)
    facts["points"] = _describe_points(record)
    if degrees := dict.fromkeys(x.degree for x in record.sources if x.degree is not None):
        facts["spectra"] = f"with the background, of the degrees l = {', '.join(map(str, degrees))}"
    facts["kernels"] = _describe_kernels(record)
    return facts


def _describe_orders(record: RunRecord) -> str:
    text = f"|m| up to {record.max_order}"
    if record.lacks_orders:
        text += " (higher ones do not feel the background)"
    if record.order_fit:
        return f"{text}; {record.order_fit.solved_share:.0%} are solved, and the others fitted"
    if reason := record.provenance.get("every_order_because"):
        return f"{text}; every one is solved, since {reason}"
    return text


def _describe_points(record: RunRecord) -> str:
    heights = ", ".join(f"{layer.height_km:g}" for layer in record.layers)
    at_heights = (
        f"at height {heights} km" if len(record.layers) == 1 else f"at heights {heights} km"
    )
    if record.spherical or record.every_latitude:
        return f"every latitude, {at_heights}"
    latitudes = dict.fromkeys(f"{x.latitude:g}°" for x in record.sources if x.latitude is not None)
    if not latitudes:
        return f"none that feel the background, {at_heights}"
    mirrored = " (north or south)" if record.spec.background.mirror_symmetric else ""
    return f"one of each pair at latitude {', '.join(latitudes)}{mirrored}, {at_heights}"


def _describe_kernels(record: RunRecord) -> str:
    if record.every_latitude:
        return "solved when they are asked for, with solve_missing=True (--solve-missing)"
    if record.has_volume:
        return "yes: the waves inside the star are stored"
    return 'none, since store = "surface" keeps no waves inside the star'


def solver_facts(record: RunRecord) -> dict[str, str]:
    """How the run is solved, and what that was chosen for."""
    spec = record.spec
    method = f"{record.method}: {METHODS[record.method]}"
    if reason := record.provenance.get("method_chosen_for"):
        method += f"; chosen for {reason}"
    nodes = max(layer.mesh.node_count for layer in record.layers)
    facts = {
        "method": method,
        "mesh": f"{nodes} radial unknowns, for accuracy {spec.config.solver.accuracy}",
        "sources": ", ".join(source.id for source in record.sources),
    }
    if record.method == "modal":
        loosest = max(map(record.tolerance, record.sources))
        facts["iteration"] = f"to a relative residual of {loosest:.0e}"
    if (error := float(record.provenance.get("latitude_truncation", 0))) > 1e-5:
        facts["smoothing"] = f"the background is changed by {error:.1e} (rms) in latitude"
    if spec.early:
        facts["lags"] = str(spec.early)
    if spec.early and (floor := spec.on_real_axis.floor_uhz):
        facts["line widths"] = f"γ/2π is at least {floor:.3g} µHz in spectra and noise"
    if record.every_latitude:
        facts["scattering"] = _describe_scattering(record)
    if fit := record.order_fit:
        facts["fit over m"] = f"{min(fit.terms)} to {max(fit.terms)} terms"
        if "order_fit_error" in record.provenance:
            error = float(record.provenance["order_fit_error"])
            facts["fit over m"] += f"; at trial orders it missed up to {error:.0e} of the wave"
    return facts


def _describe_scattering(record: RunRecord) -> str:
    if record.offsets[-1] >= record.spec.max_degree:
        return "between all degrees, so each needs a solve of its own"
    return f"from degree l′ to l with |l − l′| ≤ {record.max_offset}"


def advice_on(record: RunRecord) -> str | None:
    """A far quicker way to the same star, if there is one."""
    background = record.spec.background
    changes = background.fields
    if background.rotates or background.circulates or not changes or "damping" in changes:
        return None
    for field in changes.values():
        if np.ptp(field.values, axis=1).max() > 1e-9 * np.abs(field.values).max():
            return None
    arguments = ", ".join(f"{name}=f" for name in changes)
    return (
        "This perturbation depends on radius alone, so the star is still spherical, and is solved "
        f"in seconds as a model of its own. Leave out [perturbation], and give as model.source a "
        f"changed model file or, in Python, model.perturbed({arguments}) with f(radius). Then "
        "measure its travel times with the unchanged run as their reference."
    )
