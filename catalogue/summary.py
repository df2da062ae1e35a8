"""A run described for people."""

from ..base.units import format_bytes
from .coverage import missing_work
from .damping_laws import describe_damping
from .index_tables import describe_background
from .layout import scan_files
from .named_filters import describe_filter
from .record import RunRecord
from .stored_run import StoredRun


def summarise(run: StoredRun) -> str:
    """How a run was made, and how much of it is on disk."""
    record, spec, config = run.record, run.spec, run.spec.config
    band, damping = config.grid.frequency_mhz, config.damping
    files = list(scan_files(run.root, record.name))
    missing = missing_work(record, files)
    floor = f", floor {spec.on_real_axis.floor_uhz:.3g} µHz"
    floor += " for spectra and noise only" if spec.early else ""
    size = format_bytes(sum(file.size for file in files))
    facts = {
        "status": f"incomplete in {len(missing):,} partitions; finish with: {run.command()}"
        if missing
        else "complete",
        "model": f"{spec.model.name}, R = {spec.model.radius_m:.7g} m, "
        f"{config.model.atmosphere} atmosphere" + ", with gravity" * spec.gravity,
        "background": describe_background(record) + ", second order" * config.flow.second_order,
        "frequencies": f"{band.count:,} from {band.start:g} to {band.stop:g} mHz",
        "lags": describe_lags(record),
        "degrees": f"0 to {spec.max_degree}",
        "orders": "all" if record.spherical else f"up to {record.max_order}",
        "damping": describe_damping(spec) + (floor if damping.floor else ", no floor"),
        "filter": describe_filter(config.filter),
        "heights": ", ".join(f"{layer.height_km:g}" for layer in record.layers) + " km",
        "sources": ", ".join(x.id for x in record.sources if not x.spherical) or "any latitude",
        "solver": f"{record.method}, accuracy {config.solver.accuracy}, "
        f"{max(layer.mesh.node_count for layer in record.layers)} radial unknowns",
        "store": f"{config.store}, {size} in {len(files):,} files",
        "made": f"{record.provenance.get('created')} by heliokern "
        f"{record.provenance.get('heliokern')}, hash {record.digest}",
    }
    if record.every_latitude:
        facts["sources"] += f" ({describe_reach(record)})"
    if (error := float(record.provenance.get("latitude_truncation", 0))) > 1e-5:
        facts["background"] += f" (smoothed in latitude by {error:.1e} rms)"
    if reason := record.provenance.get("method_chosen_for"):
        facts["solver"] += f"; chosen for {reason}"
    return "\n".join([f"Run {record.name}", *(f"  {k:<12}{text}" for k, text in facts.items())])


def describe_lags(record: RunRecord) -> str:
    """The frequency rule, and the tolerance that goes with it."""
    if not record.spec.early:
        return "all that the frequency step resolves"
    loosest = max(map(record.tolerance, record.sources))
    solves = f"iterated to {loosest:.0e}" if record.method == "modal" else "direct"
    return f"{record.spec.early}; solves are {solves}"


def describe_reach(record: RunRecord) -> str:
    """How much of the response to every latitude is solved."""
    reach, top = record.max_offset or 0, record.spec.max_degree
    if reach < top:
        count = len(record.offsets)
        return (
            f"every latitude, from |l − l′| ≤ {reach}: {count} solve{'s' * (count > 1)} for each m"
        )
    return "every latitude; this background couples all degrees, so each needs a solve of its own"
