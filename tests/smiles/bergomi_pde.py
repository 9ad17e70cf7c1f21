"""An independent price for the normal Bergomi model, from its characteristic function f(t, X):

f_t + f_XX / 2 + (i u rho σ − kappa X) f_X − u² σ² f / 2 = 0
"""

import numpy as np
from scipy.linalg import solve_banded

from ratesmile.smiles.closed_forms import bachelier_time_value, implied_normal_deviation


def pde_vols(model, expiry, offsets, points=121, steps=60, panels=14):
    """Normal vols at the strikes `offsets` from the forward."""
    sigma0, omega, kappa, rho = (model[name] for name in ("sigma0", "omega", "kappa", "rho"))
    theta, start, elapsed = (model.get(name, 0.0) for name in ("theta", "x", "elapsed"))

    def factor_variance(t):
        return -np.expm1(-2 * kappa * t) / (2 * kappa) if kappa else t

    deviation = sigma0 * np.sqrt(expiry)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    edges = np.sinh(np.linspace(0, 4.2, panels + 1)) * 0.7 / deviation
    u = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).reshape(-1, 1)
    du = (np.diff(edges)[:, None] * weights / 2).ravel()

    def characteristic(points, steps):
        x = np.linspace(-6, 6, points) * np.sqrt(factor_variance(expiry))  # X less its mean
        dx, dt = x[1] - x[0], expiry / steps
        f = before = np.ones((len(u), points), complex)
        for step in range(steps):  # backward differences of second order
            t = expiry - (step + 1) * dt
            level = omega * (x + start * np.exp(-kappa * t)) - omega**2 * factor_variance(elapsed + t) / 2
            vol = sigma0 * np.exp((theta * (elapsed + t) + level) / 2)
            drift = (1j * u * rho * vol - kappa * x) / (2 * dx)
            up, down = 0.5 / dx**2 + drift, 0.5 / dx**2 - drift
            up[:, [0, -1]] = down[:, [0, -1]] = 0
            centre = (1.5 if step else 1) / dt + up + down + (u * vol) ** 2 / 2
            bands = np.array([np.roll(-up, 1), centre, np.roll(-down, -1)]).reshape(3, -1)
            known = (2 * f - before / 2 if step else f) / dt
            f, before = solve_banded((1, 1), bands, known.ravel()).reshape(f.shape), f
        return f[:, points // 2]

    f = (4 * characteristic(points, steps) - characteristic(points // 2 + 1, steps // 2)) / 3
    u = u.ravel()
    gap = (np.exp(-((u * deviation) ** 2) / 2) - f) * np.exp(-1j * np.outer(offsets, u))
    values = bachelier_time_value(0, offsets, deviation) + gap.real @ (du / u**2) / np.pi
    return implied_normal_deviation(0, offsets, values) / np.sqrt(expiry)
