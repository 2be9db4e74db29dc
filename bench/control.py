"""Restricted control: `solve_controlled` beside L-BFGS-B and in hard bases, and `solve_menu`."""

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import finrelax as fr
from harness import Array, best_time, best_times, jeffreys_pairs, print_table

STATES, STEPS = 1000, 16
#: SciPy is stopped as soon as its work is within this share of ours.
SAME_WORK = 1e-9
REPEATS = 20


def lbfgs(initial: Array, final: Array, n: int, controls: Array, goal: float) -> tuple[float, int]:
    """Descend from θ = 0 until the work reaches `goal`. Returns the work and the evaluations."""
    log_final = np.log(final)
    available = initial @ (np.log(initial) - log_final)
    initial_mean = controls @ initial

    def work_and_gradient(flat: Array) -> tuple[float, Array]:
        theta = flat.reshape(n, -1)
        rho = log_final - theta @ controls
        rho -= rho.max(axis=1, keepdims=True)
        np.exp(rho, out=rho)
        totals = rho.sum(axis=1, keepdims=True)
        means = rho @ controls.T / totals
        changes = np.diff(means, axis=0, prepend=initial_mean[np.newaxis])
        steps = -np.diff(theta, axis=0, append=np.zeros((1, len(controls))))
        rho *= steps @ controls
        pulls = rho @ controls.T / totals - means * (means * steps).sum(axis=1, keepdims=True)
        return available - np.vdot(theta, changes), (pulls - changes).ravel()

    def stop_at_goal(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= goal:
            raise StopIteration

    result = minimize(
        work_and_gradient,
        np.zeros(n * len(controls)),
        jac=True,
        method="L-BFGS-B",
        callback=stop_at_goal,
        options={"ftol": 0, "gtol": 0},
    )
    return result.fun, result.nfev


def knobs(name: str, initial: Array, final: Array, controls: Array) -> list[object]:
    """One row of the comparison."""
    work = fr.solve_controlled(initial, final, STEPS, controls).dissipated_work
    goal = work * (1 + SAME_WORK)
    reached, evaluations = lbfgs(initial, final, STEPS, controls, goal)
    assert abs(reached - work) <= 2 * SAME_WORK * work, (name, reached, work)

    def ours() -> None:  # One short call would mostly refill the caches that SciPy emptied.
        for _ in range(REPEATS):
            fr.solve_controlled(initial, final, STEPS, controls, threads=1)

    times = best_times(
        {"ours": ours, "scipy": lambda: lbfgs(initial, final, STEPS, controls, goal)}, 15
    )
    times["ours"] /= REPEATS
    ratio = times["scipy"] / times["ours"]
    milliseconds = [f"{1e3 * seconds:.2f}" for seconds in times.values()]
    return [name, *milliseconds, evaluations, f"{ratio:.0f}×"]


def basis(name: str, ends: Array, controls: Array) -> list[object]:
    """One row of the times in hard bases. The work is checked against the parameters."""

    def solve() -> fr.ControlledProtocol:
        return fr.solve_controlled(ends[0], ends[1], 4, controls, log=True, threads=1)

    protocol = solve()
    path = np.vstack([ends[0], ends[1] - protocol.parameters @ controls, ends[1]])
    work = fr.path_dissipation(path, log=True).sum()
    np.testing.assert_allclose(protocol.dissipated_work, work, rtol=1e-7)
    return [name, len(controls), f"{work:.5f}", f"{best_time(solve, rounds=2):.3f}"]


def hard_bases() -> None:
    x = np.linspace(-3, 3, 301)
    wells = np.array([-8 * (x**2 - 1) ** 2 + 5 * x, -2 * (x**2 - 2) ** 2])
    rows = [basis("double well: x, x²", wells, np.array([x, x**2]))]
    x = np.linspace(-1, 1, 300)
    rough = 1000 * np.random.default_rng(0).standard_normal((2, x.size))
    rows.append(basis("random energies of 1,000 kT: x, x²", rough, np.array([x, x**2])))
    x = np.linspace(-10, 15, 501)
    trap = np.array([-(x**2) / 2, -2 * (x - 5) ** 2])
    rows.append(basis("trap: x … x¹²", trap, x ** np.arange(1, 13)[:, None]))
    for count in 10, 15:
        angles = 2 * np.pi * np.arange(1, count + 1)[:, None] * x / 25
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(-1, x.size)
        rows.append(basis("trap: Fourier terms", trap, waves))
    print_table(
        "solve_controlled with several basins or an ill-conditioned basis, n = 4, one thread",
        ["problem", "K", "work (kT)", "seconds"],
        rows,
    )


def menu(name: str, initial: Array, final: Array, n: int, energies: Array) -> list[object]:
    """One row of the menu's times."""
    protocol = fr.solve_menu(initial, final, n, energies)
    path = np.vstack([initial, fr.boltzmann(energies[protocol.choices]), final])
    np.testing.assert_allclose(protocol.dissipated_work, fr.path_dissipation(path).sum(), rtol=1e-9)
    seconds = best_time(lambda: fr.solve_menu(initial, final, n, energies), rounds=2)
    return [name, n, protocol.n, f"{seconds:.2f}"]


def main() -> None:
    rng = np.random.default_rng(0)
    initial, final = jeffreys_pairs(STATES)
    random = rng.standard_normal((3, STATES))
    tilted = fr.boltzmann(np.array([1.0, -0.7, 0.5]) @ random - np.log(initial + final))
    x = np.linspace(-6, 11, STATES)
    near, far = fr.boltzmann([x**2 / 2, (x - 5) ** 2 / 2])
    print_table(
        f"solve_controlled, M = {STATES:,}, K = 3, n = {STEPS}",
        ["problem", "finrelax (ms)", "L-BFGS-B (ms)", "its evaluations", "ratio"],
        [
            knobs("random ends and controls", initial, final, random),
            knobs("ends far apart along the controls", tilted, final, random),
            knobs("trap: x, x², cos x", near, far, np.array([x, x**2 / 2, np.cos(x)])),
        ],
    )
    hard_bases()

    traps = (x - rng.uniform(0, 5, (2000, 1))) ** 2 / 2
    print_table(
        f"solve_menu, K = 2,000, M = {STATES:,}",
        ["menu", "n", "entries used", "seconds"],
        [
            menu("random energies", initial, final, STEPS, rng.standard_normal((2000, STATES))),
            menu("traps", near, far, STEPS, traps),
            menu("traps", near, far, 2000, traps),
        ],
    )
