"""Runs the benchmarks, and prints the tables of docs/performance.md.

Each checks its answers. Keep the machine otherwise idle.
"""

import argparse
import importlib

from harness import machine

NAMES = [
    "batches",
    "peers",
    "large",
    "levels",
    "special",
    "schedules",
    "control",
    "timed",
    "windows",
    "sweeps",
    "threads",
    "scaling",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; the default is all")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}; choose from {', '.join(NAMES)}")
    print(machine())
    for name in names:
        importlib.import_module(name).main()


if __name__ == "__main__":
    main()
