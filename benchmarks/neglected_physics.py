"""What the scalar wave equation leaves out, in µHz: the table of docs/methods/modes.md.

python benchmarks/neglected_physics.py MODEL MODE_TABLE
"""

import sys

import pandas as pd

import heliokern as hk

DEGREES = (2, 5, 20, 60, 85, 150)
BAND_UHZ = (2000, 3600)


def main(model: str, table: str) -> None:
    """Print the mean size of each effect by degree, and the surface term by frequency."""
    star, observed = hk.load_model(model), hk.load_mode_table(table).query("radial_order > 0")
    scalar, cowling, full = (
        hk.compare_modes(star, observed, degrees=DEGREES, gravity=gravity)
        for gravity in ("none", "cowling", "full")
    )
    effects = pd.DataFrame(
        {
            "gravity and buoyancy": scalar["model_nu_uhz"] - cowling["model_nu_uhz"],
            "self-gravity": cowling["model_nu_uhz"] - full["model_nu_uhz"],
            "surface term": full["delta_nu_uhz"],
            "scalar − observed": scalar["delta_nu_uhz"],
        }
    )
    inside = full["nu_uhz"].between(*BAND_UHZ)
    print(effects[inside].groupby(full["degree"]).mean().round(1))
    bins = (full["nu_uhz"] / 500).round() / 2
    print(effects["surface term"].groupby(bins.rename("mHz")).mean().round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
