"""The plain twin of the modes with gravity. For ξ = ξ_r, h = r ξ_h, Φ = δΦ and Ψ = dΦ/dr it solves

    dξ/dr = (g/c² − 2/r) ξ + l(l+1) h/r² − (ω² h − Φ)/c²,
    ω² dh/dr = (ω² − N²) ξ + N² (ω² h − Φ)/g,
    dΨ/dr = −2Ψ/r + l(l+1) Φ/r² + 4πGρ ((ω² h − Φ)/c² + N² ξ/g),

with δp = 0 at the top, by centred differences and Richardson extrapolation.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs

from heliokern.physics.gravity import buoyancy, gravity
from heliokern.physics.model import subdivide


def plain_frequency_uhz(model, l, guess_uhz, cowling=False):
    """The eigenfrequency nearest a guess. Lengths are in R, and times in 1/(100 µHz × 2π)."""
    rate, found = 2e-4 * np.pi, []
    for parts in (8, 16):
        r = subdivide(np.unique(model.log_density.t), parts)
        r[0] = 1e-5
        r = r[r >= 0.5 * 1e-8 ** (1 / (l + 1))]
        star = {
            "r": r,
            "g": gravity(model, r) / (model.radius_m * rate**2),
            "c2": (model.sound_speed(r) / (model.radius_m * rate)) ** 2,
            "buoyancy": buoyancy(model, r),
            "attraction": 4 * np.pi * model.big_g * model.density(r) / rate**2,
        }
        found.append(100 * _solve(star, l, guess_uhz / 100, cowling))
    return (4 * found[1] - found[0]) / 3


def _solve(star, l, guess, cowling):
    """A y = ω² B y, with a row of blocks for each equation and then the four boundary rows."""
    count, ends, step = len(star["r"]), star["r"][[0, -1]], np.diff(star["r"])
    r, g, c2, buoyancy, attraction = ((v[1:] + v[:-1]) / 2 for v in star.values())
    attraction, big_l = attraction * (not cowling), l * (l + 1) / r**2
    slope = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count))

    def mean(factor):
        return sparse.diags(step * factor / 2) @ abs(slope)

    def edge(*entries):
        rows, columns, values = zip(*entries, strict=True)
        return sparse.coo_matrix((values, (rows, columns)), (4, 4 * count))

    none = mean(0.0)
    plain = [
        [slope - mean(g / c2 - 2 / r), -mean(big_l), -mean(1 / c2), none],
        [mean(buoyancy * g), none, mean(buoyancy), none],
        [none, none, slope, -mean(1.0)],
        [-mean(attraction * buoyancy), none, mean(attraction / c2 - big_l), slope + mean(2 / r)],
    ]
    inertial = [
        [none, -mean(1 / c2), none, none],
        [mean(1.0), mean(buoyancy) - slope, none, none],
        [none, none, none, none],
        [none, mean(attraction / c2), none, none],
    ]
    xi, h, phi, psi = count * np.arange(4)
    top = count - 1
    regular = [(0, xi, ends[0]), (0, h, -l), (1, psi, ends[0]), (1, phi, -l)]
    free = [(2, xi + top, star["g"][-1]), (2, phi + top, 1)]
    vacuum = [(3, psi + top, ends[1]), (3, phi + top, l + 1)]
    a = sparse.vstack([sparse.bmat(plain), edge(*regular, *free, *vacuum)])
    b = sparse.vstack([sparse.bmat(inertial), edge((2, h + top, 1))]).tocsr()
    factors = sparse.linalg.splu((a - guess**2 * b).tocsc())
    inverse = sparse.linalg.LinearOperator(a.shape, lambda y: factors.solve(b @ y), dtype=float)
    nearest = eigs(inverse, 1, v0=np.ones(4 * count), ncv=12, tol=1e-9)[0][0].real
    return float(np.sqrt(guess**2 + 1 / nearest))
