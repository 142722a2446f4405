"""A lower bound on slope'u + u'(curve)u over the cube [-1, 1]^n.

Adding shift_i (u_i^2 - 1) with shift_i >= 0 never raises the quadratic in the cube, and large enough shifts make it
convex; scipy then finds its minimum. The best shifts solve a small semidefinite program (Shor's relaxation).
"""

from __future__ import annotations

import numpy as np
import scipy

_DEFINITE = 1e-11


def relax(slope: np.ndarray, curve: np.ndarray, cutoff: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The bound, the point that reaches it, and each variable's part in its looseness.

    Work stops once it is clear whether the bound can reach `cutoff`.
    """
    lowest = np.linalg.eigvalsh(curve)[0]
    if lowest > -_DEFINITE:
        shift, spread = np.full(len(slope), max(0.0, 2 * _DEFINITE - lowest)), np.zeros(len(slope))
    else:
        shift, spread = _best_shift(slope, curve, cutoff)
    convex = curve + np.diag(shift)
    root = np.linalg.cholesky(convex)
    u = scipy.optimize.lsq_linear(root.T, -np.linalg.solve(root, slope) / 2, (-1, 1), "bvls", tol=1e-14).x.clip(-1, 1)
    tangent = slope + 2 * convex @ u  # keeps the bound valid if the solver stopped early
    bound = u @ (slope + convex @ u) - shift.sum() - tangent @ u - abs(tangent).sum()
    return float(bound), u, shift * spread


def _best_shift(slope: np.ndarray, curve: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Minimise sum(y), with y >= 0 and form + diag(y) positive definite, by a barrier method. -sum(y) is a bound.

    Also returns the variance of each variable in the relaxed solution.
    """
    form = np.block([[np.zeros((1, 1)), slope[None] / 2], [slope[:, None] / 2, curve]])
    y = np.full(len(form), -2 * np.linalg.eigvalsh(form)[0])
    barrier = y[0] / 4
    for _ in range(200):
        inverse = np.linalg.inv(form + np.diag(y))
        gradient = 1 / barrier - inverse.diagonal() - 1 / y
        step = np.linalg.solve(inverse**2 + np.diag(1 / y**2), gradient)
        distance = np.sqrt(max(0.0, step @ gradient))
        y = y - step / (1 + distance)
        if distance < 0.7:
            to_gain, short = 2 * len(y) * barrier, cutoff + y.sum()
            if short <= 0 or to_gain < max(1e-8, 0.1 * min(short, y.sum())):
                break
            barrier /= 4
    moments = inverse / inverse[0, 0]
    return y[1:], moments.diagonal()[1:] - moments[0, 1:] ** 2
