"""What users would run otherwise. Each takes pairs of shape (B, M), and returns the B works."""

import warnings
from typing import Any

import cvxpy
import numpy as np
from scipy.optimize import least_squares
from scipy.special import lambertw, rel_entr

from harness import Array


def scipy_least_squares(initial: Array, final: Array, n: int) -> Array:
    """The paper's method, with SciPy's default settings."""
    return np.array([_least_squares(p, q, n) for p, q in zip(initial, final, strict=True)])


def _least_squares(p: Array, q: Array, n: int) -> float:
    def path_of(x: Array) -> Array:
        return np.vstack([p, x[n:].reshape(n, -1), q])

    def residuals(x: Array) -> Array:
        rho = path_of(x)
        update = rho[:-2] / lambertw(x[:n, None] * rho[:-2] / rho[2:]).real
        return np.concatenate([(rho[1:-1] - update).ravel(), rho[1:-1].sum(axis=1) - 1])

    start = np.concatenate([np.ones(n), np.linspace(p, q, n + 2)[1:-1].ravel()])
    rho = path_of(least_squares(residuals, start, bounds=(0, np.inf)).x)
    return float(rel_entr(rho[:-1], rho[1:]).sum())


def clarabel(initial: Array, final: Array, n: int) -> tuple[Array, float]:
    """CVXPY with Clarabel. Also returns the solver's own time, which leaves out the modelling."""
    works, seconds = [], 0.0
    for p, q in zip(initial, final, strict=True):
        middle = cvxpy.Variable((n, len(p)))
        cost = cvxpy.rel_entr(cvxpy.vstack([p[None], middle]), cvxpy.vstack([middle, q[None]]))
        problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cost)), [cvxpy.sum(middle, axis=1) == 1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The table shows how inaccurate a solution is.
            works.append(problem.solve(solver=cvxpy.CLARABEL))
        seconds += problem.solver_stats.solve_time
    return np.array(works), seconds


def numpy_newton(initial: Any, final: Any, n: int, tolerance: float = 5e-3) -> Any:
    """finrelax's Newton method, on slices of the batch that stay in cache. Any float type works.

    Like `dissipation`, it stops early and takes the work from the Lagrangian.
    """
    rows = max(1, 8192 // initial.shape[1])
    slices = [slice(first, first + rows) for first in range(0, len(initial), rows)]
    return np.concatenate([_newton(initial[s], final[s], n, tolerance) for s in slices])


def _newton(p: Any, q: Any, n: int, tolerance: float) -> Any:
    """The symbols are those of docs/method.md. Arrays are indexed [step, state, problem]."""
    p, q = (np.ascontiguousarray((end / end.sum(axis=1, keepdims=True)).T) for end in (p, q))
    ratio = np.log(p / q)
    v, lam = _start(p, q, ratio, n)
    rho = np.empty((n, *p.shape), p.dtype)
    for _ in range(50):
        growth, reach, defect, per_reach, first = _linearise(v, lam, ratio)
        for k in range(n):
            np.divide(rho[k - 1] if k else p, growth[k], out=rho[k])

        mass = rho.sum(axis=1)
        right = -mass * np.log(mass)
        schur = np.empty((n, n, p.shape[1]), p.dtype)
        rise, lift, gain, dv = 0, 0, per_reach, first
        for k in range(n):
            rise, lift = rise + dv, lift + gain
            right[k] += np.einsum("xb,xb->b", rho[k], rise)
            schur[k, k:] = schur[k:, k] = np.einsum("xb,jxb->jb", rho[k] * lift, reach[k:])
            dv, gain = growth[k] * dv + defect[k], growth[k] * gain
        dlam = np.linalg.solve(schur.T.astype(float), right.T.astype(float)[..., None])[..., 0].T
        dlam = np.clip(lam + dlam, 0, 1) - lam
        lam += dlam

        dv = first - np.einsum("kb,kxb->xb", dlam, reach) * per_reach
        defect += dlam[:, None]
        if _advance(v, dv, growth, defect) < tolerance:
            return _lagrangian(p, v, lam)
    raise RuntimeError("NumPy's Newton iteration did not converge")


def _linearise(v: Any, lam: Any, ratio: Any) -> tuple[Any, Any, Any, Any, Any]:
    growth = np.exp(v[:-1])
    defect = growth - v[1:]
    defect += lam[:, None] - 1
    reach = np.empty_like(growth)
    reach[-1] = 1
    for k in range(len(lam) - 1, 0, -1):
        reach[k - 1] = 1 + growth[k] * reach[k]
    per_reach = 1 / (1 + growth[0] * reach[0])
    first = (ratio - v.sum(axis=0) - np.einsum("kxb,kxb->xb", defect, reach)) * per_reach
    return growth, reach, defect, per_reach, first


def _advance(v: Any, dv: Any, growth: Any, defect: Any) -> Any:
    """Take the step in place, and return its greatest length."""
    length = 0
    for k in range(len(growth)):
        np.minimum(v[k] + dv, np.maximum(v[k], 0) + 1, out=v[k])
        length = length + abs(dv)
        dv = growth[k] * dv + defect[k]
    v[-1] += dv
    return np.max(length)


def _lagrangian(p: Any, v: Any, lam: Any) -> Any:
    rho, work = p, 0
    for k, step in enumerate(v):
        fall = np.expm1(-step)
        work = work + np.einsum("xb,xb->b", rho, step + fall)
        rho = rho * (1 + fall)
        if k < len(lam):
            work -= lam[k] * (rho.sum(axis=0) - 1)
    return work


def _start(p: Any, q: Any, ratio: Any, n: int) -> tuple[Any, Any]:
    root = np.sqrt(p)
    side = root - np.sqrt(q)
    chord = np.einsum("xb,xb->b", side, side)
    t = np.linspace(0, 1, n + 2)[:, None]
    knots = t + chord * ((0.08 + 0.16 * chord) * (1 - 2 * t) + 0.9 / (n + 1)) * t * (1 - t)
    length = np.diff(knots, axis=0)
    middle = knots[:-1] + length / 2
    drift = length * chord * (1 - 2 * middle + length / 2) / (1 - chord * middle * (1 - middle))
    late = knots[:-1] + 0.95 * length
    v = 2 * length[:, None] * side / (root - late[:, None] * side) - drift[:, None]
    falls, missing = ratio > 0, ratio - v.sum(axis=0)
    v[0] += missing * ~falls
    v[n] += missing * falls

    rest, step = 1 - t[1:-1], 1 / (n + 1)
    skew = np.einsum("xb,xb->b", side * side, side / np.maximum(root, root - side))
    bend = 0.06 + 0.11 * rest + step * (1.68 * rest - 1.26)
    lam = np.clip(2 * step**2 * (chord + bend * chord**2 + step * (2.4 * rest - 0.16) * skew), 0, 1)
    for k in range(n, 0, -1):
        tall = v[k] > 0.8
        np.copyto(v[k - 1], np.log(np.maximum(v[k], 0.8) + (1 - lam[k - 1])), where=tall)

    growth, _, defect, _, dv = _linearise(v, lam, ratio)
    _advance(v, dv, growth, defect)
    return v, lam


def reference(initial: Array, final: Array, n: int) -> Array:
    """The work in extended precision, where the platform has it."""
    ends = (end.astype(np.longdouble) for end in (initial, final))
    return numpy_newton(*ends, n, tolerance=1e-10).astype(float)
