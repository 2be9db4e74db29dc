"""The gain from a second thread, from parallel loops of microseconds to those of many milliseconds.

To time the standard threads that serve without OpenMP, as on macOS:

    ./run python -m pip install --no-deps --no-build-isolation --upgrade --target build/threads \\
        -C cmake.define.FINRELAX_OPENMP=OFF .
    PYTHONPATH=build/threads .venv/bin/python bench/main.py threads
"""

import functools
from collections.abc import Callable

import numpy as np

import finrelax as fr
from harness import Array, best_time, jeffreys_pairs, print_table, seconds


def cases() -> dict[str, Callable[..., Array]]:
    def dissipation(n: int, *shape: int) -> Callable[..., Array]:
        return functools.partial(fr.dissipation, *jeffreys_pairs(*shape), n)

    def model(h: float) -> tuple[Array, Array]:
        return energies[0], h * energies[1]

    energies = np.log(jeffreys_pairs(20_000))
    fields = {"h": np.linspace(0.5, 2, 200)}
    return {
        "1,600 pairs, M = 10, N = 8": dissipation(8, 1600, 10),
        "10⁵ pairs, M = 10, N = 8": dissipation(8, 100_000, 10),
        "one pair, M = 1,000, N = 300: a loop for each pass": dissipation(300, 1000),
        "one pair, M = 10⁶, N = 8": dissipation(8, 10**6),
        "one pair, M = 10⁷, N = 8": dissipation(8, 10**7),
        "`sweep` of 20,000 pairs, M = 100, N = 8": lambda threads: (
            fr.sweep(100, 8, pairs=20_000, seed=0, progress=False, threads=threads).work
        ),
        "`scan` of 200 points, M = 20,000, N = 8": lambda threads: (
            fr.scan(model, fields, 8, log=True, progress=False, threads=threads).work
        ),
    }


def main() -> None:
    rows = []
    for name, call in cases().items():
        assert np.array_equal(call(threads=1), call(threads=2))
        # Each count runs for a while, as in a user's loop, where the second thread stays awake.
        rounds = [
            [best_time(functools.partial(call, threads=count), 4) for count in (1, 2)]
            for _ in range(3)
        ]
        one, two = np.min(rounds, axis=0)
        rows.append([name, seconds(one), seconds(two), f"{one / two:.2f}"])
    kind = "OpenMP" if fr.build_info().openmp else "standard threads"
    print_table(f"Two threads against one: {kind}", ["call", "one", "two", "gain"], rows)
