"""Threads, processes, signals, memory and instruction sets."""

import multiprocessing
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from interpreter import linux, openmp, posix, python

import finrelax as fr
from oracle import jeffreys_pairs
from routes import solve_by


@pytest.mark.parametrize(
    ("route", "shape", "n"),
    [
        ("automatic", (5001, 7), 3),
        ("automatic", (40, 700), 30),
        ("automatic", (900_001,), 3),
        ("automatic", (9, 150_000), 2),
        ("automatic", (1500,), 300),
        ("direct", (200_003,), 4),
    ],
)
def test_results_are_bit_identical_for_any_thread_count(route, shape, n):
    ends = jeffreys_pairs(n, *shape)
    one, *others = (solve_by(route, *ends, n, threads=threads) for threads in (1, 2, 3, 7))
    for other in others:
        assert np.array_equal(other.log_distributions, one.log_distributions)
        assert np.array_equal(other.step_dissipation, one.step_dissipation)


def test_concurrent_calls_are_safe():
    shapes = [(3,), (500, 10), (700,), (300_000,)] * 4
    problems = [jeffreys_pairs(seed, *shape) for seed, shape in enumerate(shapes)]

    def steps(ends):
        return fr.solve(*ends, 3).step_dissipation.tolist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(steps, problems * 3)) == list(map(steps, problems)) * 3


def test_the_gil_is_released():
    rows = np.broadcast_to([0.9, 0.1], (300_000, 2))
    events = []

    def solve():
        fr.dissipation(rows, [0.3, 0.7], 20, threads=1)
        events.append("solved")

    worker = threading.Thread(target=solve)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # Now the worker keeps the GIL until it lets go.
    try:
        worker.start()
        events.append("ran meanwhile")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert events == ["ran meanwhile", "solved"]


@posix
def test_a_forked_child_can_solve():
    code = """
        import os, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        rows = np.tile([0.9, 0.1], (50_000, 1))
        expected = fr.dissipation(rows, [0.3, 0.7], 4, threads=2)
        if os.fork() == 0:
            os._exit(7 * np.array_equal(fr.dissipation(rows, [0.3, 0.7], 4, threads=2), expected))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python(code) == "7"


def test_results_and_errors_cross_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        protocol = pool.submit(fr.solve, [0.9, 0.1], [0.3, 0.7], 2).result()
        error = pool.submit(fr.solve, [1.0], [1.0], 10**15).exception()
    assert protocol.dissipated_work == fr.dissipation([0.9, 0.1], [0.3, 0.7], 2)
    assert isinstance(error, fr.TooLargeError)


@posix
@pytest.mark.parametrize(
    "call",
    [
        "np.broadcast_to([0.9, 0.1], (10**7, 2)), [0.3, 0.7], 500",
        "*[np.broadcast_to(1e-12, 10**12)] * 2, 2",
        "*np.random.default_rng(0).dirichlet([0.5] * 40, (2, 10**4)), 10**5",
    ],
    ids=["many problems", "many states", "many steps"],
)
def test_ctrl_c_stops_a_solve_that_would_take_many_minutes(call):
    code = f"""
        import os, signal, threading
        arguments = ({call})
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            fr.dissipation(*arguments)
        except KeyboardInterrupt:
            print("interrupted", fr.dissipation([1], [1], 1))
    """
    assert python(code) == "interrupted 0.0"


@openmp
def test_the_default_thread_count_obeys_openmp_and_threadpoolctl():
    code = """
        import threadpoolctl
        print(fr.build_info().threads)
        with threadpoolctl.threadpool_limits(1):
            print(fr.build_info().threads)
    """
    assert python(code, OMP_NUM_THREADS="5").split() == ["5", "1"]


@linux
def test_memory_stays_flat_over_a_million_calls():
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")

    p, q = jeffreys_pairs(0, 3)

    def call(times):
        for _ in range(times // 4):
            fr.solve(p, q, 2)
            fr.dissipation(p, q, 1)
            fr.kl_divergence(p, q)
            fr.lambertw(p)

    call(10_000)
    before = resident_bytes()
    call(1_000_000)
    assert resident_bytes() - before < 1_000_000


@linux
def test_what_is_mapped_counts_against_a_cap_on_the_address_space():
    code = """
        import mmap, resource
        held = mmap.mmap(-1, 2 << 30)
        pages = int(open("/proc/self/statm").read().split()[0])
        resource.setrlimit(resource.RLIMIT_AS, (pages * mmap.PAGESIZE + 300_000_000, -1))
        try:
            fr.lambertw(np.broadcast_to(np.float32(1), 10**8))
        except fr.TooLargeError as error:
            print(error)
    """
    assert re.search(r"needs 800.0 MB of memory, but only (29|30)\d\.\d MB is free", python(code))


def test_import_needs_numpy_alone():
    heavy = "{'scipy', 'matplotlib', 'tqdm', 'dask', 'distributed', 'pandas'}"
    assert python(f"import sys; print({heavy} & set(sys.modules))") == "set()"


@linux
def test_the_best_instruction_set_of_the_cpu_is_used():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"baseline": set(), "avx2": {"avx2", "fma"}, "avx512": {"avx512f", "avx512dq"}}
    best = [isa for isa, needed in needs.items() if needed <= flags][-1]
    assert python("print(fr.build_info().isa)", FINRELAX_ISA="") == best


def test_a_bad_instruction_set_is_named():
    assert "FINRELAX_ISA is 'sse9'" in python("fr.lambertw(1)", FINRELAX_ISA="sse9")


@pytest.mark.parametrize(
    "isa", [isa for isa in fr.build_info().available_isas if isa != fr.build_info().isa]
)
def test_the_numerics_hold_on_the_other_instruction_sets(isa):
    assert python("print(fr.build_info().isa)", FINRELAX_ISA=isa) == isa
    names = ["accuracy", "geometry", "identities", "inputs", "large", "special", "weights"]
    files = [str(next(Path(__file__).parents[1].glob(f"*/test_{name}.py"))) for name in names]
    identical = f"{__file__}::{test_results_are_bit_identical_for_any_thread_count.__name__}"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, identical]
    done = subprocess.run(
        command, env={**os.environ, "FINRELAX_ISA": isa}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
