"""Reading and checking the damping and the excitation that a configuration names."""

from pathlib import Path

import numpy as np

from ..base.errors import InputError, warn
from ..base.paths import user_path
from ..base.units import MHZ, Array
from ..physics.damping import FittedDamping
from ..readers.damping_files import fit_damping, sample_source_spectrum
from .config import Config
from .spec import RunSpec

WAYS_TO_KEEP_IT = (
    "use more frequencies, grid.max_lag_s for travel times, or damping.floor = false for spectra"
)


def fitted_damping(config: Config, folder: Path) -> FittedDamping | None:
    """The law of `damping.file`, if there is one."""
    if (file := config.damping.file) is None:
        return None
    try:
        return fit_damping(folder / user_path(file))
    except InputError as error:
        raise InputError(f"damping.file = {file!r}: {error}") from None


def sampled_power(config: Config, folder: Path) -> Array | None:
    """`excitation.spectrum` at the run's frequencies, if it is given."""
    given, band = config.excitation.spectrum, config.grid.frequency_mhz
    if given is None:
        if config.excitation.peak_mhz > 100 * max(band.stop, 1):
            raise InputError(
                f"excitation.peak_mhz = {config.excitation.peak_mhz:g} must be in mHz."
            )
        return None
    frequency = np.linspace(band.start, band.stop, band.count)
    try:
        if isinstance(given, str):
            power = sample_source_spectrum(folder / user_path(given), frequency)
        else:
            power = np.broadcast_to(given(frequency.copy()), frequency.shape)
            power = power.astype(float, casting="same_kind")
    except (InputError, TypeError, ValueError) as error:
        raise InputError(f"excitation.spectrum (a file, or f(frequency_mhz)): {error}") from None
    if not (np.isfinite(power).all() and power.min() >= 0 and power.any()):
        raise InputError("excitation.spectrum must be finite, nowhere negative, and not all zero.")
    return power


def check_damping(spec: RunSpec) -> None:
    """Refuse a damping that the run cannot take, and warn of one that it does not keep."""
    damping, floor = spec.config.damping, f"the floor of {spec.floor_uhz:.3g} µHz"
    if damping.law == "constant" and damping.gamma_uhz < spec.floor_uhz * (1 - 1e-9):
        warn(
            f"damping.gamma_uhz = {damping.gamma_uhz:g} is raised to {floor}, which is the "
            f"frequency step. To keep it, {WAYS_TO_KEEP_IT}."
        )
    if spec.fitted_damping:
        _check_table(spec, spec.fitted_damping)
    floored = np.mean(spec.damping_uhz <= spec.floor_uhz)
    users_law = spec.config.plain()["damping"].keys() & {"file", "amplitude_uhz", "exponent"}
    if floored > 0.25 and damping.law != "constant" and users_law:
        warn(
            f"The damping is raised to {floor}, which is the frequency step, over {floored:.0%} of "
            f"the band. To keep it, {WAYS_TO_KEEP_IT}."
        )


def _check_table(spec: RunSpec, law: FittedDamping) -> None:
    """Refuse a run that cannot use these fitted widths, and warn if it goes beyond them."""
    config, (low, high) = spec.config, law.band_mhz
    if spec.gravity:
        spec.require_one_damping("model.gravity = true needs")
    if "damping" in spec.fields:
        spec.require_one_damping("perturbation.damping needs")
    if spec.early and (off_axis := spec.early.growth_per_s / MHZ) > 0.7 * law.step_mhz:
        raise InputError(
            f"The widths of {config.damping.file} change over {law.step_mhz:.2g} mHz, too fast for "
            f"grid.max_lag_s = {spec.early.max_lag_s:g}. Use "
            f"{1.01 * spec.early.max_lag_s * off_axis / (0.7 * law.step_mhz):,.0f} or more."
        )
    band, degree = config.grid.frequency_mhz, config.damping.degree
    beyond = band.start < low - law.step_mhz or band.stop > high + law.step_mhz
    highest = spec.max_degree if degree is None else degree
    if beyond or (law.by_degree and highest > 1.25 * law.degrees[2]):
        warn(
            f"{config.damping.file} has widths from {low:.3g} to {high:.3g} mHz and up to degree "
            f"{law.degrees[2]:g}. The run reaches beyond that, where the damping levels off."
        )


def describe_damping(spec: RunSpec) -> str:
    """The law in a few words."""
    law = spec.config.damping
    if law.law == "table":
        degree = "" if law.degree is None else f" at degree {law.degree}"
        return f"fitted to the widths of {law.file}{degree}"
    if law.law == "constant":
        return f"γ/2π = {law.gamma_uhz:g} µHz"
    return f"power law, γ/2π = {law.amplitude_uhz:g} µHz × (ν/3 mHz)^{law.exponent:g}"
