"""How many threads work, with OpenMP or without it, and with the GIL or without it."""

import os
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from interpreter import linux, posix, python

import finrelax as fr

free_threaded = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs free-threaded Python"
)


@pytest.mark.parametrize(("setting", "threads"), [("3", "3"), (" 5,2", "5")])
def test_omp_num_threads_is_the_default(setting, threads):
    assert python("print(fr.build_info().threads)", OMP_NUM_THREADS=setting) == threads


@linux
def test_otherwise_the_default_is_the_cpus_that_the_process_may_use(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    pin = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import finrelax"
    assert python("print(finrelax.build_info().threads)", pin) == "1"
    assert 1 <= int(python("print(fr.build_info().threads)")) <= len(os.sched_getaffinity(0))


@linux
def test_a_call_starts_the_threads_that_it_asks_for_and_later_calls_reuse_them():
    code = """
        import os
        before = set(os.listdir("/proc/self/task"))
        seen = set()
        for threads in (1, 3, 3, None):
            fr.dissipation([[0.9, 0.1]] * 50_000, [0.3, 0.7], 4, threads=threads)
            seen |= set(os.listdir("/proc/self/task")) - before
            print(len(seen))
    """
    assert python(code, OMP_NUM_THREADS="4").split() == ["0", "2", "2", "3"]


def test_a_scan_uses_the_default_count():
    code = """
        import threading
        meeting, met = threading.Barrier(3, timeout=60), set()

        def model(x):
            if threading.get_ident() not in met:
                met.add(threading.get_ident())
                meeting.wait()
            return [0.9, 0.1], [0.3, 0.7]

        fr.scan(model, {"x": range(100)}, 2)
        print(len(met))
    """
    assert python(code, OMP_NUM_THREADS="3") == "3"


@posix
def test_ctrl_c_is_heard_while_another_thread_has_the_last_row():
    code = """
        import signal, time

        def others_time():
            return time.process_time() - time.thread_time()

        def stop(*_):
            # Work goes on elsewhere only if this runs during the call, and not after it.
            start, limit = others_time(), time.monotonic() + 30
            while others_time() < start + 0.05 and time.monotonic() < limit:
                time.sleep(0.01)
            raise KeyboardInterrupt(time.monotonic() < limit)

        x = np.linspace(-5, 10, 3000)
        hard, easy, rates = -x * x / 2, -((x - 5) ** 2) / 2, fr.diffusion_rates(x)
        signal.signal(signal.SIGVTALRM, stop)
        for _ in range(3):  # The calling thread nearly always takes the first row.
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
            try:
                fr.solve_timed([easy, hard], easy, 200, 10, rates=rates, log=True, threads=2)
            except KeyboardInterrupt as interrupt:
                if interrupt.args[0]:
                    print("heard")
                    break
    """
    assert python(code, OPENBLAS_NUM_THREADS="1") == "heard"


@free_threaded
def test_python_models_run_at_the_same_time_without_the_gil():
    code = """
        import sys, threading
        sys.setswitchinterval(1000)  # With a GIL, the first model would now keep it.
        met = set()

        def model(x):
            met.add(threading.get_ident())
            while len(met) < 2:
                pass
            return [0.9, 0.1], [x, 1 - x]

        x = np.linspace(0.1, 0.8, 200)
        work = fr.scan(model, {"x": x}, 2, threads=2).work.ravel()
        expected = fr.dissipation([0.9, 0.1], np.transpose([x, 1 - x]), 2)
        print(sys._is_gil_enabled(), np.allclose(work, expected, rtol=1e-12, atol=0))
    """
    assert python(code) == "False True"


def test_threads_may_share_results_whose_parts_are_computed_on_first_use():
    rng = np.random.default_rng(0)
    p, q = rng.dirichlet([1] * 30, 2)
    centres = np.arange(4.0)
    energies = (rng.normal(centres.repeat(300)) - centres[:, None]) ** 2 / 2

    def fresh():
        rates = fr.diffusion_rates(np.arange(30.0))
        path = fr.solve_continuous(lambda x: -(x**2), lambda x: -((x - 1) ** 4), 2)
        return fr.solve(p, q, 3), fr.Windows(energies, [300] * 4), rates, path

    def use(protocol, windows, rates, path):
        return [
            protocol.hamiltonians.tolist(),
            protocol.schedule.energy(2, 0.0, 1.0),
            windows.respace(3).lambdas.tolist(),
            fr.relaxation_times(p, rates=rates),
            path.density(1, 0.5),
            path.work_variance,
        ]

    def together(shared):
        start.wait()
        return use(*shared)

    expected, start = use(*fresh()), threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as pool:
        for _ in range(5):
            assert list(pool.map(together, [fresh()] * 4)) == [expected] * 4
