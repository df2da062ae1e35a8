"""The three separate problems that maps pose at each wavenumber, with their kernels and noise.

| Block | Data, for all rings | Unknown over depth |
|---|---|---|
| divergent | outward/i, then along | the flow along the wavevector, with its u_z |
| swirl | across | the flow across the wavevector |
| sound | mean | δc/c |
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ...base.errors import InputError
from ...base.units import Array
from .map_arrays import KERNELS_KIND, with_ring_axis
from .ring_kernels import KERNELS

BLOCKS = ("divergent", "swirl", "sound")


@dataclass(frozen=True, eq=False)
class Blocks:
    """The kernels over (wavenumber, datum, depth) and the noise over (wavenumber, datum, datum).

    The divergent block's kernel holds the horizontal flow alone. `vertical` is that for u_z/i,
    which is wavenumber × `upflow` @ the horizontal flow if mass is conserved.
    """

    wavenumber: Array
    depth_km: Array
    kernels: dict[str, Array]
    vertical: Array
    upflow: Array
    noise: dict[str, Array]

    @classmethod
    def of(cls, kernels: xr.Dataset, noise: xr.Dataset) -> Blocks:
        """The blocks of checked kernels, with the noise of the same rings."""
        wavenumber = kernels.wavenumber.values
        kernel = {
            name: kernels[name].transpose("wavenumber", "ring", "depth_km").values.astype(float)
            for name in KERNELS
        }

        def spectrum(name: str) -> Array:
            table = noise[f"noise_{name}"].transpose("noise_wavenumber", "ring", "other_ring")
            known = table.noise_wavenumber.values
            line = make_interp_spline(known, table.values, k=1)
            return np.asarray(line(np.minimum(wavenumber, known[-1])))

        mixed = spectrum("outward_along")
        return cls(
            wavenumber,
            kernels.depth_km.values,
            {
                "divergent": np.hstack([kernel["outward_horizontal"], kernel["along_horizontal"]]),
                "swirl": kernel["across_horizontal"],
                "sound": kernel["mean_sound_speed"],
            },
            np.hstack([kernel["outward_vertical"], kernel["along_vertical"]]),
            kernels["upflow"].transpose("depth_km", "other_depth_km").values,
            {
                "divergent": np.block(
                    [[spectrum("outward"), mixed], [mixed.mT, spectrum("along")]]
                ),
                "swirl": spectrum("across"),
                "sound": spectrum("mean"),
            },
        )

    @property
    def ring_count(self) -> int:
        """How many rings there are."""
        return int(self.kernels["swirl"].shape[1])

    def conserving(self, block: str) -> Array:
        """A block's kernel for a flow that conserves mass."""
        if block != "divergent":
            return self.kernels[block]
        return self.kernels[block] + self.wavenumber[:, None, None] * (self.vertical @ self.upflow)

    def subset(self, measured: Array, wavenumbers: Array) -> Blocks:
        """The blocks at some wavenumbers, if only the maps that are True in (map, ring) exist.

        The others lose their kernels, and their correlation with the rest.
        """
        outward, prograde, northward, mean = measured
        horizontal = prograde & northward
        used = {"divergent": np.append(outward, horizontal), "swirl": horizontal, "sound": mean}
        coupled = {x: np.outer(y, y) | np.eye(len(y), dtype=bool) for x, y in used.items()}
        return replace(
            self,
            wavenumber=self.wavenumber[wavenumbers],
            kernels={x: self.kernels[x][wavenumbers] * used[x][:, None] for x in BLOCKS},
            vertical=self.vertical[wavenumbers] * used["divergent"][:, None],
            noise={x: self.noise[x][wavenumbers] * coupled[x] for x in BLOCKS},
        )


def checked_kernels(kernels: object) -> xr.Dataset:
    """What `run.map_kernels` returned, perhaps for fewer rings; anything else is refused."""
    if not isinstance(kernels, xr.Dataset) or kernels.attrs.get("kind") != KERNELS_KIND:
        found = getattr(kernels, "attrs", {}).get("kind", type(kernels).__name__)
        raise InputError(f"kernels must be what run.map_kernels(…) returned, not {found!r}.")
    if missing := [name for name in (*KERNELS, "upflow", "reach_deg") if name not in kernels]:
        raise InputError(f"These kernels lack {', '.join(missing)}. Give all of their variables.")
    whole_depths = np.array_equal(kernels.depth_km, kernels.other_depth_km)
    if not whole_depths or kernels.wavenumber.ndim != 1 or kernels.wavenumber[0] != 0:
        raise InputError(
            "These kernels were cut in depth or wavenumber. Select rings only; "
            "invert_maps(…, depth_km=…) chooses the depths of the result."
        )
    return with_ring_axis(kernels)
