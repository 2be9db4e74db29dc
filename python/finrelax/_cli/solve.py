"""``finrelax solve``: one protocol, or a batch from files."""

import argparse
from typing import Any

from finrelax._cli.arrays import Arrays
from finrelax._cli.output import print_json
from finrelax._cli.report import Report
from finrelax._cli.tables import Choices, is_table
from finrelax._solver import Protocol, solve
from finrelax._timed import TimedProtocol, solve_timed

_WORKS = ("dissipated_work", "extracted_work", "available_work")
_MORE_WORKS = ("free_energy_difference", "total_work")
#: What JSON has of any protocol, and then of one with full relaxation or with finite holds.
_FIELDS = (
    "n", "beta", *_WORKS, *_MORE_WORKS, "step_dissipation", "distributions", "converged",
    "iterations", "optimum",
)  # fmt: skip
_RELAXED_FIELDS = ("log_distributions", "constants", "residual")
_TIMED_FIELDS = ("duration", "holds", "hamiltonians")
_ANSWERS = {"yes": True, "no": False}
_MARKS = {"point": ".", "comma": ","}


def add_parser(commands: Any) -> Any:
    parser = commands.add_parser(
        "solve",
        help="find an optimal protocol",
        description="Find the N intermediaries that dissipate the least work.",
        epilog="examples: finrelax solve 0.9,0.1 0.3,0.7 -n 4; "
        "finrelax solve ends.csv:before ends.csv:after -n 4",
    )
    add = parser.add_argument
    add("initial", help="numbers, a table, TABLE:COLUMN, a .npy file, or - for standard input")
    add("final", help="the same for the final distribution")
    add("-n", "--n", type=int, required=True, help="the number of intermediaries")
    add("--beta", type=float, default=1.0, help="inverse temperature (default 1)")
    add("--log", action="store_true", help="the ends are log-weights")
    add("--normalize", action="store_true", help="accept ends of any sum")
    add("--weights", help="cell sizes, if the ends are densities; given as an end is")
    add("--free-first-quench", action="store_true", help="optimise it too")
    add("--threads", type=int, help="default: all that are allowed")

    add = parser.add_argument_group("finite holds", "The system is in a heat bath.").add_argument
    add("--duration", type=float, metavar="T", help="the sum of the holds (default: unlimited)")
    add("--rate", type=float, metavar="K", help="the bath's rate of relaxation (default 1)")
    add("--holds", choices=("equal", "optimal"), help="their lengths (default equal)")

    add = parser.add_argument_group("output").add_argument
    add("--all-works", action="store_true", help="add the free-energy difference and total work")
    add("--json", action="store_true", help="print everything, as JSON")
    add("--save", metavar="FILE", help="write a table (.csv, .tsv), or else .npz")

    add = parser.add_argument_group(
        "tables", "Needed only where a table is ambiguous."
    ).add_argument
    add("--header", choices=_ANSWERS, help="whether a row of names lies above the numbers")
    add("--row-names", choices=_ANSWERS, help="whether a first column of numbers names the rows")
    add("--decimal", choices=_MARKS, help="the decimal mark")
    parser.set_defaults(misuse=parser.error)
    return parser


def run(args: argparse.Namespace) -> None:
    is_timed = args.duration is not None
    for name in ("free_first_quench",) if is_timed else ("rate", "holds"):
        if getattr(args, name) is not None and getattr(args, name) is not False:
            rule = "does not go with" if is_timed else "needs"
            args.misuse(f"--{name.replace('_', '-')} {rule} --duration")
    choices = Choices(
        header=_ANSWERS.get(args.header),
        row_names=_ANSWERS.get(args.row_names),
        decimal=_MARKS.get(args.decimal),
        normalized=not (args.log or args.normalize or args.weights),
        log=args.log,
    )
    words = {name: getattr(args, name) for name in ("initial", "final", "weights")}
    arrays = Arrays({name: word for name, word in words.items() if word is not None}, choices)
    with arrays.in_messages():
        protocol = _solve(arrays, args)
    shown = Report(protocol, arrays)
    if args.save is not None:
        (shown.save if is_table(args.save) else protocol.save)(args.save)
    if args.json:
        fields = _FIELDS + (_TIMED_FIELDS if is_timed else _RELAXED_FIELDS)
        print_json({**{name: getattr(protocol, name) for name in fields}, **shown.labels()})
    else:
        shown.print(_WORKS + _MORE_WORKS * args.all_works)


def _solve(arrays: Arrays, args: argparse.Namespace) -> Protocol | TimedProtocol:
    shared = {name: getattr(args, name) for name in ("n", "beta", "log", "normalize", "threads")}
    if args.duration is None:
        return solve(**arrays, **shared, free_first_quench=args.free_first_quench)
    shared |= {"rates": 1.0 if args.rate is None else args.rate, "holds": args.holds or "equal"}
    return solve_timed(**arrays, **shared, duration=args.duration)
