"""Solves seeded hard problems on every route and instruction set, and judges each answer.

Usage: ./run stress [--problems COUNT] [--seed SEED]

The problem is strictly convex, so a path is the optimum if it has the right ends, is normalised
and is stationary. The judge checks those in NumPy, and recomputes the work from the path.
"""

import argparse
import collections
import os
import subprocess
import sys

import numpy as np

import finrelax as fr
from routes import ROUTES, solve_by

UNKNOWNS_IN_A_BATCH = 150_000
#: The last n before the multipliers' solver, the lanes' kernel, the drafts or the panels change.
SWITCHES_OF_N = [1, 2, 16, 100, 512, 8000]
#: The first number of states whose levels are guessed from a sample.
SAMPLED_STATES = 2**17 + 1


def dirichlet(rng, shape):
    """Log-weights from very sparse to nearly uniform."""
    k = 10 ** rng.uniform(-4, 1, (*shape[:-1], 1))
    return np.log(rng.gamma(k + 1, size=shape)) - rng.standard_exponential(shape) / k


def sparse(rng, shape):
    ends = dirichlet(rng, shape)
    keep = np.arange(shape[-1]) == rng.integers(shape[-1], size=(shape[1], 1))
    empty = (rng.random(shape[1:]) < rng.random((shape[1], 1))) & ~keep
    ends[0, empty] = -np.inf
    ends[1, empty & (rng.random(shape[1:]) < 0.2)] = -np.inf
    return ends, True


def energies(rng, shape):
    return rng.standard_normal(shape) * 10 ** rng.uniform(-1, 4, (*shape[:-1], 1)), True


def huge_energies(rng, shape):
    """Each state has its own order of magnitude, up to 1e300."""
    return -(10 ** (rng.random(shape) * rng.choice([3, 20, 300], (shape[1], 1)))), True


def subnormal(rng, shape):
    ends = rng.random(shape) + 1e-3
    tiny = (rng.random(shape) < 0.5) & (ends < ends.max(axis=-1, keepdims=True))
    ends[tiny] = 0
    ends /= ends.sum(axis=-1, keepdims=True)
    ends[tiny] = 10 ** rng.uniform(-323.3, -290, np.count_nonzero(tiny))
    return ends, False


def nearly_equal(rng, shape):
    change = rng.uniform(-1, 1, shape) * 10 ** rng.uniform(-9, -1, (shape[1], 1))
    ends = (rng.gamma(0.5, size=shape[1:]) + 1e-30) * (1 + change)
    return ends / ends.sum(axis=-1, keepdims=True), False


def rare_difference(rng, shape):
    """The ends agree, but for states so light that they barely matter, or matter by a huge gap."""
    ends = np.repeat(rng.standard_normal((1, *shape[1:])), 2, axis=0)
    rare = (rng.random(shape[1:]) < 0.3) & (np.arange(shape[-1]) > 0)
    ends[:, rare] = -(10 ** rng.uniform(0, rng.choice([2, 3, 300]), (2, np.count_nonzero(rare))))
    return ends, True


def single_precision(rng, shape):
    ends = rng.gamma(0.5, size=shape) + 1e-35
    return (ends / ends.sum(axis=-1, keepdims=True)).astype(np.float32), False


def edge_of_floats(rng, shape):
    """Gaps and masses on both sides of what a draft in floats holds, in neighbouring rows."""
    ends = rng.standard_normal(shape)
    ends[1] -= (rng.random(shape[1:]) < 0.3) * 2 ** rng.uniform(55, 66, (shape[1], 1))
    ends -= (rng.random(shape[1:]) < 0.3) * rng.uniform(22, 34, shape[1:])
    ends[1, :, 0] = 0
    return ends, True


def hidden_peak(rng, shape):
    """One state towers over each end, where a sample would miss it. Some gaps are near 128."""
    ends = rng.standard_normal(shape) * rng.choice([1, 40]) + rng.choice([0, 1e6], (2, 1, 1))
    for end in ends:
        end[:, rng.integers(shape[-1])] = end.max(axis=-1) + rng.uniform(0, 30, shape[1])
    return ends, True


FAMILIES = [
    sparse,
    energies,
    huge_energies,
    subnormal,
    nearly_equal,
    rare_difference,
    single_precision,
    edge_of_floats,
    hidden_peak,
]


def normalised_logs(logs):
    shifted = logs - logs.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def work_between_close_ends(ends, n):
    """The work of equal mixing steps, which exceeds the least by the square of the ends' gap."""
    p, q = ends.astype(np.longdouble)
    sums, excess = q.sum(axis=-1, keepdims=True), (p - q).sum(axis=-1, keepdims=True)
    step = ((p - q) - q * excess / sums) / (sums + excess) / (n + 1)
    rho = (q / sums)[:, None] + np.arange(n + 1)[:, None] * step[:, None]
    u = step[:, None] / rho
    return (rho * u * u * (1 / 2 - u / 6 + u * u / 12)).sum(axis=(1, 2)).astype(float)


def relative_error_of_steps(y, steps):
    """Compares the steps with sums of terms that cannot be negative, however small the work is."""
    before, after = y[:, :-1], y[:, 1:]
    v = np.where(before == after, 0, before - after)
    rising = np.exp(after) * np.where(v == -np.inf, 1, v * np.exp(v) - np.expm1(v))
    falling = np.exp(before + np.log(v + np.expm1(-v)))
    terms = np.where(v > 0, falling, rising)
    # Beyond a gap of 1, a term's relative error is that of the larger probability.
    noise = np.exp(np.maximum(before, after)) * np.where(abs(v) < 1, abs(v), 0)
    allowed = 1e-300 + 1e-10 * (steps + noise.sum(axis=-1))
    return abs(terms.sum(axis=-1) - steps) / allowed


@np.errstate(all="ignore")
def judge(ends, log, protocol):
    """Each problem's worst error in each condition, as a share of what is allowed."""
    y = protocol.log_distributions
    wanted = normalised_logs(ends if log else np.log(ends.astype(float))).swapaxes(0, 1)
    present = wanted[:, 1:] > -np.inf
    found = y[:, [0, -1]]
    end_error = np.where(found == wanted, 0, abs(found - wanted) / (1e-13 + 1e-14 * abs(wanted)))

    # Stationarity is e^v = u. Both sides are compressed so that rounding cannot be amplified.
    middle = y[:, 1:-1]
    v = y[:, :-2] - middle
    u = np.log(protocol.constants)[..., None] + (middle - y[:, 2:])
    defect = np.where(v > 0, v, np.expm1(v)) - np.where(u > 1, np.log(u), u - 1)
    defect = abs(defect) / (1e-11 + 1e-14 * abs(middle))
    stationarity = np.where(present, defect, np.where(middle == -np.inf, 0, np.inf))

    rho = np.exp(y)
    terms = np.where(rho[:, :-1] > 0, rho[:, :-1] * (y[:, :-1] - y[:, 1:]), 0)
    steps = protocol.step_dissipation
    rounding = 1e-13 + 1e-11 * steps.sum(axis=1, keepdims=True)
    work = protocol.dissipated_work
    work_error = abs(steps.sum(axis=1) - work) / (1e-300 + 1e-13 * work)
    if not log and (close := np.all(abs(ends[0] / ends[1] - 1) < 1e-5, axis=1)).any():
        expected = work_between_close_ends(ends[:, close], protocol.n)
        work_error[close] = abs(work[close] - expected) / (1e-300 + 1e-8 * expected)

    errors = {
        "ends": end_error,
        "sums": abs(rho.sum(axis=-1) - 1) / 1e-11,
        "stationarity": stationarity,
        "steps": np.where(steps < 0, np.inf, abs(terms.sum(axis=-1) - steps) / rounding),
        "tiny steps": relative_error_of_steps(y, steps),
        "work": work_error,
    }
    return {
        name: error.reshape(len(y), -1).max(axis=1, initial=0) for name, error in errors.items()
    }


def judge_other_calls(ends, log, protocol):
    """The same for other calls, against the path that has just been judged."""
    n, work = protocol.n, protocol.dissipated_work
    options = {"log": log, "on_error": "nan", "threads": 1}
    curve = fr.dissipation(*ends[:, :, None], [0, n, n + 1], **options)
    allowed = 1e-300 + (2e-11 if log else 1e-8) * work
    errors = {
        "bits": np.where(fr.dissipation(*ends, n, **options) == work, 0, np.inf),
        "curve": abs(curve[:, 1] - work) / allowed,
        "curve's fall": np.diff(curve).max(axis=1) / allowed,
    }
    if len(work) >= 16:  # These rows get other lanes, other neighbours and a smaller tile.
        rows = np.arange(len(work))[::-2][: 8 + len(work) % 64]
        moved = fr.solve(*ends[:, rows], n, **options).log_distributions
        differs = np.any(moved != protocol.log_distributions[rows], axis=(1, 2))
        errors["bits"][rows[differs]] = np.inf
    if log:
        rho = protocol.distributions
        d_final = fr.dissipation_gradient(*ends, n, **options)[2]
        scale = 1e-300 + 1e-9 * (rho[:, -1] + rho[:, -2])
        errors["gradient"] = (abs(d_final - (rho[:, -1] - rho[:, -2])) / scale).max(axis=1)
    return errors


def draw_switch(rng):
    """States and n on either side of a change of method, on some instruction set."""
    n = int(rng.choice(SWITCHES_OF_N) + rng.integers(2))
    firsts = [11, 21, 41]  # One problem gets a draft.
    firsts += [25, 192 // (n + 1) + 1, 16384 // (n + 1) + 1]  # The tile of problems shrinks.
    firsts += [33, 160 + 160 // n, 320]  # The route changes.
    firsts += [5000] * (n < 200) + [SAMPLED_STATES] * 2 * (n <= 3)
    return max(2, int(rng.choice(firsts) - rng.integers(2))), n


def draw_batch(rng):
    """Mostly small problems, with every size and route in the tail."""
    route = rng.choice(list(ROUTES), p=[0.25, 0.25, 0.2, 0.15, 0.15])
    most_states, most_n = [(12, 8), (40, 40), (30, 2000), (20_000, 30)][
        rng.choice(4, p=[0.55, 0.25, 0.1, 0.1])
    ]
    states = int(np.exp(rng.uniform(np.log(2), np.log(most_states + 1))))
    n = int(np.exp(rng.uniform(0, np.log(most_n + 1))))
    if route == "panels":  # Fewer states would all be kept as they are.
        states += rng.integers(17, 200)
        n = min(n, 500)
    if route == "automatic" and rng.random() < 0.3:
        states, n = draw_switch(rng)
    cost = states * (n + 2) * (8 if route == "binned" else 1)
    family = FAMILIES[rng.integers(len(FAMILIES))]
    ends, log = family(rng, (2, max(1, UNKNOWNS_IN_A_BATCH // cost), states))
    return family.__name__, str(route), n, ends, log


def stress(problems, seed):
    """Judges at least this many problems on the instruction set in use. Returns the failures."""
    isa = fr.build_info().isa
    counts, worst, failures, iterations = collections.Counter(), {}, 0, 0
    batch = 0
    while counts.total() < problems:
        key = [seed, fr.build_info().available_isas.index(isa), batch]
        family, route, n, ends, log = draw_batch(np.random.default_rng(key))
        protocol = solve_by(route, *ends, n, log=log, on_error="nan", threads=1)
        bad = ~protocol.converged
        errors = judge(ends, log, protocol)
        if route == "automatic":
            errors |= judge_other_calls(ends, log, protocol)
        for name, error in errors.items():
            bad |= ~(error <= 1)
            worst[name] = np.maximum(worst.get(name, 0), error.max())
        if bad.any():
            row = np.argmax(bad)
            shares = {name: f"{error[row]:.2g}" for name, error in errors.items()}
            problem = f"{family}, {route}, M={ends.shape[-1]}, n={n}, row {row}"
            print(f"FAILED {bad.sum()} of batch {key}: {problem}: {shares}")
        failures += int(bad.sum())
        iterations = max(iterations, protocol.iterations.max())
        counts[route] += len(bad)
        batch += 1
    print(f"{isa}: {failures} failures in {counts.total():,} problems {dict(counts)}")
    shares = ", ".join(f"{name} {share:.2g}" for name, share in worst.items())
    print(
        f"  at most {iterations} iterations; worst errors, as shares of the allowed: {shares}",
        flush=True,
    )
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=float, default=1e7)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if os.environ.get("FINRELAX_ISA"):
        return min(1, stress(args.problems, args.seed))
    isas = fr.build_info().available_isas
    command = [
        sys.executable,
        __file__,
        f"--problems={args.problems / len(isas)}",
        f"--seed={args.seed}",
    ]
    children = [subprocess.Popen(command, env={**os.environ, "FINRELAX_ISA": isa}) for isa in isas]
    return max(child.wait() != 0 for child in children)


if __name__ == "__main__":
    sys.exit(main())
