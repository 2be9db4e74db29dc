"""Prints a digest of the results of calls that between them reach all of the compiled core.

Usage: python entries.py [traps | flush | small_stack]
"""

import ctypes
import hashlib
import sys
import threading

import numpy as np

import finrelax as fr

rng = np.random.default_rng(0)
ENDS = [rng.dirichlet(np.full(m, 0.5), (2, 4)) for m in (10, 700, 140_000)]
FAR = np.tile([[-720.0, 0, -1, -np.inf], [-730, -2, 0, -3]], (20_000, 1, 1)).swapaxes(0, 1)
X = np.linspace(-3, 3, 41)
WELLS = -8 * (X**2 - 1) ** 2 + 5 * X, -2 * (X**2 - 2) ** 2
CONTROLS = np.array([X, X**2])
MENU = rng.normal(size=(40, 2)) @ CONTROLS
GAPS = rng.normal(5, 2, 2000), rng.normal(1, 2, 2000)
CENTRES = np.arange(4.0)
ENERGIES = (rng.normal(CENTRES.repeat(500)) - CENTRES[:, None]) ** 2 / 2
HUGE = np.array([-1e308, -1, 0, 1e308, np.inf])


def results():
    for p, q in ENDS:
        yield fr.solve(p, q, 3, threads=2).distributions
        yield fr.solve(p[0], q[0], 20, log=True, threads=2).step_dissipation
        yield fr.dissipation(p[0], q[0], [1, 4]), fr.dissipation_gradient(p, q, 2)[1][0, :2]
        yield fr.kl_divergence(p, q), fr.fisher_rao_distance(p, q)
        yield fr.fisher_rao_geodesic(p, q, 0.3)
        yield [bound.value for bound in fr.bounds(p, q, 3).values()]
    yield fr.solve(*FAR, 2, log=True, threads=2).distributions
    yield fr.lambertw([-1, 1e-310, 1e308]), fr.wright_omega([-720, 0, 1e308])
    yield fr.solve([0.9, 0.1], [0.3, 0.7], 3).schedule.energy(2, HUGE, HUGE[::-1])
    yield fr.fit_schedule(*GAPS, 3).step_dissipation
    yield fr.Windows(ENERGIES, [500] * 4).respace(3).lambdas
    yield fr.Windows(ENERGIES, [500] * 4).respace(overlap=0.7).shares
    yield fr.solve_controlled(*WELLS, 2, CONTROLS, log=True).parameters
    yield fr.solve_menu(*WELLS, 2, MENU, log=True).dissipated_work
    yield fr.solve_timed(*ENDS[0][:, 0], 2, 1.0).hamiltonians
    yield fr.solve_timed(*ENDS[0][:, 0], 2, 1.0, rates=fr.diffusion_rates(X[:10])).hamiltonians
    levels = fr.Levels(1).add([ENDS[2][0, 0] * 1e5], FAR[0, :, 0].repeat(7), threads=2)
    yield levels.log_weights([[0.5], [-1]])
    yield (fr.GapHistogram().add(*FAR[:, :9].reshape(2, -1), log=True) ** 10**23).ends
    yield fr.GapHistogram().add(*ENDS[2][:, 0], threads=2).add(*ENDS[1][:, 0]).ends
    yield from computed_in_numpy()


def computed_in_numpy():
    yield fr.solve([0.9, 0.1, 0], [0.3, 0.3, 0.4], 2, beta=1e-300).work_variance
    path = fr.solve_continuous(lambda x: -(x**2), lambda x: -((x - 3) ** 4), 2)
    yield path.density(1, [-40, 0.5]), path.hamiltonian(1, [-40, 0.5])
    yield path.work_variance, path.schedule.energy(1, 0, 1)
    trap = fr.OpticalTrap(5)
    yield trap.solve(2).dissipated_work, trap.solve_translation(2).dissipated_work
    enzyme = fr.Enzyme(3)
    yield enzyme.optimal_shift([0, 1]), enzyme.relaxation_time([-1e4, 0])


def print_digest():
    for result in results():
        print(hashlib.sha256(np.asarray(result).tobytes()).hexdigest()[:8])


def in_state(set_bits, clear_bits):
    """Change the modes of x86's SSE unit, once the pool of threads exists."""
    fr.dissipation(*FAR, 2, log=True, threads=2)
    libm = ctypes.CDLL("libm.so.6")
    environment = (ctypes.c_uint32 * 8)()
    libm.fegetenv(environment)
    modes = environment[7] = (environment[7] | set_bits) & ~(clear_bits | 0x3F)
    libm.fesetenv(environment)
    print_digest()
    libm.fegetenv(environment)
    assert environment[7] & ~0x3F == modes


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["traps"]:  # Of invalid operations, division by zero and overflow.
            in_state(0, 0x680)
        case ["flush"]:
            in_state(0x8040, 0)
        case ["small_stack"]:
            # From 3.14 on, Python holds back a margin of its own.
            threading.stack_size(1 << 16 if sys.version_info < (3, 14) else 1 << 17)
            threading.Thread(target=print_digest).start()
        case _:
            print_digest()
