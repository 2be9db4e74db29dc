"""``finrelax respace``: better windows for a simulation, from its output."""

import argparse
import math
from pathlib import Path
from typing import Any

from finrelax._base.arguments import as_intermediaries, as_threads
from finrelax._cli.engines import ENGINES, Skip, input_lines, printed, read_leg
from finrelax._cli.output import print_json, print_table
from finrelax._simulation import Spacing, Windows
from finrelax.plot import _canvas
from finrelax.plot._windows import spacing

#: How the free energies were found, from output that lacks some windows' energies.
_ESTIMATORS = {
    "neighbours": ", from neighbours alone",
    "derivatives": ", by the trapezoid rule",
}


def add_parser(commands: Any) -> Any:
    parser = commands.add_parser(
        "respace",
        help="place a simulation's windows",
        description="Find where to put the windows of a GROMACS, AMBER or NAMD calculation next "
        "time, from the output of one leg or from alchemlyb's Parquet files. Energies are in kT. "
        "It needs alchemlyb.",
        epilog="example: finrelax respace dhdl.*.xvg --temperature 300 -n 10 --objective error",
    )
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="in any order")
    parser.add_argument("-T", "--temperature", type=float, required=True, help="in kelvin")
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument("-n", "--n", type=int, help="windows between the ends; default: as were run")
    goal.add_argument("--budget", type=float, help="use the fewest that dissipate at most this")
    goal.add_argument(
        "--overlap",
        type=float,
        help="use the fewest whose neighbours overlap this much, from 0 to 1; it implies "
        "--objective error",
    )
    parser.add_argument(
        "--objective",
        choices=("work", "error"),
        default="work",
        help="what to minimise: the dissipated work (the default), or the free energy's error",
    )
    parser.add_argument(
        "--keep-corners", action="store_true", help="keep a window at each corner of the path"
    )
    parser.add_argument("--choose", action="store_true", help="keep to the windows that were run")
    parser.add_argument(
        "--skip",
        metavar="TIME",
        type=Skip.parse,
        default=Skip(),
        help="drop the unequilibrated start of each run: a time in ps (for NAMD, in steps), or a "
        "share such as 10%%",
    )
    parser.add_argument(
        "--trim", action="store_true", help="leave out unsampled windows at the ends"
    )
    parser.add_argument("--engine", choices=ENGINES, help="default: as the files show")
    parser.add_argument("--threads", type=int, help="default: all that are allowed")
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="draw the steps before and after")
    return parser


def run(args: argparse.Namespace) -> None:
    _check(args)
    figure = None if args.plot is None else _figure_for(args.plot)
    frame, engine = read_leg(
        args.files, args.engine, args.temperature, args.skip, args.trim, args.progress
    )
    windows = Windows._of_frame(frame, args.threads)
    has_goal = any(goal is not None for goal in (args.n, args.budget, args.overlap))
    proposal = (windows.choose if args.choose else windows.respace)(
        args.n if has_goal else len(windows.counts) - 2,
        budget=args.budget,
        overlap=args.overlap,
        objective=args.objective,
        keep_corners=args.keep_corners,
    )
    lines = input_lines(engine, frame.components, proposal.lambdas.reshape(proposal.n + 2, -1))
    if args.json:
        _print_json(windows, proposal, engine, lines)
    else:
        _print_summary(windows, proposal)
        _print_windows(proposal, frame.components)
        print(*lines, sep="\n")
    if figure is not None:
        spacing(windows, proposal, ax=figure.subplots())
        figure.savefig(args.plot, dpi=150)


def _check(args: argparse.Namespace) -> None:
    """Reading can take minutes, so what can be refused first is."""
    for name in ("temperature", "budget"):
        value = getattr(args, name)
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name} is {value:g}; it must be a positive number")
    if args.overlap is not None and not 0 < args.overlap < 1:
        raise ValueError(f"--overlap is {args.overlap:g}; it must be between 0 and 1, such as 0.3")
    as_intermediaries(args.n or 0)
    as_threads(args.threads)


def _figure_for(path: Path) -> Any:
    figure = _canvas.matplotlib("figure").Figure(layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"--plot is {path}; end the name with .png, .pdf or .svg")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"--plot is {path}, but there is no folder {path.parent}")
    return figure


def _print_summary(windows: Windows, proposal: Spacing) -> None:
    error = windows.free_energy_errors[-1]
    print(
        f"{windows.counts.sum():,} samples; free-energy difference {windows.free_energies[-1]:.3f} "
        f"+- {error:.3f} kT{_ESTIMATORS.get(windows._source, '')}\n"
    )

    def row(name: str, result: Windows | Spacing, error: float) -> list[str]:
        return [
            name,
            str(len(result.lambdas)),
            f"{result.dissipated_work:.3f} +- {result.work_error:.3f}",
            f"{result.step_dissipation.max():.3f}",
            f"{result.overlaps.min():.3f}",
            f"{error:.3f}",
        ]

    works = ["dissipation (kT)", "largest step (kT)"]
    print_table(
        [
            ["", "windows", *works, "least overlap", "error of dF (kT)"],
            row("as run", windows, error),
            row("proposed", proposal, proposal.free_energy_error),
        ]
    )
    print()


def _print_windows(proposal: Spacing, components: tuple[str, ...]) -> None:
    columns = zip(
        map(str, range(proposal.n + 2)),
        *printed(proposal.lambdas.reshape(proposal.n + 2, -1)),
        (f"{share:.1%}" if share >= 0.001 else f"{share:.3%}" for share in proposal.shares),
        [*(f"{overlap:.3f}" for overlap in proposal.overlaps), ""],
        strict=True,
    )
    print_table([["window", *components, "share of time", "overlap with next"], *columns])
    print()


def _print_json(windows: Windows, proposal: Spacing, engine: str | None, lines: list[str]) -> None:
    shared = ("lambdas", "step_dissipation", "dissipated_work", "work_error", "overlaps", "shares")
    proposed = ("n", "positions", *shared, "free_energy_error")
    own = ("components", "counts", "free_energies", "free_energy_errors")
    print_json(
        {
            **{name: getattr(proposal, name) for name in proposed},
            **{f"{name}_as_run": getattr(windows, name) for name in shared},
            **{name: getattr(windows, name) for name in own},
            "in_equilibrium": getattr(windows, "in_equilibrium", None),  # dH/dλ cannot tell.
            "engine": engine,
            "input": lines,
        }
    )
