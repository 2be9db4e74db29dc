"""The ``finrelax`` command. Each subcommand is a module with ``add_parser`` and ``run``."""

import argparse
import codecs
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from finrelax._base import core
from finrelax._cli import figures, info, respace, solve, sweep
from finrelax._cli.output import message_of

_COMMANDS = (solve, sweep, respace, figures, info)
#: Negative numbers, and a column of standard input.
_NO_OPTION = re.compile(r"-(\.?\d|inf|:)", re.IGNORECASE)
#: The ways of encoding that fail at a character which the locale lacks.
_FAILING = ("strict", "surrogateescape")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="finrelax", description="Relaxation protocols with minimal dissipation.")
    parser.add_argument("--version", action="version", version=f"finrelax {core.version}")
    parser.add_argument(
        "--cmake-dir", action="store_true", help="print the folder for CMake's finrelax_DIR"
    )
    parser.add_argument(
        "--pkgconfig-dir", action="store_true", help="print the folder for PKG_CONFIG_PATH"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        command.add_parser(commands).set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. An error is one line on standard error, and a non-zero status."""
    parser = _parser()
    words = sys.argv[1:] if argv is None else argv
    # A leading space stops argparse from reading "-1,-2" as an option.
    args = parser.parse_args([f" {word}" if _NO_OPTION.match(word) else word for word in words])
    if not (args.cmake_dir or args.pkgconfig_dir or "run" in args):
        parser.error("name a command")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _FAILING:
        codecs.register_error("finrelax", _unprintable)
        sys.stdout.reconfigure(errors="finrelax")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if args.cmake_dir or args.pkgconfig_dir:
                print(info.library_dir("cmake/finrelax" if args.cmake_dir else "pkgconfig"))
            else:
                args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("finrelax: interrupted", file=sys.stderr)
        return 130
    except (ValueError, TypeError, OSError, MemoryError, RuntimeError, ImportError) as error:
        print(f"finrelax: error: {_one_line(error)}", file=sys.stderr)
        return 1
    for message in dict.fromkeys(_one_line(warning.message) for warning in caught):
        print(f"finrelax: warning: {message}", file=sys.stderr)
    return 0


def _unprintable(error: Any) -> tuple[str | bytes, int]:
    """Escape a label in another script, but give a file's name back as the bytes that it was."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def _one_line(problem: object) -> str:
    return " ".join(message_of(problem).split()) or type(problem).__name__
