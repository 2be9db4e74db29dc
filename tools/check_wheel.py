"""Check an installed wheel: its contents, its threads, and a host that links its library.

Usage: WHEEL_PYTHON tools/check_wheel.py [SOURCE_PYTHON]

It needs CMake and a C compiler. Given the Python of a source build, it also times the two.
"""

import importlib.metadata
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import finrelax as fr

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = Path(fr.__file__).parent / "lib"
CONTENTS = [
    "py.typed",
    "_core/__init__.pyi",
    "finrelax.hpp",
    "finrelax.f90",
    "finrelax.pc",
    "licenses/LICENSE",
    "licenses/NOTICE",
    "licenses/pybind11/LICENSE",
]
TIMING = """
import finrelax as fr, harness
p, q = harness.jeffreys_pairs(10_000, 100)
print(harness.best_time(lambda: fr.dissipation(p, q, 8, threads=1)))
"""


def lacks() -> list[str]:
    """What the wheel should have, by its tags, and does not."""
    wheel = importlib.metadata.distribution("finrelax")
    names, tags = wheel.read_text("RECORD") or "", wheel.read_text("WHEEL") or ""
    runtimes = {"manylinux": "libgomp", "win_amd64": "vcomp"}
    parts = CONTENTS + [runtime for tag, runtime in runtimes.items() if tag in tags]
    missing = [part for part in parts if part not in names]
    cpu = Path("/proc/cpuinfo")
    if "manylinux" in tags and " avx2 " in cpu.read_text() and fr.build_info().isa == "baseline":
        missing.append("the AVX kernels")
    if sysconfig.get_config_var("Py_GIL_DISABLED") and sys._is_gil_enabled():
        missing.append("the declaration that it needs no GIL")
    count = [sys.executable, "-c", "import finrelax; print(finrelax.build_info().threads)"]
    if int(subprocess.check_output(count, env={**os.environ, "OMP_NUM_THREADS": "3"})) != 3:
        missing.append("threads")
    return missing


def link_hosts(folder: Path) -> None:
    def run(*command: object) -> None:
        subprocess.run([str(word) for word in command], check=True, stdout=sys.stderr)

    package = f"-Dfinrelax_DIR={LIBRARY / 'cmake' / 'finrelax'}"
    run("cmake", "--log-level=WARNING", "-S", ROOT / "tests" / "c", "-B", folder, package)
    run("cmake", "--build", folder, "--config", "Release")
    run("ctest", "--test-dir", folder, "-C", "Release", "--output-on-failure", "--no-tests=error")
    if sys.platform == "linux":
        # The manylinux image's compiler would make up for what the system's old runtime lacks.
        whole = ["-Wl,--whole-archive", LIBRARY / "libfinrelax.a", "-Wl,--no-whole-archive"]
        system = ["-l:libstdc++.so.6", "-l:libgomp.so.1", "-lm", "-pthread"]
        run("cc", "-shared", "-o", folder / "whole.so", "-Wl,--no-undefined", *whole, *system)


def seconds(python: str) -> float:
    return float(subprocess.check_output([python, "-c", TIMING], cwd=ROOT / "bench"))


def main(source_python: str | None = None) -> None:
    if missing := lacks():
        sys.exit(f"the wheel lacks {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder:
        link_hosts(Path(folder))
    if source_python:
        times = [(seconds(sys.executable), seconds(source_python)) for _ in range(3)]
        ours, theirs = map(min, zip(*times, strict=True))
        print(f"the wheel takes {ours / theirs:.2f} times as long as the source build")


if __name__ == "__main__":
    main(*sys.argv[1:])
